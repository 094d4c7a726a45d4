"""The days on which data was collected other than on a visit's forms: ePRO entries, and what other apps offer."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Max, Min, QuerySet

from epro.models import ENTRY_OUTCOMES, Attempt
from participants.models import Participant
from vcflow.common.discovery import contributions


def days_outside_visits(participants: QuerySet[Participant]) -> dict[int, set[date]]:
    days = defaultdict(set)
    for rows, column in _sources(participants):
        for pk, day in rows.values_list("participant", column).distinct():
            days[pk].add(day)
    return days


def spans_outside_visits(participants: QuerySet[Participant]) -> dict[int, tuple[date, date]]:
    """Each participant's first and last such day."""
    spans: dict[int, tuple[date, date]] = {}
    for rows, column in _sources(participants):
        for pk, first, last in rows.values_list("participant").annotate(Min(column), Max(column)):
            known = spans.get(pk, (first, last))
            spans[pk] = min(first, known[0]), max(last, known[1])
    return spans


def _sources(participants: QuerySet[Participant]) -> Iterator[tuple[QuerySet[Any], str]]:
    yield Attempt.objects.filter(participant__in=participants, outcome__in=ENTRY_OUTCOMES), "finished_on"
    for offer in contributions("collected", "days_collected"):
        yield offer(participants)
