import datetime
import re
import subprocess
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
import time_machine

from capture.visit_dates import correct_visit_date
from epro.models import Message
from journeys.standing import standing_of
from review.locks.actions import place_lock
from review.locks.models import Lock
from review.locks.scope import Scope
from safety.deviation_review import log_deviation, rule_on_deviation
from safety.events import (
    Details,
    add_follow_up,
    assess_adverse_event,
    record_adverse_event,
    update_adverse_event,
)
from safety.models import AdverseEvent
from safety.participant_page import alerts
from safety.reports import record_submission, report_to_sponsor
from safety.selectors import clocks
from safety.tasks import escalate
from studies.roles import Role
from tests.casebook.test_participant_view import words
from tests.studies import PASSWORD, days_ago, finish
from vcflow.common.refusals import NotPermitted, Outdated, Refusal

NEW_YORK = ZoneInfo("America/New_York")
# A Saturday evening, which is already Sunday in UTC. The clocks go forward that night.
SATURDAY = datetime.datetime(2098, 3, 8, 22, 0, tzinfo=NEW_YORK)
MILD = Details("Headache", "2020-03", "mild", "ongoing")
SERIOUS = replace(MILD, criteria=["hospital"], causality="possible", site_knew_at=SATURDAY)


@pytest.fixture
def reviewer(make_user, study):
    return make_user("reviewer", Role.SAFETY_REVIEWER, study, email="reviewer@example.invalid")


@pytest.fixture
def now(participant):
    with time_machine.travel(SATURDAY.astimezone(datetime.UTC), tick=False) as traveller:
        yield traveller


@pytest.fixture
def record(participant, coordinator):
    return lambda details: record_adverse_event(participant=participant, details=details, actor=coordinator)


def deadlines(event):
    return {one.name: f"{one.due_at.astimezone(NEW_YORK):%a %d %H:%M}" for one in clocks(event)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"15-day": "Sun 23 23:59"}),
        ({"causality": ""}, {"15-day": "Sun 23 23:59"}),
        ({"causality": "unlikely"}, {}),
        ({"criteria": ["life_threatening"]}, {"7-day": "Sat 15 23:59", "follow-up": "Sun 23 23:59"}),
    ],
)
def test_clocks_count_real_hours_and_the_sites_calendar_days(now, record, changes, expected):
    assert deadlines(record(replace(SERIOUS, **changes))) == {"sponsor": "Sun 09 23:00", **expected}


def test_a_late_upgrade_starts_its_clocks_then_and_a_critical_one_needs_a_new_report(
    now, record, coordinator, reviewer
):
    event = record(MILD)
    assert deadlines(event) == {}

    def update(**changes):
        details = replace(SERIOUS, site_knew_at=SATURDAY + datetime.timedelta(days=4), **changes)
        update_adverse_event(
            event=event, details=details, revision=event.revision, reason="Worse.", actor=coordinator
        )

    now.shift(datetime.timedelta(days=4))
    update()
    assert deadlines(event) == {"sponsor": "Thu 13 22:00", "15-day": "Thu 27 23:59"}
    record_submission(event=event, recipient="The authority", seen=0, actor=reviewer)
    now.shift(datetime.timedelta(days=2))
    update(criteria=["death", "hospital"], outcome="fatal")
    assert deadlines(event)["7-day"] == "Fri 21 23:59"
    assert [one.name for one in clocks(event) if one.met_at] == ["15-day"]
    assert (
        record_submission(event=event, recipient="The authority", seen=1, actor=reviewer).kind == "follow_up"
    )
    assert [one.name for one in clocks(event) if not one.met_at] == ["sponsor", "follow-up"]


def test_the_reviewer_can_call_it_expected_or_move_day_0_earlier(now, record, reviewer):
    event = record(SERIOUS)

    def assess(expectedness, days=0):
        day = SATURDAY.date() + datetime.timedelta(days)
        assess_adverse_event(
            event=event, expectedness=expectedness, sponsor_knew_on=day, reason="Phoned.", actor=reviewer
        )

    assess("unexpected", -2)
    assert deadlines(event)["15-day"] == "Fri 21 23:59"
    with pytest.raises(Refusal, match="only move earlier"):
        assess("unexpected", -1)
    assess("expected", -2)
    assert list(deadlines(event)) == ["sponsor"]


