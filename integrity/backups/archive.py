"""A backup's file: a ZIP whose manifest lists every other member with its checksum. See docs/backup.md."""

import hashlib
import json
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import jsonschema
from django.conf import settings

from integrity.backups.encryption import decrypt, is_encrypted
from integrity.backups.passphrases import known_passphrase
from vcflow.common.refusals import Refusal

FORMAT = 1
MANIFEST = "manifest.json"
JOURNAL = "seals.jsonl"
TABLES, DOCUMENTS, KEYS = "tables/", "documents/", "keys/"
CHUNK_BYTES = 2**20

_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, OSError, RuntimeError)


def _object(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "required": list(properties), "properties": properties}


def _each(value: Any) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": value}


_TEXT, _NUMBER = {"type": "string"}, {"type": "integer"}
_TEXTS = {"type": "array", "items": _TEXT}
_MANIFEST = _object(
    format={"const": FORMAT},
    vcflow=_TEXT,
    made_at=_TEXT,
    migrations=_each(_TEXTS),
    tables=_each(_object(columns=_TEXTS, rows=_NUMBER, sequences=_each(_NUMBER))),
    keys={**_each(_TEXT), "propertyNames": {"pattern": r"^[^./][^/]*$"}},
    former_seal_keys=_TEXTS,
    files=_each(_TEXT),
)


class ArchiveWriter:
    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self.checksums: dict[str, str] = {}

    def __enter__(self) -> "ArchiveWriter":
        return self

    def __exit__(self, *error: object) -> None:
        self._zip.close()

    def add(self, name: str, chunks: Iterable[bytes]) -> None:
        checksum = hashlib.sha256()
        with self._zip.open(name, "w", force_zip64=True) as member:
            for chunk in chunks:
                checksum.update(chunk)
                member.write(chunk)
        self.checksums[name] = checksum.hexdigest()

    def add_manifest(self, **contents: Any) -> dict[str, Any]:
        manifest = {"format": FORMAT, **contents, "files": self.checksums}
        self._zip.writestr(MANIFEST, json.dumps(manifest, indent=1))
        return manifest


class Archive:
    """A backup that has been read through once and found whole."""

    def __init__(self, path: Path, opened: zipfile.ZipFile) -> None:
        self.path, self._zip = path, opened
        self.manifest = self._read_manifest()
        self.checksums: dict[str, str] = self.manifest["files"]
        needed = {*self.checksums, *(TABLES + table for table in self.manifest["tables"]), JOURNAL}
        # Packing it again by hand adds a member for each folder.
        held = {member.filename for member in opened.infolist() if not member.is_dir()}
        if lost := needed - held:
            raise self._damaged(f"{min(lost)} is missing")
        if extra := held - {*self.checksums, MANIFEST}:
            raise self._damaged(f"{min(extra)} is not in its manifest")
        for name, expected in self.checksums.items():
            if {"", ".", ".."} & set(name.replace("\\", "/").split("/")):
                raise self._damaged(f"{name} is not a name that vcflow writes")
            try:
                with self.open(name) as member:
                    checksum = hashlib.file_digest(member, "sha256").hexdigest()  # type: ignore[call-overload]
            except _UNREADABLE:
                checksum = ""
            if checksum != expected:
                raise self._damaged(f"{name} does not match its checksum")

    def open(self, name: str) -> IO[bytes]:
        return self._zip.open(name)

    def size(self, name: str) -> int:
        return self._zip.getinfo(name).file_size

    def chunks(self, name: str) -> Iterator[bytes]:
        with self.open(name) as member:
            yield from iter(partial(member.read, CHUNK_BYTES), b"")

    def inside(self, folder: str) -> dict[str, str]:
        """Checksums, by name within the folder."""
        return {name[len(folder) :]: own for name, own in self.checksums.items() if name.startswith(folder)}

    def _read_manifest(self) -> dict[str, Any]:
        if MANIFEST not in self._zip.namelist():
            raise Refusal(f"{self.path} is not a vcflow backup: it has no {MANIFEST}.")
        try:
            manifest = json.loads(self._zip.read(MANIFEST))
        except _UNREADABLE:
            raise self._damaged("its manifest cannot be read") from None
        if isinstance(manifest, dict) and type(manifest.get("format")) is int and manifest["format"] > FORMAT:
            raise Refusal(f"{self.path} was made by a later release of vcflow. Upgrade, and then restore it.")
        if not jsonschema.Draft202012Validator(_MANIFEST).is_valid(manifest):
            raise Refusal(f"{self.path} is not a vcflow backup: its {MANIFEST} describes something else.")
        return manifest

    def _damaged(self, how: str) -> Refusal:
        return Refusal(f"{self.path} is damaged: {how}. Nothing was restored.")


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """The passphrase is asked for only if the backup is encrypted."""
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if is_encrypted(file):
                file = _decrypted(file, known_passphrase(), stack)
            opened = stack.enter_context(zipfile.ZipFile(file))
        except OSError as error:
            raise Refusal(f"{path} cannot be read: {error.strerror}.") from None
        except _UNREADABLE:
            raise Refusal(f"{path} is not a vcflow backup, or has been damaged or cut short.") from None
        yield Archive(path, opened)


def _decrypted(file: IO[bytes], passphrase: str, stack: ExitStack) -> IO[bytes]:
    """In a file that has no name, on the disk that is trusted with the data."""
    settings.DATA_FOLDER.mkdir(mode=0o700, parents=True, exist_ok=True)
    plain = stack.enter_context(tempfile.TemporaryFile(dir=settings.DATA_FOLDER))  # noqa: SIM115
    decrypt(file, passphrase, into=plain)
    return plain
