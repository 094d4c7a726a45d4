"""What the API's bodies have in common, and paging."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated, Any, Generic, TypeVar

from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import Field, Schema
from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, StrictBool
from pydantic.alias_generators import to_camel

from forms_library.values import is_date
from journeys.deviations import Explanation
from vcflow.common.refusals import Refusal

MAX_PAGE = 500
Item = TypeVar("Item")


def _iso_date(value: Any) -> Any:
    if not is_date(value):
        raise ValueError("give a real date, as year-month-day")
    return value


Day = Annotated[date, BeforeValidator(_iso_date)]
"""Pydantic alone would also take a number or an instant, whose day depends on a zone."""


def _iso_instant(value: Any) -> Any:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d[Tt ][\d:.,]+([Zz]|[-+][\d:]+)", str(value)):
        raise ValueError("give an instant with its offset, as 2026-05-22T08:30:00Z, and write + as %2B")
    return value


Instant = Annotated[AwareDatetime, BeforeValidator(_iso_instant)]
"""Pydantic alone would take 20260522 for seconds since 1970."""


class Output(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True)


class Input(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, extra="forbid")


class Confirmable(Input):
    deviation_reason: str = Field(
        "", description="A reason's code, for data collected outside a soft window."
    )
    deviation_comment: str = ""
    confirm: StrictBool | str = Field(
        False,
        description="The `confirm` value of a 409 answer, to accept what it listed; or true, to accept anything.",
    )

    @property
    def explanation(self) -> Explanation | None:
        return Explanation(self.deviation_reason, self.deviation_comment) if self.deviation_reason else None


class Paging(Schema):
    limit: int = Field(100, ge=1, le=MAX_PAGE)
    after: int = Field(0, ge=0, description="Start after the item with this id.")


class Page(Output, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The address of the next page.")


def ensure_is_among(value: str, known: Sequence[str], *, name: str) -> None:
    """An empty list would not tell a mistyped filter from a study without such items."""
    if value and value not in known:
        raise Refusal(f'There is no {name} "{value}". Use one of: {", ".join(known)}.', field=name)


def page_after_id(
    request: HttpRequest, rows: QuerySet[Any], paging: Paging, present: Callable[[Any], dict[str, Any]]
) -> dict[str, Any]:
    """By id, so that rows added meanwhile shift no page."""
    found = list(rows.filter(pk__gt=paging.after).order_by("pk")[: paging.limit + 1])
    following = None
    if len(found) > paging.limit:
        query = request.GET.copy()
        query["after"] = str(found[-2].pk)
        following = request.build_absolute_uri(f"?{query.urlencode()}")
    return {"items": [present(row) for row in found[: paging.limit]], "next": following}
