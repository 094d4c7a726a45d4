"""Arms and their elements: TA, TE and SE. Every arm is screening, one treatment and perhaps follow-up."""

from collections.abc import Sequence
from typing import NamedTuple

from exchange.standards.sdtm.timing import is_by
from exchange.standards.tables import Record


class Group(NamedTuple):
    """An arm as this export shows it, with its treatment element."""

    code: str
    name: str
    element: str


BLINDED_GROUP = Group("BLINDED", "Blinded", "TRT")
SINGLE_GROUP = Group("SINGLE", "Single group", "TRT")
_SCREENING = {"ETCD": "SCRN", "ELEMENT": "Screening", "TAETORD": 1, "EPOCH": "SCREENING"}
_FOLLOW_UP = {"ETCD": "FUP", "ELEMENT": "Follow-up", "TAETORD": 3, "EPOCH": "FOLLOW-UP"}


def _treatment(group: Group) -> Record:
    name = "Study treatment" if group.element == "TRT" else group.name
    return {"ETCD": group.element, "ELEMENT": name, "TAETORD": 2, "EPOCH": "TREATMENT"}


def subject_elements(group: Group | None, starts: Sequence[str | None], end: str | None) -> list[Record]:
    """`starts` are those of screening, treatment and follow-up. An element that never began has none."""
    # Someone treated without an arm is in no planned element.
    treatment = _treatment(group) if group else {"ETCD": "UNPLAN", "EPOCH": "TREATMENT"}
    rows: list[Record] = []
    for element, start in zip((_SCREENING, treatment, _FOLLOW_UP), starts, strict=True):
        if not start or (rows and not is_by(rows[-1]["SESTDTC"], start)):
            break
        if rows:
            rows[-1]["SEENDTC"] = start
        rows.append({**element, "SESTDTC": start, "SEENDTC": end})
    return rows


def trial_arms(groups: Sequence[Group], *, is_randomised: bool, has_follow_up: bool) -> list[Record]:
    rows = []
    for group in groups:
        branch = f"{'Randomised' if is_randomised else 'Assigned'} to {group.name}"
        screening = {**_SCREENING, "TABRANCH": branch if group.element != "TRT" else None}
        elements = [screening, _treatment(group), *([_FOLLOW_UP] if has_follow_up else [])]
        rows += [{"ARMCD": group.code, "ARM": group.name, **element} for element in elements]
    return rows


def trial_elements(groups: Sequence[Group], day_one: str, last_treatment: str) -> list[Record]:
    """The two texts name what starts and what ends treatment. The second is blank without follow-up."""
    end = "End of participation"
    rows = [
        {
            **_SCREENING,
            "TESTRL": "Consent, enrolment or the first visit, whichever is first",
            "TEENRL": day_one,
        },
        *({**_treatment(group), "TESTRL": day_one, "TEENRL": last_treatment or end} for group in groups),
    ]
    return [*rows, {**_FOLLOW_UP, "TESTRL": last_treatment, "TEENRL": end}] if last_treatment else rows
