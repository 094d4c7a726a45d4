"""What a package's files say about the package, and the OIDs by which they refer to each other."""

from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version

DEFINE = "define.xml"


@dataclass(frozen=True)
class About:
    study: str
    title: str
    standard: str
    """SDTMIG or ADaMIG."""
    standard_version: str
    created: datetime

    @property
    def study_oid(self) -> str:
        return f"S.{self.study}"

    @property
    def metadata_oid(self) -> str:
        return f"MDV.{self.study}.{self.standard}.{self.standard_version}"

    @property
    def created_text(self) -> str:
        return self.created.astimezone(UTC).isoformat(timespec="seconds")


def group_oid(dataset: str) -> str:
    return f"IG.{dataset}"


def item_oid(dataset: str, variable: str) -> str:
    return f"IT.{dataset}.{variable}"


def vcflow_version() -> str:
    return version("vcflow")
