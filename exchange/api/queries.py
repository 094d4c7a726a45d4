from collections.abc import Callable
from datetime import datetime
from typing import Any, Literal

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Router
from ninja import Query as Parameters

from capture.querying import raise_form_query
from exchange.api.access import may_identify, needs, participant_of, participants_of, study_of, token_of
from exchange.api.idempotency import Key, once
from exchange.api.models import Scope
from exchange.api.shapes import Input, Output, Page, Paging, ensure_is_among, page_after_id
from exchange.identifying import identifying_queries
from queries.actions import raise_query, take_step
from queries.models import Query as QueryRow
from queries.models import Status
from queries.steps import STEPS
from vcflow.common.refusals import Refusal

router = Router(tags=["Queries"], by_alias=True)


class Message(Output):
    status: Status
    text: str | None = Field(
        description="Null if the query is about an identifying field that you may not see."
    )
    author: str
    written_at: datetime


class Query(Output):
    id: int
    participant: int
    visit: str
    form: str
    path: str
    subject: str
    status: Status
    rule: str = Field(description="The check that raised it; blank if a person did.")
    messages: list[Message]


class NewQuery(Input):
    visit: str
    form: str = ""
    path: str = Field("", description="A value's path, such as `SYSBP` or `CM/r4kq2m7xa/CMTRT`.")
    text: str


class NewStep(Input):
    step: Literal["answer", "close", "reopen", "cancel"]
    text: str = ""


@router.get(
    "/studies/{study}/queries", response=Page[Query], summary="List queries", **needs(Scope.READ_DATA)
)
def list_queries(
    request: HttpRequest,
    study: str,
    paging: Parameters[Paging],
    participant: int | None = None,
    status: str = "",
) -> dict[str, Any]:
    study_of(request, study)
    ensure_is_among(status, Status.values, name="status")
    filters = {"participant": participant, "status": status}
    rows = _queries(request).filter(
        **{name: value for name, value in filters.items() if value not in (None, "")}
    )
    return page_after_id(request, rows, paging, _presenter(request))


@router.get("/queries/{int:id}", response=Query, summary="Read a query", **needs(Scope.READ_DATA))
def get_query(request: HttpRequest, id: int) -> dict[str, Any]:
    return _presenter(request)(get_object_or_404(_queries(request), pk=id))


@router.post(
    "/participants/{int:id}/queries", response=Query, summary="Raise a query", **needs(Scope.WRITE_QUERIES)
)
def post_query(request: HttpRequest, id: int, body: NewQuery, key: Key = "") -> dict[str, Any]:
    """About a visit, one of its forms, or one value."""
    shared: dict[str, Any] = {"participant": participant_of(request, id), "actor": token_of(request).user}
    if body.path and not body.form:
        raise Refusal("Name the form that holds this value.", field="form")

    def write() -> dict[str, Any]:
        if body.form:
            query = raise_form_query(
                visit=body.visit, form=body.form, path=body.path, text=body.text, **shared
            )
        else:
            query = raise_query(visit=body.visit, text=body.text, **shared)
        return _presenter(request)(_queries(request).get(pk=query.pk))

    return once(request, key, write)


@router.post(
    "/queries/{int:id}/steps",
    response=Query,
    summary="Answer, close, reopen or cancel",
    **needs(Scope.WRITE_QUERIES),
)
def post_step(request: HttpRequest, id: int, body: NewStep, key: Key = "") -> dict[str, Any]:
    query = get_object_or_404(_queries(request).prefetch_related(None), pk=id)

    def write() -> dict[str, Any]:
        take_step(query=query, step=STEPS[body.step], text=body.text, actor=token_of(request).user)
        return _presenter(request)(_queries(request).get(pk=id))

    return once(request, key, write)


def _queries(request: HttpRequest) -> QuerySet[QueryRow]:
    rows = QueryRow.objects.filter(participant__in=participants_of(request))
    return rows.select_related("visit", "participant__site").prefetch_related("messages")


def _presenter(request: HttpRequest) -> Callable[[QueryRow], dict[str, Any]]:
    identifies = identifying_queries(token_of(request).study_id)
    return lambda row: _present(
        row, is_withheld=not may_identify(request, row.participant) and identifies(row)
    )


def _present(row: QueryRow, *, is_withheld: bool) -> dict[str, Any]:
    return {
        "id": row.pk,
        "participant": row.participant_id,
        "visit": row.visit.key,
        **{name: getattr(row, name) for name in ("form", "path", "subject", "status", "rule")},
        "messages": [
            {
                "status": step.status,
                "text": None if is_withheld else step.text,
                "author": step.author_name,
                "written_at": step.written_at,
            }
            for step in row.messages.all()
        ],
    }
