"""What a seal says, and its signature. Others hold seals in this form, so it can never change."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from datetime import UTC

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from django.conf import settings

from integrity.models import Seal

FORMAT = 1


@dataclass(frozen=True, kw_only=True)
class Statement:
    format: int = FORMAT
    number: int
    last_entry: int
    entries: int
    sealed_at: str
    previous: str
    digest: str
    public_key: str
    signature: str = ""

    @classmethod
    def of(cls, seal: Seal) -> "Statement":
        return cls(
            number=seal.number,
            last_entry=seal.last_entry,
            entries=seal.entries,
            sealed_at=seal.sealed_at.astimezone(UTC).isoformat(timespec="microseconds"),
            previous=seal.previous,
            digest=seal.digest,
            public_key=seal.public_key,
            signature=seal.signature,
        )

    @classmethod
    def read(cls, line: str) -> "Statement | None":
        try:
            statement = cls(**json.loads(line))
        except (TypeError, ValueError, RecursionError):
            return None
        is_typed = all(type(getattr(statement, name)) is kind for name, kind in cls.__annotations__.items())
        return statement if is_typed and statement.format == FORMAT else None

    @property
    def signed_bytes(self) -> bytes:
        said = {name: value for name, value in vars(self).items() if name != "signature"}
        return json.dumps(said, sort_keys=True, separators=(",", ":")).encode()

    @property
    def hash(self) -> str:
        return hashlib.sha256(self.signed_bytes).hexdigest()

    @property
    def line(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    def signed(self) -> "Statement":
        return replace(self, signature=_private_key().sign(self.signed_bytes).hex())

    def is_genuine(self) -> bool:
        """Whether the key that it names signed it. That key may still be a stranger's."""
        try:
            key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(self.public_key))
            key.verify(bytes.fromhex(self.signature), self.signed_bytes)
        except (InvalidSignature, ValueError):
            return False
        return True


def public_key() -> str:
    return _private_key().public_key().public_bytes_raw().hex()


def trusted_keys() -> set[str]:
    """Never from the database, where whoever forged a seal could put their own."""
    return {public_key(), *(key.lower() for key in settings.FORMER_SEAL_KEYS)}


def _private_key() -> Ed25519PrivateKey:
    return Ed25519PrivateKey.from_private_bytes(hashlib.sha256(settings.SEAL_KEY.encode()).digest())
