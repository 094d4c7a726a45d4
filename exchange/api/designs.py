from typing import Any

from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Router
from ninja import Query as Parameters

from designs.loading import load_study
from exchange.api.access import needs, study_of, token_of
from exchange.api.idempotency import Key, once
from exchange.api.models import Scope
from exchange.api.shapes import Input, Output, Page, Paging, page_after_id
from exchange.concealment import design_for
from studies.models import DesignVersion
from vcflow.common.refusals import Refusal

router = Router(tags=["Designs"], by_alias=True)


class Identity(Output):
    user: str
    study: str
    scopes: list[str]
    expires_at: str


class DesignSummary(Output):
    id: int
    number: int
    status: str = Field(description=f"One of: {', '.join(DesignVersion.Status.values)}.")


class Design(DesignSummary):
    design: dict[str, Any] = Field(description="The whole study.json.")


class Amendment(Input):
    design: dict[str, Any] = Field(description="The whole study.json, with each form's definition in place.")


@router.get("/token", response=Identity, summary="Whose token this is", tags=["Token"])
def get_token(request: HttpRequest) -> dict[str, Any]:
    token = token_of(request)
    expires = token.expires_at.isoformat(timespec="seconds")
    return {
        "user": token.user.username,
        "study": token.study.code,
        "scopes": token.scopes,
        "expires_at": expires,
    }


@router.get(
    "/studies/{study}/designs",
    response=Page[DesignSummary],
    summary="List design versions",
    **needs(Scope.READ_DESIGN),
)
def list_designs(request: HttpRequest, study: str, paging: Parameters[Paging]) -> dict[str, Any]:
    return page_after_id(
        request, study_of(request, study).design_versions.defer("document"), paging, _summary
    )


@router.get(
    "/studies/{study}/designs/{int:number}",
    response=Design,
    summary="Read a design version",
    **needs(Scope.READ_DESIGN),
)
def get_design(request: HttpRequest, study: str, number: int) -> dict[str, Any]:
    version = get_object_or_404(study_of(request, study).design_versions, number=number)
    return {**_summary(version), "design": design_for(token_of(request).user, version)}


@router.post(
    "/studies/{study}/designs",
    response=DesignSummary,
    summary="Amend the design",
    **needs(Scope.WRITE_DESIGN),
)
def amend_design(request: HttpRequest, study: str, body: Amendment, key: Key = "") -> dict[str, Any]:
    """The design becomes the next version, for new participants at all sites. The current design changes nothing."""
    if body.design.get("id") != study_of(request, study).code:
        raise Refusal(f"The design's id must be {study}.", field="design")
    actor = token_of(request).user
    return once(request, key, lambda: _summary(load_study(study=body.design, actor=actor, amend=True)))


def _summary(version: DesignVersion) -> dict[str, Any]:
    return {"id": version.pk, "number": version.number, "status": version.status}
