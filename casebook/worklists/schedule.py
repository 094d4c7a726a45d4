"""Visits / Schedule: windows as a list and as a calendar."""

from calendar import Calendar
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from urllib.parse import urlencode

from casebook.worklists.visit_lines import VisitLine
from journeys.deviations import distance
from journeys.presenters import STATUSES
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route

MARKS_IN_A_DAY = 4
WAITING = ("due", "upcoming")


def _is_due_this_week(line: VisitLine) -> bool:
    sunday = line.today + timedelta(6 - line.today.weekday())
    return line.status in WAITING and (line.opens is None or line.opens <= sunday)


GROUPS: dict[str, tuple[str, Callable[[VisitLine], object]]] = {
    "week": ("Due this week", _is_due_this_week),
    "later": ("Due later", lambda line: line.status in WAITING and not _is_due_this_week(line)),
    "overdue": ("Overdue", lambda line: line.status in ("overdue", "data_outstanding")),
    "missed": ("Missed", lambda line: line.status == "missed"),
    "outside": ("Out of window", lambda line: line.days_out),
    "unscheduled": ("Unscheduled", lambda line: not line.is_scheduled and line.held_on),
}
LATEST_FIRST = ("missed", "outside", "unscheduled")


def group_of(lines: Iterable[VisitLine], name: str) -> list[VisitLine]:
    return _in_order(filter(GROUPS[name][1], lines), latest_first=name in LATEST_FIRST)


def on_day(lines: Iterable[VisitLine], day: date) -> list[VisitLine]:
    """The visits held that day, and those not held whose window includes it."""

    def belongs(line: VisitLine) -> bool:
        if line.held_on:
            return line.held_on == day
        return bool(line.opens and line.closes and line.opens <= day <= line.closes and _is_expected(line))

    return _in_order(filter(belongs, lines))


def _in_order(lines: Iterable[VisitLine], *, latest_first: bool = False) -> list[VisitLine]:
    if latest_first:
        return sorted(
            lines, key=lambda line: (-(line.held_on or line.closes or date.min).toordinal(), line.code)
        )
    return sorted(lines, key=lambda line: (line.closes or date.max, line.code))


def _is_expected(line: VisitLine) -> bool:
    return line.status != "not_expected"


def visit_url(line: VisitLine) -> str:
    return f"{route('casebook:participant', line.participant_id)}?{urlencode({'visit': line.key})}"


def window_of(line: VisitLine) -> str:
    return wording.day_range(line.opens, line.closes, today=line.today) if line.opens and line.closes else ""


def countdown(line: VisitLine) -> str:
    if line.opens is None or line.closes is None:
        return ""
    if line.today < line.opens:
        return f"opens {wording.relative_day(line.opens, line.today)}"
    return f"{'closes' if line.today <= line.closes else 'closed'} {wording.relative_day(line.closes, line.today)}"


@dataclass(frozen=True)
class Row:
    line: VisitLine
    url: str
    window: str
    timing: str
    badge: Badge


def row_of(line: VisitLine) -> Row:
    timing = distance(line.days_out) if line.days_out else "" if line.held_on else countdown(line)
    return Row(line, visit_url(line), window_of(line), timing, STATUSES[line.status][0])


@dataclass(frozen=True)
class Mark:
    line: VisitLine
    event: str
    tone: str
    icon: str

    @property
    def url(self) -> str:
        return visit_url(self.line)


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


def weeks_of(lines: Iterable[VisitLine], month: date) -> list[list[Day]]:
    weeks = Calendar().monthdatescalendar(month.year, month.month)
    found: dict[date, list[tuple[str, VisitLine]]] = defaultdict(list)
    for line in filter(_is_expected, lines):
        for day, event in _events(line):
            if day and weeks[0][0] <= day <= weeks[-1][-1]:
                found[day].append((event, line))

    def day_of(day: date) -> Day:
        events = sorted(found[day], key=lambda pair: (list(EVENTS).index(pair[0]), pair[1].code))
        shown = events if len(events) <= MARKS_IN_A_DAY else events[: MARKS_IN_A_DAY - 1]
        return Day(
            day, [Mark(line, event, *EVENTS[event]) for event, line in shown], len(events) - len(shown)
        )

    return [[day_of(day) for day in week] for week in weeks]


def _events(line: VisitLine) -> list[tuple[date | None, str]]:
    if line.held_on:
        return [(line.held_on, "held")]
    if line.status not in WAITING:
        return [(line.closes, "missed" if line.status == "missed" else "closed, overdue")]
    return [(line.closes, "closes"), (None if line.opens == line.closes else line.opens, "opens")]
