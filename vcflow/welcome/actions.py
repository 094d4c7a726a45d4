"""A new installation's first administrator and study."""

from django.core import signing
from django.db import connection, transaction
from django.urls import reverse

from accounts.actions import add_user
from accounts.actors import operator_actor
from accounts.models import User
from designs.study_details import save_site, start_study
from studies.models import Study
from vcflow.common.refusals import NotPermitted, Refusal

LINK_SECONDS = 3600
_SALT = "vcflow.welcome"
_LOCK = 7_290


def has_accounts() -> bool:
    return User.objects.filter(kind=User.Kind.PERSON).exists()


def welcome_path() -> str:
    """Accounts are never deleted, so the first one ends this link for good."""
    return reverse("welcome:administrator", args=[signing.dumps("welcome", salt=_SALT)])


def ensure_link_works(token: str) -> None:
    try:
        signing.loads(token, salt=_SALT, max_age=LINK_SECONDS)
    except signing.BadSignature:
        raise NotPermitted(
            "This link is incomplete or more than an hour old. Start `vcflow serve` again for a new one."
        ) from None
    if has_accounts():
        raise NotPermitted("This link has been used. Sign in, or ask your administrator for an account.")


def add_first_administrator(*, token: str, username: str, full_name: str, email: str, password: str) -> User:
    """Credited to the operating-system user, at whose terminal the link was printed."""
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
        ensure_link_works(token)
        return add_user(
            username=username,
            full_name=full_name,
            email=email,
            password=password,
            administrator=True,
            actor=operator_actor(),
        )


def start_first_study(
    *, code: str, title: str, site: str, site_name: str, timezone: str, actor: User
) -> Study:
    with transaction.atomic():
        study = start_study(code=code, title=title, actor=actor)
        try:
            values = {"id": site, "name": site_name, "timezone": timezone}
            save_site(study=study, values=values, was=None, actor=actor)
        except Refusal as refusal:
            refusal.field = {"id": "site", "name": "site_name"}.get(refusal.field or "", refusal.field)
            raise
        return study
