"""Setting up a provider."""

from django.core.exceptions import ValidationError
from django.utils.text import slugify

from accounts.keeping import encrypt
from accounts.models import Provider, User
from accounts.oidc.protocol import discover
from accounts.policy import refusal_from, require_administrator, role_of
from accounts.sessions import end_sessions
from audit.attribution import attributed
from vcflow.common.refusals import Refusal


def save_provider(
    *,
    provider: Provider | None = None,
    name: str,
    issuer: str,
    client_id: str,
    client_secret: str = "",
    other_hosts: str = "",
    checks_second_factor: bool = False,
    is_active: bool = True,
    actor: User,
) -> Provider:
    """Reads the provider's configuration. A blank secret keeps the saved one."""
    require_administrator(actor, "set up a sign-in provider")
    if provider is None:
        provider = Provider(key=_free_key(name), issuer=issuer, is_active=False)
    elif issuer != provider.issuer:
        raise Refusal("A provider keeps its issuer. Add another provider instead.", field="issuer")
    if not (client_secret or provider.client_secret):
        raise Refusal("Enter the secret that the provider gave you.", field="client_secret")
    is_trusted_less = provider.is_active and (
        not is_active or provider.checks_second_factor > checks_second_factor
    )
    # A provider that is down can still be taken out of use.
    values = discover(issuer, other_hosts) if is_active or provider.pk is None else {}
    values |= {"name": name, "client_id": client_id, "other_hosts": other_hosts, "is_active": is_active}
    values |= {"checks_second_factor": checks_second_factor}
    if client_secret:
        values["client_secret"] = encrypt(client_secret)
    for column, value in values.items():
        setattr(provider, column, value)
    try:
        provider.full_clean()
    except ValidationError as error:
        raise refusal_from(error) from None
    with attributed(actor, role=role_of(actor)):
        provider.save()
        if is_trusted_less:
            for user in User.objects.filter(identities__provider=provider, identities__is_linked=True):
                end_sessions(user)
    return provider


def _free_key(name: str) -> str:
    stem = key = slugify(name)[:30] or "provider"
    number = 1
    while Provider.objects.filter(key=key).exists():
        number += 1
        key = f"{stem}-{number}"
    return key
