"""Visits / Schedule: a month as a calendar."""

from calendar import Calendar
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db import connection
from django.db.models import Count, F, QuerySet, Value
from django.db.models.expressions import RawSQL

from casebook.models import OPENING, ListedVisit
from casebook.worklists.rows import MARKS
from casebook.worklists.schedule import visit_url

MARKS_IN_A_DAY = 4
LOOKS = {
    "missed": ("bad", "circle-x"),
    "closed, overdue": ("warn", "clock-alert"),
    "closes": ("accent", "arrow-right-to-line"),
    "opens": ("neutral", "arrow-right-from-line"),
    "held": ("good", "check"),
}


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


def weeks_of(visits: QuerySet[ListedVisit], month: date) -> list[list[Day]]:
    weeks = Calendar().monthdatescalendar(month.year, month.month)
    days = [day for week in weeks for day in week]
    found: dict[date, list[tuple[Any, ...]]] = defaultdict(list)
    totals: Counter[date] = Counter()
    for marked in (
        visits.exclude(mark=None).annotate(on=F("day"), shown=F("mark")),
        visits.filter(OPENING).annotate(on=F("opens"), shown=Value(MARKS.index("opens"))),
    ):
        counts = dict(marked.filter(on__range=(days[0], days[-1])).values_list("on").annotate(Count("pk")))
        totals.update(counts)
        for day, *mark in _first_of_each(marked, list(counts)) if counts else ():
            found[day].append(tuple(mark))

    def day_of(day: date) -> Day:
        shown = sorted(found[day])[: MARKS_IN_A_DAY - (totals[day] > MARKS_IN_A_DAY)]
        marks = []
        for mark, code, _, participant_id, key, name in shown:
            line = ListedVisit(participant_id=participant_id, code=code, key=key, name=name)
            marks.append(Mark(line, visit_url(line), MARKS[mark], *LOOKS[MARKS[mark]]))
        return Day(day, marks, totals[day] - len(shown))

    return [[day_of(day) for day in week] for week in weeks]


def _first_of_each(marked: QuerySet[Any], days: list[date]) -> list[tuple[Any, ...]]:
    """Each day reads its first few from an index. The ORM has no such join, and a window would read them all."""
    on_the_day = marked.filter(on=RawSQL("days.day", [])).order_by("shown", "code", "id")
    firsts = on_the_day.values_list("shown", "code", "id", "participant", "key", "name")[:MARKS_IN_A_DAY]
    sql, values = firsts.query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT * FROM unnest(%s::date[]) AS days (day), LATERAL ({sql}) AS firsts", [days, *values]
        )
        return cursor.fetchall()
