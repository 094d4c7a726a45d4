"""Writes that fill in a form."""

import json
from datetime import date
from typing import Any

from accounts.models import User
from capture.attachments import ensure_files_are_own
from capture.edit_checks import run_edit_checks
from capture.journey_answers import pass_answers_to_journey
from capture.misfits import close_misfit_queries
from capture.models import FormResponse
from capture.permissions import ENTER_DATA
from capture.visit_dates import begin_visit
from forms_library.checker import check_answers
from forms_library.rows import with_row_ids
from forms_library.study_forms import study_forms_of
from journeys.deviations import Explanation
from journeys.models import Visit
from journeys.protocol import split_key
from journeys.rescheduling import Confirmed
from journeys.standing import standing_of
from journeys.visit_state import VisitState
from participants.models import Participant
from participants.writing import writing
from studies.access import require
from studies.policy import ensure_reason_is_long_enough
from vcflow.common import clock
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Outdated, Refusal, clean_text

MAX_ANSWERS_BYTES = 1024 * 1024


class AnswersRefused(Refusal):
    """The answers fail the form's own rules or a hard edit check."""

    def __init__(self, errors: dict[str, list[str]]) -> None:
        details = "; ".join(f"{name}: {' '.join(messages)}" for name, messages in errors.items())
        super().__init__(f"Some answers need attention. {details}")
        self.errors = errors


class SavedByAnother(Outdated):
    """Someone saved the form after this user loaded it."""

    def __init__(self, response: FormResponse) -> None:
        super().__init__(f"{response.saved_by} saved this form after you opened it. Nothing was overwritten.")
        self.response = response


def start_form(
    *,
    participant: Participant,
    visit: str,
    form: str,
    day: date | None = None,
    explanation: Explanation | None = None,
    confirmed: Confirmed = False,
    actor: User,
) -> FormResponse:
    """Open a draft, or return the response that exists. A visit's first form needs the visit date, `day`."""
    with writing(participant, actor=actor):
        require(actor, ENTER_DATA, participant.site)
        if day:
            begin_visit(
                participant=participant,
                visit=visit,
                day=day,
                explanation=explanation,
                confirmed=confirmed,
                actor=actor,
            )
        standing = standing_of(participant)
        state = standing.visit(visit)
        if not state.begun:
            raise Refusal(f"Give the date of {state.name} first.", field="day")
        row = standing.row_for(state)
        response = row.responses.filter(key=form).first()
        if response is None:
            response = blank_response(row, state, form)
            response.saved_by = actor
            response.save()
        response.participant = participant
        return response


def blank_response(row: Visit, visit: VisitState, key: str) -> FormResponse:
    """The form as it would start, not stored."""
    _ensure_is_scheduled(visit, key)
    form_id, number = split_key(key)
    pin = study_forms_of(row.participant.design_version)[form_id]
    title = pin.title if number == 1 else f"{pin.title} {number}"
    return FormResponse(
        participant=row.participant, visit=row, key=key, title=title, form_version=pin.form_version
    )


def save_draft(*, response: FormResponse, data: Any, revision: int, actor: User) -> None:
    """Keep whatever was typed. `revision` is the one that the typing started from."""
    with writing(response.participant, actor=actor):
        data = _prepare(response, data, revision, actor)
        if data == response.data:
            return
        if response.is_complete:
            raise SavedByAnother(response)
        # Typing into a draft that was retired meanwhile takes it up again.
        response.status = FormResponse.Status.DRAFT
        _store(response, data, actor)


def complete_form(
    *, response: FormResponse, data: Any, revision: int, confirmed: Confirmed = False, actor: User
) -> None:
    """Check the answers on the server and, if they pass, make them the record."""
    with writing(response.participant, actor=actor):
        data = _checked(response, _prepare(response, data, revision, actor, repeatable=True))
        if response.is_complete:
            if _without_row_ids(data) != _without_row_ids(response.data):
                raise SavedByAnother(response)
            return
        _record(response, data, confirmed, actor)


