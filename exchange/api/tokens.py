"""Issuing, recognising and revoking API tokens. Only a digest of each secret is stored."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta

from django.db.models import QuerySet

from accounts.models import User
from audit.attribution import attributed
from capture.permissions import ENTER_DATA
from exchange.api.models import ApiToken, Scope
from exchange.permissions import EXPORT_DATA
from labs.permissions import LOAD_LABS
from participants.permissions import ENROL, VIEW_IDENTIFYING
from queries.permissions import ANSWER_QUERIES, MANAGE_QUERIES
from studies.access import access_of, require
from studies.models import Study
from studies.permissions import ASSIGN_ROLES, DESIGN_STUDY, OPEN_STUDY
from studies.second_factor import ensure_second_factor
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal, clean_text

MAX_DAYS = 365
_NOTE_USE_EVERY = timedelta(minutes=5)
_NEEDS_ONE_OF = {
    Scope.READ_DESIGN: (OPEN_STUDY,),
    Scope.WRITE_DESIGN: (DESIGN_STUDY,),
    Scope.READ_DATA: (EXPORT_DATA,),
    Scope.WRITE_DATA: (ENROL, ENTER_DATA),
    Scope.WRITE_QUERIES: (MANAGE_QUERIES, ANSWER_QUERIES),
    Scope.WRITE_LABS: (LOAD_LABS,),
    Scope.IDENTIFYING: (VIEW_IDENTIFYING,),
}


def scopes_open_to(user: User, study: Study) -> list[Scope]:
    access = access_of(user)
    return [
        scope for scope, needed in _NEEDS_ONE_OF.items() if any(access.allows(one, study) for one in needed)
    ]


def tokens_for(user: User, study: Study) -> QuerySet[ApiToken]:
    """Their own; for whoever assigns the study's roles, everyone's."""
    tokens = study.api_tokens.select_related("user", "study").order_by("-pk")
    return tokens if access_of(user).allows_throughout(ASSIGN_ROLES, study) else tokens.filter(user=user)


def issue_token(*, study: Study, name: str, scopes: Sequence[str], days: int, actor: User) -> str:
    """Returns the secret, which cannot be read again."""
    ensure_second_factor(actor, study)
    with attributed(actor, role=access_of(actor).role_names(study.pk), study_id=study.pk):
        name = clean_text(name, field="name", missing="Say which program will use it.", limit=100)
        if not scopes:
            raise Refusal("Choose at least one thing that it may do.", field="scopes")
        if beyond := set(scopes) - set(scopes_open_to(actor, study)):
            raise NotPermitted(
                f"Your role in {study.code} does not allow a token with the scope {min(beyond)}."
            )
        if not 1 <= days <= MAX_DAYS:
            raise Refusal(f"A token lasts from 1 to {MAX_DAYS} days.", field="days")
        secret = f"vcflow_{secrets.token_urlsafe(32)}"
        ApiToken.objects.create(
            user=actor,
            study=study,
            name=name,
            scopes=[scope for scope in Scope.values if scope in scopes],
            secret_digest=_digest(secret),
            secret_ending=secret[-4:],
            expires_at=clock.now() + timedelta(days),
        )
        return secret


def revoke_token(*, token: ApiToken, actor: User) -> None:
    with attributed(actor, role=access_of(actor).role_names(token.study_id), study_id=token.study_id):
        if token.user_id != actor.pk:
            require(actor, ASSIGN_ROLES, token.study)
        ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=clock.now())


def token_with(secret: str) -> ApiToken | None:
    """The live token of an active person who still has a role in its study."""
    token = ApiToken.objects.select_related("user", "study").filter(secret_digest=_digest(secret)).first()
    if token is None or not token.is_live or not access_of(token.user).allows(OPEN_STUDY, token.study):
        return None
    if token.last_used_at is None or token.last_used_at < clock.now() - _NOTE_USE_EVERY:
        with attributed(token.user):
            ApiToken.objects.filter(pk=token.pk).update(last_used_at=clock.now())
    return token


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
