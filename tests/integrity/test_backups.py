import hashlib
import io
import random
import shutil
import unicodedata
import zipfile
from contextlib import ExitStack

import psycopg
import pytest
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import DatabaseError

from audit.attribution import attributed, record_event
from audit.models import Entry
from integrity.backups import making, restoring
from integrity.backups.archive import open_archive
from integrity.backups.encryption import HEADING, decrypt
from integrity.backups.making import make_backup
from integrity.backups.passphrases import VARIABLE
from integrity.backups.restoring import restore_backup
from integrity.backups.target import documents_to_store
from integrity.database import select, table_names
from integrity.models import Seal
from integrity.seals.sealing import seal_trail
from integrity.seals.statements import public_key
from integrity.verification.documents import check_documents
from integrity.verification.report import Report
from participants.models import Document
from register.models import Organisation
from register.sealing import Vault
from tests.deployment.test_bucket import bucket  # noqa: F401
from tests.integrity.archives import rewritten, unpacked
from tests.integrity.conftest import SCAN, as_superuser
from vcflow.common.refusals import Refusal

PASSPHRASE = "crème brûlée on a Tuesday"


def test_a_backup_holds_the_data_as_stored_even_before_an_upgrades_migrations(trial, settings, tmp_path):
    as_superuser(
        "DELETE FROM django_migrations WHERE app = 'sessions'", "CREATE TABLE notes AS SELECT 1 AS one"
    )
    path, entries = tmp_path / "backup.zip", Entry.objects.count()
    call_command("backup", path, stdout=io.StringIO())
    assert (path.stat().st_mode & 0o777, Entry.objects.count()) == (0o600, entries)
    members, manifest = unpacked(path)
    assert members[f"documents/{Document.objects.get().file.name}"] == SCAN
    assert (members["keys/register-key"].decode(), members["tables/notes"]) == (settings.REGISTER_KEY, b"1\n")
    assert b'"SYSBP": 124' in members["tables/capture_formresponse"]
    assert (manifest["tables"]["audit_entry"]["rows"], len(members["seals.jsonl"].splitlines())) == (
        entries,
        3,
    )


def test_an_encrypted_backup_opens_only_whole_and_with_its_passphrase(
    admin, home, tmp_path, monkeypatch, capsys
):
    def refusal(*command):
        with pytest.raises(SystemExit, match="1"):
            call_command(*command)
        return capsys.readouterr().err

    path, damaged, scan = tmp_path / "backup", tmp_path / "damaged", random.Random(1).randbytes(2**21)
    default_storage.save("scan", io.BytesIO(scan))
    monkeypatch.setenv(VARIABLE, "")
    assert f"Set {VARIABLE}" in refusal("backup", path, "--encrypt")
    monkeypatch.setenv(VARIABLE, "too short")
    assert "at least 16" in refusal("backup", path, "--encrypt")
    monkeypatch.setenv(VARIABLE, PASSPHRASE)
    call_command("backup", path, "--encrypt")
    whole, stored = path.read_bytes(), set(home.rglob("*"))
    assert hashlib.sha256(whole).hexdigest() in capsys.readouterr().out
    assert b"manifest.json" not in whole and scan[-64:] not in whole
    with open_archive(path) as archive:
        assert b"".join(archive.chunks("documents/scan")) == scan
        assert set(home.rglob("*")) == stored
    for content in (whole[:-1] + bytes([whole[-1] ^ 1]), whole[:30]):
        damaged.write_bytes(content)
        assert "damaged or cut short" in refusal("restore", damaged)
    monkeypatch.setenv(VARIABLE, f"{PASSPHRASE}!")
    assert "passphrase is wrong" in refusal("restore", path, "--check")


