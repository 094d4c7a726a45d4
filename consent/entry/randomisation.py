"""Allocating an arm, from stratified permuted blocks or an uploaded list."""

import secrets
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from django.db import connection
from django.db.models import Max

from accounts.models import User
from consent.entry.eligibility import ensure_criteria_pass, has_criteria, judge
from consent.entry.slots import Slots
from consent.models import Allocation, SlotRun
from consent.permissions import RANDOMISE
from consent.policy import ensure_consented, ensure_in_study
from journeys.rescheduling import rescheduling
from journeys.standing import Standing, standing_of
from participants.blinding import is_blinded
from participants.models import Participant
from participants.writing import writing
from studies.access import require
from vcflow.common.digests import digest
from vcflow.common.refusals import Outdated, Refusal

LIST = "list"
# Blocks are drawn until a run has at least this many slots.
RUN_LENGTH = 100
_ADVISORY_LOCKS = 7001
# The operating system's generator: there is no seed from which the sequence could be worked out.
_chance = secrets.SystemRandom()


def plan_of(participant: Participant) -> dict[str, Any] | None:
    return participant.design_version.document.get("randomisation")


def scheme_of(plan: Mapping[str, Any]) -> str:
    """An amendment that changes the ratio or block sizes starts new blocks."""
    return LIST if plan["method"] == LIST else digest([plan["ratio"], sorted(plan["blockSizes"])])[:16]


def stratum_key(levels: Mapping[str, str]) -> str:
    return ", ".join(f"{factor}={level}" for factor, level in sorted(levels.items()))


def stratum_text(plan: Mapping[str, Any], stratum: str) -> str:
    """`age=adult, site=101` as `Age group: adult · Site: 101`."""
    names = {factor["id"]: factor["name"] for factor in plan.get("strata", []) if "name" in factor}
    pairs = (part.split("=", 1) for part in stratum.split(", ") if part)
    return " · ".join(f"{names.get(key, key.capitalize())}: {level}" for key, level in pairs) or "Everyone"


def levels_of(plan: Mapping[str, Any], sites: Sequence[str]) -> dict[str, list[str]]:
    return {
        factor["id"]: [level["id"] for level in factor["levels"]] if "levels" in factor else list(sites)
        for factor in plan.get("strata", [])
    }


def all_strata(plan: Mapping[str, Any], sites: Sequence[str]) -> list[str]:
    levels = levels_of(plan, sites)
    return [stratum_key(dict(zip(levels, chosen, strict=True))) for chosen in product(*levels.values())]


def stratum_of(participant: Participant, plan: Mapping[str, Any]) -> str:
    chosen = {}
    for factor in plan.get("strata", []):
        if "levels" not in factor:
            chosen[factor["id"]] = participant.site.code
            continue
        results = {
            level["id"]: judge(level["when"], participant, participant.today()) for level in factor["levels"]
        }
        fitting = [level for level, result in results.items() if result]
        if len(fitting) != 1:
            undecided = not fitting and None in results.values()
            cause = "an answer is missing" if undecided else f"the answers fit {len(fitting)} of its levels"
            raise Refusal(f"The stratum cannot be told for “{factor.get('name', factor['id'])}”: {cause}.")
        chosen[factor["id"]] = fitting[0]
    return stratum_key(chosen)


def ensure_can_randomise(standing: Standing) -> None:
    participant = standing.participant
    plan = plan_of(participant)
    if plan is None:
        raise Refusal("This study's design has no randomisation.")
    # Someone imported from a blinded export was randomised, though their arm did not come with them.
    if participant.arm_id or participant.randomised_on:
        raise Refusal(f"{participant} already has an arm.")
    ensure_in_study(participant)
    ensure_consented(standing)
    if not (has_criteria(participant) and participant.eligible_on):
        raise Refusal(f"The investigator has not confirmed that {participant} is eligible.")
    ensure_criteria_pass(participant)
    stratum_of(participant, plan)


