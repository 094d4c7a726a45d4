"""What reaches the log, through the handlers that production uses."""

import io
import logging

import pytest
from django.conf import settings
from django.db import IntegrityError, transaction
from django.test import Client

from accounts.models import User
from audit.attribution import attributed
from vcflow.celery import app
from vcflow.common.security.logs import Plain, loggable_path

# Put together here, since a traceback quotes the lines of code that it passed through.
NAME, TOKEN = "Secret" + "name", "Tok3n" * 8


@pytest.fixture
def log(monkeypatch, caplog):
    # Celery sets Django up when it is first used, which makes the handlers anew.
    app.finalize()
    stream = io.StringIO()
    (handler,) = (one for one in logging.getLogger().handlers if one.name in settings.LOGGING["handlers"])
    monkeypatch.setattr(handler, "stream", stream)
    for name in ("vcflow", "django.request"):
        caplog.set_level(logging.INFO, name)
    yield stream.getvalue
    assert NAME.lower() not in stream.getvalue().lower()
    assert TOKEN not in stream.getvalue()


def test_every_handler_has_the_filter():
    assert all("privacy" in handler["filters"] for handler in settings.LOGGING["handlers"].values())
    assert logging.getLogger("django").handlers == []


def test_a_failed_request_is_logged_by_route_without_its_token_query_or_message(log, db, monkeypatch):
    def fail(token):
        try:
            int(NAME)
        except ValueError as error:
            raise KeyError(token) from error

    monkeypatch.setattr("consent.links.open_link", fail)
    assert Client(raise_request_exception=False).get(f"/consent/sign/{TOKEN}/?q={NAME}").status_code == 500
    assert "GET /consent/sign/<token>/ answered 500" in log()
    assert all(part in log() for part in ("ValueError", "which led to", "KeyError", "in fail"))


def test_refused_requests_leave_out_what_was_sent(log, db):
    client = Client(enforce_csrf_checks=True)
    assert client.get(f"/{NAME}/{TOKEN}").status_code == 404
    assert (
        client.post(f"/portal/link/{TOKEN}/", headers={"Origin": f"https://{NAME}.invalid"}).status_code
        == 403
    )
    assert client.get("/accounts/login/", headers={"Host": f"{NAME}.invalid"}).status_code == 400
    assert all(part in log() for part in ("[no such route]", "/portal/link/<token>/", "DisallowedHost"))


def test_a_database_error_keeps_its_constraint_and_loses_its_values(log, operator):
    with pytest.raises(IntegrityError, match=NAME) as caught, transaction.atomic(), attributed(operator):
        User.objects.bulk_create([User(username=NAME), User(username=NAME)])
    logging.getLogger("exchange.jobs").error("Import %s failed: %s", 7, caught.value, exc_info=caught.value)
    assert "Import 7 failed: django.db.utils.IntegrityError" in log()
    assert "sqlstate=23505 table_name=accounts_user constraint_name=" in log()


def test_a_failed_task_keeps_its_name_and_loses_its_arguments(log):
    @app.task(name="tests.failing", shared=False)
    def failing(text):
        raise ValueError(text)

    failing.apply([NAME])
    app.tasks.unregister(failing.name)
    assert "Task tests.failing[" in log()


def test_only_numbers_and_text_marked_plain_are_put_into_a_message(log):
    logger = logging.getLogger("vcflow.test")
    logger.warning("%s of %s at %s", 3, NAME, Plain("export"), extra={"answer": NAME, "rows": 12})
    logger.warning({"answer": NAME})
    logger.warning(f"A library says: redis://user:{NAME}@host /find?q={NAME} {NAME}@example.invalid {TOKEN}")
    assert "3 of [withheld] at export" in log()
    assert "rows=12" in log()
    assert loggable_path("/participants/7/visits/week2/date/") == "/participants/7/visits/week2/date/"
