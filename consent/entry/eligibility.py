"""Inclusion and exclusion criteria, judged from the answers of complete forms."""

import json
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, Literal

from accounts.models import User
from consent.permissions import CONFIRM_ELIGIBILITY
from consent.policy import ensure_consented, ensure_in_study
from forms_library.expressions import holds, references
from journeys.rules import answer_read_by
from journeys.standing import Standing, standing_of
from participants.models import Participant
from participants.writing import writing
from studies.access import require
from vcflow.common import wording
from vcflow.common.digests import digest
from vcflow.common.refusals import Outdated, Refusal

Outcome = Literal["passes", "fails", "unanswered"]


@dataclass(frozen=True)
class Criterion:
    id: str
    kind: str
    text: str
    outcome: Outcome
    answers: dict[str, Any]
    """Those that its rule reads, by `visit.form.item`. None is unanswered."""

    @property
    def result(self) -> str:
        if self.outcome == "unanswered":
            return "Unanswered"
        if self.kind == "inclusion":
            return "Met" if self.outcome == "passes" else "Not met"
        return "Does not apply" if self.outcome == "passes" else "Applies"


def has_criteria(participant: Participant) -> bool:
    return "eligibility" in participant.design_version.document


def criteria_of(participant: Participant) -> list[Criterion]:
    """Once confirmed they are judged as of that day, so that growing older fails nobody."""
    section = participant.design_version.document.get("eligibility", {})
    day = participant.eligible_on or participant.today()
    found = []
    for kind in ("inclusion", "exclusion"):
        for raw in section.get(kind, []):
            result = judge(raw["when"], participant, day)
            outcome: Outcome = (
                "unanswered" if result is None else "passes" if result == (kind == "inclusion") else "fails"
            )
            found.append(Criterion(raw["id"], kind, raw["text"], outcome, _read_by(raw["when"], participant)))
    return found


def judge(rule: str, participant: Participant, day: date) -> bool | None:
    """None where the answers cannot decide. With no answer at all they never do, whatever the rule."""
    answers = _read_by(rule, participant)
    if answers and all(answer is None for answer in answers.values()):
        return None
    values: dict[str, Any] = {"site": participant.site.code}
    for reference, answer in answers.items():
        if answer is not None:
            visit, form, item = reference.split(".")
            values.setdefault(visit, {}).setdefault(form, {})[item] = answer
    return _holds(rule, json.dumps(values), day)


@lru_cache(maxsize=16_384)
def _holds(rule: str, values: str, day: date) -> bool | None:
    """Every page and sweep asks again about the same answers on the same day of confirmation."""
    return holds(rule, json.loads(values), today=day)


def shortfall(criteria: list[Criterion]) -> str:
    """Which criteria stand in the way, as a sentence; nothing when all pass."""
    parts = [
        f"{wording.listing(ids)} {singular if len(ids) == 1 else plural}"
        for outcome, singular, plural in (
            ("fails", "fails", "fail"),
            ("unanswered", "is unanswered", "are unanswered"),
        )
        if (ids := [criterion.id for criterion in criteria if criterion.outcome == outcome])
    ]
    return f"{'; '.join(parts)}." if parts else ""


def criteria_digest(participant: Participant) -> str:
    return digest([vars(criterion) for criterion in criteria_of(participant)])


def ensure_criteria_pass(participant: Participant) -> None:
    if text := shortfall(criteria_of(participant)):
        raise Refusal(f"Not every criterion passes: {text}")


def ensure_can_confirm(standing: Standing) -> None:
    participant = standing.participant
    if not has_criteria(participant):
        raise Refusal("This study's design has no eligibility criteria.")
    ensure_in_study(participant)
    ensure_consented(standing)
    ensure_criteria_pass(participant)


def confirm_eligibility(*, participant: Participant, seen: str | None = None, actor: User) -> None:
    """Take a participant from screening to enrolled. `seen` is the digest of the criteria that were shown."""
    with writing(participant, actor=actor):
        require(actor, CONFIRM_ELIGIBILITY, participant.site)
        if participant.eligible_on:
            return
        ensure_can_confirm(standing_of(participant))
        if seen not in (None, criteria_digest(participant)):
            raise Outdated(
                "The answers changed while this was open. Nothing was confirmed; check them again."
            )
        participant.eligible_on = participant.today()
        participant.state = participant.state_reached
        participant.save(update_fields=["eligible_on", "state"])


def _read_by(rule: str, participant: Participant) -> dict[str, Any]:
    names = (answer_read_by(reference) for reference in references(rule) if "." in reference)
    return {name: participant.journey_answers.get(name) for name in names}
