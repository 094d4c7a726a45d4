"""Operational and regulatory reports. Each is a table, shown as a page, a CSV file or a PDF."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import QuerySet

from accounts.models import User
from journeys.deviations import describe
from journeys.models import Deviation
from participants.blinding import arm_label
from participants.models import Participant
from queries.models import Query
from safety.models import AdverseEvent, Ruling
from vcflow.common import wording

Participants = QuerySet[Participant]
Row = Sequence[Any]


@dataclass(frozen=True)
class PartialDay:
    iso: str


@dataclass(frozen=True)
class Report:
    title: str
    columns: Sequence[str]
    records: Callable[[Participants], Iterable[Any]]
    row: Callable[[Any, User], Row]
    """Its first cell is the participant."""


def cell_text(value: object, *, iso: bool = False) -> str:
    if isinstance(value, PartialDay):
        return value.iso if iso or not value.iso else wording.partial_day(value.iso)
    if isinstance(value, date):
        return value.isoformat() if iso else wording.day(value)
    return "" if value is None else str(value)


def _everyone(participants: Participants) -> Participants:
    return participants.select_related("site", "arm").prefetch_related("design_version").order_by("code")


def _disposition_row(one: Participant, user: User) -> Row:
    ending = one.get_state_display(), one.ended_on, one.end_reason
    return one, one.site.code, arm_label(user, one), one.enrolled_on, *ending


def _missing_forms(participants: Participants) -> list[Row]:
    behind = participants.filter(summary__forms_missing__gt=0).order_by("code")
    return [
        (Participant(pk=pk, code=code), site, *form)
        for pk, code, site, missing in behind.values_list("pk", "code", "site__code", "summary__missing")
        for form in missing
    ]


def _deviations(participants: Participants) -> QuerySet[Deviation]:
    live = Deviation.objects.filter(participant__in=participants, superseded_at=None)
    return live.select_related("participant__site", "visit", "ruling").order_by("participant__code", "id")


def _deviation_row(one: Deviation, user: User) -> Row:
    ruling = getattr(one, "ruling", None)
    return (
        one.participant,
        one.participant.site.code,
        one.visit,
        describe(one),
        ": ".join(filter(None, [one.reason, one.comment])),
        one.get_severity_display(),
        ruling,
        "; ".join(Ruling.AnalysisSet(name).label for name in ruling.excludes_from) if ruling else "",
    )


def _queries(participants: Participants) -> QuerySet[Query]:
    found = Query.objects.filter(participant__in=participants).order_by("participant__code", "id")
    return found.select_related("participant__site", "visit", "raised_by", "assigned_to")


def _query_row(one: Query, user: User) -> Row:
    site = one.participant.site
    return (
        one.participant,
        site.code,
        one.visit,
        one.subject,
        one.get_status_display(),
        wording.instant(one.raised_at, site.timezone),
        one.raised_by,
        one.assigned_to,
    )


def _adverse_events(participants: Participants) -> QuerySet[AdverseEvent]:
    found = AdverseEvent.objects.filter(participant__in=participants)
    return found.select_related("participant").order_by("participant__code", "number")


def _adverse_event_row(one: AdverseEvent, user: User) -> Row:
    return (
        one.participant,
        one.term,
        PartialDay(one.started),
        PartialDay(one.ended),
        one.get_severity_display(),
        "Yes" if one.is_serious else "No",
        one.get_causality_display(),
        one.get_expectedness_display(),
        one.get_action_taken_display(),
        one.get_outcome_display(),
    )


REPORTS = {
    "disposition": Report(
        "Enrolment and disposition",
        ("Participant", "Site", "Arm", "Enrolled", "State", "Ended", "Reason"),
        _everyone,
        _disposition_row,
    ),
    "missing-forms": Report(
        "Missing forms", ("Participant", "Site", "Visit", "Form"), _missing_forms, lambda row, user: row
    ),
    "deviations": Report(
        "Deviations",
        ("Participant", "Site", "Visit", "Deviation", "Reason", "Raised as", "Ruling", "Excludes from"),
        _deviations,
        _deviation_row,
    ),
    "queries": Report(
        "Queries",
        ("Participant", "Site", "Visit", "About", "Status", "Raised", "By", "Assigned to"),
        _queries,
        _query_row,
    ),
    "adverse-events": Report(
        "Adverse events",
        (
            "Participant",
            "Term",
            "Started",
            "Ended",
            "Severity",
            "Serious",
            "Causality",
            "Expectedness",
            "Action",
            "Outcome",
        ),
        _adverse_events,
        _adverse_event_row,
    ),
}
