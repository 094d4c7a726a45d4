from contextlib import contextmanager

import pytest
from django.db import connection, transaction

from accounts.actors import operator_actor
from capture.entry import correct_form
from integrity.seals.sealing import seal_trail
from participants.documents import store_document
from participants.writing import writing
from tests.studies import fill

SCAN = b"%PDF-1.4 an invented consent form"


@pytest.fixture(autouse=True)
def home(settings, tmp_path):
    settings.DATA_FOLDER = tmp_path / "home"
    settings.MEDIA_ROOT = tmp_path / "home/documents"
    return settings.DATA_FOLDER


@pytest.fixture
def admin(make_user):
    return make_user("admin", administrator=True)


@pytest.fixture
def trial(participant, coordinator, django_capture_on_commit_callbacks):
    """A corrected form, a repeating group and a document, under three seals."""

    def seal():
        with django_capture_on_commit_callbacks(execute=True):
            seal_trail()

    operator_actor()
    seal()
    vitals = fill(participant, "screening", "vitals", coordinator, ago=1)
    fill(participant, "baseline", "medications", coordinator, ago=0)
    seal()
    correct(vitals, coordinator, SYSBP=124)
    with writing(participant, actor=coordinator):
        store_document(participant, name="Einwilligung µ 同意.pdf", content=SCAN)
    seal()
    return vitals


def correct(response, actor, **values):
    response.refresh_from_db()
    correct_form(
        response=response,
        data=response.data | values,
        revision=response.revision,
        reason="Misread:\tsee the\nsource \\ 🩺",
        confirmed=True,
        actor=actor,
    )


def as_superuser(*statements):
    """With every trigger out of the way, as only a superuser can arrange."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL session_replication_role = replica")
        for statement in statements:
            cursor.execute(statement)
        cursor.execute("SET LOCAL session_replication_role = origin; SET CONSTRAINTS ALL DEFERRED")


@contextmanager
def tampered(*statements):
    with transaction.atomic():
        as_superuser(*statements)
        yield
        transaction.set_rollback(True)
