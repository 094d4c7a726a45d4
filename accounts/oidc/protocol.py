"""OpenID Connect's authorisation code flow, with PKCE. httpx and PyJWT are loaded on first use."""

import base64
import hashlib
import json
import secrets
import ssl
import time
from dataclasses import dataclass, field
from functools import cache
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

from accounts.keeping import decrypt
from accounts.models import Provider
from vcflow.common.refusals import Refusal

ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"]
CLOCK_LEEWAY_SECONDS = 30
TIMEOUT_SECONDS = 10
MOST_BYTES = 1024 * 1024
LOOPBACK = ("localhost", "127.0.0.1", "::1")
ENDPOINTS = {
    "authorization_endpoint": "authorization_endpoint",
    "token_endpoint": "token_endpoint",
    "jwks_uri": "keys_endpoint",
}


def _random() -> str:
    return secrets.token_urlsafe(32)


@dataclass(frozen=True)
class Flow:
    """One visit to a provider. It waits in the session."""

    provider: str
    return_address: str
    state: str = field(default_factory=_random)
    nonce: str = field(default_factory=_random)
    verifier: str = field(default_factory=_random)
    began: float = field(default_factory=lambda: time.time())


@dataclass(frozen=True)
class Assertion:
    """What the provider vouches for. An e-mail address is no part of it."""

    subject: str
    authenticated_at: int | None


def host_of(address: str, *, field: str) -> str:
    try:
        parts = urlsplit(address)
        host, _ = parts.hostname or "", parts.port
    except ValueError:
        raise Refusal(f"{address} is not a web address.", field=field) from None
    is_private = parts.scheme == "https" or (parts.scheme == "http" and host in LOOPBACK)
    if not (host and is_private) or parts.username or parts.fragment:
        raise Refusal(f"{address} will not do: it has to be a plain https:// address.", field=field)
    return host


def discover(issuer: str, other_hosts: str) -> dict[str, Any]:
    """The provider's endpoints, as fields of `Provider`. All are on hosts that the administrator has named."""
    allowed = {host_of(issuer, field="issuer"), *other_hosts.lower().replace(",", " ").split()}
    found = _fetch("GET", f"{issuer.rstrip('/')}/.well-known/openid-configuration")
    if found.get("issuer") != issuer:
        raise Refusal(f"The provider there calls itself {str(found.get('issuer'))[:300]}.", field="issuer")
    if missing := [name for name in ENDPOINTS if not isinstance(found.get(name), str)]:
        raise Refusal(f"The provider's configuration has no {missing[0]}.", field="issuer")
    if strangers := {host_of(found[name], field="issuer") for name in ENDPOINTS} - allowed:
        message = f"The provider also uses {', '.join(sorted(strangers))}. If that is right, enter it here."
        raise Refusal(message, field="other_hosts")
    methods = str(found.get("token_endpoint_auth_methods_supported", ""))
    in_body = "client_secret_post" in methods and "client_secret_basic" not in methods
    return {**{column: found[name] for name, column in ENDPOINTS.items()}, "takes_secret_in_body": in_body}


def authorization_url(provider: Provider, flow: Flow) -> str:
    challenge = base64.urlsafe_b64encode(hashlib.sha256(flow.verifier.encode()).digest()).rstrip(b"=")
    query = {
        "response_type": "code",
        "scope": "openid",
        "client_id": provider.client_id,
        "redirect_uri": flow.return_address,
        "state": flow.state,
        "nonce": flow.nonce,
        "code_challenge": challenge,
        "code_challenge_method": "S256",
        # At sign-in too: otherwise one click would undo the idle time-out on a shared computer.
        "prompt": "login",
        "max_age": 0,
    }
    endpoint = provider.authorization_endpoint
    return f"{endpoint}{'&' if '?' in endpoint else '?'}{urlencode(query)}"


def redeem(provider: Provider, flow: Flow, code: str) -> Assertion:
    secret = decrypt(provider.client_secret)
    if secret is None:
        raise Refusal(f"An administrator has to enter the client secret of {provider} again.")
    data = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": flow.return_address,
        "code_verifier": flow.verifier,
    }
    if provider.takes_secret_in_body:
        options: dict[str, Any] = {"data": {**data, "client_id": provider.client_id, "client_secret": secret}}
    else:
        options = {"data": data, "auth": (quote_plus(provider.client_id), quote_plus(secret))}
    claims = _verified(provider, str(_fetch("POST", provider.token_endpoint, **options).get("id_token")))
    subject, authenticated_at = claims["sub"], claims.get("auth_time")
    is_for_us = (
        claims.get("nonce") == flow.nonce and claims.get("azp", provider.client_id) == provider.client_id
    )
    if not (is_for_us and 0 < len(subject) <= 255 and subject.isprintable()):
        raise Refusal(f"The answer from {provider} does not belong to this request.")
    is_time = (
        isinstance(authenticated_at, int | float)
        and 0 < authenticated_at < time.time() + CLOCK_LEEWAY_SECONDS
    )
    return Assertion(subject, int(claims["auth_time"]) if is_time else None)


def _verified(provider: Provider, token: str) -> dict[str, Any]:
    import jwt

    published = _fetch("GET", provider.keys_endpoint)
    try:
        named = jwt.get_unverified_header(token).get("kid")
        keys = [key for key in jwt.PyJWKSet.from_dict(published).keys if named in (None, key.key_id)]
        return jwt.decode(
            token,
            keys[0].key,
            ALGORITHMS,
            audience=provider.client_id,
            issuer=provider.issuer,
            leeway=CLOCK_LEEWAY_SECONDS,
            options={"require": ["exp", "iat", "sub"]},
        )
    except (jwt.PyJWTError, IndexError, TypeError, ValueError) as error:
        raise Refusal(f"The answer from {provider} could not be verified ({type(error).__name__}).") from None


@cache
def _tls() -> ssl.SSLContext:
    """The machine's own authorities, since a hospital's provider often has a certificate of the hospital's."""
    return ssl.create_default_context()


def _fetch(method: str, address: str, **options: Any) -> dict[str, Any]:
    import httpx

    host, body = urlsplit(address).hostname, b""
    try:
        with (
            httpx.Client(
                timeout=TIMEOUT_SECONDS, follow_redirects=False, trust_env=False, verify=_tls()
            ) as client,
            client.stream(method, address, headers={"Accept": "application/json"}, **options) as response,
        ):
            if response.status_code != 200:
                raise Refusal(f"The provider at {host} answered HTTP {response.status_code}.")
            for chunk in response.iter_bytes():
                if len(body := body + chunk) > MOST_BYTES:
                    raise Refusal(f"The answer from {host} is too long.")
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError):
        raise Refusal(f"The provider at {host} cannot be reached.") from None
    try:
        found = json.loads(body)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise Refusal(f"What answers at {host} is not an OpenID Connect provider.")
    return found
