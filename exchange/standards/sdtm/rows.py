"""One participant's rows, while they are being gathered."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from exchange.exports.snapshot import Case
from exchange.standards.tables import Record


@dataclass
class Subject:
    case: Case
    timing: dict[int, Record]
    """VISITNUM, VISIT and VISITDY, by the visit's row."""
    is_blinded: bool
    rows: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    earlier: list["Subject"] = field(default_factory=list)
    """The same person's failed screenings, oldest first."""

    def add(self, domain: str, record: Record, visit: int | None = None) -> None:
        if visit:
            record |= self.timing[visit]
            record["_visit"] = visit
        self.rows[domain].append(record)


class Tabulated(NamedTuple):
    """One person's finished rows."""

    cases: list[Case]
    """One for each screening, oldest first."""
    rows: dict[str, list[Record]]


Subjects = dict[int, Subject]
"""A batch, by the participant's row."""
