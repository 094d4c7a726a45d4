"""The `labs` section of a design: its tests, panels and ranges."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

from journeys.protocol import split_key
from labs import units
from labs.ranges import Range
from labs.values import Limits

SEX_CODES = {"female": "F", "male": "M"}
LOINC = re.compile(r"[0-9]{1,7}-[0-9]")


@dataclass(frozen=True)
class LabTest:
    id: str
    name: str
    unit: str = ""
    codes: tuple[str, ...] = ()
    molar_mass: Decimal | None = None
    conversions: Mapping[str, tuple[Decimal, Decimal]] = field(default_factory=dict)
    """A factor and an offset, by the unit's spelling."""
    normal: tuple[str, ...] = ()
    """Of a test whose result is a word: those that are normal."""

    def conversion_from(self, unit: str) -> tuple[Decimal, Decimal] | None:
        if self.conversions and (stated := self.conversions.get(units.spelling(unit))):
            return stated
        factor = units.factor_between(unit, self.unit, self.molar_mass)
        return None if factor is None else (factor, Decimal(0))


@dataclass(frozen=True)
class Panel:
    name: str
    tests: tuple[LabTest, ...]
    events: tuple[str, ...]


@dataclass(frozen=True)
class Catalogue:
    panels: tuple[Panel, ...]
    ranges: tuple[Range, ...]
    match_days: int
    sex_item: str
    sexes: Mapping[str, str]
    """`female` or `male`, by the stored answer."""
    birth_item: str
    _found: dict[tuple[str, ...], LabTest | None] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def tests(self) -> dict[str, LabTest]:
        return {test.id: test for panel in self.panels for test in panel.tests}

    @cached_property
    def _by_code(self) -> dict[str, LabTest]:
        return {
            code.casefold(): test
            for test in self.tests.values()
            for code in (test.name, test.id, *test.codes)
        }

    def test_for(self, *codes: str) -> LabTest | None:
        """A name never overrules a LOINC code: creatinine in urine is often called just “Creatinine”."""
        if codes not in self._found:
            self._found[codes] = self._find(codes)
        return self._found[codes]

    def _find(self, codes: tuple[str, ...]) -> LabTest | None:
        for code in codes:
            if test := self._by_code.get(code.casefold()):
                both_have_loinc = all(any(map(LOINC.fullmatch, given)) for given in (codes, test.codes))
                if code == codes[0] or not both_have_loinc or set(codes) & set(test.codes):
                    return test
        return None

    def expected_at(self, visit_key: str) -> list[LabTest]:
        event = split_key(visit_key)[0]
        return [test for panel in self.panels if event in panel.events for test in panel.tests]


def read_catalogue(document: Mapping[str, Any]) -> Catalogue:
    section = document.get("labs", {})
    panels, sex = section.get("panels", []), section.get("sex", {})
    return Catalogue(
        panels=tuple(
            Panel(raw["name"], tuple(map(_test, raw["tests"])), tuple(raw.get("events", ())))
            for raw in panels
        ),
        ranges=tuple(
            range_from(test["id"], raw)
            for panel in panels
            for test in panel["tests"]
            for raw in test.get("ranges", [])
        ),
        match_days=section.get("matchDays", 0),
        sex_item=sex.get("item", ""),
        sexes={str(sex.get(name, usual)): name for name, usual in SEX_CODES.items()},
        birth_item=section.get("birthDate", {}).get("item", ""),
    )


def _decimal(number: float | None) -> Decimal | None:
    return None if number is None else Decimal(str(number))


def _test(raw: Mapping[str, Any]) -> LabTest:
    return LabTest(
        id=raw["id"],
        name=raw["name"],
        unit=raw.get("unit", ""),
        codes=tuple(raw.get("codes", ())),
        molar_mass=_decimal(raw.get("molarMass")),
        conversions={
            units.spelling(rule["unit"]): (Decimal(str(rule["factor"])), Decimal(str(rule.get("offset", 0))))
            for rule in raw.get("conversions", [])
        },
        normal=tuple(raw.get("normal", ())),
    )


def range_from(test: str, raw: Mapping[str, Any]) -> Range:
    return Range(
        test=test,
        limits=Limits(_decimal(raw.get("low")), _decimal(raw.get("high"))),
        lab=raw.get("lab", ""),
        sex=raw.get("sex", ""),
        min_age=raw.get("minAge"),
        max_age=raw.get("maxAge"),
        valid_from=date.fromisoformat(raw["from"]) if "from" in raw else None,
        valid_until=date.fromisoformat(raw["until"]) if "until" in raw else None,
    )
