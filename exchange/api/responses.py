from datetime import date, datetime
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Router
from ninja import Query as Parameters
from pydantic import StrictInt

from capture.entry import complete_form, correct_form, save_draft, start_form
from capture.identifying import LaterMarks
from capture.models import FormResponse
from exchange.api.access import may_identify, needs, participant_of, participants_of, study_of, token_of
from exchange.api.idempotency import Key, once
from exchange.api.models import Scope
from exchange.api.shapes import (
    Confirmable,
    Day,
    Instant,
    Output,
    Page,
    Paging,
    ensure_is_among,
    page_after_id,
)
from forms_library.fields import Field as FormField
from forms_library.fields import root_of, value_fields
from forms_library.models import StudyForm
from forms_library.rows import ROW_ID
from journeys.protocol import split_key
from journeys.standing import protocol_of
from studies.models import DesignVersion, Study
from vcflow.common.refusals import NotPermitted, Outdated, Refusal

router = Router(tags=["Responses"], by_alias=True)
ONE_FORM = "/participants/{int:id}/visits/{visit}/forms/{form}"


class Response(Output):
    id: int
    participant: int
    visit: str
    form: str
    title: str
    form_version: int
    # Not the model's enumeration, which OpenAPI would confuse with others named Status.
    status: str = Field(json_schema_extra={"enum": list(FormResponse.Status.values)})
    not_done_reason: str | None = Field(description="A code, if the status is `not_done`.")
    not_done_comment: str | None
    collected_on: date | None
    data: dict[str, Any] = Field(description="The answers, as SurveyJS stores them.")
    withheld: list[str] = Field(description="The paths of identifying fields that are left out of `data`.")
    revision: int
    saved_at: datetime


class Answers(Confirmable):
    data: dict[str, Any] = Field(description="All of the form's answers. What is left out is cleared.")
    status: Literal["draft", "complete"] = "complete"
    revision: StrictInt = Field(0, description="The revision that you read; 0 for a new form.")
    visit_date: Day | None = Field(None, description="Needed for a visit's first form.")
    reason: str = Field("", description="Needed to change a complete form.")


@router.get(
    "/studies/{study}/responses", response=Page[Response], summary="List responses", **needs(Scope.READ_DATA)
)
def list_responses(
    request: HttpRequest,
    study: str,
    paging: Parameters[Paging],
    participant: int | None = None,
    visit: str = "",
    form: str = "",
    status: str = "",
    saved_since: Annotated[Instant | None, Parameters(alias="savedSince")] = None,
) -> dict[str, Any]:
    opened = study_of(request, study)
    ensure_is_among(status, FormResponse.Status.values, name="status")
    filters = {
        "participant": participant,
        "visit__key": visit,
        "status": status,
        "saved_at__gte": saved_since,
    }
    rows = _responses(request).filter(
        **{name: value for name, value in filters.items() if value not in (None, "")}
    )
    if form:
        rows = rows.filter(key=form) | rows.filter(key__startswith=f"{form}.")
    page = page_after_id(request, rows, paging, lambda row: _present(request, row))
    if not page["items"]:
        _ensure_are_in_a_design(opened, visit, form)
    return page


@router.get(ONE_FORM, response=Response, summary="Read a response", **needs(Scope.READ_DATA))
def get_response(request: HttpRequest, id: int, visit: str, form: str) -> dict[str, Any]:
    return _present(
        request, get_object_or_404(_responses(request), participant=id, visit__key=visit, key=form)
    )


@router.put(
    ONE_FORM, response=Response, summary="Save, complete or correct a form", **needs(Scope.WRITE_DATA)
)
def put_response(
    request: HttpRequest, id: int, visit: str, form: str, body: Answers, key: Key = ""
) -> dict[str, Any]:
    """It passes the same checks as on screen. A repeating form's occurrences are `form`, `form.2` and so on."""
    participant, actor = participant_of(request, id), token_of(request).user

    def write() -> dict[str, Any]:
        response = start_form(
            participant=participant,
            visit=visit,
            form=form,
            day=body.visit_date,
            explanation=body.explanation,
            confirmed=body.confirm,
            actor=actor,
        )
        if _withheld(request, response):
            raise NotPermitted(f"{response.title} has identifying fields, so it needs the scope identifying.")
        if body.revision > response.revision:
            raise Outdated(
                f"{response.title} has no revision {body.revision}. It is at {response.revision}.",
                field="revision",
            )
        shared: dict[str, Any] = {
            "response": response,
            "data": body.data,
            "revision": body.revision,
            "actor": actor,
        }
        if body.status == FormResponse.Status.DRAFT:
            if response.is_complete:
                raise Refusal(
                    f"{response.title} is complete, so it cannot become a draft again.", field="status"
                )
            save_draft(**shared)
        elif response.is_complete and (body.reason or body.revision == response.revision):
            correct_form(**shared, reason=body.reason, confirmed=body.confirm)
        else:
            complete_form(**shared, confirmed=body.confirm)
        return _present(request, _responses(request).get(pk=response.pk))

    return once(request, key, write)


def _ensure_are_in_a_design(study: Study, visit: str, form: str) -> None:
    designs = study.design_versions.exclude(status=DesignVersion.Status.DRAFT)
    if visit:
        events = {event for design in designs for event in protocol_of(design).events}
        ensure_is_among(split_key(visit)[0], sorted(events), name="visit")
    if form:
        forms = StudyForm.objects.filter(design_version__in=designs).values_list("key", flat=True)
        ensure_is_among(split_key(form)[0], sorted(set(forms)), name="form")


def _responses(request: HttpRequest) -> QuerySet[FormResponse]:
    rows = FormResponse.objects.filter(participant__in=participants_of(request))
    return rows.select_related("visit", "participant__site").prefetch_related("form_version")


def _form(request: HttpRequest, response: FormResponse) -> FormField:
    """A token belongs to one study, so a request reads the later marks once."""
    marks = vars(request).setdefault("later_marks", LaterMarks(response.participant.study_id))
    return root_of(marks.of(response))


def _withheld(request: HttpRequest, response: FormResponse) -> list[str]:
    if may_identify(request, response.participant):
        return []
    fields = value_fields(_form(request, response).children)
    return [field.path for field in fields if field.identifying]


def _present(request: HttpRequest, row: FormResponse) -> dict[str, Any]:
    withheld = _withheld(request, row)
    return {
        "id": row.pk,
        "participant": row.participant_id,
        "visit": row.visit.key,
        "form": row.key,
        "title": row.title,
        "form_version": row.form_version.number,
        "status": row.status,
        "not_done_reason": row.not_done_reason or None,
        "not_done_comment": row.not_done_comment or None,
        "collected_on": row.collected_on or row.visit.date,
        "data": _without_identifying(_form(request, row), row.data) if withheld else row.data,
        "withheld": withheld,
        "revision": row.revision,
        "saved_at": row.saved_at,
    }


def _without_identifying(group: FormField, value: Any) -> Any:
    """What no field describes is left out too, since nothing says that it does not identify."""
    if isinstance(value, list):
        return [_without_identifying(group, row) for row in value]
    kept = {}
    for name, inner in value.items() if isinstance(value, dict) else ():
        field = group.members.get(name)
        if name == ROW_ID or (field and not field.identifying):
            kept[name] = _without_identifying(field, inner) if field and field.is_group else inner
    return kept