def test_what_the_first_release_encrypted_still_opens():
    stored, opened = (
        bytes.fromhex(
            "1877d66d1f50fdd844bd29021d53e09db65a57633af3fdab16d6681997ad0a0f29700eff082b66e63c258c85845819bc"
            "db97faa92fdd8d20f649c763123500424202729050ab0644c239b4c66d0c36af953d5e6b264ea899770f0747c0219a42"
        ),
        io.BytesIO(),
    )
    decrypt(io.BytesIO(HEADING + stored), unicodedata.normalize("NFD", PASSPHRASE), into=opened)
    assert opened.getvalue() == b"invented"


def test_a_damaged_backup_and_a_used_target_are_refused(trial, operator, coordinator, tmp_path):
    path = tmp_path / "backup.zip"
    assert make_backup(path, actor=operator).faults == []
    whole, table, entries = path.read_bytes(), "tables/capture_formresponse", Entry.objects.count()

    def refusal(path):
        with pytest.raises(Refusal) as refused:
            restore_backup(path)
        return str(refused.value)

    assert "not empty: it holds accounts or studies" in refusal(path)
    for change, message in (
        (
            lambda members, _: members.update({table: members[table].replace(b"124", b"142")}),
            f"{table} does not",
        ),
        (lambda members, _: members.pop(table), f"{table} is missing"),
        (lambda members, _: members.update({"documents/x": b""}), "not in its manifest"),
        (lambda _, manifest: manifest.update(format=2), "later release"),
        (lambda _, manifest: manifest["migrations"]["audit"].append("9999_next"), "audit.9999_next"),
        (lambda _, manifest: manifest["keys"].update({"../x": ""}), "not a vcflow backup"),
        (lambda _, manifest: manifest.pop("tables"), "not a vcflow backup"),
    ):
        assert message in refusal(rewritten(path, change, tmp_path))
    with zipfile.ZipFile(path) as archive:
        inside = archive.getinfo(table).header_offset + 100
    flipped = whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :]
    for content in (flipped, whole[:-100], b"", b"a letter"):
        (tmp_path / "damaged.zip").write_bytes(content)
        assert "damaged" in refusal(tmp_path / "damaged.zip")
    assert "cannot be read" in refusal(tmp_path / "none.zip")
    assert Entry.objects.count() == entries

    for target, actor, message in (
        (path, operator, "already exists"),
        (tmp_path / "no/such/folder.zip", operator, "could not be written"),
        (tmp_path / "other.zip", coordinator, "administrators only"),
    ):
        with pytest.raises(Refusal, match=message):
            make_backup(target, actor=actor)
    assert path.read_bytes() == whole
    default_storage.delete(Document.objects.get().file.name)
    [fault] = make_backup(tmp_path / "other.zip", actor=operator).faults
    assert "is missing" in fault


def test_commands_with_another_data_folders_keys_seal_nothing_and_say_so(
    admin, operator, settings, tmp_path, capsys
):
    seal_trail()
    record_event("sign_in", actor=operator)
    own, settings.SEAL_KEY = public_key(), "generated for a cron job without VCFLOW_HOME"
    for command in (
        ["backup", tmp_path / "backup.zip"],
        ["export_seals", tmp_path / "seals"],
        ["seal_audit"],
    ):
        with pytest.raises(SystemExit, match="1"):
            call_command(*command)
        assert "Check that VCFLOW_HOME" in capsys.readouterr().err
    assert (Seal.objects.count(), (tmp_path / "backup.zip").exists(), (tmp_path / "seals").exists()) == (
        1,
        True,
        False,
    )
    settings.FORMER_SEAL_KEYS = [own]
    assert seal_trail()


def test_a_backup_whose_key_would_not_open_the_register_says_so(operator, settings, tmp_path):
    with attributed(operator):
        Organisation.objects.create(pk=1, name="Clinic", key_check=Vault(1).check)
    assert make_backup(tmp_path / "right.zip", actor=operator).faults == []
    settings.REGISTER_KEY = "generated for a cron job without the variable"
    [fault] = make_backup(tmp_path / "wrong.zip", actor=operator).faults
    assert "VCFLOW_REGISTER_KEY" in fault