@pytest.mark.parametrize(
    ("changes", "running"),
    [
        ({"criteria": ["death", "hospital"], "outcome": "fatal"}, ["7-day", "follow-up"]),
        ({"term": "Brain haemorrhage"}, ["15-day"]),
        ({"severity": "severe"}, ["15-day"]),
        ({"term": "headache", "outcome": "recovering", "narrative": "Better."}, []),
    ],
)
def test_expected_lapses_when_the_event_becomes_another_or_worse(
    now, record, coordinator, reviewer, changes, running
):
    event = record(SERIOUS)
    assess_adverse_event(event=event, expectedness="expected", actor=reviewer)
    details = replace(SERIOUS, **changes)
    update_adverse_event(
        event=event, details=details, revision=event.revision, reason="News.", actor=coordinator
    )
    assert list(deadlines(AdverseEvent.objects.get())) == ["sponsor", *running]
    asked = Message.objects.filter(subject__contains="needs a new assessment")
    assert asked.count() == (1 if running else 0)


def test_it_leads_the_banner_and_escalates_once_per_stage_without_health_data(
    now, participant, record, coordinator, reviewer, client_of
):
    event = record(SERIOUS)
    assert "Next action Report a serious adverse event" in words(
        client_of(coordinator), participant.get_absolute_url()
    )
    assert next(alerts(standing_of(participant))).due == datetime.date(2098, 3, 9)
    for hours, messages in ((1, 2), (18, 3), (1, 3), (6, 4)):
        now.shift(datetime.timedelta(hours=hours))
        escalate()
        assert Message.objects.count() == messages
    assert not any(
        word in str(list(Message.objects.values("subject", "body")))
        for word in ("Headache", participant.code)
    )
    report_to_sponsor(event=event, actor=coordinator)
    assert clocks(event)[0].stage(datetime.datetime.now(datetime.UTC)) == "met late"
    assert "serious adverse" not in words(client_of(coordinator), participant.get_absolute_url())
    assert "Submit the 15-day report" in words(client_of(reviewer), participant.get_absolute_url())


def test_a_submission_keeps_the_report_as_it_stood(now, record, coordinator, reviewer):
    event = record(replace(SERIOUS, narrative="<b>頭痛</b>"))
    sent = record_submission(event=event, recipient="The authority", seen=0, actor=reviewer)
    add_follow_up(event=event, text="Went home.", actor=coordinator)
    text = subprocess.run(
        ["pdftotext", sent.document.file.path, "-"], capture_output=True, text=True, check=True
    ).stdout
    assert [part in text for part in ("Initial report", "Mar 2020", "<b>頭痛</b>", "Went home")] == [
        True,
        True,
        True,
        False,
    ]
    with pytest.raises(Refusal, match="Another report"):
        record_submission(event=event, recipient="The authority", seen=0, actor=reviewer)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"started": "2020-02-30"}, "started"),
        ({"started": "2190"}, "started"),
        ({"ended": "2020-02-28", "outcome": "recovered"}, "ended"),
        ({"ended": "2020-04"}, "ended"),
        ({"outcome": "fatal"}, "criteria"),
        ({"criteria": ["hospital"]}, "site_knew_at"),
        ({"site_knew_at": datetime.datetime(2020, 3, 5, tzinfo=NEW_YORK)}, "criteria"),
        (
            {"criteria": ["hospital"], "site_knew_at": datetime.datetime(2020, 2, 29, 23, tzinfo=NEW_YORK)},
            "site_knew_at",
        ),
        ({"severity": "awful"}, "severity"),
        ({"term": " "}, "term"),
    ],
)
def test_contradictions_are_refused_at_their_field(record, changes, field):
    with pytest.raises(Refusal) as refused:
        record(replace(MILD, **changes))
    assert refused.value.field == field


