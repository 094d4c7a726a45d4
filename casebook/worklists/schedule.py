"""Visits / Schedule: windows as a list."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote_plus

from django.db.models import F, Q, QuerySet

from casebook.models import ListedVisit, WorklistRow
from journeys.deviations import distance
from journeys.presenters import STATUSES
from studies.models import Site
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route

STAGES = ("week", "later", "overdue", "missed")
SOONEST_FIRST, LATEST_FIRST = ("closes", "code", "id"), ("-day", "code", "id")
GROUPS: dict[str, tuple[str, Q, tuple[Any, ...]]] = {
    "week": ("Due this week", Q(stage="week"), SOONEST_FIRST),
    "later": ("Due later", Q(stage="later"), SOONEST_FIRST),
    "overdue": ("Overdue", Q(stage="overdue"), SOONEST_FIRST),
    "missed": ("Missed", Q(stage="missed"), (F("closes").desc(nulls_last=True), "code", "id")),
    "outside": ("Out of window", ~Q(days_out=0), LATEST_FIRST),
    "unscheduled": ("Unscheduled", Q(is_unscheduled=True), LATEST_FIRST),
}


class Days:
    """Today at each site."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._by_site = {site.pk: site.today() for site in sites}

    def of(self, row: WorklistRow) -> date:
        return self._by_site[row.site_id]


def group_of(visits: QuerySet[ListedVisit], name: str) -> QuerySet[ListedVisit]:
    _, belongs, order = GROUPS[name]
    return visits.filter(belongs).order_by(*order)


def on_day(visits: QuerySet[ListedVisit], day: date) -> QuerySet[ListedVisit]:
    """The visits held that day, and those not held whose window includes it."""
    is_open = Q(held_on=None, opens__lte=day, closes__gte=day, stage__in=STAGES)
    return visits.filter(Q(held_on=day, day=day) | is_open).order_by(*SOONEST_FIRST)


def visit_url(row: WorklistRow) -> str:
    return f"{route('casebook:participant', row.participant_id)}?visit={quote_plus(row.key)}"


def countdown(row: WorklistRow, today: date) -> str:
    if row.opens is None or row.closes is None:
        return ""
    if today < row.opens:
        return f"opens {wording.relative_day(row.opens, today)}"
    return f"{'closes' if today <= row.closes else 'closed'} {wording.relative_day(row.closes, today)}"


@dataclass(frozen=True)
class Row:
    line: ListedVisit
    url: str
    window: str
    timing: str
    badge: Badge


def row_of(visit: ListedVisit, today: date) -> Row:
    timing = distance(visit.days_out) if visit.days_out else "" if visit.held_on else countdown(visit, today)
    window = wording.day_range(visit.opens, visit.closes, today=today) if visit.opens and visit.closes else ""
    return Row(visit, visit_url(visit), window, timing, STATUSES[visit.status][0])
