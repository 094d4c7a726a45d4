"""Visits / Schedule: windows as a list and as a calendar."""

from calendar import Calendar
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any
from urllib.parse import quote_plus

from django.db.models import Case, Count, F, Q, QuerySet, When, Window
from django.db.models.functions import RowNumber

from casebook.models import ListedVisit, WorklistRow
from casebook.worklists.rows import WAITING
from journeys.deviations import distance
from journeys.presenters import STATUSES
from studies.models import Site
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route

MARKS_IN_A_DAY = 4
AHEAD = ("week", "later")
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
    is_open = Q(held_on=None, opens__lte=day, closes__gte=day)
    # Apart, each of the three has an index.
    ahead, late = is_open & Q(stage__in=AHEAD), is_open & Q(stage__in=("overdue", "missed"))
    return visits.filter(Q(held_on=day, day=day) | ahead | late).order_by(*SOONEST_FIRST)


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


@dataclass(frozen=True)
class Mark:
    line: ListedVisit
    url: str
    event: str
    tone: str
    icon: str


@dataclass(frozen=True)
class Day:
    day: date
    marks: list[Mark]
    more: int


# What is most pressing stands first in a day.
EVENTS = {
    "missed": ("bad", "circle-x"),
    "closed, overdue": ("warn", "clock-alert"),
    "closes": ("accent", "arrow-right-to-line"),
    "opens": ("neutral", "arrow-right-from-line"),
    "held": ("good", "check"),
}
NAMES = list(EVENTS)


def weeks_of(visits: QuerySet[ListedVisit], month: date) -> list[list[Day]]:
    weeks = Calendar().monthdatescalendar(month.year, month.month)
    span = (weeks[0][0], weeks[-1][-1])
    dated = visits.filter(~Q(status="not_expected"), day__range=span).annotate(
        on=F("day"),
        event=Case(
            When(held_on__isnull=False, then=NAMES.index("held")),
            When(status__in=WAITING, then=NAMES.index("closes")),
            When(status="missed", then=NAMES.index("missed")),
            default=NAMES.index("closed, overdue"),
        ),
    )
    opening = visits.filter(stage__in=AHEAD, opens__range=span, opens__lt=F("closes")).annotate(
        on=F("opens"), event=Case(default=NAMES.index("opens"))
    )
    found: dict[date, list[tuple[Any, ...]]] = defaultdict(list)
    totals: Counter[date] = Counter()
    for events in (dated, opening):
        firsts = events.annotate(
            place=Window(RowNumber(), partition_by="on", order_by=("event", "code", "id")),
            of=Window(Count("*"), partition_by="on"),
        ).filter(place__lte=MARKS_IN_A_DAY)
        for on, place, of, *mark in firsts.values_list(
            "on", "place", "of", "event", "code", "id", "participant", "key", "name"
        ):
            found[on].append(tuple(mark))
            totals[on] += of if place == 1 else 0

    def day_of(day: date) -> Day:
        shown = sorted(found[day])[: MARKS_IN_A_DAY - (totals[day] > MARKS_IN_A_DAY)]
        marks = []
        for event, code, _, participant_id, key, name in shown:
            line = ListedVisit(participant_id=participant_id, code=code, key=key, name=name)
            marks.append(Mark(line, visit_url(line), NAMES[event], *EVENTS[NAMES[event]]))
        return Day(day, marks, totals[day] - len(shown))

    return [[day_of(day) for day in week] for week in weeks]
