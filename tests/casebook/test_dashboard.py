import datetime

import pytest
import time_machine

from audit.models import Entry
from designs.loading import load_study
from journeys.actions import end_journey
from participants.enrolment import enrol
from participants.models import State
from queries.actions import raise_query
from review.signing import route_for_signature
from safety.events import Details, record_adverse_event
from studies.sites import set_site_status
from tests.studies import design, fill, finish
from vcflow.common.refusals import NotPermitted, Refusal

BASE = "/studies/TEST-001/"


@pytest.fixture
def trial(study, enrolled, coordinator, monitor, operator):
    """At site 101: 7 of 10 due forms are complete, and 2 of 3 dated windows were kept. One person is at site 102."""
    late, partial = enrolled(20), enrolled(3)
    route_for_signature(visit=finish(late, "screening", coordinator, ago=20), actor=coordinator)
    finish(late, "baseline", coordinator, ago=19)
    finish(late, "week2", coordinator, ago=0)
    fill(partial, "baseline", "vitals", coordinator, ago=1)
    raise_query(participant=late, visit="week2", text="New.", actor=monitor)
    with time_machine.travel(datetime.timedelta(days=-8)):
        raise_query(participant=late, visit="week2", text="Old.", actor=monitor)
    record_adverse_event(
        participant=late, details=Details("=1+1", "2020-03", "mild", "ongoing"), actor=coordinator
    )
    elsewhere = study.sites.get(code="102")
    other = enrol(site=elsewhere, enrolled_on=elsewhere.today(), actor=operator)
    raise_query(participant=other, visit="screening", text="There.", actor=monitor)


def test_the_figures_equal_counts_made_by_hand_and_keep_to_the_users_sites(
    trial, coordinator, monitor, client_of
):
    context = client_of(coordinator).get(f"{BASE}dashboard/").context
    assert [context["total"][name] for name in ("enrolled", "queries", "to_sign", "mild", "serious")] == [
        2,
        2,
        1,
        1,
        0,
    ]
    assert context["shares"] == {"complete": "70%", "in_window": "66%", "adherence": "–"}
    client = client_of(monitor)
    bars = client.get(f"{BASE}dashboard/").context["query_bars"]
    assert (
        [bar.value for bar in bars]
        == [len(client.get(bar.url).context["rows"]) for bar in bars]
        == [2, 1, 0, 0]
    )


def test_reports_as_page_csv_and_pdf(trial, study, coordinator, client_of):
    client = client_of(coordinator)
    for name, rows in {
        "disposition": 2,
        "missing-forms": 3,
        "deviations": 1,
        "queries": 2,
        "adverse-events": 1,
    }.items():
        url = f"{BASE}reports/{name}/"
        assert (
            len(client.get(url).context["page"])
            == len(client.get(f"{url}?format=csv").text.splitlines()) - 1
            == rows
        )
        page = client.get(url)
        listed = study.participants.get(code=page.context["rows"][0][0].code)
        assert f'<a href="{listed.get_absolute_url()}">{listed}</a>' in page.text
    assert "101-001,'=1+1,2020-03,," in client.get(f"{url}?format=csv").text
    assert client.get(f"{url}?format=pdf").content.startswith(b"%PDF")
    assert Entry.objects.filter(subject="report_download").count() == 7


def test_safety_lists_and_queries_narrow_to_a_site(trial, monitor, client_of):
    client = client_of(monitor)
    found = {
        path: [len(client.get(f"{BASE}{path}/?site={site}").context["rows"]) for site in ("", "101", "102")]
        for path in ("queries", "adverse-events", "deviations")
    }
    assert found == {"queries": [3, 2, 1], "adverse-events": [1, 1, 0], "deviations": [1, 1, 0]}


def test_signing_lists_the_longest_wait_first(trial, study, coordinator, investigator, client_of):
    with time_machine.travel(datetime.timedelta(days=-2)):
        baseline = study.participants.get(code="101-001").visits.get(key="baseline")
        route_for_signature(visit=baseline, actor=coordinator)
    rows = client_of(investigator).get(f"{BASE}signing/").context["rows"]
    assert [row.visit.key for row, _ in rows] == ["baseline", "screening"]


def test_queries_are_assigned_and_closed_in_bulk_all_or_none(trial, study, monitor, coordinator, client_of):
    client = client_of(monitor)
    queries = [row["query"] for row in client.get(f"{BASE}queries/").context["rows"]]

    def act(action, chosen, **data):
        return client.post(
            f"{BASE}queries/several/?do={action}&" + "&".join(f"query={query.pk}" for query in chosen), data
        )

    assert "does not work on queries at site 102" in act("assign", queries, assignee=coordinator.pk).text
    assert client_of(coordinator).get(f"{BASE}queries/?assigned=me").context["rows"] == []
    act("assign", queries[:2], assignee=coordinator.pk)
    assert len(client_of(coordinator).get(f"{BASE}queries/?assigned=me").context["rows"]) == 2
    assert act("close", queries).status_code == 204
    assert client.get(f"{BASE}queries/").context["rows"] == []


def test_an_inactive_site_cannot_enrol(site, builder, coordinator, enrolled):
    change = {"site": site, "is_active": False, "enrolment_target": 10, "reason": "Approval lapsed."}
    with pytest.raises(NotPermitted):
        set_site_status(**change, actor=coordinator)
    set_site_status(**change, actor=builder)
    with pytest.raises(Refusal, match="not active"):
        enrolled(0)


def test_someone_who_leaves_during_screening_was_never_enrolled(
    operator, study, enrolled, coordinator, client_of
):
    criterion = {"id": "ok", "text": "Eligible", "when": "{screening.eligibility.IEYN} = 'Y'"}
    load_study(study=design(eligibility={"inclusion": [criterion]}), amend=True, actor=operator)
    participant = enrolled(0)
    end_journey(
        participant=participant,
        state=State.WITHDRAWN,
        ended_on=participant.today(),
        reason="Left.",
        actor=coordinator,
    )
    assert client_of(coordinator).get(f"{BASE}dashboard/").context["total"]["enrolled"] == 0
