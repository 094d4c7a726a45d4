"""What a row of EX cannot know from its own form: the arm's treatment, and that no more was given."""

from collections import Counter

from exchange.standards.mapping.schema import ARM_TREATMENT
from exchange.standards.sdtm.qualifiers import qualify
from exchange.standards.sdtm.rows import Subject
from exchange.standards.tables import Record

UNNAMED = "STUDY TREATMENT"
NO_TREATMENT = f"Rows of EX say {UNNAMED}, because the participant has no arm or its treatment is not named."
NOT_GIVEN = "_not_given"
"""Stands in for a domain, for the forms that say that no treatment was given. They are no rows of EX."""


def finish_exposure(subject: Subject, treatment: str | None, notices: Counter[str]) -> None:
    """`treatment` is that of the participant's arm."""
    doses = subject.rows["EX"]
    for row in doses:
        if row.get("EXTRT") == ARM_TREATMENT:
            _name(row, treatment or UNNAMED, notices)
        if row.get("EXDOSFRQ") == "ONCE" and not row.get("EXENDTC"):
            row["EXENDTC"] = row.get("EXSTDTC")
    _note_stops(doses, subject.rows.pop(NOT_GIVEN, []))


def _name(row: Record, treatment: str, notices: Counter[str]) -> None:
    row["EXTRT"] = treatment
    if treatment == UNNAMED:
        notices[NO_TREATMENT] += 1
    elif treatment.upper() == "PLACEBO":
        row["EXDOSE"] = 0
        for name in ("EXDOSTXT", "_concept", "_code"):
            row.pop(name, None)


def _note_stops(doses: list[Record], refusals: list[Record]) -> None:
    """A dosing period without an end is over once the same form says, on a later day, that none was given."""
    for dose in doses if refusals else ():
        if dose.get("EXENDTC") or not (start := dose.get("EXSTDTC")):
            continue
        # A form says so of one side, or of both.
        own = (dose["_of"], (dose["_of"][0], ""))
        later = [one["day"] for one in refusals if one["of"] in own and one["day"] > start]
        following = [one.get("EXSTDTC") or "" for one in doses if one["_of"] == dose["_of"]]
        if later and not any(start < other <= min(later) for other in following):
            dose["_stopped"] = min(later)
            qualify(dose, "EXNGDTC", "Date Next Recorded as Not Given", min(later))
