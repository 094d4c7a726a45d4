"""Everyone's token has all the scopes that their roles allow."""

from exchange.api.models import ApiToken
from exchange.api.tokens import issue_token, scopes_open_to
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    ADMINISTRATOR,
    COORDINATOR,
    DATA_MANAGER,
    DESIGNERS,
    EVERYONE,
    EXPORTERS,
    MEMBERS,
    OTHER_SITE,
    OTHER_STUDY,
    REVIEWERS,
    SIGNED_IN,
    SITE_STAFF,
    STUDY_EXPORTERS,
    Route,
    form,
    page,
)
from tests.labs.examples import bundle

STUDY, PARTICIPANT = "/api/v1{S}", "/api/v1{P}"
LOADERS = SITE_STAFF | DATA_MANAGER | OTHER_SITE


def furnish(world):
    for who in SIGNED_IN:
        user, study = (
            getattr(world, who.name.lower()),
            world.second_study if who is OTHER_STUDY else world.study,
        )
        world.tokens[who] = issue_token(
            study=study, name=SCRIPT, scopes=scopes_open_to(user, study), days=1, actor=user
        )
    world.token = ApiToken.objects.get(user=world.coordinator)


def operations(address, get=None, post=None, json=None, **more):
    return Route(address, get, post, json=json or {}, checks_csrf=False, **more)


ROUTES = [
    page("{S}/api-tokens/", MEMBERS),
    form("{S}/api-tokens/new/", MEMBERS, data={"scopes": "design:read"}),
    form("{S}/api-tokens/{token.pk}/revoke/", COORDINATOR | ADMINISTRATOR),
    page("/api/v1/", SIGNED_IN),
    page("/api/v1/docs", SIGNED_IN),
    page("/api/v1/openapi.json", EVERYONE),
    operations("/api/v1/nothing-here"),
    operations("/api/v1/token", SIGNED_IN),
    operations(f"{STUDY}/designs", MEMBERS, DESIGNERS, {"design": {}}),
    operations(f"{STUDY}/designs/1", MEMBERS),
    operations(
        f"{STUDY}/participants",
        STUDY_EXPORTERS,
        SITE_STAFF,
        {"site": "101", "enrolledOn": "{today}", "code": "NEW"},
    ),
    operations(PARTICIPANT, EXPORTERS),
    operations(f"{PARTICIPANT}/journey", EXPORTERS),
    operations(f"{PARTICIPANT}/visits", None, SITE_STAFF, {"event": "unscheduled", "visitDate": "{today}"}),
    operations(f"{STUDY}/responses", STUDY_EXPORTERS),
    operations(
        "/api/v1{V}/forms/notes",
        EXPORTERS,
        SITE_STAFF,
        {"data": {"NOTE": "New"}, "revision": 1, "reason": SCRIPT},
        method="PUT",
    ),
    operations(f"{STUDY}/queries", STUDY_EXPORTERS),
    operations("/api/v1/queries/{query.pk}", EXPORTERS),
    operations(f"{PARTICIPANT}/queries", None, REVIEWERS, {"visit": "screening", "text": SCRIPT}),
    operations("/api/v1/queries/{query.pk}/steps", None, SITE_STAFF, {"step": "answer", "text": SCRIPT}),
    operations(f"{STUDY}/lab-deliveries", LOADERS, LOADERS, bundle()),
]
