"""A result in the words in which every page shows it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from labs import units
from labs.catalogue import Catalogue
from labs.models import ABNORMAL_FLAGS, CRITICAL_FLAGS, Flag, Result, Status
from labs.selectors import Line
from labs.values import rounded
from vcflow.common.components import Badge

AnyResult = TypeVar("AnyResult", Line, Result)


@dataclass(frozen=True)
class Shown:
    name: str
    value: str
    unit: str
    standard_value: str
    """Blank unless conversion changed the number."""
    standard_unit: str
    range: str
    flag: Badge | None
    note: Badge | None
    ruling: str
    origin: str = ""
    """The specimen and body site, with which `name` ends."""

    @property
    def standard(self) -> str:
        return f"{self.standard_value} {self.standard_unit}".strip() if self.standard_value else ""

    @property
    def summary(self) -> str:
        return f"{self.name} {self.value} {self.unit}".strip()


def shown(result: Line | Result, catalogue: Catalogue) -> Shown:
    name = name_of_test(result, catalogue)
    is_converted = result.standard_value not in (None, result.number)
    is_void = result.status == Status.CANCELLED or not result.value
    limits = result.range_in_force
    if not is_converted and limits != result.range_sent:
        limits = limits.removesuffix(f" {units.shown(result.standard_unit)}")
    return Shown(
        name=result.origin.after(name),
        value="—" if is_void else result.value,
        unit="" if is_void else units.shown(result.unit),
        standard_value=f"{result.comparator}{rounded(result.standard_value)}" if is_converted else "",
        standard_unit=units.shown(result.standard_unit),
        range=re.sub(r"(?<=\d) ?(?:-|_|to) ?(?=[-\d])", "–", limits).replace("<=", "≤").replace(">=", "≥"),
        flag=flag_badge(result),
        note=_note(result),
        ruling=Result.Significance(result.significance).label if result.significance else "",
        origin=str(result.origin.beside(name)),
    )


def name_of_test(result: Line | Result, catalogue: Catalogue) -> str:
    """A test that the design lacks must not pass for one of the same name that the design has."""
    if test := catalogue.tests.get(result.test):
        return test.name
    is_namesake = not result.test and result.code != result.name and catalogue.test_for(result.name)
    return f"{result.name} ({result.code})" if is_namesake else result.name


def flag_badge(result: Line | Result) -> Badge | None:
    if result.flag not in ABNORMAL_FLAGS:
        return None
    if result.significance == Result.Significance.NOT_SIGNIFICANT:
        return Badge(Flag(result.flag).label)
    is_grave = result.flag in CRITICAL_FLAGS or result.significance
    return Badge(Flag(result.flag).label, "bad" if is_grave else "warn")


def _note(result: Line | Result) -> Badge | None:
    if result.hold:
        return Badge(Result.Hold(result.hold).label, "info")
    return None if result.status == Status.FINAL else Badge(Status(result.status).label)


def in_design_order(results: Iterable[AnyResult], catalogue: Catalogue) -> list[AnyResult]:
    order = {test: index for index, test in enumerate(catalogue.tests)}
    return sorted(results, key=lambda result: order.get(result.test, len(order)))
