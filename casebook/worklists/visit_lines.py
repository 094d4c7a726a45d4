"""What the worklists know of a visit. It is kept in the participant's summary, so that no list runs the engine."""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

from django.db.models import QuerySet

from capture.selectors import form_progress_of
from journeys.presenters import status_of
from journeys.standing import Standing
from journeys.visit_state import VisitState
from participants.models import Participant


class VisitLine(NamedTuple):
    participant_id: int
    code: str
    design_id: int
    today: date
    key: str
    name: str
    status: str
    opens: date | None
    closes: date | None
    held_on: date | None
    days_out: int
    """Of the collection date that lies furthest outside the window."""
    is_hard: bool
    is_scheduled: bool
    is_reopened: bool
    to_start: list[str]
    """The required forms that are due and have no draft."""


def visit_lines(standing: Standing) -> list[list[Any]]:
    """For `Summary.visits`: each is a `VisitLine` from `key` on."""
    return [
        [
            *(visit.id, visit.name, status_of(visit)),
            *(day and day.isoformat() for day in (visit.opens, visit.closes, visit.facts.date)),
            *(_days_out(standing, visit), visit.event.hard, visit.on_schedule, visit.facts.reopened),
            _to_start(standing, visit),
        ]
        for visit in standing.journey.visits
        if visit.opens or status_of(visit) not in ("upcoming", "not_expected")
    ]


def lines_of(participants: QuerySet[Participant]) -> Iterator[VisitLine]:
    columns = ("pk", "code", "design_version", "summary__computed_for", "summary__visits")
    for pk, code, design, today, visits in participants.filter(summary__isnull=False).values_list(*columns):
        for key, name, status, opens, closes, held_on, *rest in visits:
            days = [day and date.fromisoformat(day) for day in (opens, closes, held_on)]
            yield VisitLine._make([pk, code, design, today, key, name, status, *days, *rest])


def _days_out(standing: Standing, visit: VisitState) -> int:
    if not visit.facts.date:
        return 0
    days = [visit.facts.date, *standing.visit_rows[visit.id].other_collection_dates]
    return max((visit.days_outside(day) or 0 for day in days), key=abs)


def _to_start(standing: Standing, visit: VisitState) -> list[str]:
    if not visit.collectable or status_of(visit) == "upcoming":
        return []
    row = standing.visit_rows.get(visit.id)
    drafts = next(
        (forms.drafts for forms in standing.rows(form_progress_of) if row and forms.visit_id == row.pk), ()
    )
    return [form for form in visit.forms_to_complete if form not in drafts]
