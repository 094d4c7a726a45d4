"""What a row of EX cannot know from its own form: its period and treatment, and that no more was given."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from exchange.standards.mapping.schema import ARM_TREATMENT
from exchange.standards.sdtm.elements import UNNAMED
from exchange.standards.sdtm.qualifiers import qualify
from exchange.standards.sdtm.rows import Subject
from exchange.standards.tables import Record
from review.coding.selectors import fold

NO_TREATMENT = (
    f"Rows of EX say {UNNAMED}, because the participant is in no arm, its treatment is not named, or the date "
    "does not tell the period."
)
NOT_GIVEN = "_not_given"
"""Stands in for a domain, for the forms that say that no treatment was given. They are no rows of EX."""
UNSEEN = {"EXDOSFRQ": "_frequency", "EXTRT": "_treatment", "EXLAT": "_side"}
"""These decide the last day of treatment, so a blinded user's rows keep them under names that are never written."""


def unseen(values: Mapping[str, Any]) -> Record:
    return {key: values[name] for name, key in UNSEEN.items() if name in values}


def replaces(later: Record, dose: Record) -> bool:
    """Whether a later dose is a sign that this dosing is over. One eye's or drug's says nothing of another's."""
    if later.get("_period") != dose.get("_period"):
        return True
    if {later.get("_side"), dose.get("_side")} == {"LEFT", "RIGHT"}:
        return False
    names = later.get("_treatment"), dose.get("_treatment")
    return names[0] == names[1] or (not all(names) and later.get("_frequency") != "ONCE")


def finish_exposure(
    subject: Subject, treatments: Sequence[str], openings: Sequence[str | None], notices: Counter[str]
) -> None:
    """`treatments` are the participant's for each period, and `openings` the days on which later ones opened."""
    doses = subject.rows["EX"]
    for row in doses:
        for key, value in unseen(row).items():
            row.setdefault(key, value)
        row["_treatment"] = fold(row.get("_treatment", ""))
        period = row["_period"] = _period_on(row.get("EXSTDTC"), openings)
        if row.get("EXTRT") == ARM_TREATMENT:
            _name(row, treatments[period - 1] if period else UNNAMED, notices)
        if row.get("_frequency") == "ONCE" and not row.get("EXENDTC"):
            row["EXENDTC"] = row.get("EXSTDTC")
    _note_stops(doses, subject.rows.pop(NOT_GIVEN, []))


def _period_on(start: str | None, openings: Sequence[str | None]) -> int | None:
    """None where the date could lie in two."""
    for period, day in reversed(list(enumerate(openings, start=2))):
        if day and start and day <= start:
            return period
        if day and day.startswith(start or ""):
            return None
    return 1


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
        later = [one["day"] for one in refusals if _is_about(one, dose) and one["day"] > start]
        following = [
            one.get("EXSTDTC") or "" for one in doses if one["_of"] == dose["_of"] and replaces(one, dose)
        ]
        if later and not any(start < other <= min(later) for other in following):
            dose["_stopped"] = min(later)
            qualify(dose, "EXNGDTC", "Date Next Recorded as Not Given", min(later))


def _is_about(refusal: Record, dose: Record) -> bool:
    """A form says so of one side or of both, and of one treatment or of all."""
    is_same_place = refusal["of"] in (dose["_of"], (dose["_of"][0], ""))
    return is_same_place and fold(refusal.get("treatment", "")) in ("", dose["_treatment"])