def test_partial_dates_that_cannot_be_compared_are_kept_and_a_stale_change_is_refused(record, coordinator):
    details = replace(MILD, started="2020-03-15", ended="2020-03", outcome="recovered")
    event = record(details)
    assert record(details) == event
    update_adverse_event(event=event, details=MILD, revision=1, reason="Back.", actor=coordinator)
    with pytest.raises(Outdated):
        update_adverse_event(event=event, details=details, revision=1, reason="Gone.", actor=coordinator)


def test_the_form_reads_the_time_by_the_sites_clock(now, participant, coordinator, client_of):
    typed = {
        "term": "Fall",
        "started": "mar 2020",
        "severity": "severe",
        "outcome": "ongoing",
        "criteria": "hospital",
        "site_knew_at": "2098-03-08T22:00",
    }
    client, url = client_of(coordinator), f"{participant.get_absolute_url()}adverse-events/new/"
    assert "March or April" in client.post(url, {**typed, "started": "03/04/2020"}).text
    client.post(url, typed)
    event = participant.adverse_events.get()
    assert (event.started, event.site_knew_at) == ("2020-03", SATURDAY)


def test_a_second_tab_is_shown_what_differs_and_can_then_save(now, record, coordinator, reviewer, client_of):
    event, client = record(MILD), client_of(coordinator)
    url = f"{event.get_absolute_url()}change/"
    assert 'value="Mar 2020"' in client.get(url).text
    opened = {"term": "Headache", "started": "Mar 2020", "severity": "mild", "outcome": "ongoing"}
    opened |= {"reason": "News.", "revision": "1"}
    assess_adverse_event(event=event, expectedness="unexpected", actor=reviewer)
    assert [client.post(url, {**opened, "severity": "severe"}).status_code for _ in range(2)] == [302, 302]

    second = {**opened, "narrative": "Worse at night."}
    refused = client.post(url, second)
    assert refused.context["saved"] == {"Severity": "Severe", "Narrative": "Not stated"}
    assert "Worse at night." in refused.text
    revision = re.search(r'name="revision" value="(\d+)"', refused.text)[1]
    client.post(url, {**second, "severity": "severe", "revision": revision})
    event.refresh_from_db()
    assert (event.severity, event.narrative, event.revision) == ("severe", "Worse at night.", 3)


def test_a_page_from_before_a_death_can_neither_assess_nor_report_it(
    now, record, coordinator, reviewer, client_of
):
    event, clients = record(SERIOUS), [client_of(coordinator), client_of(reviewer)]
    dialogs = [
        (client, url)
        for client in clients
        for url in re.findall(
            r'hx-get="([^"]*/(?:assess|submit|to-sponsor)/[^"]*)"', client.get(event.get_absolute_url()).text
        )
    ]
    fatal = replace(SERIOUS, criteria=["death"], outcome="fatal")
    update_adverse_event(event=event, details=fatal, revision=1, reason="Died.", actor=coordinator)
    typed = {"expectedness": "expected", "recipient": "The authority", "seen": 0}
    assert ["changed this event" in client.post(url, typed).text for client, url in dialogs] == [True] * 3
    assert [one.name for one in clocks(AdverseEvent.objects.get()) if not one.met_at] == [
        "sponsor",
        "7-day",
        "follow-up",
    ]


def test_a_deviation_is_logged_and_ruled_on(participant, monitor, coordinator, investigator):
    deviation = log_deviation(
        participant=participant,
        category="treatment",
        occurred_on=participant.today(),
        comment="Double dose.",
        severity="minor",
        actor=monitor,
    )
    ruling = {"deviation": deviation, "classification": "major", "excludes_from": ["per_protocol"]}
    with pytest.raises(NotPermitted):
        rule_on_deviation(**ruling, comment="Too much.", actor=coordinator)
    with pytest.raises(Refusal, match="grounds"):
        rule_on_deviation(**ruling, actor=investigator)
    assert rule_on_deviation(**ruling, comment="Too much.", actor=investigator).excludes_from == [
        "per_protocol"
    ]


