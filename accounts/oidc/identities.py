"""Which account a provider's subject is. Only the account's holder makes that link; an e-mail address never does."""

import secrets
from datetime import timedelta

from django.db.models import QuerySet
from django.db.models.functions import Greatest
from django.utils import timezone

from accounts import mail
from accounts.keeping import digest_of
from accounts.models import Provider, ProviderIdentity, User
from accounts.oidc.protocol import CLOCK_LEEWAY_SECONDS, Assertion
from accounts.sessions import end_sessions
from audit.attribution import attributed, record_event
from vcflow.common.refusals import Refusal

PROOF_LASTS = timedelta(minutes=5)
_PROOF_PREFIX = "vcflow-proof:"


def linked() -> QuerySet[ProviderIdentity]:
    return ProviderIdentity.objects.filter(is_linked=True, provider__is_active=True)


def with_second_factor() -> QuerySet[ProviderIdentity]:
    """Those whose provider is trusted to ask for one."""
    return linked().filter(provider__checks_second_factor=True)


def link(*, user: User, provider: Provider, assertion: Assertion) -> None:
    """The caller has established that the account's holder is the one who authenticated."""
    with attributed(user):
        User.objects.select_for_update(no_key=True).get(pk=user.pk)
        if provider.identities.filter(user=user, is_linked=True).exclude(subject=assertion.subject).exists():
            raise Refusal(f"Your account is already linked to someone else at {provider}.")
        identity, is_new = provider.identities.get_or_create(
            subject=assertion.subject, defaults={"user": user}
        )
        if identity.user_id != user.pk:
            raise Refusal(f"That identity at {provider} belongs to another vcflow account.")
        if not is_new:
            provider.identities.filter(pk=identity.pk).update(is_linked=True)
        _note_authentication(identity, assertion)
        mail.tell(user, f"It can now be signed in to through {provider}.")


def ensure_may_unlink(identity: ProviderIdentity) -> None:
    user = identity.user
    if not (user.has_usable_password() or linked().filter(user=user).exclude(pk=identity.pk).exists()):
        raise Refusal("It is your only way to sign in.")


def unlink(*, identity: ProviderIdentity, actor: User) -> None:
    """The caller has confirmed the actor's identity. Their sessions end."""
    ensure_may_unlink(identity)
    with attributed(actor):
        actor.identities.filter(pk=identity.pk).update(is_linked=False)
        end_sessions(actor)


def holder_of(*, provider: Provider, assertion: Assertion, address: str) -> User:
    identity = linked().filter(provider=provider, subject=assertion.subject).select_related("user").first()
    if identity and identity.user.is_active and not identity.user.is_locked:
        _note_authentication(identity, assertion)
        return identity.user
    actor, cause = (
        (identity.user, "locked or disabled") if identity else (User(username="(unknown)"), "not linked")
    )
    record_event("sign_in_failed", actor=actor, address=address, cause=cause, provider=provider.name)
    if identity:
        raise Refusal("Your vcflow account is locked or disabled. Ask your administrator.")
    raise Refusal(
        f"No vcflow account is linked to you at {provider}. Use your invitation, or sign in with your password "
        "and link it under My account."
    )


def issue_proof(*, user: User, provider: Provider, assertion: Assertion, asked_at: float) -> str:
    """What stands in for the password of one signature, if the signer has only just authenticated."""
    own = linked().filter(user=user, provider=provider, subject=assertion.subject)
    at, proof = assertion.authenticated_at or 0, f"{_PROOF_PREFIX}{secrets.token_urlsafe(32)}"
    kept = {
        "authenticated_at": at,
        "proof_digest": digest_of(proof),
        "proof_expires_at": timezone.now() + PROOF_LASTS,
    }
    # Later than the last one too, so that the allowance for clocks cannot make one authentication serve twice.
    if at >= asked_at - CLOCK_LEEWAY_SECONDS and own.filter(authenticated_at__lt=at).update(**kept):
        record_event("authenticated_for_signature", actor=user, provider=provider.name)
        return proof
    is_theirs = own.exists()
    cause = "not fresh" if is_theirs else "someone else"
    record_event("signature_authentication_refused", actor=user, provider=provider.name, cause=cause)
    if is_theirs:
        raise Refusal(
            f"{provider} did not say that it had checked your credentials again, so this cannot sign."
        )
    raise Refusal(f"The person who signed in at {provider} is not {user.name}.")


def is_proof(text: str) -> bool:
    return text.startswith(_PROOF_PREFIX)


def spend_proof(*, user: User, proof: str) -> None:
    account = User.objects.get(pk=user.pk)
    if account.is_locked or not account.is_active:
        raise Refusal("Your account is locked, so it cannot sign.", field="password")
    live = linked().filter(user=user, proof_expires_at__gt=timezone.now()).values("pk")
    if not user.identities.filter(pk__in=live, proof_digest=digest_of(proof)).update(proof_digest=""):
        record_event("signature_authentication_refused", actor=user, cause="expired or used")
        raise Refusal("That confirmation has expired or has been used. Confirm again.", field="password")


def _note_authentication(identity: ProviderIdentity, assertion: Assertion) -> None:
    latest = Greatest("authenticated_at", assertion.authenticated_at or 0)
    ProviderIdentity.objects.filter(pk=identity.pk).update(authenticated_at=latest)
