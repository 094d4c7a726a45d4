"""Reading and storing a randomisation list that a statistician made."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from accounts.models import User
from audit.attribution import attributed
from consent.entry.randomisation import LIST, levels_of, lock_slots, stratum_key
from consent.entry.slots import Slots
from consent.models import SlotRun
from consent.permissions import UPLOAD_LIST
from participants.permissions import SEE_ALLOCATION
from studies.access import access_of, require
from studies.models import Study
from studies.selectors import latest_design
from vcflow.common import wording
from vcflow.common.refusals import Refusal
from vcflow.common.tables import Row, read_table

MAX_SLOTS = 100_000


class Slot(NamedTuple):
    stratum: str
    number: str
    arm: str


def ensure_can_upload(study: Study, actor: User) -> dict[str, Any]:
    """Returns the design's randomisation section."""
    require(actor, UPLOAD_LIST, study)
    design = latest_design(study)
    plan = design.document.get("randomisation", {}) if design else {}
    if plan.get("method") != LIST:
        raise Refusal("This study's design does not randomise from a list.")
    if plan.get("blinded"):
        require(actor, SEE_ALLOCATION, study)
    return plan


def read_list(*, study: Study, path: Path, name: str, actor: User) -> list[Slot]:
    """The file's slots, in its order. It has the columns `number` and `arm`, and one for each factor."""
    plan = ensure_can_upload(study, actor)
    levels = levels_of(plan, [site.code for site in study.sites.all()])
    return slots_in(path, name, levels, [arm.code for arm in study.arms.all()])


def slots_in(path: Path, name: str, levels: dict[str, list[str]], arms: list[str]) -> list[Slot]:
    table = read_table(path, name=name, expected=["number", "arm", *levels])
    number, arm = (
        table.require("number", "randomisation number", "randomization number"),
        table.require("arm"),
    )
    factors = {factor: table.require(factor) for factor in levels}
    slots: dict[str, Slot] = {}
    for row in table.rows():
        if not row[number] or len(row[number]) > 64:
            raise Refusal(f"{row.place(number)}: a number of up to 64 characters is needed.")
        if row[number] in slots:
            raise Refusal(f"{row.place(number)}: {row[number]} stands in the list twice.")
        if len(slots) == MAX_SLOTS:
            raise Refusal(f"{name} has more than the limit of {MAX_SLOTS:,} rows.")
        stratum = stratum_key({key: _one_of(row, column, levels[key]) for key, column in factors.items()})
        slots[row[number]] = Slot(stratum, row[number], _one_of(row, arm, arms))
    if not slots:
        raise Refusal(f"{name} has no rows.")
    return list(slots.values())


def new_slots(study: Study, slots: list[Slot]) -> list[Slot]:
    """Those not stored yet. A stored slot never changes."""
    stored: dict[str, Slot] = {}
    for run in SlotRun.objects.filter(study=study, scheme=LIST):
        arms, _, numbers = run.slots
        stored |= {number: Slot(run.stratum, number, arm) for number, arm in zip(numbers, arms, strict=True)}
    # The message names no number, or trial uploads would tell a slot's arm.
    if any(stored.get(slot.number, slot) != slot for slot in slots):
        raise Refusal(
            "This file gives another arm or stratum to numbers that are already stored. A stored slot cannot change."
        )
    return [slot for slot in slots if slot.number not in stored]


def store_list(*, study: Study, slots: list[Slot], actor: User) -> int:
    """Add the new slots after those that each stratum has, all or none. Returns how many."""
    with attributed(actor, role=access_of(actor).role_names(study.pk), study_id=study.pk):
        ensure_can_upload(study, actor)
        lock_slots(study.pk)
        added, by_stratum = new_slots(study, slots), defaultdict(list)
        for slot in added:
            by_stratum[slot.stratum].append(slot)
        sizes = list_sizes(study)
        for stratum, own in by_stratum.items():
            run = Slots([slot.arm for slot in own], [], [slot.number for slot in own])
            SlotRun.store(run, study_id=study.pk, scheme=LIST, stratum=stratum, first=sizes[stratum] + 1)
        return len(added)


def list_sizes(study: Study) -> Counter[str]:
    sizes: Counter[str] = Counter()
    for stratum, size in SlotRun.objects.filter(study=study, scheme=LIST).values_list("stratum", "size"):
        sizes[stratum] += size
    return sizes


def _one_of(row: Row, column: str, known: list[str]) -> str:
    if row[column] not in known:
        raise Refusal(f"{row.place(column)}: “{row[column][:40]}” is not {wording.listing(known, 'or')}.")
    return row[column]
