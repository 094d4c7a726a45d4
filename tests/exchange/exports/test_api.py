import re
from datetime import timedelta

import pytest
from django.test import Client

from audit.models import Entry
from designs.loading import load_study
from exchange.api import access
from exchange.api.models import ApiToken
from exchange.api.tokens import issue_token, revoke_token, scopes_open_to
from exchange.permissions import EXPORT_DATA
from participants import blinding
from participants.enrolment import enrol
from participants.models import Participant
from studies.role_editing import change_role, content_digest
from studies.roles import Role
from studies.study_roles import roles_of
from studies.teams import grant_role, revoke_role
from tests.exchange.exports.exporting import rich_design
from tests.studies import days_ago, design, fill
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted

STUDY = "/studies/TEST-001"
VITALS = {"SYSBP": 120, "DIABP": 80}


@pytest.fixture
def api_of(study):
    def connect(user, scopes=None):
        secret = issue_token(
            study=study, name="Script", scopes=scopes or scopes_open_to(user, study), days=30, actor=user
        )
        client = Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {secret}"})

        def call(method, url, body=None, key=None):
            url = url if url.startswith("http") else f"/api/v1{url}"
            more = {} if method == "get" else {"data": body, "content_type": "application/json"}
            response = getattr(client, method)(url, headers={"Idempotency-Key": key} if key else {}, **more)
            return response.status_code, response.json()

        call.secret = secret
        return call

    return connect


def form_url(participant, form="vitals", visit="screening"):
    return f"/participants/{participant.pk}/visits/{visit}/forms/{form}"


def test_a_token_ends_when_revoked_expired_or_its_owner_leaves(
    api_of, coordinator, monitor, operator, client_of
):
    api = api_of(coordinator)
    assert api("get", "/token")[1]["user"] == "coordinator"
    assert client_of(coordinator).get("/api/v1/token").status_code == 401
    assert api.secret not in str(list(ApiToken.objects.values())) + str(list(Entry.objects.values()))
    with clock.pretending(clock.now() + timedelta(31)):
        assert api("get", "/token")[0] == 401
    with pytest.raises(NotPermitted):
        revoke_token(token=ApiToken.objects.get(), actor=monitor)
    revoke_token(token=ApiToken.objects.get(), actor=coordinator)
    assert api("get", "/token")[0] == 401
    other = api_of(monitor)
    revoke_role(assignment=monitor.role_assignments.get(), actor=operator)
    assert other("get", "/token")[0] == 401


def test_a_token_reaches_only_its_scopes_study_and_sites(
    api_of, study, participant, coordinator, monitor, operator
):
    other = load_study(study=design(id="OTHER"), actor=operator).study
    grant_role(user=coordinator, study=other, role=Role.COORDINATOR, site=None, actor=operator)
    api = api_of(coordinator)
    for site in (study.sites.get(code="102"), other.sites.first()):
        stranger = enrol(site=site, enrolled_on=days_ago(site, 1), actor=operator)
        assert api("get", f"/participants/{stranger.pk}/journey")[0] == 404
        assert api("put", form_url(stranger), {"data": VITALS})[0] == 404
    assert api("get", "/studies/OTHER/participants")[0] == 404
    assert (
        api("post", f"{STUDY}/participants", {"site": "102", "enrolledOn": "2026-01-01", "code": "X"})[0]
        == 403
    )
    assert [found["id"] for found in api("get", f"{STUDY}/participants")[1]["items"]] == [participant.pk]
    refused = api_of(coordinator, ["data:read"])("put", form_url(participant), {"data": VITALS})
    assert refused == (403, {"message": "This token lacks the scope data:write."})
    with pytest.raises(NotPermitted):
        api_of(monitor, ["data:write"])


def test_a_token_stops_reading_when_its_role_may_no_longer_export(
    api_of, study, participant, monitor, operator
):
    api, role = api_of(monitor), roles_of(study)[Role.MONITOR]
    assert api("get", f"/participants/{participant.pk}")[0] == 200
    kept = set(role.codenames) - {EXPORT_DATA.codename}
    change_role(
        study=study, key=role.key, codenames=kept, seen=content_digest(role), reason="Policy", actor=operator
    )
    assert api("get", f"/participants/{participant.pk}")[0] == 404
    assert api("get", f"{STUDY}/participants")[1]["items"] == []


