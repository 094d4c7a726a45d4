"""What a verification checked, and what it found."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from vcflow.common.wording import count, listing

LISTED_OF_A_KIND = 50

Kind = Literal[
    "entry_changed",
    "entry_removed",
    "entry_inserted",
    "entry_moved",
    "entry_backdated",
    "trail_truncated",
    "seal",
    "value_changed",
    "row_added",
    "row_removed",
    "safeguard",
    "document",
]


@dataclass(frozen=True)
class Finding:
    """It names places and never values, since it is logged and shown to administrators."""

    kind: Kind
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    found: Counter[str] = field(default_factory=Counter)
    checked: Counter[str] = field(default_factory=Counter)

    def add(self, kind: Kind, place: str, message: str) -> None:
        if self.has_room_for(kind):
            self.findings.append(Finding(kind, place, message))
        self.found[kind] += 1

    def has_room_for(self, kind: Kind) -> bool:
        return self.found[kind] < LISTED_OF_A_KIND

    def include(self, other: "Report") -> None:
        self.findings += other.findings
        self.found.update(other.found)
        self.checked.update(other.checked)

    @property
    def problems(self) -> int:
        return self.found.total()

    def as_json(self) -> dict[str, Any]:
        return {
            "intact": not self.problems,
            **{name: self.checked[name] for name in ("entries", "unsealed", "seals", "rows", "documents")},
            "problems": self.problems,
            "findings": [asdict(finding) for finding in self.findings],
        }

    def __str__(self) -> str:
        nouns = {"entries": "entry", "seals": "seal", "rows": "row", "documents": "document"}
        lines = [f"Checked {listing([count(self.checked[many], one, many) for many, one in nouns.items()])}."]
        if unsealed := self.checked["unsealed"]:
            lines.append(f"Too new to have a seal: {count(unsealed, 'entry', 'entries')}.")
        lines += map(str, self.findings)
        if unlisted := self.problems - len(self.findings):
            lines.append(f"And {unlisted:,} more of these kinds.")
        verdict = (
            f"FAILED: {count(self.problems, 'problem')}." if self.problems else "The audit trail is intact."
        )
        return "\n".join([*lines, verdict])
