"""Sends one route's requests as everyone, and reports what differs from its table."""

import json
import re
from copy import copy
from io import BytesIO
from urllib.parse import urlsplit

import lxml.html
from django.conf import settings
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection, transaction
from django.test import RequestFactory
from django.test.client import ClientHandler
from django.urls import URLResolver, get_resolver, resolve, reverse

from tests.hardening import table
from tests.hardening.files import formulas_in, print_faults
from tests.hardening.filling import PROGRAM, filled_in
from tests.hardening.scripts import SCRIPT, markup_faults
from tests.hardening.table import Who
from tests.hardening.world import ADDRESSES, IDENTITY_MARK, PARTICIPANT_MARK
from vcflow.common.security.headers import FILE_POLICY, PAGE_POLICY

REFUSED = (401, 403, 404, 405)
WRITE = re.compile(r'\s*(?:INSERT INTO|UPDATE|DELETE FROM) "?(\w+)')
# What is kept about a visit to a page, and what is derived and refreshed on reading.
BOOKKEEPING = {
    "django_session",
    "audit_entry",
    "casebook_summary",
    "journeys_sitetotals",
    "review_backlog",
    "casebook_listedvisit",
    "casebook_waitingform",
    "epro_listedtask",
    "epro_summary",
    "consent_summary",
    "journeys_positionchange",
    "exchange_apitoken",
}
# These store a file and refuse it later, which has a test of its own.
READ_BY_A_WORKER = {"exchange:imports", "exchange:import_study"}
PORTAL_USERS = Who.PARTICIPANT | Who.OTHER_PARTICIPANT


def all_routes(resolver=None, prefix=""):
    """Each route's pattern and view. An API path that serves several operations is one route."""
    for entry in (resolver or get_resolver()).url_patterns:
        pattern = URLResolver._join_route(prefix, str(entry.pattern))
        if isinstance(entry, URLResolver):
            yield from all_routes(entry, pattern)
        else:
            yield pattern, entry.callback


def route_of(address):
    return resolve(urlsplit(address).path)


class Handler(ClientHandler):
    """The whole of vcflow, middleware included. Reading the user and their roles just once halves the walk."""

    user = error = None

    def process_exception_by_middleware(self, exception, request):
        self.error = exception
        return super().process_exception_by_middleware(exception, request)

    def get_response(self, request):
        if self.user:
            request._cached_user = copy(self.user)
        return super().get_response(request)


class Writes(list):
    """The tables that a request wrote to, without what it rolled back."""

    def __call__(self, execute, sql, *rest):
        if sql.startswith("SAVEPOINT"):
            self.append(sql)
        elif sql.startswith("ROLLBACK TO "):
            del self[self.index(sql.removeprefix("ROLLBACK TO ")) + 1 :]
        else:
            self.extend(WRITE.findall(sql[:80]))
        return execute(sql, *rest)

    def tables(self):
        return {name for name in self if not name.startswith("SAVEPOINT")}


