"""Decimal commas and thousands marks in values and ranges that people and spreadsheets write. Pure."""

import re
from decimal import Decimal
from functools import lru_cache

from labs.units import spelling
from labs.values import Limits, read_limits, read_measured
from vcflow.common.refusals import Refusal

FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
FIGURE = re.compile(r"[0-9]+(?:[.,'’\u00a0\u202f][0-9]+)+")
TWO_READINGS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(
    r"([1-9][0-9]{0,2}(?:([.,'’\u00a0\u202f])[0-9]{3})(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?"
)
WITH_UNIT = re.compile(
    r"(.*?[0-9][)\]]?)(?:\s+(?![-–—_0-9]|to\b)|(?=[%a-zA-Zµμ]+(?:/|$))|\s+(?=10[*^⁰-⁹³]))(\S.*)"
)
OR_EQUAL = re.compile(r"([<>]) ?or ?=", re.IGNORECASE)
BOTH_MARKS = ".,"


class TwoReadings(Refusal):
    """A number such as `1,250`, where nothing says which mark is the decimal one."""


def read_value(text: str, mark: str = "") -> tuple[str, Decimal | None]:
    """A value's comparator and number. `mark` is the decimal mark, where that is known."""
    text = text.translate(FULL_WIDTH)
    if read_measured(FIGURE.sub("1", text))[1] is None:
        return "", None
    return read_measured(_with_points(text, mark))


def read_range(text: str, mark: str = "") -> str:
    """A range with decimal points; or, if it is no range of numbers, the text as it is."""
    text = text.translate(FULL_WIDTH)
    if read_limits(re.sub("[0-9]+", "1", FIGURE.sub("1", text))) is None:
        return text
    return _with_points(text, mark)


@lru_cache(maxsize=4096)
def limits_in(text: str, unit: str) -> Limits | None:
    """The limits of a range that may end in its result's own unit, as `3,5 - 5,1 mmol/L` does."""
    found = WITH_UNIT.fullmatch(text)
    figures = found[1] if found and spelling(found[2]) == spelling(unit) else text
    figures = OR_EQUAL.sub(r"\1=", figures)
    try:
        return read_limits(read_range(figures, BOTH_MARKS if "," in figures else ""))
    except TwoReadings:
        return None


def ensure_one_reading(text: str, own_mark: str) -> None:
    """For what a person types: `250.000` where decimals follow a comma is refused, as `250,000` is elsewhere."""
    for figure in FIGURE.findall(text.translate(FULL_WIDTH)):
        if own_mark not in figure:
            _figure(figure, BOTH_MARKS)


def marks_shown(text: str) -> set[str]:
    """The decimal marks that this text's numbers settle beyond doubt."""
    figures = (figure for figure in FIGURE.findall(text) if not TWO_READINGS.fullmatch(figure))
    found = (re.fullmatch(r"[0-9]+([.,])[0-9]+", figure) for figure in figures)
    return {match[1] for match in found if match}


def _with_points(text: str, mark: str) -> str:
    return FIGURE.sub(lambda figure: _figure(figure[0], mark), text)


def _figure(figure: str, mark: str) -> str:
    if TWO_READINGS.fullmatch(figure):
        written = figure[-4]
        if mark == BOTH_MARKS or (not mark and written == ","):
            decimal = figure.replace(written, "," if written == "." else ".")
            raise TwoReadings(
                f"{figure} could be {decimal} or {figure.replace(written, '')}. Write it one of those ways."
            )
        return figure.replace(written, "." if written == (mark or ".") else "")
    if grouped := GROUPED.fullmatch(figure):
        return re.sub("[^0-9]", "", grouped[1]) + (f".{grouped[3]}" if grouped[3] else "")
    return figure.replace(",", ".")
