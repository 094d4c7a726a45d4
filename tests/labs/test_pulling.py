import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from audit.models import Entry
from labs import pulling
from labs.models import Delivery, Source
from labs.sources import save_source
from labs.tasks import pull_all
from participants.enrolment import enrol
from tests.labs.examples import bundle, current, observation, patient
from tests.labs.test_locks import lock
from tests.studies import fill
from vcflow.common.refusals import NotPermitted, Refusal


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers.get("Authorization")))
        answer = self.server.answers.pop(0)
        if answer is None:
            return
        status, headers, body = answer if isinstance(answer, tuple) else (200, {}, answer)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *args):
        pass


@contextmanager
def local_server():
    """Gives its `answers` in turn. None hangs up."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/fhir"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(pulling, "WAITS", (0, 0, 0))
    with local_server() as server:
        yield server


@pytest.fixture
def admin(make_user):
    return make_user("admin", administrator=True)


@pytest.fixture
def source(study, server, admin):
    details = {"address": server.url, "token": "s3cret", "identifier_system": "urn:trial"}
    return save_source(study=study, format="fhir_server", name="Hospital", actor=admin, **details)


def next_at(url):
    return [{"relation": "next", "url": url}]


def test_a_pull_follows_paging_retries_and_asks_only_for_what_changed(visit, server, source):
    day = str(visit.date)
    server.answers += [
        bundle(patient(), observation(collected=day), link=next_at(f"{server.url}?page=2")),
        (503, {}, {}),
        None,
        (429, {"Retry-After": "0"}, {}),
        bundle(patient(), observation(41, id="o2", collected=day)),
        bundle(patient(), observation(42, id="o2", collected=day, status="amended")),
    ]
    pull_all()
    assert current("value", "visit") == [("40", visit.pk), ("41", visit.pk)]
    pull_all()
    assert current("value") == ["40", "42"]
    first, last = (parse_qs(urlsplit(server.asked[index][0]).query) for index in (0, -1))
    assert (first["patient.identifier"], "_lastUpdated" in first, "_lastUpdated" in last) == (
        ["urn:trial|"],
        False,
        True,
    )
    assert {token for _, token in server.asked} == {"Bearer s3cret"}


def test_a_result_that_the_server_gives_to_another_participant_leaves_the_first(
    study, visit, server, source, coordinator, operator
):
    first = visit.participant
    second = enrol(site=first.site, enrolled_on=first.enrolled_on, actor=coordinator)
    fill(second, "screening", "vitals", coordinator, ago=5)

    def pull(person, minute, collected=visit.date):
        meta = {"lastUpdated": f"{visit.date}T10:{minute}:00Z"}
        server.answers.append(bundle(patient(person.code), observation(collected=str(collected), meta=meta)))
        return pulling.pull(source=source, actor=operator).counts

    pull(first, 10)
    for person, minute in ((second, 11), (first, 12)):
        assert pull(person, minute)["reassigned"] == 1
        assert current("participant", "value") == [(person.pk, "40")]

    # As from another server that happens to use the same id.
    assert pull(second, 13, collected=first.enrolled_on.replace(year=2001, day=1))["reassigned"] == 0
    assert current("participant") == [first.pk, second.pk]

    lock(study, coordinator, participant=first)
    counts = pull(second, 14)
    assert (counts["reassigned"], counts["left_under_lock"]) == (0, 1)


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ([(500, {}, {})] * 4, "HTTP 500. It was tried 4 times"),
        ([(401, {}, {})], "refused the access token"),
        ([{"resourceType": "OperationOutcome"}], "Page 2 is not a Bundle"),
        ([bundle(observation("x"))], "Page 2, Bundle.entry[0].resource.valueQuantity.value"),
        ([bundle(link=next_at("?page=2"))], "circle"),
    ],
)
def test_a_failed_pull_keeps_nothing_and_says_why(visit, server, source, answers, cause):
    server.answers += [bundle(patient(), observation(), link=next_at("?page=2")), *answers]
    pull_all()
    assert cause in Delivery.objects.get().error
    assert (current("pk"), Source.objects.get().pulled_up_to, server.answers) == ([], None, [])


def test_a_pull_never_leaves_the_address_that_was_set(server, source, operator):
    with local_server() as other:
        server.answers += [bundle(link=next_at(other.url)), (302, {"Location": other.url}, {})]
        for cause in ("leads away", "redirects"):
            with pytest.raises(Refusal, match=cause):
                pulling.pull(source=source, actor=operator)
        assert other.asked == []


def test_only_an_administrator_sets_an_address(study, server, source, data_manager, admin):
    for existing in (None, source):
        with pytest.raises(NotPermitted):
            save_source(
                study=study,
                source=existing,
                format="fhir_server",
                name="X",
                address=server.url,
                actor=data_manager,
            )
    for address in (
        "",
        "fhir",
        "ftp://127.0.0.1",
        "http://fhir.invalid",
        server.url.replace("//", "//me:pw@"),
    ):
        with pytest.raises(Refusal) as refusal:
            save_source(study=study, format="fhir_server", name="X", address=address, actor=admin)
        assert refusal.value.field == "address"


def test_the_token_is_sealed_and_does_not_follow_a_new_address(study, server, source, admin):
    assert "s3cret" not in str([*Source.objects.values(), *Entry.objects.values()])
    same = {"study": study, "source": source, "format": "fhir_server", "name": "Hospital", "actor": admin}
    assert save_source(address=server.url, **same).sealed_token
    assert not save_source(address=f"{server.url}2", **same).sealed_token


def test_the_page_tests_a_server_and_shows_its_errors(study, server, source, admin, coordinator, client_of):
    server.answers += [bundle(patient(), observation()), (403, {}, {}), (404, {}, {})]
    client, url = client_of(admin), f"/studies/{study.code}/integrations/"
    assert "can be read" in client.post(f"{url}sources/{source.pk}/test/")["HX-Trigger"]
    assert "refused the access token" in client.post(f"{url}sources/{source.pk}/test/").text
    assert client_of(coordinator).post(f"{url}sources/{source.pk}/test/").status_code == 403
    assert current("pk") == []
    pull_all()
    page = client.get(url).text
    assert "Last attempt failed" in page
    assert "HTTP 404" in page
    assert "Add a source" in page
    assert "Base address" in client.get(f"{url}sources/new/?format=fhir_server").text
