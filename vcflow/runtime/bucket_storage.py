"""Documents in an S3-compatible bucket."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from storages.backends.s3 import S3Storage

from vcflow.common.refusals import Refusal
from vcflow.common.security.logs import Plain

logger = logging.getLogger(__name__)


class StoreUnavailable(Refusal):
    status = 503
    title = "The document store is not available"


class BucketStorage(S3Storage):
    """Private: documents reach a browser only through vcflow, which checks and records each download."""

    def __init__(self, **options: Any) -> None:
        config = Config(
            connect_timeout=3,
            read_timeout=20,
            retries={"mode": "standard", "total_max_attempts": 2},
            signature_version="s3v4",
            s3={"addressing_style": "path" if options.get("endpoint_url") else "auto"},
            # Many stores other than Amazon's refuse the newer checksums. vcflow keeps its own.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        super().__init__(client_config=config, file_overwrite=False, max_memory_size=2**23, **options)

    def _open(self, name: str, mode: str = "rb") -> Any:
        with _explained():
            file = super()._open(name, mode)
            # Fetch it now, so that a fault is an error and not a download that breaks off.
            file.seek(0)
            return file

    def _save(self, name: str, content: Any) -> str:
        with _explained():
            return super()._save(name, content)

    def exists(self, name: str) -> bool:
        with _explained():
            return super().exists(name)

    def delete(self, name: str) -> None:
        with _explained():
            super().delete(name)

    def listdir(self, name: str) -> tuple[list[str], list[str]]:
        with _explained():
            return super().listdir(name)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ClientError) as error:
        cause = error.response["Error"]["Code"] if isinstance(error, ClientError) else type(error).__name__
        logger.error("The document store failed: %s", Plain(cause))
        raise StoreUnavailable(
            f"The document store could not be used ({cause}). Try again, or tell your administrator."
        ) from None
