from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from vcflow.common.refusals import Refusal

Lines = Iterator[tuple[int, list[str]]]
"""A file's rows, each with its number."""


class Unreadable(Refusal):
    """A cell does not hold the kind of value asked for."""


class Ambiguous(Refusal):
    """The file has two readings. `field` names the option that settles it."""


class StoredNumber(str):
    """A number that the file stored as a number, so that its point is certainly a decimal point."""


class Midnight(str):
    """A date that the file stored with the time 00:00, which only a field for a date and time keeps."""


def cell_text(value: Any) -> str:
    """The text of a workbook's or a SAS file's typed value."""
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return StoredNumber(value)
    if isinstance(value, float):
        # Spreadsheets show 15 digits; the rest is the noise of binary fractions.
        return StoredNumber(f"{Decimal(f'{value:.15g}'):f}")
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        return Midnight(value.date()) if value.time() == time() else value.isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
