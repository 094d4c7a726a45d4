"""Every route, as everyone, against real objects. `table.py` says how to add one."""

import gc
from contextlib import ExitStack
from email import message_from_bytes, policy

import lxml.etree
import lxml.html
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import override_settings

from epro.mail import deliver_waiting, send_once
from exchange.exports.options import FORMATS, Options
from exchange.exports.writing import write_export
from exchange.imports.jobs import run_import, upload
from exchange.imports.options import ImportOptions
from tests.hardening.files import cells_in, print_faults
from tests.hardening.filling import PROGRAM
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import COORDINATOR, tables
from tests.hardening.walk import Walk, all_routes, route_of
from tests.hardening.world import build_world
from vcflow.common.refusals import Refusal

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def world(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), transaction.atomic(), ExitStack() as stack:
        # Thousands of small requests: spare each the session's query, and the collector the whole heap.
        stack.enter_context(override_settings(SESSION_ENGINE="django.contrib.sessions.backends.cached_db"))
        world = build_world(stack)
        gc.freeze()
        yield world
        gc.unfreeze()
        transaction.set_rollback(True)


def test_every_route_is_in_a_table(world):
    walk = Walk(world)
    walked = {
        route_of(walk.fill(route.address)).route for table in tables().values() for route in table.ROUTES
    }
    unknown = sorted({pattern for pattern, _ in all_routes()} - walked)
    assert not unknown, "Add these to a table in tests/hardening/routes/:\n" + "\n".join(unknown)


@pytest.mark.parametrize("name", tables())
def test_only_the_right_people_get_in_and_text_stays_text(world, name):
    walk = Walk(world)
    for route in tables()[name].ROUTES:
        walk.check(route)
    assert not walk.faults, "\n".join(walk.faults)


def test_text_stays_text_in_every_export(world, tmp_path):
    with_script = set()
    for name, kind in FORMATS.items():
        options = Options(
            name, labels=kind.has_labels, identifying=kind.has_labels, audit_trail=kind.has_labels
        )
        path = tmp_path / f"{name}.{kind.suffix}"
        try:
            write_export(study=world.study, options=options, path=path, actor=world.coordinator)
        except Refusal:
            # The standards need a mapping, which this study lacks.
            continue
        cells, pages = list(cells_in(path.name, path.read_bytes())), world.printed
        assert [cell for cell, is_run in cells if is_run] == [], name
        assert [fault for page in pages for fault in print_faults(page)] == [], name
        texts = [cell for cell, _ in cells] + [
            lxml.html.document_fromstring(page).text_content() for page in pages
        ]
        if kind.suffix == "xml":
            texts += lxml.etree.parse(path).getroot().itertext()
        if any(SCRIPT in text for text in texts):
            with_script.add(name)
        pages.clear()
    assert with_script >= {"xlsx", "csv", "odm", "pdf", "audit", "blank-forms", "annotated-forms"}


def test_text_stays_text_in_mail(world, settings, mailoutbox):
    settings.SENDS_MAIL = True
    subject = f"{SCRIPT}\r\nBcc: another@example.invalid"
    send_once(key="script", to="someone@example.invalid", subject=subject, body=SCRIPT, study=world.study)
    deliver_waiting()
    messages = [message_from_bytes(one.message().as_bytes(), policy=policy.default) for one in mailoutbox]
    assert len(messages) > 1
    assert {(message.get_content_type(), message["Bcc"]) for message in messages} == {("text/plain", None)}
    assert messages[-1].get_content() == SCRIPT


def test_a_program_is_not_imported(world):
    for place in (
        {"study": world.study, "actor": world.coordinator},
        {"code": "NEW", "actor": world.builder},
    ):
        job = upload(file=SimpleUploadedFile("data.csv", PROGRAM), options=ImportOptions(), **place)
        run_import(job.pk)
        job.refresh_from_db()
        assert job.status == "stopped"
        assert "went wrong" not in job.problem


def test_a_null_character_in_an_address_finds_nothing(world):
    assert Walk(world).send(COORDINATOR, "GET", f"{world.V}/forms/a%00b/").status_code == 404