def test_lists_are_paged_in_a_fixed_number_of_queries(
    api_of, enrolled, coordinator, django_assert_max_num_queries
):
    for _ in range(5):
        fill(enrolled(1), "screening", "vitals", coordinator, ago=0)
    api = api_of(coordinator)
    url, pages = f"{STUDY}/participants?limit=2", []
    while url:
        page = api("get", url)[1]
        url = page["next"]
        pages.append([found["code"][-1] for found in page["items"]])
    assert pages == [["1", "2"], ["3", "4"], ["5"]]
    for name in ("participants", "responses"):
        with django_assert_max_num_queries(4):
            assert len(api("get", f"{STUDY}/{name}")[1]["items"]) == 5
    assert api("get", f"{STUDY}/responses?form=vitals&savedSince=2999-01-01T00:00:00Z")[1]["items"] == []
    assert api("post", f"{STUDY}/responses") == (405, {"message": "This route takes GET, not POST."})
    for mistyped in ("responses?saved_since=2999-01-01", "queries?status=Open", "participants?state=active"):
        status, body = api("get", f"{STUDY}/{mistyped}")
        assert (status, list(body["errors"])) == (422, [re.split("[?=]", mistyped)[1]])


def test_a_retried_enrolment_enrols_once(api_of, site, coordinator):
    api, url = api_of(coordinator), f"{STUDY}/participants"
    body = {"site": "101", "enrolledOn": str(site.today())}
    assert api("post", url, body)[0] == 422
    first = api("post", url, body, key="a")
    assert (first[0], first[1]["code"], first[1]["enrolledOn"]) == (200, "101-001", body["enrolledOn"])
    assert api("post", url, body, key="a") == first
    assert api("post", url, {**body, "code": "101-001"}) == first
    assert "different request" in api("post", url, {**body, "arm": "A"}, key="a")[1]["message"]
    assert Participant.objects.count() == 1


def test_a_form_is_completed_and_corrected_under_the_screens_rules(api_of, participant, coordinator):
    api, url = api_of(coordinator), form_url(participant)
    body = {"data": VITALS, "visitDate": str(participant.today())}
    status, answer = api("put", url, {**body, "data": {"SYSBP": 80, "DIABP": 90}}, key="a")
    assert (status, answer["errors"]) == (422, {"DIABP": ["Diastolic must be below systolic."]})
    assert not participant.visits.exists()
    saved = api("put", url, body, key="a")
    assert (saved[1]["status"], saved[1]["revision"]) == ("complete", 1)
    assert api("put", url, body) == api("get", url) == saved
    change = {"data": {**VITALS, "SYSBP": 190}, "revision": 1}
    assert "reason" in api("put", url, change)[1]["errors"]
    assert api("put", url, {**change, "revision": 0, "reason": "Typo"})[0] == 409
    corrected = api("put", url, {**change, "reason": "Typo"})
    assert corrected == api("put", url, {**change, "reason": "Typo"})
    entry = Entry.objects.get(subject="capture_formresponse", reason="Typo")
    assert (entry.actor_username, entry.changes) == ("coordinator", {"data/SYSBP": [120, 190]})
    assert api("get", f"{STUDY}/queries?status=open")[1]["items"][0]["rule"]
    journey = api("get", f"/participants/{participant.pk}/journey")[1]
    assert journey["next"] == {"action": "collect", "visit": "screening", "form": "eligibility"}
    assert journey["visits"][0]["formsToComplete"] == ["eligibility"]


def test_a_late_visit_needs_confirming_and_an_unplanned_one_can_be_added(api_of, enrolled, coordinator):
    api, late = api_of(coordinator), enrolled(20)
    url, body = form_url(late, visit="baseline"), {"data": VITALS, "visitDate": str(late.today())}
    status, answer = api("put", url, body)
    assert (status, late.deviations.count()) == (409, 0)
    assert api("put", url, {**body, "confirm": answer["confirm"], "deviationReason": "illness"})[0] == 200
    assert late.deviations.get().days_out == 6
    added = api(
        "post", f"/participants/{late.pk}/visits", {"event": "unscheduled", "visitDate": body["visitDate"]}
    )
    assert added == (200, {"id": "unscheduled", "name": "Unscheduled visit"})


def test_identifying_fields_need_their_scope_and_arms_follow_blinding(
    api_of, history, coordinator, monkeypatch
):
    api, url = api_of(coordinator, ["data:read", "data:write"]), form_url(history, "person")
    answer = api("get", url)[1]
    assert answer["withheld"] == ["NAME"]
    assert "Secretnam" not in str([answer, api("get", f"{STUDY}/responses"), api("get", f"{STUDY}/queries")])
    assert (
        api("put", url, {"data": answer["data"], "revision": answer["revision"], "reason": "Would erase"})[0]
        == 403
    )
    assert api_of(coordinator)("get", url)[1]["data"]["NAME"] == "Ada Secretname"
    assert api("get", f"/participants/{history.pk}")[1]["arm"] == "A"
    monkeypatch.setattr(blinding, "is_blinded", lambda design: True)
    assert api("get", f"/participants/{history.pk}")[1]["arm"] is None


