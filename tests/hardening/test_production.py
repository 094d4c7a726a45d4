import os
import secrets
import subprocess
import sys

import pytest

from vcflow import cli
from vcflow.common.refusals import Invalid
from vcflow.common.security.production import ensure_fit_for_production, key_weakness


def faults():
    try:
        ensure_fit_for_production()
    except Invalid as refusal:
        return [problem.place for problem in refusal.problems]
    return []


def test_the_deployment_check_is_clean_behind_https():
    environment = os.environ | {
        "DJANGO_SETTINGS_MODULE": "vcflow.settings",
        "VCFLOW_HTTPS": "1",
        "VCFLOW_HOSTS": "trials.example.org",
    }
    # The browser fixture sets this, and the check objects to it.
    environment.pop("DJANGO_ALLOW_ASYNC_UNSAFE", None)
    command = [sys.executable, "-m", "vcflow", "check", "--deploy", "--fail-level", "DEBUG"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("System check identified no issues (0 silenced).\n", "")


@pytest.mark.parametrize(
    "changes, places",
    [
        ({}, []),
        ({"SECRET_KEY": "short"}, ["VCFLOW_SECRET_KEY"]),
        ({"SECRET_KEY": f"django-insecure-{secrets.token_hex(32)}"}, ["VCFLOW_SECRET_KEY"]),
        ({"SECRET_KEY": "Change_Me-0123456789-abcdefghijklmnopqrstuvwxyz-9876543210"}, ["VCFLOW_SECRET_KEY"]),
        ({"REGISTER_KEY": "0123456789abcdef" * 4}, ["VCFLOW_REGISTER_KEY"]),
        ({"SEAL_KEY": "changeme"}, ["VCFLOW_SEAL_KEY"]),
        (dict.fromkeys(["SECRET_KEY", "REGISTER_KEY"], secrets.token_hex(32)), ["VCFLOW_REGISTER_KEY"]),
        ({"DEBUG": True, "ALLOWED_HOSTS": ["localhost"]}, []),
        ({"DEBUG": True, "ALLOWED_HOSTS": ["localhost"], "SESSION_COOKIE_SECURE": True}, ["VCFLOW_DEBUG"]),
        ({"DEBUG": True, "ALLOWED_HOSTS": ["*"]}, ["VCFLOW_DEBUG", "VCFLOW_HOSTS"]),
    ],
)
def test_unsafe_settings_stop_the_start(db, settings, changes, places):
    for name, value in changes.items():
        setattr(settings, name, value)
    assert faults() == places


def test_demo_accounts_stop_the_start_of_all_but_the_demo(settings, db):
    from vcflow.demo.staff import make_staff

    make_staff("correct horse battery")
    assert faults() == ["The database"]
    settings.DEMO = True
    assert faults() == []


@pytest.mark.parametrize("command", ["web", "worker", "beat", "serve"])
def test_each_service_is_checked_before_it_starts(db, settings, monkeypatch, command):
    monkeypatch.setattr(cli, "migrate_if_needed", lambda: None)
    settings.ALLOWED_HOSTS = ["*"]
    with pytest.raises(Invalid, match="will not start"):
        cli._prepare_database(command)


def test_keys_from_the_usual_generators_are_accepted():
    keys = ["3f9a1c7e5b2d8046" + "c1e7a9035f4b6d28" + "77b0e4a1d9c35f62" + "0a8e6c4f2d1b9573"]
    keys.append("kq3V_x8Lr-Zt1mYb7NcP0aWd5HsJ2uEf9GiT4oRy6KvXnB-lM8wQz1AeD3hC5jFp")
    assert [key_weakness(key) for key in keys] == [None, None]
