"""The way to a provider and back. Every errand returns to one callback, and the session says which it was."""

import time
from dataclasses import asdict
from typing import Any

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from accounts import invitations, resets, sessions
from accounts.actions import confirm_holder
from accounts.forms import HolderForm
from accounts.models import PasswordLink, Provider, User
from accounts.oidc import identities, protocol
from accounts.oidc.protocol import Assertion, Flow
from accounts.requests import address_of, origin_of, user_of
from accounts.signing_in import SECONDS_TO_FINISH, Progress, begin, onward_from
from accounts.views.common import back_to_my_account, own_dialog
from accounts.views.links import dead_link
from audit.attribution import attributed, record_event
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to

ERRAND = "at_provider"


def callback_url(request: HttpRequest, provider: Provider) -> str:
    return origin_of(request) + reverse("accounts:provider_callback", args=[provider.key])


@login_not_required
def sign_in(request: HttpRequest, key: str) -> HttpResponse:
    provider, invitation = _provider(key), None
    if "token" in request.GET:
        invitation = invitations.link_with(request.GET["token"])
        if invitation is None or invitation.purpose != invitations.Purpose.INVITATION:
            return dead_link(request)
    details = {"onward": onward_from(request), "invitation": invitation and invitation.pk}
    return redirect(_set_out(request, provider, "sign_in", **details))


def confirm(request: HttpRequest, key: str) -> HttpResponse:
    """Opens in a window of its own, so that the page being signed stays as it is."""
    ticket = request.GET.get("ticket", "")[:40]
    return redirect(_set_out(request, _provider(key), "confirm", user=user_of(request).pk, ticket=ticket))


def link(request: HttpRequest, key: str) -> HttpResponse:
    provider, user, form = _provider(key), user_of(request), HolderForm(posted(request))
    # Whoever chose a reset password could otherwise keep a way in after the holder has taken it back.
    resets.ensure_confirmed(user)
    if submitted(form, lambda password: confirm_holder(actor=user, password=password)):
        return go_to(request, _set_out(request, provider, "link", user=user.pk))
    words = {"title": f"Link {provider}", "lead": f"Next you sign in at {provider}.", "action": "Continue"}
    return render(request, "components/dialog.html", {"form": form, **words})


def unlink(request: HttpRequest, key: str) -> HttpResponse:
    identity = get_object_or_404(identities.linked(), user=user_of(request), provider__key=key)
    identities.ensure_may_unlink(identity)

    def write(*, password: str, actor: User) -> None:
        confirm_holder(actor=actor, password=password)
        identities.unlink(identity=identity, actor=actor)
        sessions.keep_this_session(request)
        if (sessions.provider_used(request) or {}).get("key") == key:
            request.session[sessions.PROVIDER] = None

    return own_dialog(
        request,
        HolderForm(posted(request)),
        write,
        done=f"{identity.provider} is unlinked.",
        title=f"Unlink {identity.provider}",
        lead="You will no longer be able to sign in through it.",
        action="Unlink",
    )


@login_not_required
def callback(request: HttpRequest, key: str) -> HttpResponse:
    provider, errand = _provider(key), {}
    try:
        errand = _errand_ending(request, provider)
        flow = Flow(**errand["flow"])
        assertion = _assertion(request, provider, flow)
        if errand["purpose"] == "sign_in":
            return _sign_in(request, provider, assertion, errand)
        user = user_of(request)
        if errand["purpose"] == "link":
            identities.link(user=user, provider=provider, assertion=assertion)
            return back_to_my_account(request, f"You can now sign in through {provider}.")
        proof = identities.issue_proof(user=user, provider=provider, assertion=assertion, asked_at=flow.began)
        return render(request, "accounts/confirmed.html", {"proof": proof, "ticket": errand["ticket"]})
    except Refusal as refusal:
        context = {
            "title": "That did not work",
            "message": refusal,
            "is_popup": errand.get("purpose") == "confirm",
        }
        return render(request, "accounts/notice.html", context, status=refusal.status)


def _provider(key: str) -> Provider:
    return get_object_or_404(Provider, key=key, is_active=True)


def _set_out(request: HttpRequest, provider: Provider, purpose: str, **details: Any) -> str:
    flow = Flow(provider.key, callback_url(request, provider))
    request.session[ERRAND] = {"flow": asdict(flow), "purpose": purpose, **details}
    return protocol.authorization_url(provider, flow)


def _errand_ending(request: HttpRequest, provider: Provider) -> dict[str, Any]:
    errand = request.session.get(ERRAND)
    if errand and (errand["flow"]["provider"], errand["flow"]["state"]) == (
        provider.key,
        request.GET.get("state"),
    ):
        del request.session[ERRAND]
        is_same_user = errand["purpose"] == "sign_in" or errand["user"] == request.user.pk
        if is_same_user and time.time() < errand["flow"]["began"] + SECONDS_TO_FINISH:
            return errand
    raise Refusal("This took too long, or was begun in another browser. Start again.")


def _assertion(request: HttpRequest, provider: Provider, flow: Flow) -> Assertion:
    try:
        if not request.GET.get("code"):
            raise Refusal(f"{provider} did not sign you in.")
        return protocol.redeem(provider, flow, request.GET["code"])
    except Refusal as refusal:
        actor = user_of(request) if request.user.is_authenticated else User(username="(unknown)")
        record_event("provider_answer_refused", actor=actor, address=address_of(request), cause=str(refusal))
        raise


def _sign_in(
    request: HttpRequest, provider: Provider, assertion: Assertion, errand: dict[str, Any]
) -> HttpResponse:
    if errand["invitation"]:
        invitation = PasswordLink.objects.get(pk=errand["invitation"])
        with attributed(invitation.user, reason="Invitation link"):
            invitations.spend_link(invitation)
            identities.link(user=invitation.user, provider=provider, assertion=assertion)
    user = identities.holder_of(provider=provider, assertion=assertion, address=address_of(request))
    progress = Progress(
        user.pk,
        [provider.name],
        errand["onward"],
        passed_second_factor=provider.checks_second_factor,
        provider={"key": provider.key, "name": provider.name},
    )
    return begin(request, user, progress)