def test_a_spare_copy_of_a_key_and_packing_by_hand_do_not_spoil_a_backup(operator, home, tmp_path):
    (home / "keys").mkdir(parents=True)
    (home / "keys/seal-key (old)~").write_text("spare")
    make_backup(tmp_path / "backup.zip", actor=operator)
    packed_again = rewritten(
        tmp_path / "backup.zip", lambda members, _: members.update({"tables/": b""}), tmp_path
    )
    with open_archive(packed_again) as archive:
        assert "seal-key (old)~" in archive.inside("keys/")


def test_a_restore_that_fails_at_the_end_leaves_nothing(operator, home, settings, tmp_path, monkeypatch):
    default_storage.save("participants/1/scan", io.BytesIO(SCAN))
    path, keyless = tmp_path / "backup.zip", tmp_path / "keyless.zip"
    make_backup(path, actor=operator)
    make_backup(keyless, actor=operator, with_keys=False)
    assert not [
        name for name in zipfile.ZipFile(io.BytesIO(keyless.read_bytes())).namelist() if "keys/" in name
    ]
    as_superuser()  # Runs the deferred checks, as a commit would.
    shutil.rmtree(home)
    settings.SEAL_KEY, tables = "the target's own", table_names()
    (home / "keys").mkdir(parents=True)
    (home / "keys/seal-key").write_text(settings.SEAL_KEY)

    def fails(path, message):
        with pytest.raises(Refusal, match=message):
            restore_backup(path)
        assert table_names() == tables

    fails(keyless, "Set VCFLOW_SEAL_KEY")
    with monkeypatch.context() as patch:
        patch.setenv("VCFLOW_SEAL_KEY", settings.SEAL_KEY)
        fails(path, "VCFLOW_SEAL_KEY is not the key")
    default_storage.save("another", io.BytesIO(b"x"))
    fails(path, "storage is not empty: it holds another")
    default_storage.delete("another")

    put = restoring._put_keys_and_journal

    def put_and_lose_the_server(*arguments):
        put(*arguments)
        assert default_storage.exists("participants/1/scan") and "capture_formresponse" not in table_names()
        raise DatabaseError("The server went away.")

    monkeypatch.setattr(restoring, "_put_keys_and_journal", put_and_lose_the_server)
    only_the_trail = rewritten(
        path,
        lambda _, manifest: manifest.update(
            migrations={"audit": manifest["migrations"]["audit"]},
            tables={"audit_entry": manifest["tables"]["audit_entry"]},
        ),
        tmp_path,
    )
    fails(only_the_trail, "Nothing was restored")
    assert {file.name: file.read_text() for file in home.rglob("*") if file.is_file()} == {
        "seal-key": "the target's own"
    }


def test_a_backup_is_of_one_moment_while_others_write(database_url, operator, tmp_path, monkeypatch):
    def write_meanwhile():
        with psycopg.connect(database_url) as other:
            other.execute(
                "SELECT vcflow_record_event('meanwhile', NULL, 'a', 'A', '', '{}', NULL, NULL, NULL)"
            )
        return []

    monkeypatch.setattr(making, "stored_names", write_meanwhile)
    [(before,)] = select("SELECT count(*) FROM audit_entry")
    backup = make_backup(tmp_path / "backup.zip", actor=operator)
    assert Entry.objects.filter(subject="meanwhile").exists()
    assert backup.manifest["tables"]["audit_entry"]["rows"] == before


def test_documents_in_a_bucket_are_backed_up_checked_and_put_back(bucket, trial, operator, tmp_path):  # noqa: F811
    def problems():
        check_documents(report := Report())
        return [finding.message for finding in report.findings]

    assert make_backup(tmp_path / "backup.zip", actor=operator).faults == []
    bucket.objects.clear()
    assert problems() == ["is missing."]
    with open_archive(tmp_path / "backup.zip") as archive:
        restoring._store_documents(archive, documents_to_store(archive), ExitStack())
        assert documents_to_store(archive) == problems() == []
    assert bucket.objects == {Document.objects.get().file.name: SCAN}
