"""Counting wrong attempts. The count is on the account's row, so all web servers share it without Redis."""

from collections.abc import Callable
from datetime import timedelta
from enum import Enum

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from accounts import mail
from accounts.actors import system_actor
from accounts.models import LockOut, User
from accounts.policy import current_policy, require_administrator, role_of
from audit.attribution import attributed, record_event
from vcflow.common import wording

Cause = LockOut.Cause
MAIL_IS_USEFUL_FOR = timedelta(days=1)


class Outcome(Enum):
    RIGHT = "right"
    WRONG = "wrong"
    LOCKED = "locked"


def attempt(
    user: User, cause: Cause, is_right: Callable[[User], bool], *, address: str = ""
) -> tuple[Outcome, User]:
    """Try a credential against the account as it stands now, which is returned. Call it outside any write."""
    with transaction.atomic():
        # Attempts take turns, so that a burst of them gets no more tries than a trickle.
        account = User.objects.select_for_update(no_key=True).get(pk=user.pk)
        if account.is_locked or not account.is_active:
            return Outcome.LOCKED, account
        if is_right(account):
            # A right password alone must not buy more tries at the second factor.
            if account.failed_attempts and not (cause == Cause.PASSWORD and account.has_second_factor):
                User.objects.filter(pk=user.pk).update(failed_attempts=0)
            return Outcome.RIGHT, account
        policy = current_policy()
        if account.failed_attempts + 1 < policy.attempts:
            User.objects.filter(pk=user.pk).update(failed_attempts=account.failed_attempts + 1)
            return Outcome.WRONG, account
        alert = _lock(account, cause, policy.lock_minutes, address)
    mail_alert(alert.pk)
    return Outcome.LOCKED, account


def _lock(account: User, cause: Cause, minutes: int, address: str) -> LockOut:
    account.failed_attempts, account.locked_at = 0, timezone.now()
    account.locked_until = account.locked_at + timedelta(minutes=minutes) if minutes else None
    # Wrong passwords inside a session suggest a stranger at the desk. Those from outside must not end one.
    account.session_round += cause == Cause.SIGNATURE
    with attributed(system_actor(), reason=cause.label):
        account.save(update_fields=["failed_attempts", "locked_at", "locked_until", "session_round"])
        mail.tell(account, f"It has been locked {describe_lock(account)}. Cause: {cause.label.lower()}.")
        return LockOut.objects.create(user=account, cause=cause, address=address)


def describe_lock(user: User) -> str:
    return (
        f"until {wording.instant(user.locked_until) if user.locked_until else 'an administrator unlocks it'}"
    )


def unlock(*, user: User, actor: User) -> None:
    require_administrator(actor, "unlock an account")
    with attributed(actor, role=role_of(actor)):
        if User.objects.filter(pk=user.pk, locked_at__isnull=False).update(locked_at=None, locked_until=None):
            record_event("account_unlocked", actor=actor, role=role_of(actor), account=user.username)
        User.objects.filter(pk=user.pk).update(failed_attempts=0)
        user.lock_outs.filter(seen_at=None).update(seen_at=timezone.now())


def acknowledge(*, alert: LockOut, actor: User) -> None:
    require_administrator(actor, "acknowledge a lock-out")
    with attributed(actor, role=role_of(actor)):
        LockOut.objects.filter(pk=alert.pk, seen_at=None).update(seen_at=timezone.now())


def mail_alert(pk: int) -> None:
    if not settings.SENDS_MAIL:
        return
    with attributed(system_actor()):
        alert = LockOut.objects.select_for_update(skip_locked=True).filter(pk=pk, mailed_at=None).first()
        if alert is None:
            return
        administrators = User.objects.filter(is_superuser=True, is_active=True).exclude(email="")
        body = (
            f"The vcflow account {alert.user.username} ({alert.user.name}) was locked on "
            f"{wording.instant(alert.at)}.\n\nCause: {alert.get_cause_display().lower()}"
            f"{f', last from {alert.address}' if alert.address else ''}.\n\n"
            "Ask its holder whether it was them. You can unlock it under Users & Roles, Accounts.\n"
        )
        to = list(administrators.values_list("email", flat=True))
        if mail.send(to, f"vcflow has locked the account {alert.user.username}", body):
            LockOut.objects.filter(pk=pk).update(mailed_at=timezone.now())


def mail_waiting_alerts() -> None:
    """Try again with those that the mail service did not take at the time."""
    waiting = LockOut.objects.filter(mailed_at=None, seen_at=None, at__gt=timezone.now() - MAIL_IS_USEFUL_FOR)
    for pk in waiting.values_list("pk", flat=True):
        mail_alert(pk)
