"""Making an account, and establishing that someone is its holder."""

from django.contrib.auth.hashers import make_password
from django.core.exceptions import ValidationError

from accounts import passwords, resets
from accounts.lock_out import Cause, Outcome, attempt
from accounts.models import User
from accounts.oidc import identities
from accounts.policy import current_policy, refusal_from, require_administrator, role_of
from accounts.policy import is_administrator as is_administrator
from audit.attribution import attributed, record_event
from vcflow.common.refusals import Refusal

LOCKED = "Your account is locked after too many wrong attempts, and the administrators have been told."


class Typed(str):
    """A password from a signing form. It carries the username typed beside it through any write unchanged."""

    username: str

    def __new__(cls, password: str, *, username: str) -> "Typed":
        typed = super().__new__(cls, password)
        typed.username = username
        return typed


def add_user(
    *,
    username: str,
    full_name: str = "",
    email: str = "",
    password: str | None = None,
    administrator: bool = False,
    actor: User,
) -> User:
    require_administrator(actor, "add a user")
    user = User(username=username, full_name=full_name, email=email, is_superuser=administrator)
    user.password = make_password(password)
    try:
        user.full_clean()
    except ValidationError as error:
        raise refusal_from(error) from None
    if password is not None:
        passwords.ensure_acceptable(password, user)
    with attributed(actor, role=role_of(actor)):
        user.save()
    return user


def holder_of(*, username: str, password: str, address: str = "") -> User | None:
    """The account that this password opens: the first step of signing in."""
    user = User.objects.filter(username__iexact=username, kind=User.Kind.PERSON).first()
    if user is None:
        outcome = Outcome.WRONG
    else:
        outcome, user = attempt(
            user, Cause.PASSWORD, lambda held: held.check_password(password), address=address
        )
        if outcome is Outcome.RIGHT:
            return user
    if user is None or user.is_locked or not user.is_active:
        # The same work as checking, so that the time taken says nothing about the account.
        make_password(password)
    # An unknown name is not kept, since it is often a password typed in the wrong box.
    cause = "locked or disabled" if outcome is Outcome.LOCKED else "wrong username or password"
    record_event("sign_in_failed", actor=user or User(username="(unknown)"), address=address, cause=cause)
    return None


def confirm_identity(*, actor: User, password: str) -> None:
    """Check a signer's credentials. Call it outside the write, so that a failure stays in the trail.

    `password` is what `accounts.forms.SignerField` holds: the password, or the proof, good once, that they have
    just authenticated at their provider.
    """
    _confirm(actor, password, is_signature=True)
    resets.ensure_confirmed(actor)


def confirm_holder(*, actor: User, password: str) -> None:
    """As `confirm_identity`, for looking after one's own account: no username, and a reset password will do."""
    _confirm(actor, password, is_signature=False)


def _confirm(actor: User, password: str, *, is_signature: bool) -> None:
    if identities.is_proof(password):
        identities.spend_proof(user=actor, proof=password)
        return
    policy = current_policy()
    needs_name = is_signature and policy.signs_with_username
    typed_name = password.username if needs_name and isinstance(password, Typed) else None
    if passwords.has_expired(confirm_password(actor=actor, password=password, username=typed_name), policy):
        raise Refusal("Your password has expired. Change it under My account first.", field="password")


def confirm_password(*, actor: User, password: str, username: str | None = None) -> User:
    """As `confirm_holder`, but an expired password will do: for replacing it."""
    is_named = username is None or username.strip().lower() == actor.username.lower()
    outcome, account = attempt(
        actor, Cause.SIGNATURE, lambda held: held.check_password(password) and is_named
    )
    if outcome is not Outcome.RIGHT:
        record_event("signature_password_refused", actor=actor)
        wrong = (
            "That is not your password." if username is None else "That is not your username and password."
        )
        raise Refusal(LOCKED if outcome is Outcome.LOCKED else wrong, field="password")
    return account
