"""Adding and removing second factors, and the recovery codes that go with them."""

import secrets

from django.db.models import QuerySet
from django.utils import timezone

from accounts import mail
from accounts.actions import confirm_holder
from accounts.keeping import digest_of
from accounts.models import SecondFactor, User
from accounts.policy import require_administrator, role_of
from accounts.sessions import end_sessions
from audit.attribution import attributed, record_event
from vcflow.common.refusals import NotPermitted, Refusal, clean_text

Kind = SecondFactor.Kind
CODES_IN_A_SET = 10
# Without the letters and digits that are easily taken for each other.
_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def factors_of(user: User) -> QuerySet[SecondFactor]:
    return user.second_factors.filter(removed_at=None).order_by("pk")


def add_factor(*, user: User, kind: Kind, secret: str, name: str = "", counter: int = 0) -> list[str]:
    """With an account's first factor its sessions end, and it gets recovery codes, which are returned."""
    with attributed(user):
        is_first = not _held(user).has_second_factor
        if kind == Kind.APP and factors_of(user).filter(kind=kind).exists():
            raise Refusal("You already have an authenticator app. Remove it before you add another.")
        SecondFactor.objects.create(user=user, kind=kind, name=name, secret=secret, counter=counter)
        mail.tell(user, f"A second factor has been added: {kind.label.lower()}.")
        if not is_first:
            return []
        _mark(user, has_second_factor=True)
        return _new_codes(user)


def remove_factor(*, factor: SecondFactor, password: str, actor: User) -> None:
    """The account's sessions end, since a lost device may have begun one."""
    if factor.user_id != actor.pk or factor.kind == Kind.RECOVERY_CODES:
        raise NotPermitted("You can remove only your own app or passkeys.")
    confirm_holder(actor=actor, password=password)
    with attributed(actor):
        _held(actor)
        _remove(factors_of(actor).filter(pk=factor.pk))
        has_another = factors_of(actor).exclude(kind=Kind.RECOVERY_CODES).exists()
        if not has_another:
            _remove(factors_of(actor))
        _mark(actor, has_second_factor=has_another)
        mail.tell(actor, f"A second factor has been removed: {factor.get_kind_display().lower()}.")


def ensure_may_reset(user: User, actor: User) -> None:
    require_administrator(actor, "reset a second factor")
    if user.pk == actor.pk:
        raise Refusal("Change your own second factors under My account.")
    if not user.has_second_factor:
        raise Refusal(f"{user.name} has no second factor.")


def reset_factors(*, user: User, reason: str, actor: User) -> None:
    """For someone who has lost their devices and their codes."""
    ensure_may_reset(user, actor)
    reason = clean_text(reason, field="reason", missing="Say why, and how you made sure who is asking.")
    with attributed(actor, role=role_of(actor), reason=reason):
        _held(user)
        _remove(factors_of(user))
        _mark(user, has_second_factor=False)
        record_event("second_factor_reset", actor=actor, role=role_of(actor), account=user.username)
        mail.tell(user, "An administrator has removed its second factors and recovery codes.")


def renew_codes(*, password: str, actor: User) -> list[str]:
    confirm_holder(actor=actor, password=password)
    with attributed(actor):
        if not _held(actor).has_second_factor:
            raise Refusal("Add an authenticator app or a passkey first.")
        return _new_codes(actor)


def spend_code(user: User, code: str) -> bool:
    """Call it through `lock_out.attempt`, which holds the account's row."""
    codes = factors_of(user).filter(kind=Kind.RECOVERY_CODES).first()
    digest = _digest(code)
    if codes is None or digest not in codes.secret.split():
        return False
    left = [other for other in codes.secret.split() if other != digest]
    with attributed(user):
        factors_of(user).filter(pk=codes.pk).update(secret=" ".join(left), last_used_at=timezone.now())
        record_event("recovery_code_used", actor=user, codes_left=len(left))
        mail.tell(user, f"A recovery code was used to sign in. Codes left: {len(left)}.")
    return True


def _new_codes(user: User) -> list[str]:
    codes = [
        "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(4))
        for _ in range(CODES_IN_A_SET)
    ]
    _remove(factors_of(user).filter(kind=Kind.RECOVERY_CODES))
    SecondFactor.objects.create(user=user, kind=Kind.RECOVERY_CODES, secret=" ".join(map(_digest, codes)))
    return codes


def _digest(code: str) -> str:
    return digest_of("".join(filter(str.isalnum, code.lower())))


def _held(user: User) -> User:
    return User.objects.select_for_update(no_key=True).get(pk=user.pk)


def _remove(factors: QuerySet[SecondFactor]) -> None:
    factors.update(removed_at=timezone.now(), secret="")


def _mark(user: User, *, has_second_factor: bool) -> None:
    user.has_second_factor = has_second_factor
    user.save(update_fields=["has_second_factor"])
    end_sessions(user)
