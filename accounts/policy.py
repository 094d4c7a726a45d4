"""Who administers accounts, and the rules that they have set."""

from django.core.exceptions import ValidationError

from accounts.models import SecurityPolicy, User
from audit.attribution import attributed
from vcflow.common.refusals import NotPermitted, Refusal


def is_administrator(user: User) -> bool:
    return user.is_active and (user.is_superuser or user.kind != User.Kind.PERSON)


def require_administrator(actor: User, action: str) -> None:
    if not is_administrator(actor):
        raise NotPermitted(f"Only an administrator can {action}.")


def role_of(actor: User) -> str:
    return "Administrator" if actor.is_superuser else ""


def current_policy() -> SecurityPolicy:
    return SecurityPolicy.objects.first() or SecurityPolicy()


def set_policy(*, reason: str = "", actor: User, **rules: int) -> None:
    require_administrator(actor, "change the security settings")
    with attributed(actor, role=role_of(actor), reason=reason):
        # The defaults are stored first, so that the trail shows what each rule was before.
        policy = SecurityPolicy.objects.select_for_update().get_or_create(pk=1)[0]
        for name, value in rules.items():
            setattr(policy, name, value)
        try:
            policy.full_clean()
        except ValidationError as error:
            raise refusal_from(error) from None
        policy.save(update_fields=list(rules))


def refusal_from(error: ValidationError) -> Refusal:
    field, messages = next(iter(error.message_dict.items()))
    return Refusal(" ".join(messages), field=field)
