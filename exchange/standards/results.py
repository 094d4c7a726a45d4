"""Reading SDTM's rows without regard to their domain."""

import re
from collections.abc import Iterator, Mapping

from exchange.standards.measuring import BLANKS
from exchange.standards.sdtm.qualifiers import WHOLE
from exchange.standards.tables import Record

_BOUND = re.compile(r"(<=|>=|<|>) *(-?\d+(\.\d+)?)", re.ASCII)


def unprefixed(domain: str, row: Record) -> Record:
    """The domain's own variables that have a value: `VSORRES` as `ORRES`. Long text is whole again."""
    whole = row | row[WHOLE] if WHOLE in row else row
    return {name[2:]: value for name, value in whole.items() if name[:2] == domain and value not in BLANKS}


def findings_in(sdtm: Mapping[str, list[Record]]) -> Iterator[tuple[str, Record]]:
    """With their domain. IE's unmet criteria have the form of findings, but measure nothing."""
    for domain, rows in sdtm.items():
        if domain != "IE":
            yield from ((domain, row) for row in rows if f"{domain}TESTCD" in row)


def standard_text(own: Record) -> tuple[str, str | None]:
    """A result that is no number, with its unit."""
    return (
        (own["STRESC"], own.get("STRESU")) if "STRESC" in own else (own.get("ORRES", ""), own.get("ORRESU"))
    )


def bound_in(text: str) -> tuple[str, float] | None:
    """`<` and 5, from `<5`."""
    found = _BOUND.fullmatch(text)
    return (found[1], float(found[2])) if found else None
