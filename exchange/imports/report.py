"""What an import read, what it stored, and whatever lies between the two."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from capture.bulk import Change, Outcome
from vcflow.common import wording

# Why a value that was read is not a stored answer of its own.
BLANK = "Blank"
CODED_BLANK = "Codes for no value, left blank"
BOXES = "Boxes that became part of one answer"
MENTIONED = "Named without a value, left as they were"
OVERRIDDEN = "Replaced or removed later in the file"
NO_PLACE = "Not stored (see the notes)"

IDENTIFYING_ID = (
    "The record ID is marked as identifying, but it becomes the participant's ID, which every role and every "
    "export shows. If it identifies people, replace it in the file first."
)

OUTCOME_LABELS = {
    "participants": "Participants in the file",
    "new_participants": "Participants added",
    "updated_participants": "Participants updated",
    "new_visits": "Visits added",
    "new_forms": "Forms added",
    "drafts": "Forms left as drafts",
    "added": "Values added",
    "changed": "Values changed",
    "cleared": "Values cleared",
    "unchanged": "Values already stored",
    "calculated": "Values calculated",
    "queries": "Queries raised",
    "deviations": "Deviations raised",
}
ALWAYS_SHOWN = ("participants", "added", "changed", "cleared")


@dataclass(frozen=True)
class UntranslatedLogic:
    form: str
    field: str
    logic: str
    cause: str


@dataclass
class Report:
    design: dict[str, int] = field(default_factory=dict)
    """Counts of the design's parts, by label."""
    values_read: int = 0
    set_aside: Counter[str] = field(default_factory=Counter)
    outcome: Outcome | None = None
    notes: list[str] = field(default_factory=list)
    untranslated: list[UntranslatedLogic] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def take(self, outcome: Outcome) -> None:
        self.outcome = outcome
        if kept := outcome.counts["facts_kept"]:
            self.note(
                f"In {wording.count(kept, 'place')} the file gives another state, collection date or “not done” than "
                "is stored. An import does not change those: correct them on the participant's page."
            )
        if undated := outcome.counts["undated_visits"]:
            self.note(
                f"The file gives no date for {wording.count(undated, 'visit')}. The forms are stored, "
                "and each visit counts as begun once it is given its date."
            )
        if undated := outcome.counts["undated_enrolments"]:
            self.note(
                f"The file gives no enrolment date for {wording.count(undated, 'participant')}. The first visit's "
                "date, or else the date of the record or the file, stands in for it. No window counts from it."
            )

    def data_counts(self) -> list[tuple[str, int]]:
        if self.outcome is None:
            return []
        counts = self.outcome.counts
        return [
            *([("Values read", self.values_read)] if self.values_read else []),
            *((label, number) for label, number in self.set_aside.items() if number),
            *(
                (label, counts[key])
                for key, label in OUTCOME_LABELS.items()
                if counts[key] or key in ALWAYS_SHOWN
            ),
        ]

    def lines(self) -> Iterator[str]:
        for heading, counts in (("Design", list(self.design.items())), ("Data", self.data_counts())):
            if counts:
                yield heading
                yield from (f"  {label:<42}{number:>10,}" for label, number in counts)
        if self.outcome and self.outcome.changes:
            yield f"Stored values that differ ({len(self.outcome.changes):,} of {self.outcome.replaces:,})"
            for change in self.outcome.changes:
                yield f"  {change.place}, {change.participant}, {change.about}: {change.old} → {change.new or 'blank'}"
        if self.untranslated:
            yield f"Logic that was kept but not translated ({len(self.untranslated):,})"
            yield from (
                f"  {each.form}, {each.field}. {each.logic}\n    {each.cause}" for each in self.untranslated
            )
        if self.notes:
            yield "Notes"
            yield from (f"  {note}" for note in self.notes)

    def as_summary(self) -> dict[str, Any]:
        """For other programs."""
        counts = self.outcome.counts if self.outcome else Counter[str]()
        return {
            "design": {label.lower().replace(" ", "_"): number for label, number in self.design.items()},
            "values_read": self.values_read,
            "values_not_stored": self.set_aside[NO_PLACE],
            **{key: counts[key] for key in OUTCOME_LABELS},
            "changes": [asdict(change) for change in self.outcome.changes] if self.outcome else [],
            "untranslated": [asdict(each) for each in self.untranslated],
            "notes": self.notes,
        }

    def as_json(self) -> dict[str, Any]:
        outcome = self.outcome
        return {
            "design": list(self.design.items()),
            "values_read": self.values_read,
            "set_aside": list(self.set_aside.items()),
            "outcome": outcome
            and {
                "counts": dict(outcome.counts),
                "changes": [asdict(change) for change in outcome.changes],
                "digest": outcome.digest,
            },
            "notes": self.notes,
            "untranslated": [asdict(each) for each in self.untranslated],
        }

    @classmethod
    def from_json(cls, raw: dict[str, Any]) -> "Report":
        outcome = raw["outcome"]
        return cls(
            dict(raw["design"]),
            raw["values_read"],
            Counter(dict(raw["set_aside"])),
            outcome
            and Outcome(
                Counter(outcome["counts"]), [Change(**each) for each in outcome["changes"]], outcome["digest"]
            ),
            raw["notes"],
            [UntranslatedLogic(**each) for each in raw["untranslated"]],
        )
