"""Making a backup while the installation is in use."""

import hashlib
import os
import tempfile
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.utils import timezone

from accounts.models import User
from audit.attribution import record_event
from integrity.access import require_administrator
from integrity.backups.archive import DOCUMENTS, JOURNAL, KEYS, ArchiveWriter
from integrity.backups.encryption import encrypting
from integrity.backups.files import fingerprint, keys_in_use, stored_names
from integrity.backups.tables import applied_migrations, write_tables
from integrity.database import plain_cursor, table_names
from integrity.seals.journal import journal_mismatch, journal_path
from integrity.seals.sealing import NotSealed, key_mismatch, seal_trail
from integrity.verification.documents import stored_documents
from labs.models import Report
from register.keys import key_fits
from vcflow.common.refusals import Refusal

BACKED_UP = "backup_made"
ATTEMPTS = 3


@dataclass(frozen=True)
class Backup:
    manifest: dict[str, Any]
    sha256: str
    faults: list[str]
    """Keys or seals that do not fit, and missing or altered documents. The rest is worth keeping all the same."""


def make_backup(path: Path, *, actor: User | None, with_keys: bool = True, passphrase: str = "") -> Backup:
    """Without an actor, the database is an earlier release's: it is copied, and nothing is read through models."""
    if actor:
        require_administrator(actor)
    if path.exists():
        raise Refusal(
            f"{path} already exists. Name a new file, such as vcflow-{timezone.now():%Y-%m-%d}.zip."
        )
    if not path.parent.is_dir():
        raise Refusal(f"The backup could not be written to {path}: there is no folder {path.parent}.")
    if "django_migrations" not in table_names():
        raise Refusal("The database is empty, so there is nothing to back up. Check DATABASE_URL.")
    if actor:
        with suppress(NotSealed):
            seal_trail(patience=5)
    try:
        # Only its owner can read it, and it takes its name only when whole.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
            partial = Path(folder) / "partial"
            partial.touch(0o600)
            with partial.open("r+b") as file:
                manifest, faults = _write_until_consistent(
                    file, passphrase, with_keys=with_keys, is_current=bool(actor)
                )
                file.flush()
                os.fsync(file.fileno())
                file.seek(0)
                checksum = hashlib.file_digest(file, "sha256").hexdigest()
            partial.rename(path)
    except OSError as error:
        raise Refusal(f"The backup could not be written to {path}: {error}") from None
    if actor:
        record_event(BACKED_UP, actor=actor, sha256=checksum, with_keys=with_keys, encrypted=bool(passphrase))
    if mismatch := key_mismatch():
        faults.insert(0, f"Its keys may be the wrong ones. {mismatch}")
    if actor and not key_fits():
        faults.insert(0, "Its register key does not open the patient register. Check VCFLOW_REGISTER_KEY.")
    if actor and (mismatch := journal_mismatch()):
        faults.insert(0, mismatch)
    return Backup(manifest, checksum, faults)


def _write_until_consistent(
    file: IO[bytes], passphrase: str, *, with_keys: bool, is_current: bool
) -> tuple[dict[str, Any], list[str]]:
    """A lab report's file waits in storage until it is matched, which may happen before it has been copied."""
    for _ in range(ATTEMPTS):
        file.seek(0)
        file.truncate()
        with encrypting(file, passphrase) if passphrase else nullcontext(file) as stream:
            manifest, faults, lost = _write(stream, with_keys=with_keys, is_current=is_current)
        if not lost or _waiting_files() >= lost:
            return manifest, [*faults, *(f"{name} is missing." for name in sorted(lost))]
    raise Refusal("Lab reports kept being matched while the backup was made. Try again.")


def _write(
    file: IO[bytes], *, with_keys: bool, is_current: bool
) -> tuple[dict[str, Any], list[str], set[str]]:
    # Read first, so that it names no seal that the snapshot lacks.
    journal = journal_path().read_bytes() if journal_path().exists() else b""
    keys = keys_in_use()
    with ArchiveWriter(file) as archive, plain_cursor(snapshot=True) as cursor:
        migrations, made_at = applied_migrations(), timezone.now()
        # A document is stored before its row commits, so all that the snapshot names are there to be listed.
        for name in stored_names():
            with suppress(FileNotFoundError), default_storage.open(name) as document:
                archive.add(DOCUMENTS + name, document.chunks())
        tables = write_tables(cursor, archive)
        archive.add(JOURNAL, [journal])
        for name, key in keys.items() if with_keys else ():
            archive.add(KEYS + name, [key])
        manifest = archive.add_manifest(
            vcflow=version("vcflow"),
            made_at=made_at.isoformat(timespec="seconds"),
            migrations=migrations,
            tables=tables,
            keys={name: fingerprint(key) for name, key in keys.items()},
            former_seal_keys=settings.FORMER_SEAL_KEYS,
        )
        if not is_current:
            return manifest, [], set()
        copied = archive.checksums
        faults = [
            f"{stored.name} ({stored.record}) is missing or has been altered."
            for stored in stored_documents()
            if copied.get(DOCUMENTS + stored.name) != stored.sha256
        ]
        return manifest, faults, {name for name in _waiting_files() if DOCUMENTS + name not in copied}


def _waiting_files() -> set[str]:
    return set(Report.objects.exclude(waiting_file="").values_list("waiting_file", flat=True))
