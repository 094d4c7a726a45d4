"""A backup encrypted as a whole under a passphrase. See docs/backup.md.

Stored backups depend on every label and number here: never change them.
"""

import io
import os
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

from cryptography.cobblestone import Cobblestone256Decryptor, Cobblestone256Encryptor
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from vcflow.common.refusals import Refusal

HEADING = b"vcflow encrypted backup 1\n"
SALT_BYTES = 16
_CHUNK_BYTES = 2**20


class _Encrypting(io.RawIOBase):
    def __init__(self, file: IO[bytes], encryptor: Cobblestone256Encryptor) -> None:
        self._file, self._encryptor = file, encryptor

    def write(self, plain: Any) -> int:
        self._file.write(self._encryptor.update(plain))
        return len(plain)


@contextmanager
def encrypting(file: IO[bytes], passphrase: str) -> Iterator[Any]:
    """What is written in the block reaches the file encrypted, and nowhere in the clear."""
    salt = os.urandom(SALT_BYTES)
    encryptor = Cobblestone256Encryptor(_key(passphrase, salt), context=HEADING)
    file.write(HEADING + salt)
    yield _Encrypting(file, encryptor)
    file.write(encryptor.finalize())


def is_encrypted(file: IO[bytes]) -> bool:
    file.seek(0)
    return file.read(len(HEADING)) == HEADING


def decrypt(file: IO[bytes], passphrase: str, *, into: IO[bytes]) -> None:
    file.seek(len(HEADING))
    decryptor = Cobblestone256Decryptor(_key(passphrase, file.read(SALT_BYTES)), context=HEADING)
    try:
        for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
            into.write(decryptor.update(chunk))
        into.write(decryptor.finalize())
    except InvalidTag:
        raise Refusal(
            "The passphrase is wrong, or the backup has been damaged or cut short. "
            "Compare its SHA-256 with the one that was printed when it was made."
        ) from None


def _key(passphrase: str, salt: bytes) -> bytes:
    # The same letters may reach another machine composed differently.
    text = unicodedata.normalize("NFC", passphrase).encode(errors="surrogateescape")
    return Scrypt(salt, length=32, n=2**17, r=8, p=1).derive(text)
