"""Restoring a backup: all of it, or none."""

import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import DatabaseError, transaction
from django.utils import timezone

from accounts.actors import operator_actor
from audit.attribution import record_event
from integrity.backups.archive import DOCUMENTS, JOURNAL, KEYS, Archive, open_archive
from integrity.backups.files import KEY_SETTINGS, keys_folder
from integrity.backups.tables import load_tables, migrations_of
from integrity.backups.target import clear_unused_database, documents_to_store, ensure_keys_fit
from integrity.database import select
from integrity.roles import grant_rights, restricted_roles
from integrity.seals.journal import journal_path
from vcflow.common.refusals import Refusal

RESTORED = "backup_restored"
# The lock under which any command migrates, so that none does so meanwhile.
_MIGRATION_LOCK = 7_201


@dataclass(frozen=True)
class Restored:
    manifest: dict[str, Any]
    set_aside: Path | None
    """Where the data folder's earlier keys and seals went."""
    passed_over: list[str]
    """Tables that someone else had put in vcflow's schema."""


def restore_backup(path: Path) -> Restored:
    aside = settings.DATA_FOLDER / f"before-restore-{timezone.now():%Y%m%d-%H%M%S}"
    with open_archive(path) as archive:
        migrations_of(archive)
        try:
            with ExitStack() as undo:
                with transaction.atomic():
                    select("SELECT pg_advisory_xact_lock(%s)", _MIGRATION_LOCK)
                    roles = restricted_roles()
                    clear_unused_database()
                    ensure_keys_fit(archive)
                    documents = documents_to_store(archive)
                    passed_over = load_tables(archive)
                    _store_documents(archive, documents, undo)
                    _put_keys_and_journal(archive, aside, undo)
                undo.pop_all()
        except (DatabaseError, OSError) as error:
            raise Refusal(f"Nothing was restored. {error}") from None
        _take_up_keys(archive)

    # An earlier release's backup is now a whole database of that release, and is upgraded as any would be.
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
    for role in roles:
        grant_rights(role)
    manifest = archive.manifest
    record_event(RESTORED, actor=operator_actor(), made_at=manifest["made_at"], release=manifest["vcflow"])
    return Restored(manifest, aside if aside.exists() else None, passed_over)


def _store_documents(archive: Archive, names: list[str], undo: ExitStack) -> None:
    for name in names:
        undo.callback(_remove_document, name)
        with archive.open(DOCUMENTS + name) as member:
            content = File(member)
            content.size = archive.size(DOCUMENTS + name)
            stored = default_storage.save(name, content)
        if stored != name:
            undo.callback(_remove_document, stored)
            raise Refusal(f"Nothing was restored. The document storage would not keep the name {name}.")


def _remove_document(name: str) -> None:
    with suppress(OSError, Refusal):
        default_storage.delete(name)


def _put_keys_and_journal(archive: Archive, aside: Path, undo: ExitStack) -> None:
    # A key that the environment supplies stays out of the data folder.
    supplied = {name for name, setting in KEY_SETTINGS.items() if os.environ.get(f"VCFLOW_{setting}")}
    places = {
        KEYS + name: keys_folder() / name
        for name in archive.manifest["keys"]
        if KEYS + name in archive.checksums and name not in supplied
    }
    for member, path in (places | {JOURNAL: journal_path()}).items():
        content = b"".join(archive.chunks(member))
        if path.exists():
            if path.read_bytes().strip() == content.strip():
                continue
            aside.mkdir(mode=0o700, exist_ok=True)
            undo.callback(path.rename(aside / path.name).replace, path)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.touch(0o600)
        undo.callback(path.unlink)
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def _take_up_keys(archive: Archive) -> None:
    """This process read its settings before the keys were there."""
    for name, setting in KEY_SETTINGS.items():
        if KEYS + name in archive.checksums:
            setattr(settings, setting, b"".join(archive.chunks(KEYS + name)).decode())
