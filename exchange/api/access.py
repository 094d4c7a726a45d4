"""What a request's token may reach."""

from typing import Any, cast

from django.core.cache import cache
from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404
from ninja.security import HttpBearer

from exchange.api.models import ApiToken, Scope
from exchange.api.tokens import token_with
from exchange.permissions import EXPORT_DATA
from participants.models import Participant
from participants.permissions import VIEW_IDENTIFYING
from participants.selectors import participants_for
from studies.access import access_of
from studies.models import Study
from studies.second_factor import ensure_second_factor
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal

REQUESTS_A_MINUTE = 1200


class TooManyRequests(Refusal):
    status = 429


class Token(HttpBearer):
    """A token from Reports & Exports, sent as `Authorization: Bearer …`."""

    def __init__(self, scope: Scope | None = None) -> None:
        self.scope = scope
        super().__init__()

    def authenticate(self, request: HttpRequest, token: str) -> ApiToken | None:
        found = token_with(token)
        if found is None:
            return None
        _count_request(found)
        ensure_second_factor(found.user, found.study)
        if self.scope and self.scope not in found.scopes:
            raise NotPermitted(f"This token lacks the scope {self.scope}.")
        if "%00" in request.get_full_path():
            raise Refusal("The address holds a null character.")
        return found


def needs(scope: Scope) -> dict[str, Any]:
    """An operation's arguments that demand the scope and document it."""
    return {"auth": Token(scope), "openapi_extra": {"x-scope": scope.value}}


def token_of(request: HttpRequest) -> ApiToken:
    return cast(ApiToken, request.auth)  # type: ignore[attr-defined]


def study_of(request: HttpRequest, code: str) -> Study:
    study = token_of(request).study
    if study.code != code:
        raise Http404
    return study


def participants_of(request: HttpRequest) -> QuerySet[Participant]:
    """Reading through the API is exporting, and a role may have lost that right since the token was made."""
    token = token_of(request)
    participants = participants_for(token.user).filter(study=token.study)
    return (
        participants.filter(access_of(token.user).scope(EXPORT_DATA))
        if request.method == "GET"
        else participants
    )


def participant_of(request: HttpRequest, pk: int) -> Participant:
    return get_object_or_404(
        participants_of(request).select_related("study", "site", "arm", "design_version"), pk=pk
    )


def may_identify(request: HttpRequest, participant: Participant) -> bool:
    token = token_of(request)
    return Scope.IDENTIFYING in token.scopes and access_of(token.user).allows(
        VIEW_IDENTIFYING, participant.site
    )


def _count_request(token: ApiToken) -> None:
    key = f"api-requests:{token.secret_digest}:{clock.now():%d%H%M}"
    cache.add(key, 0, timeout=120)
    if cache.incr(key) > REQUESTS_A_MINUTE:
        raise TooManyRequests(
            f"A token may make {REQUESTS_A_MINUTE:,} requests a minute. Try again in the next."
        )
