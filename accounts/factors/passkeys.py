"""Passkeys and security keys (WebAuthn). fido2 is slow to import, so it is loaded on first use."""

import base64
import ipaddress
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from django.utils import timezone
from django.utils.crypto import salted_hmac

from accounts.factors.upkeep import Kind, add_factor, factors_of
from accounts.models import SecondFactor, User
from vcflow.common.refusals import Refusal

if TYPE_CHECKING:
    from fido2.server import Fido2Server
    from fido2.webauthn import AttestedCredentialData


@dataclass(frozen=True)
class Challenge:
    options: str
    """JSON for the browser."""
    state: dict[str, Any]
    """For the session, to be used once."""


def ensure_possible_at(host: str, *, is_secure: bool) -> None:
    try:
        ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        if is_secure or host == "localhost":
            return
    raise Refusal("Browsers allow passkeys only at an https:// address with a name, or at localhost.")


def begin_adding(user: User, host: str) -> Challenge:
    from fido2.webauthn import PublicKeyCredentialUserEntity

    handle = salted_hmac("accounts.passkey", str(user.pk), algorithm="sha256").digest()
    entity = PublicKeyCredentialUserEntity(id=handle, name=user.username, display_name=user.name)
    options, state = _server(host).register_begin(entity, credentials=list(_credentials(user).values()))
    return Challenge(json.dumps(dict(options)["publicKey"]), state)


def add_passkey(*, name: str, answer: str, state: dict[str, Any], host: str, actor: User) -> list[str]:
    """The caller has confirmed the actor's identity before handing out the challenge."""
    server = _server(host)
    try:
        made = server.register_complete(state, json.loads(answer))
    # The library parses the browser's bytes and lets through whatever its parsers raise.
    except Exception:
        raise Refusal("The passkey could not be checked. Cancel, and add it again.") from None
    public_key = base64.b64encode(made.credential_data or b"").decode()
    return add_factor(user=actor, kind=Kind.PASSKEY, name=name, secret=public_key, counter=made.counter)


def begin_checking(user: User, host: str) -> Challenge:
    options, state = _server(host).authenticate_begin(credentials=list(_credentials(user).values()))
    return Challenge(json.dumps(dict(options)["publicKey"]), state)


def answers(user: User, answer: str, state: dict[str, Any] | None, host: str) -> bool:
    """Call it through `lock_out.attempt`, which holds the account's row."""
    from fido2.webauthn import AuthenticationResponse

    credentials, server = _credentials(user), _server(host)
    try:
        response = AuthenticationResponse.from_dict(json.loads(answer))
        used = server.authenticate_complete(state, list(credentials.values()), response)
    except Exception:  # As in `add_passkey`.
        return False
    passkey = next(factor for factor, credential in credentials.items() if credential == used)
    count = response.response.authenticator_data.counter
    # Synced passkeys always say 0. On any other, a count that has not risen means a copied key.
    if passkey.counter and count <= passkey.counter:
        return False
    factors_of(user).filter(pk=passkey.pk).update(counter=count, last_used_at=timezone.now())
    return True


def _credentials(user: User) -> dict[SecondFactor, "AttestedCredentialData"]:
    from fido2.webauthn import AttestedCredentialData

    passkeys = factors_of(user).filter(kind=Kind.PASSKEY)
    return {passkey: AttestedCredentialData(base64.b64decode(passkey.secret)) for passkey in passkeys}


def _server(host: str) -> "Fido2Server":
    from fido2.server import Fido2Server, reject_cross_origin
    from fido2.webauthn import PublicKeyCredentialRpEntity

    return Fido2Server(
        PublicKeyCredentialRpEntity(name="vcflow", id=host), verify_top_origin=reject_cross_origin
    )
