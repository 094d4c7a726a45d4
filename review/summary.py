"""A visit in brief, for whoever routes or signs it."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from django.urls import reverse

from accounts.models import User
from audit.lines import CONCEALED, Change
from capture.identifying import marked_definition
from capture.models import FormResponse, not_done_text
from capture.trail import value_changes
from forms_library.answers import describe_answers, values_by_path
from forms_library.study_forms import study_forms_of
from journeys.deviations import describe
from journeys.models import Deviation, Visit
from participants.permissions import VIEW_IDENTIFYING
from review.models import Signature
from studies.access import access_of
from vcflow.common import wording

# For a form whose design names no key values.
VALUES_SHOWN = 5


@dataclass(frozen=True)
class FormSummary:
    title: str
    url: str
    values: list[tuple[str, str]]
    more: int


@dataclass(frozen=True)
class VisitSummary:
    forms: list[FormSummary]
    drafts: list[str]
    deviations: list[tuple[str, Deviation]]
    last_signature: Signature | None
    changes: list[Change]
    """Since the last signature."""


def summarise(visit: Visit, user: User, *, before_request: int | None = None) -> VisitSummary:
    participant = visit.participant
    sees_identifying = access_of(user).allows(VIEW_IDENTIFYING, participant.site)
    responses = list(visit.responses.select_related("form_version"))
    for response in responses:
        response.participant = participant
    pins = study_forms_of(participant.design_version)
    signatures = visit.signatures.all()
    last = (signatures.filter(request__lt=before_request) if before_request else signatures).last()
    return VisitSummary(
        forms=[
            _form_summary(
                response,
                pin.options.get("keyItems") if (pin := pins.get(response.form_id)) else None,
                sees_identifying,
            )
            for response in responses
            if response.is_settled
        ],
        drafts=[response.title for response in responses if response.is_draft],
        deviations=[
            (describe(deviation), deviation) for deviation in visit.deviations.filter(superseded_at=None)
        ],
        last_signature=last,
        changes=_changes_since(last.content, visit, responses, sees_identifying) if last else [],
    )


def _form_summary(response: FormResponse, key_items: list[str] | None, sees_identifying: bool) -> FormSummary:
    definition = response.form_version.definition if sees_identifying else marked_definition(response)
    answers = [answer for answer in describe_answers(definition, response.data) if answer.text]
    key = (
        [answer for answer in answers if answer.path.split("/")[0] in key_items]
        if key_items
        else answers[:VALUES_SHOWN]
    )
    return FormSummary(
        title=response.title,
        url=reverse("capture:form", args=[response.participant_id, response.visit.key, response.key]),
        values=[
            (
                ": ".join(filter(None, [answer.group, answer.label])),
                CONCEALED if answer.identifying and not sees_identifying else answer.text,
            )
            for answer in key
        ]
        + ([("Not done", response.why_not_done)] if response.is_not_done else []),
        more=len(answers) - len(key),
    )


def _changes_since(
    signed: dict[str, Any], visit: Visit, responses: list[FormResponse], sees_identifying: bool
) -> list[Change]:
    changes = _date_change("Visit date", signed["date"], visit.date)
    for response in responses:
        was = signed.get("notDone", {}).get(response.key)
        why = not_done_text(was["reason"], was["comment"]) if was else ""
        if why != response.why_not_done:
            changes.append(Change(f"{response.title} · Not done", why, response.why_not_done))
        if not response.is_settled:
            continue
        before = signed["forms"].get(response.key, {"collectedOn": None, "data": {}})
        changes += _date_change(
            f"{response.title} · Collection date", before["collectedOn"], response.collected_on
        )
        old, new = values_by_path(before["data"]), values_by_path(response.data)
        differing = {
            path: [old.get(path), new.get(path)] for path in old | new if old.get(path) != new.get(path)
        }
        changes += [
            Change(f"{response.title} · {change.label}", change.old, change.new)
            for change in value_changes(response, differing, sees_identifying=sees_identifying)
        ]
    return changes


def _date_change(label: str, signed: str | None, now: date | None) -> list[Change]:
    then = date.fromisoformat(signed) if signed else None
    old, new = (wording.day(day) if day else "Visit date" for day in (then, now))
    return [] if then == now else [Change(label, old, new)]
