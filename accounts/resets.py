"""A password that was reset cannot sign until something besides the reset shows who chose it.

Whoever controls a reset link, be it an administrator or a reader of the mailbox, could otherwise sign in the holder's
name with nobody's help (21 CFR 11.200(a)(3)).
"""

from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from accounts import mail
from accounts.models import PasswordLink, PasswordReset, User
from accounts.policy import role_of
from audit.attribution import attributed
from audit.models import Entry
from vcflow.common.refusals import NotPermitted, Refusal, clean_text

# An administrator could invent a witness on the day.
WITNESS_KNOWN_FOR = timedelta(days=7)
UNCONFIRMED = "Your password was reset, so a colleague has to vouch for you first. My account says how."


def unconfirmed() -> QuerySet[PasswordReset]:
    return PasswordReset.objects.filter(confirmed_at=None).order_by("pk")


def note_reset(*, user: User, allowed_by: User) -> None:
    """Call it in the write that sets the password, before it is set."""
    account = User.objects.select_for_update(no_key=True).get(pk=user.pk)
    if not account.is_unclaimed:
        PasswordReset.objects.create(user=account, allowed_by=allowed_by, last_sign_in=account.last_login)


def ensure_confirmed(user: User) -> None:
    if unconfirmed().filter(user=user).exists():
        raise Refusal(UNCONFIRMED, field="password")


def code_for(user: User) -> str:
    """What the holder tells a witness. Only someone who signs in sees it, and another reset changes it."""
    latest = unconfirmed().filter(user=user).last()
    return _code(latest) if latest else ""


def reset_with(code: str) -> PasswordReset | None:
    typed = "".join(filter(str.isdigit, code))
    latest = {reset.user_id: reset for reset in unconfirmed().filter(user__is_active=True)}
    return next((reset for reset in latest.values() if _code(reset).replace("-", "") == typed), None)


def ensure_may_vouch(user: User, witness: User) -> None:
    resets = list(unconfirmed().filter(user=user).select_related("allowed_by"))
    if witness.pk == user.pk or witness.kind != User.Kind.PERSON:
        raise Refusal("Only a colleague can vouch, signed in as themselves.")
    if _had_a_hand(witness, user, resets):
        raise Refusal(
            "You gave this account its reset or its e-mail address, or could have, so someone else has to vouch."
        )
    if resets and not _is_known(witness, resets[0]):
        raise Refusal(
            f"Your account is too new to vouch for them: that takes {WITNESS_KNOWN_FOR.days} days. "
            "They can ask another colleague."
        )


def confirm_by_witness(*, code: str, witness: User) -> None:
    """The caller has taken the witness's signature."""
    with attributed(witness, role=role_of(witness), reason="Vouched that the holder chose the password"):
        if reset := reset_with(code):
            User.objects.select_for_update(no_key=True).get(pk=reset.user_id)
        if reset is None or reset != reset_with(code):
            raise Refusal("That code is no longer in use. Ask your colleague to look at My account again.")
        ensure_may_vouch(reset.user, witness)
        _confirm(reset.user, by=witness)
        mail.tell(reset.user, f"{witness.name} has vouched for its new password, so it can sign again.")


def confirm_by_second_factor(user: User) -> None:
    """They have just signed in with the password and a second factor. One added since the reset shows nothing."""
    first = unconfirmed().filter(user=user).first()
    if first and user.second_factors.filter(removed_at=None, added_at__lt=first.at).exists():
        with attributed(user, reason="Signed in with a second factor from before the reset"):
            _confirm(user, by=user)


def confirm_by_operator(*, user: User, reason: str, actor: User) -> None:
    """For someone who has no colleague. Whoever has the command line has the database too."""
    if actor.kind != User.Kind.OPERATOR:
        raise NotPermitted("This is recorded in the name of the server's operator. Leave out --as.")
    reason = clean_text(reason, field="reason", missing="Say how you made sure who chose the password.")
    if not unconfirmed().filter(user=user).exists():
        raise Refusal(
            f"The password of {user.username} awaits no confirmation, so there is nothing to vouch for."
        )
    with attributed(actor, reason=reason):
        _confirm(user, by=actor)


def _confirm(user: User, *, by: User) -> None:
    unconfirmed().filter(user=user).update(confirmed_at=timezone.now(), confirmed_by=by)


def _had_a_hand(witness: User, user: User, resets: list[PasswordReset]) -> bool:
    allowers = [reset.allowed_by for reset in resets]
    # The trail cannot say which administrator was at the command line.
    if witness in allowers or (
        witness.is_superuser and any(one.kind == User.Kind.OPERATOR for one in allowers)
    ):
        return True
    changes = Entry.objects.filter(subject=User._meta.db_table, row_id=str(user.pk), actor_id=witness.pk)
    return any(change.get("email", [None, ""])[1] for change in changes.values_list("changes", flat=True))


def _is_known(witness: User, reset: PasswordReset) -> bool:
    invitations = witness.password_links.filter(
        purpose=PasswordLink.Purpose.INVITATION, used_at__isnull=False
    )
    since = invitations.values_list("used_at", flat=True).last() or witness.date_joined
    was_there = reset.last_sign_in is not None and since <= reset.last_sign_in
    return was_there or since <= timezone.now() - WITNESS_KNOWN_FOR


def _code(reset: PasswordReset) -> str:
    number = int(salted_hmac("accounts.resets", str(reset.pk), algorithm="sha256").hexdigest(), 16)
    digits = f"{number % 10**8:08}"
    return f"{digits[:4]}-{digits[4:]}"