def test_a_query_is_raised_answered_and_closed_by_the_right_roles(api_of, participant, coordinator, monitor):
    fill(participant, "screening", "vitals", coordinator, ago=0)
    site, sponsor = api_of(coordinator), api_of(monitor)
    url, body = (
        f"/participants/{participant.pk}/queries",
        {"visit": "screening", "form": "vitals", "path": "SYSBP", "text": "Sure?"},
    )
    assert site("post", url, body)[0] == 403
    query = sponsor("post", url, body)[1]
    assert sponsor("post", url, body)[1] == query
    steps = f"/queries/{query['id']}/steps"
    assert site("post", steps, {"step": "answer", "text": "Yes."})[1]["status"] == "answered"
    assert site("post", steps, {"step": "close"})[0] == 403
    assert [step["status"] for step in sponsor("post", steps, {"step": "close"})[1]["messages"]] == [
        "open",
        "answered",
        "closed",
    ]


def test_a_builder_reads_and_amends_the_design(api_of, builder):
    api = api_of(builder)
    current = api("get", f"{STUDY}/designs/1")[1]["design"]
    assert current == rich_design()
    assert api("post", f"{STUDY}/designs", {"design": current})[1]["number"] == 1
    current["events"][0]["name"] = "First visit"
    assert api("post", f"{STUDY}/designs", {"design": current})[1]["number"] == 2
    assert api("post", f"{STUDY}/designs", {"design": {**current, "id": "OTHER"}})[0] == 422
    assert api("post", f"{STUDY}/designs", {"design": {**current, "events": 3}})[1]["errors"]
    assert api("get", f"{STUDY}/participants")[0] == 403


def test_bad_input_is_refused_with_its_cause(api_of, participant, coordinator, settings):
    api, url = api_of(coordinator), form_url(participant)
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE = 2**20
    for body, status, cause in (
        ('{"data": ', 422, "The body"),
        ("[]", 422, "cannot be read"),
        ('{"data": {"A": NaN}}', 422, "The body"),
        ({"data": {"NOTE": "\x00"}}, 422, "null"),
        ({"data": {}, "visitdate": "x"}, 422, "visitdate"),
        ({"data": {}, "visitDate": 86400}, 422, "visitDate: Value error, give a real date"),
        ({"data": VITALS}, 422, "Give the date of Screening"),
        ({"data": {"NOTE": "x" * 2**20}}, 413, "larger than 1 MB"),
    ):
        found, answer = api("put", url, body)
        assert (found, cause in answer["message"]) == (status, True), answer
    for address, status in (
        (f"{STUDY}/participants?limit=501", 422),
        (f"{STUDY}/participants?code=%00", 422),
        ("/nothing", 404),
        (f"/participants/{10**30}", 404),
    ):
        assert api("get", address)[0] == status


def test_a_filter_or_revision_that_cannot_be_meant_is_refused(api_of, participant, coordinator):
    api = api_of(coordinator)
    for address, name in (
        ("responses?status=draft&status=complete", "status"),
        ("responses?form=vital", "form"),
        ("responses?visit=Screening", "visit"),
        ("responses?savedSince=20260522", "savedSince"),
        ("participants?site=1O1", "site"),
    ):
        status, answer = api("get", f"{STUDY}/{address}")
        assert (status, list(answer["errors"])) == (422, [name])
    nothing = f"{STUDY}/responses?form=vitals&visit=unscheduled.2&savedSince=2026-05-22T08:30:00.5%2B01:00"
    assert api("get", nothing) == (200, {"items": [], "next": None})
    body = {"data": VITALS, "visitDate": str(participant.today())}
    assert api("put", form_url(participant), {**body, "revision": True})[0] == 422
    status, answer = api("put", form_url(participant), {**body, "revision": 4})
    assert (status, answer["message"]) == (409, "Vital signs has no revision 4. It is at 0.")


def test_too_many_requests_are_refused(api_of, coordinator, monkeypatch):
    monkeypatch.setattr(access, "REQUESTS_A_MINUTE", 2)
    api = api_of(coordinator)
    with clock.pretending(clock.now()):
        assert [api("get", "/token")[0] for _ in range(3)] == [200, 200, 429]


def test_every_operation_is_documented_and_needs_a_token(client, db):
    document = client.get("/api/v1/openapi.json").json()
    paths = document["paths"]
    assert document["components"]["schemas"]["Answers"]["properties"]["status"]["enum"] == [
        "draft",
        "complete",
    ]
    assert len(paths) >= 12
    for path, operations in paths.items():
        url = path.format(study="S", id=1, number=1, visit="v", form="f")
        for method, operation in operations.items():
            assert operation["security"]
            assert client.generic(method, url).status_code == 401


def test_the_reference_page_shows_every_operation(client_of, monitor):
    client = client_of(monitor)
    page = client.get("/api/v1/").content.decode()
    for operations in client.get("/api/v1/openapi.json").json()["paths"].values():
        assert all(operation["summary"] in page for operation in operations.values())