def test_only_the_site_records_and_only_the_reviewer_assesses(
    now, participant, record, monitor, coordinator, reviewer, make_user, study, client_of
):
    event = record(SERIOUS)
    base = event.get_absolute_url()
    outsider = client_of(make_user("outsider", Role.INVESTIGATOR, study, study.sites.get(code="102")))
    allowed = {
        "change/": coordinator,
        "follow-up/": coordinator,
        "to-sponsor/": coordinator,
        "assess/": reviewer,
        "submit/": reviewer,
    }
    for end, holder in allowed.items():
        assert [client_of(user).get(base + end).status_code for user in (coordinator, reviewer, monitor)] == [
            200 if user == holder else 403 for user in (coordinator, reviewer, monitor)
        ]
    assert {outsider.get(base + end).status_code for end in ("", "report/", *allowed)} == {404}
    with pytest.raises(NotPermitted):
        record_adverse_event(participant=participant, details=MILD, actor=monitor)


def test_unticking_and_reticking_serious_postpones_no_deadline(now, record, coordinator):
    event = record(replace(SERIOUS, criteria=["life_threatening"]))
    before = deadlines(event)
    now.shift(datetime.timedelta(days=5))
    for details in (MILD, replace(SERIOUS, criteria=["life_threatening"])):
        update_adverse_event(
            event=event, details=details, revision=event.revision, reason="Rethought.", actor=coordinator
        )
    assert deadlines(event) == before


def test_under_a_lock_an_event_can_only_worsen_and_be_reported(
    now, record, study, participant, coordinator, reviewer, data_manager, client_of
):
    event = record(SERIOUS)
    now.shift(datetime.timedelta(hours=1))
    place_lock(
        scope=Scope(study), level=Lock.Level.LOCKED, password=PASSWORD, note="Early.", actor=data_manager
    )

    def update(details):
        update_adverse_event(
            event=AdverseEvent.objects.get(),
            details=details,
            revision=AdverseEvent.objects.get().revision,
            reason="News.",
            actor=coordinator,
        )

    fatal = replace(SERIOUS, criteria=["death", "hospital"], outcome="fatal")
    with pytest.raises(Refusal, match="is locked"):
        update(replace(fatal, term="Cold"))
    update(fatal)
    with pytest.raises(Refusal, match="is locked"):
        update(MILD)
    add_follow_up(event=event, text="Post-mortem pending.", actor=coordinator)
    report_to_sponsor(event=event, actor=coordinator)
    assert record_submission(event=event, recipient="The authority", seen=1, actor=reviewer).said_critical
    assert "End this participant's journey" in words(client_of(coordinator), participant.get_absolute_url())


def test_under_a_lock_death_can_replace_the_threat_to_life(now, record, study, coordinator, data_manager):
    event = record(replace(SERIOUS, criteria=["life_threatening"]))
    place_lock(scope=Scope(study), level=Lock.Level.FROZEN, password=PASSWORD, actor=data_manager)
    fatal = replace(SERIOUS, criteria=["death"], outcome="fatal")
    update_adverse_event(event=event, details=fatal, revision=1, reason="Died.", actor=coordinator)
    assert AdverseEvent.objects.get().criteria == ["death"]


def test_a_missed_visit_keeps_its_ruling_when_its_window_moves(enrolled, coordinator, investigator):
    participant = enrolled(35)
    finish(participant, "baseline", coordinator, ago=30)
    rule_on_deviation(
        deviation=participant.deviations.get(),
        classification="major",
        excludes_from=["per_protocol"],
        comment="No sample.",
        actor=investigator,
    )
    correct_visit_date(
        participant=participant,
        visit="baseline",
        day=days_ago(participant, 31),
        reason="Slip.",
        confirmed=True,
        actor=coordinator,
    )
    deviation = participant.deviations.get(superseded_at=None)
    assert (deviation.ruling.excludes_from, deviation.window_closes) == (
        ["per_protocol"],
        days_ago(participant, 9),
    )
