from functools import partial
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from accounts import administration, passwords, resets, sessions
from accounts.actions import confirm_password
from accounts.factors import passkeys
from accounts.factors.upkeep import CODES_IN_A_SET, Kind, factors_of
from accounts.forms import HolderForm, PasswordForm
from accounts.models import Provider, User
from accounts.oidc import identities
from accounts.policy import current_policy
from accounts.requests import host_of, user_of
from accounts.views.common import NewPasswordForm, back_to_my_account, own_dialog
from audit.attribution import record_event
from audit.models import Entry
from vcflow.common.components import Badge
from vcflow.common.forms import posted
from vcflow.common.refusals import Refusal, why_not

RECENT = {
    "sign_in": Badge("Signed in", "good"),
    "sign_in_failed": Badge("Sign-in refused", "bad"),
    "signature_password_refused": Badge("Wrong password", "bad"),
}


class ChangePasswordForm(NewPasswordForm):
    password = forms.CharField(
        label="Present password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )
    field_order = ["password"]


def page(request: HttpRequest) -> HttpResponse:
    user, policy = user_of(request), current_policy()
    factors = list(factors_of(user))
    codes = next((factor for factor in factors if factor.kind == Kind.RECOVERY_CODES), None)
    linked = {identity.provider_id: identity for identity in identities.linked().filter(user=user)}
    context = {
        "expires_at": passwords.expiry_of(user, policy),
        "has_expired": passwords.has_expired(user, policy),
        "factors": [factor for factor in factors if factor != codes],
        "has_app": any(factor.kind == Kind.APP for factor in factors),
        "codes": codes and {"left": len(codes.secret.split()), "of": CODES_IN_A_SET},
        "no_passkeys": why_not(passkeys.ensure_possible_at, host_of(request), is_secure=request.is_secure()),
        "providers": [
            {
                "provider": provider,
                "is_linked": provider.pk in linked,
                "stays": provider.pk in linked and why_not(identities.ensure_may_unlink, linked[provider.pk]),
            }
            for provider in Provider.objects.filter(is_active=True).order_by("name")
        ],
        "recent": _recent(user),
        "vouching_code": resets.code_for(user),
    }
    return render(request, "accounts/my_account.html", context)


def _recent(user: User) -> list[dict[str, Any]]:
    entries = Entry.objects.filter(subject__in=RECENT, row_id="", actor_id=user.pk).order_by("-at")[:8]
    return [
        {
            "at": entry.at,
            "badge": RECENT[entry.subject],
            "detail": " · ".join(
                filter(
                    None, (entry.changes.get(key, [None, ""])[1] for key in ("method", "cause", "address"))
                )
            ),
        }
        for entry in entries
    ]


def change_password(request: HttpRequest) -> HttpResponse:
    if not user_of(request).has_usable_password():
        raise Refusal("You sign in through a provider, and have no password here.")

    def change(*, password: str, new_password: str, actor: User) -> None:
        confirm_password(actor=actor, password=password)
        passwords.set_password(user=actor, new_password=new_password, actor=actor)
        sessions.keep_this_session(request)

    return own_dialog(
        request,
        ChangePasswordForm(posted(request)),
        change,
        done="Your password is changed.",
        title="Change your password",
        lead="You will be signed out everywhere but here.",
        action="Change password",
    )


def accept_name(request: HttpRequest) -> HttpResponse:
    name = user_of(request).proposed_name
    if not name:
        raise Refusal("No new name has been proposed for you.")
    form = HolderForm(posted(request))
    form.fields["name"] = forms.CharField(initial=name, widget=forms.HiddenInput)
    return own_dialog(
        request,
        form,
        administration.accept_name,
        done="Your name is changed.",
        title="Accept your new name",
        lead=f"From now on you sign as {name}.",
        action="Accept",
    )


def vouch(request: HttpRequest) -> HttpResponse:
    code = request.GET.get("code", "")
    if not (reset := resets.reset_with(code)):
        raise Refusal("No colleague has that code. Ask them to look at My account again.")
    colleague = reset.user
    resets.ensure_may_vouch(colleague, user_of(request))
    return own_dialog(
        request,
        PasswordForm(posted(request)),
        partial(administration.vouch, code=code),
        done=f"{colleague.name} can sign again.",
        title=f"Vouch for {colleague.name}",
        lead=(
            f"By signing I confirm that I know {colleague.name} ({colleague.username}), and that they gave me this "
            "code themselves, in person or by voice. It did not come through anyone else."
        ),
        action="Sign",
    )


@require_POST
def sign_out_elsewhere(request: HttpRequest) -> HttpResponse:
    sessions.end_sessions(user_of(request))
    record_event("signed_out_elsewhere", actor=user_of(request))
    sessions.keep_this_session(request)
    return back_to_my_account(request, "You are signed out everywhere but here.")