def randomise(*, participant: Participant, seen: str | None = None, actor: User) -> Allocation:
    """Take the stratum's next slot. `seen` is the stratum that was shown. Asking twice gives the same slot."""
    with writing(participant, actor=actor):
        require(actor, RANDOMISE, participant.site)
        if earlier := Allocation.objects.filter(participant=participant).first():
            return earlier
        ensure_can_randomise(standing_of(participant))
        plan = participant.design_version.document["randomisation"]
        stratum = stratum_of(participant, plan)
        if seen not in (None, stratum):
            raise Outdated("The stratum changed while this was open. Nothing was allocated; check it again.")
        return allocate(participant, plan, stratum, actor)


def allocate(participant: Participant, plan: Mapping[str, Any], stratum: str, actor: User) -> Allocation:
    """A step of another write, which has made the checks."""
    lock_slots(participant.study_id)
    _ensure_one_blinding(participant, plan)
    run, position = _next_slot(participant.study_id, plan, stratum)
    index, slots = position - run.first, run.slots
    arm = participant.study.arms.filter(code=slots.arms[index]).first()
    if arm is None:
        raise Refusal("The list names an arm that the study no longer has. Tell the study builder.")
    made = Allocation.objects.filter(study=participant.study_id).count()
    allocation = Allocation.objects.create(
        participant=participant,
        study_id=participant.study_id,
        run=run,
        position=position,
        stratum=stratum,
        number=slots.numbers[index] if slots.numbers else f"R{made + 1:04}",
        allocated_by=actor,
    )
    with rescheduling(participant, confirmed=True):
        participant.arm = arm
        participant.randomised_on = participant.today()
        participant.state = participant.state if participant.ended_on else participant.state_reached
        participant.save(update_fields=["arm", "randomised_on", "state"])
    return allocation


def _ensure_one_blinding(participant: Participant, plan: Mapping[str, Any]) -> None:
    """Arms given openly would tell, by elimination, the blinded ones of the same block."""
    if plan.get("blinded"):
        return
    blinded = [design for design in participant.study.design_versions.all() if is_blinded(design)]
    if Allocation.objects.filter(participant__design_version__in=blinded).exists():
        raise Refusal(
            f"Others were randomised blind, so move {participant} to a blinded design version first."
        )


def lock_slots(study_id: int) -> None:
    """Until the commit. Not the study's row, which other writes lock before a participant's."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s::int, %s::int)", [_ADVISORY_LOCKS, study_id])


def draw_blocks(ratio: Mapping[str, int], sizes: Sequence[int]) -> list[list[str]]:
    unit = [arm for arm, share in ratio.items() for _ in range(share)]
    blocks: list[list[str]] = []
    while sum(map(len, blocks)) < RUN_LENGTH:
        block = unit * (_chance.choice(sizes) // len(unit))
        _chance.shuffle(block)
        blocks.append(block)
    return blocks


def _next_slot(study_id: int, plan: Mapping[str, Any], stratum: str) -> tuple[SlotRun, int]:
    scheme = scheme_of(plan)
    runs = SlotRun.objects.filter(study=study_id, scheme=scheme, stratum=stratum)
    position = (Allocation.objects.filter(run__in=runs).aggregate(last=Max("position"))["last"] or 0) + 1
    run = runs.filter(first__lte=position).order_by("first").last()
    if run and position < run.first + run.size:
        return run, position
    if scheme == LIST:
        where = f" for {stratum}" if stratum else ""
        raise Refusal(f"The randomisation list has no free slot{where}. Ask for more to be uploaded.")
    blocks = draw_blocks(plan["ratio"], plan["blockSizes"])
    slots = Slots([arm for block in blocks for arm in block], [len(block) for block in blocks], [])
    return SlotRun.store(slots, study_id=study_id, scheme=scheme, stratum=stratum, first=position), position
