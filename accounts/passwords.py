"""The rules for passwords, and the one way to set one."""

from datetime import datetime, timedelta

from django.conf import settings
from django.contrib.auth import hashers
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts import mail
from accounts.models import PastPassword, SecurityPolicy, User
from accounts.policy import current_policy, role_of
from audit.attribution import attributed, record_event
from vcflow.common.refusals import Refusal

MOST_REMEMBERED = 12


class LengthValidator:
    """Django's rule, with the length that an administrator has set."""

    def validate(self, password: str, user: User | None = None) -> None:
        length = current_policy().password_length
        if len(password) < length:
            raise ValidationError(f"This password is too short. Use at least {length} characters.")

    def get_help_text(self) -> str:
        return (
            f"At least {current_policy().password_length} characters. A few unrelated words make a good one."
        )


def ensure_acceptable(password: str, user: User) -> None:
    try:
        validate_password(password, user)
    except ValidationError as error:
        raise Refusal(" ".join(error.messages), field="new_password") from None
    if user.pk and user.has_usable_password():
        earlier = user.past_passwords.order_by("-pk")[: current_policy().remembered_passwords]
        if any(
            hashers.check_password(password, used) for used in (user.password, *(p.digest for p in earlier))
        ):
            raise Refusal("That password has been used before. Choose a new one.", field="new_password")


def expiry_of(user: User, policy: SecurityPolicy) -> datetime | None:
    # The password that the demo prints must work, however old or short.
    if settings.DEMO or not policy.password_days:
        return None
    return user.password_set_at + timedelta(policy.password_days)


def has_expired(user: User, policy: SecurityPolicy) -> bool:
    expiry = expiry_of(user, policy)
    return expiry is not None and expiry <= timezone.now()


def must_be_replaced(password: str, user: User) -> bool:
    policy = current_policy()
    return has_expired(user, policy) or (len(password) < policy.password_length and not settings.DEMO)


def set_password(*, user: User, new_password: str, actor: User) -> None:
    """The caller has established who is asking. Every session and every open link of the account ends."""
    with attributed(actor, role=role_of(actor)):
        account = User.objects.select_for_update(no_key=True).get(pk=user.pk)
        ensure_acceptable(new_password, account)
        if account.has_usable_password():
            PastPassword.objects.create(user=account, digest=account.password)
            forgotten = account.past_passwords.order_by("-pk")[MOST_REMEMBERED:]
            PastPassword.objects.filter(pk__in=forgotten.values("pk")).delete()
            mail.tell(account, "Its password has been changed.")
        user.password, user.password_set_at = hashers.make_password(new_password), timezone.now()
        user.save(update_fields=["password", "password_set_at"])
        withdraw_links(user)
        record_event("password_set", actor=actor, role=role_of(actor), account=user.username)


def withdraw_links(user: User) -> None:
    user.password_links.filter(used_at=None, withdrawn_at=None).update(withdrawn_at=timezone.now())
