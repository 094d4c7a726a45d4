"""The days that an ISO 8601 date can stand for."""

import calendar
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from exchange.standards.conformance.checks import is_iso_datetime


class Period(NamedTuple):
    first: date
    last: date
    missing: str
    """ADaM's flag for what an imputation supplies: D for the day, M for month and day, or nothing."""


@lru_cache(maxsize=2**14)
def period_of(text: str | None) -> Period | None:
    """None for a blank, and for text that is no date."""
    if not text or not is_iso_datetime(text):
        return None
    match [int(part) for part in text[:10].split("-")]:
        case [year]:
            return Period(date(year, 1, 1), date(year, 12, 31), "M")
        case [year, month]:
            return Period(date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1]), "D")
    day = date.fromisoformat(text[:10])
    return Period(day, day, "")


def whole_day(text: str | None) -> date | None:
    period = period_of(text)
    return period.first if period and not period.missing else None


def is_earlier(one: str | None, other: str | None) -> bool:
    """Whether it is certainly earlier. They are compared as far as both go, times included."""
    return bool(one and other and one[: len(other)] < other[: len(one)])
