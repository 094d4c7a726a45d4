"""Requests go only where an administrator said. Every server here is one that the test started."""

import ast
import re
from contextlib import suppress
from pathlib import Path

import pytest
from django.conf import settings

from designs.loading import load_study
from exchange.imports.options import ImportOptions
from exchange.imports.running import import_study
from exchange.imports.source import Source
from forms_library.lint import lint_definition
from labs.loading import load_file
from labs.pulling import pull
from labs.sources import save_source
from tests.hardening.servers import local_server
from tests.labs.examples import bundle, lab_design, observation
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import Refusal

CLIENTS = (
    "httpx",
    "requests",
    "urllib3",
    "urllib.request",
    "http.client",
    "socket",
    "smtplib",
    "ftplib",
    "boto3",
)
# Each module that can open a connection, and who sets its address.
CALLERS = {
    "accounts/oidc/protocol.py": "an administrator, under Integrations",
    "labs/pulling.py": "an administrator, under Integrations",
    "labs/sources.py": "nobody: it only parses addresses",
    "epro/mail.py": "the operator, in VCFLOW_MAIL_HOST",
    "vcflow/runtime/": "the operator: vcflow's own servers",
}


@pytest.fixture
def elsewhere():
    with local_server(lambda path: (200, {}, bundle())) as server:
        yield server
    assert server.asked == []


@pytest.fixture
def study(operator):
    return load_study(study=lab_design(), actor=operator).study


def imported_by(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_only_known_modules_can_open_a_connection():
    files = [file for app in settings.VCFLOW_APPS for file in Path(settings.ASSETS, app).rglob("*.py")]
    mention = re.compile("|".join(rf"(import|from) {client.split('.')[0]}" for client in CLIENTS))
    prefixes = tuple(f"{client}." for client in CLIENTS)
    callers = {
        file.relative_to(settings.ASSETS).as_posix()
        for file in files
        if mention.search(file.read_text())
        and any(f"{name}.".startswith(prefixes) for name in imported_by(file))
    }
    assert "labs/pulling.py" in callers
    assert [caller for caller in callers if not caller.startswith(tuple(CALLERS))] == []


def test_a_pull_follows_no_redirect_paging_link_or_proxy_to_another_server(
    study, operator, elsewhere, monkeypatch
):
    for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, elsewhere.address)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    links = [f"{elsewhere.address}/2", f"{elsewhere.address.removeprefix('http:')}/2"]
    answers = [
        *((status, {"Location": links[0]}, {}) for status in (301, 302, 307)),
        *((200, {}, bundle(link=[{"relation": "next", "url": link}])) for link in links),
    ]
    with local_server(lambda path: answers.pop()) as server:
        source = save_source(
            study=study, format="fhir_server", name="Lab", address=server.address, actor=operator
        )
        for _ in range(5):
            with pytest.raises(Refusal, match="not followed"):
                pull(source=source, actor=operator)
    assert len(server.asked) == 5


def test_an_address_inside_a_file_is_never_fetched(study, operator, elsewhere, tmp_path):
    address, file = elsewhere.address, tmp_path / "file"
    report = {
        "resourceType": "DiagnosticReport",
        "id": "r",
        "status": "final",
        "presentedForm": [{"url": address}],
    }
    file.write_text(str(bundle(observation(who=f"{address}/Patient/1"), report)).replace("'", '"'))
    with suppress(Refusal):
        load_file(study=study, path=file, channel="command", actor=operator)

    file.write_text(
        f'<?xml version="1.0"?><!DOCTYPE ODM SYSTEM "{address}/dtd" [<!ENTITY name SYSTEM "{address}/entity">]>'
        '<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3"><Study OID="S">&name;</Study></ODM>'
    )
    with pytest.raises(Refusal):
        import_study(
            source=Source(file, "file"), format="odm", code="NEW", options=ImportOptions(), actor=operator
        )

    load_study(study={**lab_design(), "id": "SCHEMA-1", "$schema": f"{address}/schema"}, actor=operator)
    question = {"type": "dropdown", "name": "KIND", "choices": ["A"], "choicesByUrl": {"url": address}}
    assert any(
        "choicesByUrl" in str(problem) and problem.severity == "error"
        for problem in lint_definition({"elements": [question]})
    )


def test_a_pdf_fetches_nothing(elsewhere, monkeypatch):
    page = f'<link rel="stylesheet" href="{elsewhere.address}/a.css"><img src="{elsewhere.address}/a.png">'
    monkeypatch.setattr("vcflow.common.pdf.render_to_string", lambda template, context: page)
    assert render_pdf("", {}).startswith(b"%PDF-")
