import fcntl
import os

import pytest

from vcflow.runtime.database import embedded_account, embedded_library


def test_root_makes_the_database_account_while_no_other_process_can(monkeypatch):
    made = []

    def make_account(name):
        rival = os.open("/etc", os.O_RDONLY)
        try:
            with pytest.raises(BlockingIOError):
                fcntl.flock(rival, fcntl.LOCK_EX | fcntl.LOCK_NB)
        finally:
            os.close(rival)
        made.append(name)

    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(embedded_library().utils, "ensure_user_exists", make_account)
    assert embedded_account() == "pgserver"
    assert made == ["pgserver"]


def test_any_other_user_runs_the_database_as_themselves(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert embedded_account() is None
