"""A person's own second factors."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts import sessions
from accounts.actions import confirm_holder
from accounts.factors import app, passkeys, upkeep
from accounts.forms import HolderForm
from accounts.keeping import decrypt, encrypt
from accounts.models import User
from accounts.requests import host_of, user_of
from accounts.views.common import back_to_my_account, own_dialog
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal, why_not
from vcflow.common.responses import is_background, problem

# What stays open to someone who lacks a second factor that a study requires.
ROUTES_FOR_SETTING_UP = {
    f"accounts:{name}" for name in ("add_app", "add_passkey", "provider_confirm", "change_password", "logout")
}
NEW_KEY, NEW_PASSKEY = "app_key_to_add", "passkey_to_add"


class AppForm(HolderForm):
    code = forms.CharField(
        label="The code that the app shows",
        max_length=10,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric"}),
    )
    field_order = ["code"]


class PasskeyForm(HolderForm):
    name = forms.CharField(max_length=100, help_text="To tell it from others, such as “Work laptop”.")
    field_order = ["name"]


def ask_to_set_up(request: HttpRequest, study: str) -> HttpResponse:
    """Stands in for any page of someone whose study requires a second factor."""
    if is_background(request):
        message = (
            f"{study} requires a second factor. Open vcflow in a new tab, set one up, then try again here."
        )
        return problem(request, title="", message=message, status=403)
    no_passkeys = why_not(passkeys.ensure_possible_at, host_of(request), is_secure=request.is_secure())
    return render(
        request, "accounts/factor_needed.html", {"study": study, "no_passkeys": no_passkeys}, status=403
    )


def add_app(request: HttpRequest) -> HttpResponse:
    user, form, codes = _enrolling(request), AppForm(posted(request)), list[str]()
    # The key is kept while the session lasts, so that one that has been scanned survives a closed dialog.
    key = decrypt(request.session.get(NEW_KEY, ""))
    if key is None:
        request.session[NEW_KEY] = encrypt(key := app.new_key())
    if submitted(form, lambda **given: codes.extend(app.add_app(key=key, actor=user, **given))):
        del request.session[NEW_KEY]
        return _added(request, codes, "The authenticator app is added.")
    spaced = " ".join(key[start : start + 4] for start in range(0, len(key), 4))
    context = {"form": form, "key": spaced, "qr_code": app.qr_code(key, user, host_of(request))}
    return render(request, "accounts/add_app.html", context)


def add_passkey(request: HttpRequest) -> HttpResponse:
    """Two steps, so that a wrong password leaves no useless passkey on the device."""
    user, host = _enrolling(request), host_of(request)
    passkeys.ensure_possible_at(host, is_secure=request.is_secure())
    begun = request.session.pop(NEW_PASSKEY, None)
    if answer := request.POST.get("answer"):
        if begun is None:
            raise Refusal("That took too long. Cancel, and add the passkey again.")
        codes = passkeys.add_passkey(**begun, answer=answer, host=host, actor=user)
        return _added(request, codes, "The passkey is added.")
    form = PasskeyForm(posted(request))
    if submitted(form, lambda password, name: confirm_holder(actor=user, password=password)):
        challenge = passkeys.begin_adding(user, host)
        request.session[NEW_PASSKEY] = {"name": form.cleaned_data["name"], "state": challenge.state}
        return render(request, "accounts/add_passkey.html", {"options": challenge.options})
    words = {
        "title": "Add a passkey",
        "lead": "On this device, a phone or a security key.",
        "action": "Continue",
    }
    return render(request, "components/dialog.html", {"form": form, **words})


def renew_codes(request: HttpRequest) -> HttpResponse:
    form, codes = HolderForm(posted(request)), list[str]()
    if submitted(
        form, lambda password: codes.extend(upkeep.renew_codes(password=password, actor=user_of(request)))
    ):
        return render(request, "accounts/recovery_codes.html", {"codes": codes})
    words = {
        "title": "Replace your recovery codes",
        "lead": "The old ones will stop working.",
        "action": "Replace",
    }
    return render(request, "components/dialog.html", {"form": form, **words})


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    own = upkeep.factors_of(user_of(request)).exclude(kind=upkeep.Kind.RECOVERY_CODES)
    factor = get_object_or_404(own, pk=pk)

    def write(*, actor: User, **given: Any) -> None:
        upkeep.remove_factor(factor=factor, actor=actor, **given)
        sessions.keep_this_session(request)
        if not actor.has_second_factor:
            request.session[sessions.SECOND_FACTOR] = False

    last = " It is your only second factor, so your recovery codes go too." if own.count() == 1 else ""
    return own_dialog(
        request,
        HolderForm(posted(request)),
        write,
        done="It is removed.",
        title=f"Remove “{factor}”",
        lead=f"You will be signed out everywhere but here.{last}",
        action="Remove",
    )


def _enrolling(request: HttpRequest) -> User:
    user = user_of(request)
    if user.has_second_factor and not sessions.passed_second_factor(request):
        raise Refusal("Sign in again with your second factor before you add another.")
    return user


def _added(request: HttpRequest, codes: list[str], message: str) -> HttpResponse:
    sessions.keep_this_session(request)
    request.session[sessions.SECOND_FACTOR] = True
    if codes:
        return render(request, "accounts/recovery_codes.html", {"codes": codes, "done": message})
    return back_to_my_account(request, message)