def correct_form(
    *,
    response: FormResponse,
    data: Any,
    revision: int,
    reason: str,
    confirmed: Confirmed = False,
    actor: User,
) -> bool:
    """Change a complete form. Returns False, and writes nothing, if the answers are the same."""
    with writing(response.participant, actor=actor, reason=clean_text(reason, field="reason")):
        data = _prepare(response, data, revision, actor)
        if not response.is_complete:
            raise Refusal(f"{response.title} is not complete yet, so there is nothing to correct.")
        if data == response.data or (data := _checked(response, data)) == response.data:
            return False
        clean_text(reason, field="reason", missing="Say why the form is being corrected.")
        ensure_reason_is_long_enough(response.participant.study, reason)
        _record(response, data, confirmed, actor)
        return True


def bring_up_to_date(response: FormResponse) -> None:
    """Inside a write: read the row again, keeping the participant, visit and form that are loaded."""
    for name, value in FormResponse.objects.values().get(pk=response.pk).items():
        setattr(response, name, value)


def _ensure_is_scheduled(visit: VisitState, key: str) -> None:
    form_id, number = split_key(key)
    slot = next((slot for slot in visit.forms if slot.form == form_id), None)
    if slot is None:
        raise Refusal(f'{visit.name} has no form "{form_id}" for this participant.')
    if number > 1 and not slot.repeating:
        raise Refusal(f'The form "{form_id}" is filled in once in {visit.name}.')


def _prepare(
    response: FormResponse, data: Any, revision: int, actor: User, *, repeatable: bool = False
) -> dict[str, Any]:
    """Guard a save, bring the response up to date, and give the data's rows their ids."""
    require(actor, ENTER_DATA, response.participant.site)
    bring_up_to_date(response)
    if response.is_not_done:
        raise Outdated(f"{response.title} is recorded as not done. Take that back before entering answers.")
    if not isinstance(data, dict):
        raise Refusal("The answers must be an object of field names and values.")
    if cause := unstorable(data):
        raise Refusal(f"The answers cannot be saved: {cause}")
    if len(json.dumps(data)) > MAX_ANSWERS_BYTES:
        raise Refusal(
            f"The answers are larger than the limit of {MAX_ANSWERS_BYTES // 1024:,} kB for one form."
        )
    # A request sent twice finds its own data already there, which is no conflict.
    is_repeat = data == response.data or (repeatable and response.is_complete)
    if revision != response.revision and not is_repeat:
        raise SavedByAnother(response)
    ensure_files_are_own(response, data)
    return with_row_ids(response.form_version.definition, data)


def _checked(response: FormResponse, data: dict[str, Any]) -> dict[str, Any]:
    # A draft holds unchecked typing, so only a complete form's values count as read-only ones' earlier values.
    previous = response.data if response.is_complete else None
    definition = response.form_version.definition
    result = check_answers(definition, data, today=response.participant.today(), previous=previous)
    if not result.valid:
        raise AnswersRefused(result.errors_by_path)
    return with_row_ids(definition, result.data)


def _record(response: FormResponse, data: dict[str, Any], confirmed: Confirmed, actor: User) -> None:
    before = dict(vars(response))
    response.status, response.completed_at = (
        FormResponse.Status.COMPLETE,
        response.completed_at or clock.now(),
    )
    try:
        _store(response, data, actor)
        if errors := run_edit_checks(response.participant, changed=response):
            raise AnswersRefused(errors)
        close_misfit_queries(response)
        pass_answers_to_journey(response.participant, confirmed=confirmed)
    except Refusal:
        # The rollback undoes the row; this undoes the caller's copy of it.
        vars(response).update(before)
        raise


def _store(response: FormResponse, data: dict[str, Any], actor: User) -> None:
    response.data, response.revision = data, response.revision + 1
    response.saved_at, response.saved_by = clock.now(), actor
    response.save(update_fields=["data", "revision", "saved_at", "saved_by", "status", "completed_at"])


def _without_row_ids(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_row_ids(inner) for key, inner in value.items() if key != "_id"}
    return [_without_row_ids(inner) for inner in value] if isinstance(value, list) else value
