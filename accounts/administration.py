"""What an administrator does to an account that exists, and the steps that need a second person."""

from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts import mail, resets
from accounts.actions import confirm_holder, confirm_identity
from accounts.models import User
from accounts.passwords import withdraw_links
from accounts.policy import refusal_from, require_administrator, role_of
from accounts.sessions import end_sessions
from audit.attribution import attributed, record_event
from vcflow.common.refusals import Outdated, Refusal, clean_text


def ensure_may_disable(user: User, actor: User) -> None:
    require_administrator(actor, "disable an account")
    if user.pk == actor.pk:
        raise Refusal("You cannot disable your own account. Ask another administrator.")


def disable(*, user: User, reason: str, actor: User) -> None:
    """Its sessions, links and API tokens end, and do not come back if it is enabled again."""
    ensure_may_disable(user, actor)
    reason = clean_text(reason, field="reason", missing="Say why the account is being disabled.")
    with attributed(actor, role=role_of(actor), reason=reason):
        if User.objects.filter(pk=user.pk, is_active=True).update(
            is_active=False, last_disabled_at=timezone.now()
        ):
            end_sessions(user)
            withdraw_links(user)
            record_event("account_disabled", actor=actor, role=role_of(actor), account=user.username)


def enable(*, user: User, reason: str, actor: User) -> None:
    require_administrator(actor, "enable an account")
    reason = clean_text(reason, field="reason", missing="Say why the account is being enabled again.")
    with attributed(actor, role=role_of(actor), reason=reason):
        if User.objects.filter(pk=user.pk, is_active=False).update(is_active=True):
            record_event("account_enabled", actor=actor, role=role_of(actor), account=user.username)


def edit(*, user: User, full_name: str, email: str, administrator: bool, reason: str, actor: User) -> None:
    """The name of an account that has been used is only proposed: its holder has to accept it."""
    require_administrator(actor, "edit an account")
    full_name = clean_text(full_name, field="full_name", missing="Give the name that their signatures show.")
    reason = clean_text(reason, field="reason", missing="Say why the account is being changed.")
    if user.pk == actor.pk and not administrator:
        raise Refusal("Only another administrator can take that from you.", field="administrator")
    with attributed(actor, role=role_of(actor), reason=reason):
        account = User.objects.select_for_update(no_key=True).get(pk=user.pk)
        if email != account.email:
            if not account.is_unclaimed:
                mail.tell(account, "Its e-mail address has been changed, so no more mail will come here.")
            withdraw_links(account)
        if account.last_login is None:
            account.full_name = full_name
        account.proposed_name = "" if full_name == account.full_name else full_name
        account.email, account.is_superuser = email, administrator
        try:
            account.full_clean()
        except ValidationError as error:
            raise refusal_from(error) from None
        account.save(update_fields=["full_name", "proposed_name", "email", "is_superuser"])


def accept_name(*, name: str, password: str, actor: User) -> None:
    confirm_holder(actor=actor, password=password)
    resets.ensure_confirmed(actor)
    with attributed(actor, reason="Accepted the name that an administrator proposed"):
        if not (
            name
            and User.objects.filter(pk=actor.pk, proposed_name=name).update(full_name=name, proposed_name="")
        ):
            raise Outdated("That name is no longer the one proposed. Reload the page.")


def vouch(*, code: str, password: str, actor: User) -> None:
    """Sign that the colleague who gave this code chose their reset password themselves."""
    confirm_identity(actor=actor, password=password)
    resets.confirm_by_witness(code=code, witness=actor)