class Walk:
    def __init__(self, world):
        self.world = world
        self.handler = Handler(enforce_csrf_checks=False)
        self.faults = []

    def fill(self, value):
        if isinstance(value, dict):
            return {key: self.fill(part) for key, part in value.items()}
        if isinstance(value, list):
            return [self.fill(part) for part in value]
        return value.format_map(vars(self.world)) if isinstance(value, str) else value

    def check(self, route):
        address, data = self.fill(route.address), {}
        named = (route.get or table.NOBODY) | (route.post or table.NOBODY)
        visitors = table.EVERYONE | (PORTAL_USERS if named & PORTAL_USERS else table.NOBODY)
        for who in visitors:
            answer = self.expect(route, route.get, who, "GET", address)
            if not data and who in (route.post or table.NOBODY) and answer.html and not route.is_read_only:
                data = filled_in(answer.html, urlsplit(address).path, self.world.today)
        body = {"data": data | self.fill(route.data or {}), "json_body": self.fill(route.json)}
        if route.is_read_only:
            # Those who may read it would all be answered as on a GET, so one stands for them.
            visitors = visitors & ~route.get | next(iter(route.get), table.NOBODY)
        for who in visitors:
            self.expect(route, route.post, who, route.method, address, **body)
        self.check_under_another_study(route, address, body)
        if any(isinstance(value, tuple) for value in body["data"].values()):
            self.check_upload(route, address, body["data"])
        if "signer_username" in body["data"]:
            self.check_signature(route, address, body["data"])
        if route.checks_csrf and getattr(route_of(address).func, "csrf_exempt", False):
            self.faults.append(f"{route.address} takes a POST without a CSRF token")

    def check_under_another_study(self, route, address, body):
        """An object of this study is not reached by putting one's own study in its address."""
        parts = route_of(address).kwargs
        if parts.get("study") and {"pk", "form_id", "uid"} & set(parts) and "/forms/import/" not in address:
            elsewhere = address.replace(self.world.study.code, self.world.second_study.code, 1)
            for method in ("GET", route.method):
                self.expect(route, table.NOBODY, Who.OTHER_STUDY, method, elsewhere, **body)

    def check_signature(self, route, address, data):
        """The username has to reach the check, through whatever write the form calls."""
        answer = self.send(
            next(iter(route.post)), "POST", address, data=data | {"signer_username": "another"}
        )
        if "not your username" not in answer.text_read or answer.written - BOOKKEEPING - {"accounts_user"}:
            self.faults.append(f"{route.address} does not refuse a signature under another username")

    def check_upload(self, route, address, data):
        who, name = next(iter(route.post)), route_of(address).view_name
        limit = settings.UPLOAD_MEGABYTES.get(name, settings.USUAL_UPLOAD_MEGABYTES)
        answer = self.send(who, "POST", address, data=data, claimed_size=(limit + 2) * 2**20)
        if answer.status_code != 413 or f"{limit:,} MB" not in answer.text_read:
            self.faults.append(f"{route.address} does not refuse a file of more than {limit} MB")
        for field in [field for field, value in data.items() if isinstance(value, tuple)]:
            wrong = data | {field: (data[field][0], PROGRAM)}
            if name not in READ_BY_A_WORKER and not self.is_file_refused(who, address, wrong, field):
                self.faults.append(f"{route.address} does not refuse a program as its {field}")

    def is_file_refused(self, who, address, data, field):
        """A fault in another field would hide whether the file was looked at, so those get plainer values."""
        for plainer in ("", "1", None):
            answer = self.send(who, "POST", address, data=data)
            page = lxml.html.document_fromstring(answer.html or "<p>")
            others = set(page.xpath("//*[@aria-invalid='true']/@name")) - {field}
            if not others:
                says_so = answer.status_code == 422 or page.xpath(
                    "//*[contains(@class, 'error') or @role='alert']"
                )
                return says_so and not answer.written - BOOKKEEPING
            data = data | dict.fromkeys(others, plainer)
        return False

    def expect(self, route, allowed, who, method, address, **body):
        is_allowed = who in (allowed or table.NOBODY)
        # A refusal costs far less as JSON than as a page.
        as_page = is_allowed or who is Who.ANONYMOUS
        reads_on = is_allowed and who is next(iter(allowed)) and SCRIPT in body.get("data", {}).values()
        answer = self.send(who, method, address, as_page=as_page, reads_on=reads_on, **body)
        for fault in self.faults_of(answer, route, who, method, is_allowed):
            self.faults.append(f"{method} {route.address} as {who.name}: {fault} ({answer.status_code})")
        return answer

    def faults_of(self, answer, route, who, method, is_allowed):
        status, text = answer.status_code, answer.text_read
        doors = (reverse("accounts:login") + "?", reverse("epro:signed_out"))
        is_shown_out = (
            status == 302 and answer["Location"].startswith(doors) and not (is_allowed and route.leads_out)
        )
        is_refused = is_shown_out or status in (*REFUSED, route.refused_with)
        expected = route.status if is_allowed and (method == "GET" or route.is_read_only) else None
        if status >= 500:
            yield f"failed with {self.handler.error!r}"
        elif expected:
            if status not in (expected, 405):
                yield f"was not answered with {expected}"
        elif is_allowed and is_refused and not (route.is_read_only and method != "GET" and status == 405):
            yield "was refused"
        elif is_allowed and method == "GET" and status >= 400:
            yield "could not be shown"
        elif not is_allowed and not is_refused:
            yield "was let in"
        if (not is_allowed or method == "GET" or route.is_read_only) and answer.written - BOOKKEEPING:
            yield f"wrote to {sorted(answer.written - BOOKKEEPING)}"
        # The bearer of a personal link is the person.
        if not (is_allowed and Who.ANONYMOUS in (route.get or table.NOBODY) and "token" in route.address):
            if PARTICIPANT_MARK in text and who not in table.READERS | PORTAL_USERS:
                yield "saw a participant's ID"
            # The walk itself types an address into forms.
            marks = (IDENTITY_MARK, *ADDRESSES) if method == "GET" else (IDENTITY_MARK,)
            if any(mark in text for mark in marks) and who not in table.SITE_STAFF | Who.PARTICIPANT:
                yield "saw a person's name or address"
        if answer.get("Content-Security-Policy") not in (PAGE_POLICY, FILE_POLICY):
            yield "has no content policy"
        if answer.html and is_allowed:
            yield from (f"holds {fault}" for fault in markup_faults(answer.html))
        if answer.next_page:
            yield from (f"leads to {fault}" for fault in markup_faults(answer.next_page))
        while self.world.printed:
            yield from (f"prints {fault}" for fault in print_faults(self.world.printed.pop()))
        name = re.search(r"\.(csv|xlsx|zip)\b", answer.get("Content-Disposition", ""))
        if name and formulas_in(name[0], answer.bytes_read):
            yield "holds a formula"

    def next_page(self, answer, factory):
        """Where a form leads, with what was just typed."""
        address = answer.get("Location") or answer.get("HX-Redirect") or ""
        page = self.handler(factory.get(address).environ) if address.startswith("/") else None
        return page.text if page and page["Content-Type"].startswith("text/html") else ""

    def send(
        self, who, method, address, *, as_page=True, data=None, json_body=None, claimed_size=0, reads_on=False
    ):
        """One request, whose writes are then undone."""
        factory, written = RequestFactory(), Writes()
        self.handler.user = self.world.users.get(who)
        factory.cookies = self.world.clients[who].cookies
        headers = {} if as_page else {"Accept": "application/json"}
        if who in self.world.tokens and address.startswith("/api/"):
            headers["Authorization"] = f"Bearer {self.world.tokens[who]}"
        if method == "GET":
            request = factory.get(address, headers=headers)
        elif json_body is not None:
            request = factory.generic(
                method, address, json.dumps(json_body), "application/json", headers=headers
            )
        else:
            files = {
                name: SimpleUploadedFile(*file) for name, file in data.items() if isinstance(file, tuple)
            }
            if data.get("signer_username") == SCRIPT:
                data = data | {"signer_username": who.name.lower()}
            request = factory.post(address, data | files, headers=headers)

        if claimed_size:
            request.environ |= {"CONTENT_LENGTH": str(claimed_size), "wsgi.input": BytesIO()}

        with transaction.atomic(), connection.execute_wrapper(written):
            answer = self.handler(request.environ)
            content = b"".join(answer.streaming_content) if answer.streaming else answer.content
            answer.written = written.tables()
            answer.next_page = self.next_page(answer, factory) if reads_on else ""
            transaction.set_rollback(True)
        if "django_session" in written:
            cache.clear()
        answer.bytes_read, answer.text_read = content, content.decode(errors="replace")
        is_html = answer.get("Content-Type", "").startswith("text/html") and answer.text_read.strip()
        answer.html = answer.text_read if is_html else ""
        return answer
