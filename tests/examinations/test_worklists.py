from datetime import UTC, date, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from capture.querying import raise_form_query
from capture.visit_dates import add_visit
from journeys.actions import reopen_visit
from participants.enrolment import enrol
from studies.roles import Role
from tests.examinations.examples import TEARS, both, draft
from tests.studies import fill, finish
from vcflow.common import clock

WEDNESDAY = date(2099, 5, 20)


@pytest.fixture
def clinic(study, enrolled, coordinator, operator):
    """Participants at several stages, seen on one Wednesday."""
    with clock.pretending(datetime(2099, 5, 20, 16, tzinfo=UTC)):
        for code, baseline in (("SUNDAY", 7), ("MONDAY", 6), ("LATE", 24)):
            person = enrolled(baseline + (16 if code == "LATE" else 0), code=code)
            finish(person, "screening", coordinator, ago=baseline)
            finish(person, "baseline", coordinator, ago=baseline)
        add_visit(participant=person, event="unscheduled", day=WEDNESDAY, actor=coordinator)
        enrol(site=study.sites.get(code="102"), enrolled_on=WEDNESDAY, code="ELSEWHERE", actor=operator)
        yield person


def listed(client, route, study="TEST-001", **query):
    return client.get(reverse(f"casebook:{route}", args=[study]), query).context


def test_the_schedule_sorts_each_window_into_its_list(clinic, coordinator, client_of):
    client = client_of(coordinator)

    def visits(**query):
        return [
            (row.line.code, row.line.key, row.timing) for row in listed(client, "visits", **query)["rows"]
        ]

    assert visits() == [("SUNDAY", "week2", "opens in 4 days")]
    assert visits(show="later")[0] == ("MONDAY", "week2", "opens in 5 days")
    assert visits(show="overdue") == [("LATE", "week2", "closed 7 days ago")]
    assert visits(show="missed") == [("LATE", "pk", "closed 2 days ago")]
    assert visits(show="outside") == [("LATE", "baseline", "2 days late")]
    assert visits(show="unscheduled") == [("LATE", "unscheduled", "")]
    assert [code for code, *_ in visits(day="2099-05-30")] == ["SUNDAY", "MONDAY"]
    assert visits(day="0001-01-01", show="nonsense", page="x", site="102") == visits()

    days = {
        day.day.day: day
        for week in listed(client, "visits_calendar", month="9999-12")["weeks"][2:]
        for day in week
    }
    marks = {
        number: [(mark.line.code, mark.event) for mark in days[number].marks] for number in (18, 20, 24, 30)
    }
    assert marks == {
        18: [("LATE", "missed")],
        20: [("LATE", "held")],
        24: [("SUNDAY", "opens")],
        30: [("SUNDAY", "closes")],
    }


def test_a_reopened_visits_forms_come_back_and_queries_do_not_grow_with_participants(
    clinic, enrolled, coordinator, data_manager, client_of
):
    client = client_of(coordinator)
    reopen_visit(participant=clinic, visit="pk", reason="Found the worksheet", actor=data_manager)
    assert [row.title for row in listed(client, "data_entry", show="reopened")["rows"]] == [
        "Dosing",
        "Vital signs",
    ]

    def queries():
        counts = []
        for route in ("data_entry", "data_entry", "visits", "visits_calendar"):
            with CaptureQueriesContext(connection) as made:
                listed(client, route, show="progress")
            counts.append(len(made))
        return counts[1:]

    draft(enrolled(), "screening", "vitals", coordinator, ago=0)
    before = queries()
    for _ in range(3):
        draft(enrolled(), "screening", "vitals", coordinator, ago=0)
    assert queries() == before


def test_a_full_day_of_the_calendar_shows_its_first_marks_and_counts_the_rest(
    enrolled, coordinator, client_of
):
    def today(**filters):
        weeks = listed(client, "visits_calendar", **filters)["weeks"]
        (day,) = (day for week in weeks for day in week if day.day == WEDNESDAY)
        return [(mark.line.code, mark.event) for mark in day.marks], day.more

    with clock.pretending(datetime(2099, 5, 20, 16, tzinfo=UTC)):
        client = client_of(coordinator)
        for number in range(6, 0, -1):
            enrolled(0, code=f"Ä{number}")
        assert today() == ([("Ä1", "opens"), ("Ä2", "opens"), ("Ä3", "opens")], 3)
        assert today(q="ä5") == ([("Ä5", "opens")], 0)
        assert today(q="%") == ([], 0)


def test_data_entry_lists_forms_by_stage_and_role(wearer, optometrist, lens, make_user, client_of):
    monitor, client = make_user("watcher", Role.MONITOR, lens), client_of(optometrist)
    fill(wearer, "baseline", "tears", optometrist, ago=2, data=both(TEARS))
    draft(wearer, "baseline", "inspection", optometrist)
    draft(wearer, "baseline", "fit", optometrist)
    for path in ("EYE/OD/TBUT", "EYE/OS/TBUT"):
        raise_form_query(
            participant=wearer, visit="baseline", form="tears", path=path, text="Sure?", actor=monitor
        )

    def titles(client=client, **query):
        return [row.title for row in listed(client, "data_entry", "LENS-001", **query)["rows"]]

    assert titles() == [
        "Basic measurements",
        "Comfort and vision scales",
        "Corrected acuity",
        "Symptom questionnaire",
    ]
    assert titles(role="clinician") == ["Basic measurements"]
    assert titles(show="progress") == ["Lens fit and wettability", "Lens inspection"]
    assert titles(show="progress", role="observer") == ["Lens inspection"]
    (reopened,) = listed(client, "data_entry", "LENS-001", show="reopened")["rows"]
    assert (reopened.title, reopened.badge.label) == ("Tear film", "2 open queries")

    elsewhere = client_of(make_user("elsewhere", Role.COORDINATOR, lens, lens.sites.get(code="201")))
    assert [titles(elsewhere, show=group) for group in ("start", "progress", "reopened")] == [[], [], []]
    assert client_of(monitor).get(reverse("casebook:data_entry", args=["LENS-001"])).status_code == 403
