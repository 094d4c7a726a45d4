"""A cron job that lacks VCFLOW_HOME or DATABASE_URL opens some other database than the one in use."""

import io

import pytest
from django.core.management import call_command

from audit.attribution import record_event
from integrity.seals.journal import journal_path
from integrity.seals.sealing import seal_trail
from integrity.whereabouts import CHECK_THE_ENVIRONMENT
from tests.integrity.conftest import as_superuser


def run(*arguments):
    """The exit status, and what went to standard error."""
    warned = io.StringIO()
    try:
        call_command(*arguments, stdout=io.StringIO(), stderr=warned)
    except SystemExit as ended:
        return ended.code, warned.getvalue()
    return 0, warned.getvalue()


@pytest.fixture
def seal(admin, django_capture_on_commit_callbacks):
    def seal_an_entry():
        record_event("sign_in", actor=admin)
        with django_capture_on_commit_callbacks(execute=True):
            assert seal_trail()

    return seal_an_entry


def test_an_installation_that_nobody_has_used_is_not_taken_for_a_backup(db, home, tmp_path):
    empty = f"The embedded database in {home} holds no account or study. {CHECK_THE_ENVIRONMENT}\n"
    assert run("backup", tmp_path / "out") == (1, f"Nothing was backed up. {empty}")
    assert run("export_seals", tmp_path / "out") == (1, f"Nothing was written. {empty}")
    assert not (tmp_path / "out").exists()
    assert run("verify_audit") == run("seal_audit") == (0, empty)


def test_an_embedded_database_left_behind_does_not_spoil_the_servers_journal(seal, tmp_path, monkeypatch):
    seal()
    seal()
    journal = journal_path().read_bytes()
    assert len(journal.splitlines()) == 2
    as_superuser("DELETE FROM integrity_seal WHERE number = 2")

    for _ in range(2):
        seal()
        assert journal_path().read_bytes() == journal
    for command, expected in (
        (["backup", tmp_path / "backup.zip"], 1),
        (["export_seals", tmp_path / "seals"], 1),
        (["seal_audit"], 0),
    ):
        status, warning = run(*command)
        assert (status, "lacks the last seal" in warning) == (expected, True)
    assert ((tmp_path / "backup.zip").exists(), (tmp_path / "seals").exists()) == (True, False)

    monkeypatch.setenv("DATABASE_URL", "postgresql:///a_server_taken_back_in_time")
    seal()
    assert len(journal_path().read_bytes().splitlines()) == 3


def test_the_embedded_database_is_not_said_to_be_restricted(db):
    status, warning = run("restrict_role", "vcflow_app")
    assert (status, "Set DATABASE_URL" in warning) == (1, True)
