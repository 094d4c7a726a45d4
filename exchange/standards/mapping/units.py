"""Units as CDISC spells them, and conversions between them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any

from labs.units import factor_between

_SPELLINGS = {
    **{
        "°C": "C",
        "Cel": "C",
        "°F": "F",
        "[degF]": "F",
        "°": "deg",
        "degrees": "deg",
        "lb": "LB",
        "lbs": "LB",
    },
    **{"bpm": "beats/min", "mm[Hg]": "mmHg", "inches": "in", "years": "YEARS", "months": "MONTHS"},
    **{"weeks": "WEEKS", "days": "DAYS", "hours": "h"},
}
# Each unit's kind, and the factor and offset that take it to the first unit of that kind.
_SIZES: dict[str, tuple[str, Fraction, Fraction]] = {
    unit: (kind, Fraction(factor), Fraction(0))
    for kind, units in {
        "mass": {"kg": "1", "g": "0.001", "LB": "0.45359237", "oz": "0.028349523125"},
        "length": {"cm": "1", "m": "100", "mm": "0.1", "in": "2.54", "ft": "30.48"},
        "time": {"s": "1", "ms": "0.001", "min": "60", "h": "3600"},
        "pressure": {"mmHg": "1", "kPa": "1000000000000/133322387415"},
        "temperature": {"C": "1"},
    }.items()
    for unit, factor in units.items()
} | {"F": ("temperature", Fraction(5, 9), Fraction(-160, 9))}
_ROUNDING = Context(prec=8)
_POWER = re.compile(r"[×x]?10(?:[*^]|(?=[⁰¹²³⁴⁵⁶⁷⁸⁹]))")

Conversion = tuple[Fraction, Fraction]
"""A factor, and an offset that is added after it."""


@lru_cache(maxsize=1024)
def spelled(unit: str) -> str:
    raised = unicodedata.normalize("NFKC", _POWER.sub("10^", unit.strip())).replace("μ", "u")
    return _SPELLINGS.get(raised) or raised


class Units:
    """The study's own conversions work in both directions. A test's own come first, and the built-in ones last."""

    def __init__(self, stated: Iterable[Mapping[str, Any]]) -> None:
        self._stated: dict[tuple[str, str, str], Conversion] = {}
        self.tests: set[str] = set()
        """Those that have conversions of their own."""
        for one in stated:
            origin, target = spelled(one["from"]), spelled(one["to"])
            factor, offset = Fraction(str(one["factor"])), Fraction(str(one.get("offset", 0)))
            test = one.get("test", "")
            self._stated.setdefault((target, origin, test), (1 / factor, -offset / factor))
            self._stated[origin, target, test] = (factor, offset)
            self.tests |= {test} - {""}

    def between(self, origin: str, target: str, test: str = "") -> Conversion | None:
        stated = self._stated.get((origin, target, test)) or self._stated.get((origin, target, ""))
        return stated or _built_in(origin, target)

    def is_stated_for(self, test: str, origin: str, target: str) -> bool:
        return bool(test) and (origin, target, test) in self._stated


def depends_on_substance(origin: str, target: str) -> bool:
    """As from mg/dL to mmol/L, where glucose has one factor and cholesterol another."""
    kinds = {
        base
        for unit in (origin, target)
        for base in ("g", "mol", "Eq", "U")
        if factor_between(unit.partition("/")[0], base)
    }
    return len(kinds) > 1


def converted(number: float, conversion: Conversion) -> float:
    """To eight significant digits."""
    exact = Fraction(str(number)) * conversion[0] + conversion[1]
    return float(_ROUNDING.divide(Decimal(exact.numerator), Decimal(exact.denominator)))


@lru_cache(maxsize=1024)
def _built_in(origin: str, target: str) -> Conversion | None:
    one, other = _SIZES.get(origin), _SIZES.get(target)
    if one and other and one[0] == other[0]:
        return one[1] / other[1], (one[2] - other[2]) / other[1]
    factor = factor_between(origin, target)
    return None if factor is None else (Fraction(factor), Fraction(0))
