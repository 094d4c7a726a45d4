"""Pulling Observations from a FHIR server. Requests go only to the address that an administrator set."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from urllib.parse import parse_qsl

import httpx

from accounts.models import User
from labs.models import Delivery, Format, Source
from labs.notices import notify_of_refused
from labs.permissions import MANAGE_SOURCES
from labs.readers.common import ensure_storable
from labs.readers.fhir import parse_resource, read_fhir
from labs.readers.nodes import Node
from labs.receiving import Receipt, ensure_may_deliver, receive, record_failure
from labs.sources import token_of
from studies.access import require
from studies.writing import writing_study
from vcflow.common import clock
from vcflow.common.json_files import decode
from vcflow.common.refusals import Refusal

WAITS = (1.0, 4.0, 15.0)
LONGEST_WAIT, TIMEOUT = 60, 30
PASSING_FAULTS = (408, 429, 500, 502, 503, 504)
PAGE_SIZE, MOST_PAGES, MOST_BYTES = 200, 2500, 300 * 2**20
# A result may be committed a little after the time that it carries. Asking twice for one does no harm.
OVERLAP = timedelta(minutes=10)


class Server:
    def __init__(self, source: Source, client: httpx.Client, waits: tuple[float, ...]) -> None:
        self.source, self.client, self.waits = source, client, waits
        self.began: datetime | None = None
        """By the server's own clock, since that is the one it searches by."""
        self._bytes = 0

    def search_url(self, count: int, since: datetime | None) -> httpx.URL:
        own = parse_qsl(self.source.search)
        usual = {"category": "laboratory", "_count": str(count)}
        if system := self.source.identifier_system:
            usual["patient.identifier"] = f"{system}|"
        query = [*own, *(pair for pair in usual.items() if pair[0] not in dict(own))]
        query += [("_include", "Observation:patient"), ("_include", "Observation:specimen")]
        if since:
            query.append(("_lastUpdated", f"ge{(since - OVERLAP).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"))
        return httpx.URL(f"{self.source.address}/Observation", params=tuple(query))

    def pages(self) -> Iterator[Node]:
        url = self.search_url(PAGE_SIZE, self.source.pulled_up_to)
        seen: set[httpx.URL] = set()
        while url not in seen and len(seen) < MOST_PAGES:
            seen.add(url)
            page = self.bundle(url, len(seen))
            yield page
            links = [link.text("url") for link in page.children("link") if link.text("relation") == "next"]
            if not links:
                return
            url = self._next(url, links[0])
        raise Refusal(f"The server's pages go round in a circle, or number more than {MOST_PAGES:,}.")

    def bundle(self, url: httpx.URL, number: int) -> Node:
        name = f"Page {number}"
        page = parse_resource(decode(self._fetch(url), source=name), source=name)
        if page.text("resourceType") != "Bundle":
            raise Refusal(f"{name} is not a Bundle of search results.")
        for entry in page.children("entry"):
            if any(
                issue.text("severity") in ("error", "fatal")
                for issue in entry.child("resource").children("issue")
            ):
                raise Refusal(f"{name} reports an error in the search, so it may be incomplete.")
        return Node(page.value, f"{name}, Bundle")

    def _next(self, url: httpx.URL, link: str) -> httpx.URL:
        with suppress(httpx.InvalidURL):
            found = url.join(link)
            if (found.scheme, found.host, found.port) == (
                url.scheme,
                url.host,
                url.port,
            ) and not found.userinfo:
                return found
        raise Refusal(
            "The link to the next page leads away from this source's server, so it was not followed."
        )

    def _fetch(self, url: httpx.URL) -> bytes:
        for wait in (*self.waits, None):
            asked = 0.0
            try:
                with self.client.stream("GET", url) as response:
                    if response.status_code == 200:
                        return self._body(response)
                    fault = _explain(response.status_code)
                    if response.status_code not in PASSING_FAULTS:
                        raise Refusal(fault)
                    with suppress(ValueError):
                        asked = int(response.headers.get("Retry-After", ""))
            except httpx.RequestError as error:
                fault = f"The server could not be reached ({str(error) or type(error).__name__})."
            if wait is not None:
                time.sleep(min(max(wait, asked), LONGEST_WAIT))
        raise Refusal(f"{fault} It was tried {len(self.waits) + 1} times." if self.waits else fault)

    def _body(self, response: httpx.Response) -> bytes:
        with suppress(ValueError):
            stated = parsedate_to_datetime(response.headers.get("Date", ""))
            self.began = self.began or stated.replace(tzinfo=stated.tzinfo or UTC)
        chunks = []
        for chunk in response.iter_bytes():
            self._bytes += len(chunk)
            if self._bytes > MOST_BYTES:
                raise Refusal(
                    f"The server sent more than {MOST_BYTES // 2**20} MB. Narrow the source's search."
                )
            chunks.append(chunk)
        return b"".join(chunks)


def _explain(status: int) -> str:
    if status in (401, 403):
        return f"The server refused the access token (HTTP {status})."
    if 300 <= status < 400:
        return (
            f"The server redirects elsewhere (HTTP {status}), which is not followed. Set its final address."
        )
    return f"The server answered HTTP {status}."


def _client(source: Source) -> httpx.Client:
    if source.format != Format.FHIR_SERVER or not source.address:
        raise Refusal(f"“{source}” has no server address.")
    # Without `strict`, a server may pass over a filter that it lacks and send every patient's results.
    headers = {"Accept": "application/fhir+json", "Prefer": "handling=strict"}
    if token := token_of(source):
        headers["Authorization"] = f"Bearer {token}"
    return httpx.Client(headers=headers, timeout=TIMEOUT, follow_redirects=False, trust_env=False)


def check_server(*, source: Source, actor: User) -> str:
    """Ask for one result and read it, keeping nothing."""
    require(actor, MANAGE_SOURCES, source.study)
    with _client(source) as client:
        server = Server(source, client, waits=())
        page = server.bundle(server.search_url(1, None), 1)
    found = read_fhir([page], identifier_system=source.identifier_system, from_server=True).observations
    return (
        "The server answered, and its results can be read."
        if found
        else "The server answered, with no results."
    )


def pull(*, source: Source, actor: User) -> Receipt | None:
    """Take all that changed since the last complete pull, or nothing. None if there was nothing to take."""
    study, started, channel = source.study, clock.now(), Delivery.Channel.PULL
    ensure_may_deliver(study, source, actor)
    contents = None
    try:
        with _client(source) as client:
            server = Server(source, client, WAITS)
            contents = read_fhir(
                list(server.pages()), identifier_system=source.identifier_system, from_server=True
            )
        ensure_storable(contents.readings)
        with writing_study(study, actor=actor):
            asked = {name: getattr(source, name) for name in ("pk", "address", "search", "identifier_system")}
            Source.objects.filter(**asked).update(pulled_up_to=server.began or started, pulled_at=clock.now())
            if not (contents.readings or contents.attachments):
                return None
            return receive(study=study, contents=contents, channel=channel, source=source, actor=actor)
    except Refusal as refusal:
        if contents:
            notify_of_refused(study, contents)
        record_failure(study=study, channel=channel, source=source, error=str(refusal), actor=actor)
        raise
