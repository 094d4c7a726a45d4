"""Supplemental qualifiers, and text too long for one variable."""

from collections.abc import Iterator
from typing import Any

from exchange.standards.mapping.suggestions import short_label
from exchange.standards.sdtm.domains import Domain
from exchange.standards.tables import Record

MOST_BYTES = 200
QUALIFIERS = "_qualifiers"
WHOLE = "_whole"
"""By variable, the values that SDTM spreads over qualifiers. OMOP and FHIR have none, and need these."""


def qualify(record: Record, name: str, label: str, value: Any) -> None:
    # Rows are copied from a shared beginning, so the qualifiers are replaced and never changed.
    record[QUALIFIERS] = (*record.get(QUALIFIERS, ()), (name, label, value))


def suffixed(name: str, suffix: str) -> str:
    return name[: 8 - len(suffix)] + suffix


def labelled(label: str, ending: str) -> str:
    return f"{short_label(label, 39 - len(ending))} {ending}"


def pieces(text: str) -> list[str]:
    """Split between words where that is possible, and never inside a character."""
    found = []
    while len(encoded := text.encode()) > MOST_BYTES:
        head = encoded[:MOST_BYTES].decode(errors="ignore")
        cut = text.rfind(" ", 1, len(head) + 1)
        found.append(text[:cut] if cut > 0 else head)
        text = text[cut + 1 :] if cut > 0 else text[len(head) :]
    return [*found, text]


def supplemental_rows(domain: Domain, record: Record) -> Iterator[Record]:
    """Takes the qualifiers out of a finished row, with whatever of its text does not fit."""
    found = []
    for name, label, value in record.pop(QUALIFIERS, ()):
        first, *rest = pieces(value)
        found += [(name, label, first), *_continued(name, label, rest)]
    whole = {}
    for name, value in record.items():
        if type(value) is str and len(value) > MOST_BYTES // 4 and name in domain.variables:
            record[name], *rest = pieces(value)
            found += _continued(name, domain.variables[name].label, rest)
            if rest:
                whole[name] = value
    if whole:
        record[WHOLE] = record.get(WHOLE, {}) | whole
    sequence = f"{domain.code}SEQ"
    for name, label, value in found:
        yield {
            "STUDYID": record["STUDYID"],
            "RDOMAIN": domain.code,
            "USUBJID": record["USUBJID"],
            **({"IDVAR": sequence, "IDVARVAL": str(record[sequence])} if sequence in record else {}),
            **{"QNAM": name, "QLABEL": label, "QVAL": value, "QORIG": "Collected"},
        }


def _continued(name: str, label: str, rest: list[str]) -> list[tuple[str, str, str]]:
    return [(suffixed(name, str(number)), label, text) for number, text in enumerate(rest, start=1) if text]
