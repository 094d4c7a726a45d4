"""Links with which a person chooses their own password: invitations and resets."""

import secrets
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from urllib.parse import urlencode

from django.db import transaction
from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from accounts import mail
from accounts.actions import add_user
from accounts.actors import system_actor
from accounts.keeping import digest_of
from accounts.models import PasswordLink, User
from accounts.passwords import set_password, withdraw_links
from accounts.policy import require_administrator, role_of
from accounts.resets import note_reset
from audit.attribution import attributed, record_event
from vcflow.common import wording
from vcflow.common.refusals import Refusal, clean_text

Purpose = PasswordLink.Purpose
LIFETIMES = {Purpose.INVITATION: timedelta(days=7), Purpose.RESET: timedelta(hours=2)}
BETWEEN_REQUESTS = timedelta(minutes=5)
DEAD_LINK = "This link has expired, has been used or has been replaced by a newer one."


@dataclass(frozen=True)
class Link:
    """A link just issued. Its secret cannot be read again."""

    user: User
    purpose: Purpose
    expires_at: datetime
    secret: str = field(repr=False)

    def url(self, origin: str) -> str:
        # In the query, which logs leave out, and not in the path.
        return f"{origin}{reverse('accounts:choose_password')}?{urlencode({'token': self.secret})}"


def invite(
    *, username: str, full_name: str, email: str = "", administrator: bool = False, actor: User
) -> Link:
    """Make an account that only the link opens. Nothing is sent: see `mail_link`."""
    require_administrator(actor, "invite someone")
    full_name = clean_text(
        full_name, field="full_name", missing="Give the name that their signatures will show."
    )
    with transaction.atomic():
        user = add_user(
            username=username, full_name=full_name, email=email, administrator=administrator, actor=actor
        )
        return _issue(user, Purpose.INVITATION, actor)


def ensure_may_issue_link(user: User, actor: User) -> None:
    require_administrator(actor, "issue a link")
    if user.pk == actor.pk:
        raise Refusal("Change your own password under My account.")
    if not user.is_active:
        raise Refusal("The account is disabled.")


def issue_link(*, user: User, actor: User) -> Link:
    """A new invitation for someone who has not taken up their account, and otherwise a reset."""
    ensure_may_issue_link(user, actor)
    return _issue(user, Purpose.INVITATION if user.is_unclaimed else Purpose.RESET, actor)


def request_reset(*, name: str, address: str = "") -> list[Link]:
    """Links for whoever has this username or e-mail address, to be sent to that address alone."""
    found = User.objects.filter(Q(username__iexact=name) | Q(email__iexact=name), is_active=True)
    links = []
    with transaction.atomic():
        for user in found.select_for_update(no_key=True).order_by("pk"):
            is_too_soon = user.password_links.filter(
                issued_at__gt=timezone.now() - BETWEEN_REQUESTS, used_at=None
            )
            # Someone who signs in only through a provider must not get a way round it.
            if user.has_usable_password() and mail.can_reach(user) and not is_too_soon.exists():
                vcflow = system_actor()
                record_event("password_reset_requested", actor=vcflow, account=user.username, address=address)
                links.append(_issue(user, Purpose.RESET, vcflow))
    return links


def mail_link(link: Link, origin: str) -> bool:
    if link.purpose == Purpose.INVITATION:
        subject, opening = (
            "Your invitation to vcflow",
            "You have been given an account in vcflow. To take it up",
        )
    else:
        subject, opening = "Reset your vcflow password", "A new password was asked for. To choose one"
    body = (
        f"{opening}, open this link:\n\n{link.url(origin)}\n\nYour username is {link.user.username}. "
        f"The link works once, until {wording.instant(link.expires_at)}. Do not pass it on.\n\n"
        "If you did not expect this message, tell your administrator.\n"
    )
    return mail.can_reach(link.user) and mail.send([link.user.email], subject, body)


def live_links() -> QuerySet[PasswordLink]:
    return PasswordLink.objects.filter(
        used_at=None, withdrawn_at=None, expires_at__gt=timezone.now(), user__is_active=True
    )


def link_with(secret: str) -> PasswordLink | None:
    return live_links().select_related("user").filter(secret_digest=digest_of(secret)).first()


def use_link(*, link: PasswordLink, new_password: str) -> None:
    with attributed(link.user, reason=f"{link.get_purpose_display()} link"):
        spend_link(link)
        note_reset(user=link.user, allowed_by=link.issued_by or system_actor())
        set_password(user=link.user, new_password=new_password, actor=link.user)


def spend_link(link: PasswordLink) -> None:
    User.objects.select_for_update(no_key=True).get(pk=link.user_id)
    if not live_links().filter(pk=link.pk).update(used_at=timezone.now()):
        raise Refusal(DEAD_LINK)


def _issue(user: User, purpose: Purpose, actor: User) -> Link:
    link = Link(user, purpose, timezone.now() + LIFETIMES[purpose], secrets.token_urlsafe(32))
    with attributed(actor, role=role_of(actor)):
        User.objects.select_for_update(no_key=True).get(pk=user.pk)
        withdraw_links(user)
        PasswordLink.objects.create(
            user=user,
            purpose=purpose,
            issued_by=actor,
            secret_digest=digest_of(link.secret),
            expires_at=link.expires_at,
        )
    return link
