"""A person's studies and history, as the register shows them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from django.urls import reverse

from accounts.models import User
from audit.lines import Change
from capture.selectors import completed_forms, form_progress_of
from journeys.policy import window_text
from journeys.standing import standing_of
from journeys.visit_state import Flag, VisitState, WindowState
from participants.permissions import ENROL, VIEW_PARTICIPANTS
from participants.selectors import Batch
from register.enrolling import OVER
from register.identity import SEXES
from register.models import Participation, Person
from register.sealing import Vault
from studies.access import access_of
from vcflow.common import wording
from vcflow.common.components import Badge

LABELS = {
    "family_name": "Family name",
    "given_name": "Given name",
    "born_on": "Birth date",
    "sex": "Sex",
    "record_number": "Record number",
    "phone": "Phone",
    "email": "E-mail",
}


@dataclass(frozen=True)
class StudyRow:
    """Of a study in which the reader has no role, only its code and whether the person is still in it."""

    study: str
    is_current: bool
    state: Badge
    title: str = ""
    participant: str = ""
    url: str = ""
    done: int = 0
    planned: int = 0
    next_visit: str = ""
    window: str = ""
    is_overdue: bool = False
    unlink_url: str = ""


def studies_of(people: Sequence[Person], user: User) -> dict[int, list[StudyRow]]:
    links = Participation.objects.filter(person__in=people, is_undone=False).order_by("-pk")
    links = links.select_related("participant__study", "participant__site", "participant__arm")
    found = list(links.prefetch_related("participant__design_version"))
    batch, rows = Batch(link.participant for link in found), defaultdict(list)
    for link in found:
        rows[link.person_id].append(_study_row(link, batch, user))
    return rows


def _study_row(link: Participation, batch: Batch, user: User) -> StudyRow:
    participant, access = link.participant, access_of(user)
    is_current = participant.state not in OVER
    state = Badge("Taking part", "good") if is_current else Badge("Ended")
    row = StudyRow(participant.study.code, is_current, state)
    if not access.allows(VIEW_PARTICIPANTS, participant.site):
        return row
    completed = completed_forms(batch.rows(form_progress_of, participant))
    standing = standing_of(
        participant, batch=batch, progress={visit: {"completed": forms} for visit, forms in completed.items()}
    )
    visits = [visit for visit in standing.journey.visits if visit.on_schedule]
    upcoming = _next_visit(visits) if is_current else None
    return replace(
        row,
        state=Badge(participant.get_state_display(), state.tone),
        title=participant.study.title,
        participant=participant.code,
        url=participant.get_absolute_url(),
        done=sum(visit.complete for visit in visits),
        planned=len(visits),
        next_visit=upcoming.name if upcoming else "",
        window=window_text(upcoming, today=standing.today) if upcoming else "",
        is_overdue=bool(upcoming and upcoming.window == WindowState.CLOSED),
        unlink_url=reverse("register:unlink", args=[link.pk])
        if access.allows(ENROL, participant.site)
        else "",
    )


def _next_visit(visits: Sequence[VisitState]) -> VisitState | None:
    """The next for which the person has to come in."""
    last_begun = max((index for index, visit in enumerate(visits) if visit.begun), default=-1)
    ahead = [
        visit for visit in visits[last_begun + 1 :] if visit.flag not in (Flag.MISSED, Flag.NOT_EXPECTED)
    ]
    return next((visit for visit in ahead if visit.flag != Flag.DATA_OUTSTANDING), next(iter(ahead), None))


def history_of(person: Person, vault: Vault) -> list[dict[str, Any]]:
    history = []
    for change in person.changes.select_related("made_by").order_by("-pk"):
        details = vault.open(change.sealed)
        old, new = details.get("old"), details.get("new")
        differences = [
            Change(label, _shown(name, old[name]), _shown(name, new[name]))
            for name, label in LABELS.items()
            if old and old[name] != new[name]
        ]
        history.append({"change": change, "differences": differences, **details})
    return history


def _shown(name: str, value: str) -> str:
    if name == "born_on":
        return wording.day(date.fromisoformat(value))
    return (SEXES.get(value, "") if name == "sex" else value) or "none"
