from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from casebook.banner import site_alert
from casebook.facts import full_standing
from consent.deviations import explain_lapse
from consent.entry.moves import transfer
from consent.participant_page import list_badges
from consent.tasks import make_signed_copies, raise_deviations
from journeys.deviations import Explanation
from participants.enrolment import enrol
from tests.consent.examples import amend, consent_design, days_back, document, give_consent, status
from tests.consent.test_signing import minor, on_paper
from tests.studies import days_ago, design, fill
from vcflow.common.datasets import datasets_of

STATUS_PAGE = "/studies/TEST-001/consent/"


def banner(participant):
    return site_alert(full_standing(participant)).action


def live_lapses(participant):
    return participant.deviations.filter(kind="no_consent", superseded_at=None)


def test_data_without_consent_shows_at_once_and_is_written_by_the_task(participant, coordinator, client_of):
    fill(participant, "screening", "vitals", coordinator, ago=3)
    page = client_of(coordinator).get(participant.get_absolute_url(), {"visit": "screening"}).text
    assert "Data collected without a valid consent" in page
    assert (banner(participant), live_lapses(participant).count()) == ("take_consent", 0)
    raise_deviations()
    raise_deviations()
    assert live_lapses(participant).get().occurred_on == days_ago(participant, 3)
    on_paper(participant, coordinator, 3)
    assert (live_lapses(participant).count(), participant.deviations.count()) == (0, 1)


def test_a_later_consent_does_not_cover_earlier_data(participant, investigator, client_of):
    response = fill(participant, "screening", "vitals", investigator, ago=3)
    give_consent(participant, investigator)
    explain_lapse(
        participant=participant,
        visit_id=response.visit_id,
        day=days_ago(participant, 3),
        explanation=Explanation("scheduling_error"),
        actor=investigator,
    )
    assert live_lapses(participant).get().reason == "Scheduling error"
    page = client_of(investigator).get(participant.get_absolute_url(), {"visit": "screening"}).text
    assert "Record reason" not in page


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "due"),
        ({"accepts": ["1.0"]}, "complete"),
        ({"version": "1.0"}, "complete"),
        ({"approvals": [{"board": "B", "reference": "R", "effective": "2199-01-01"}]}, "complete"),
        ({"version": "1.0", "languages": {"en": {**document()["languages"]["en"], "title": "Other"}}}, "due"),
    ],
)
def test_what_an_amendment_asks_for(participant, investigator, builder, changes, expected):
    with days_back(5):
        give_consent(participant, investigator)
    fill(participant, "screening", "vitals", investigator, ago=4)
    amend(participant.study, builder, [participant.site], **changes)
    raise_deviations()
    assert (status(participant), live_lapses(participant).count()) == (expected, 0)


@pytest.mark.parametrize(
    "study_design",
    [consent_design(document(graceDays=2, milestones=[{"name": "Day 3", "anchor": "consent", "days": 3}]))],
)
def test_a_milestone_falls_due_and_grace_defers_the_deviation(participant, investigator, client_of):
    on_paper(participant, investigator, 6)
    fill(participant, "screening", "vitals", investigator, ago=2)
    fill(participant, "baseline", "vitals", investigator, ago=1)
    raise_deviations()
    assert status(participant) == "due"
    assert live_lapses(participant).get().visit.key == "baseline"
    assert "Day 3" in client_of(investigator).get(STATUS_PAGE, {"status": "due"}).text
    give_consent(participant, investigator)
    assert status(participant) == "complete"


def test_coming_of_age_falls_due_on_the_birthday(participant, investigator):
    consent = give_consent(participant, investigator, **minor(participant))
    days = (consent.majority_on - participant.today()).days
    for ahead, expected in ((days - 2, "complete"), (days + 1, "due")):
        with days_back(-ahead):
            assert status(participant) == expected


def test_a_transfer_asks_for_the_new_sites_version_and_leaves_the_past(
    participant, investigator, builder, other_site
):
    with days_back(6):
        amend(participant.study, builder, [other_site])
    on_paper(participant, investigator, 5)
    fill(participant, "screening", "vitals", investigator, ago=4)
    transfer(participant=participant, site=other_site, reason="Moved house.", actor=investigator)
    raise_deviations()
    assert (status(participant), live_lapses(participant).count()) == ("due", 0)


@pytest.mark.parametrize("study_design", [design()])
def test_a_study_without_these_sections_is_untouched(participant, coordinator):
    fill(participant, "screening", "vitals", coordinator, ago=1)
    raise_deviations()
    assert (participant.state, banner(participant), participant.deviations.count()) == (
        "enrolled",
        "collect",
        0,
    )
    assert list_badges(full_standing(participant)) == []
    assert not [dataset for dataset in datasets_of(participant.study) if "consent" in dataset.name]


def test_the_status_page_filters_in_a_fixed_number_of_queries(site, investigator, client_of):
    client, counts = client_of(investigator), []
    for _ in range(3):
        give_consent(enrol(site=site, enrolled_on=site.today(), actor=investigator), investigator)
        missing = enrol(site=site, enrolled_on=site.today() - timedelta(1), actor=investigator)
        with CaptureQueriesContext(connection) as queries:
            rows = client.get(STATUS_PAGE, {"status": "missing"}).context["rows"]
        counts.append(len(queries))
    assert ([row["code"] for row in rows], len(set(counts[1:]))) == (["101-002", "101-004", missing.code], 1)
    assert client.get(STATUS_PAGE, {"signer": "witness"}).context["rows"] == []


def test_exports_carry_status_and_dates_but_no_name(participant, investigator):
    consent = give_consent(participant, investigator)
    make_signed_copies()
    consent.refresh_from_db()
    assert consent.copy.content_type == "application/pdf"
    tables = {each.name: list(each.rows([participant.pk])) for each in datasets_of(participant.study)}
    row = tables["consent_status"][0]
    assert (row["status"], row["first_consent_on"]) == ("complete", participant.today())
    assert [row["role"] for row in tables["consent_signatures"]] == ["participant", "investigator"]
    assert tables["consent_choices"][0]["agreed"] is True
    assert "Test participant one" not in str(tables)


def test_the_list_follows_a_write_and_the_turn_of_a_day(participant, investigator, client_of):
    def listed():
        counts = client_of(investigator).get(STATUS_PAGE).context["counts"]
        return [key for key, _, count in counts if count == "1"]

    assert listed() == ["missing"]
    consent = give_consent(participant, investigator, **minor(participant))
    assert listed() == ["complete"]
    with days_back((participant.today() - consent.majority_on).days - 1):
        assert listed() == ["due"]
