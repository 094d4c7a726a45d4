from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.debug import sensitive_post_parameters

from accounts import passwords, resets
from accounts.actions import LOCKED, holder_of
from accounts.factors import app, passkeys, upkeep
from accounts.lock_out import Cause, Outcome, attempt
from accounts.models import Provider, User
from accounts.requests import address_of, host_of
from accounts.signing_in import Progress, advance, begin, onward_from, waiting_at
from accounts.views.common import NewPasswordForm
from audit.attribution import record_event
from vcflow.common.forms import posted, submitted

# One message for every cause, so that it tells a stranger nothing about an account.
REFUSED = "That username and password did not work. After too many wrong attempts an account is locked."
CHALLENGE = "passkey_to_check"


class SignInForm(forms.Form):
    username = forms.CharField(
        max_length=150,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none", "autofocus": True}),
    )
    password = forms.CharField(strip=False, widget=forms.PasswordInput({"autocomplete": "current-password"}))


class CodeForm(forms.Form):
    code = forms.CharField(
        max_length=40,
        widget=forms.TextInput(
            {"autocomplete": "one-time-code", "autocapitalize": "none", "autofocus": True}
        ),
    )


@login_not_required
@sensitive_post_parameters()
def first_step(request: HttpRequest) -> HttpResponse:
    form, onward = SignInForm(posted(request)), onward_from(request)
    if form.is_valid():
        if user := holder_of(**form.cleaned_data, address=address_of(request)):
            needs_new = passwords.must_be_replaced(form.cleaned_data["password"], user)
            return begin(request, user, Progress(user.pk, ["password"], onward, needs_new_password=needs_new))
        form.add_error(None, REFUSED)
    providers = Provider.objects.filter(is_active=True).order_by("name")
    return render(request, "accounts/login.html", {"form": form, "next": onward, "providers": providers})


@login_not_required
@sensitive_post_parameters()
def second_step(request: HttpRequest) -> HttpResponse:
    if not (waiting := waiting_at(request, "accounts:second_step")):
        return _start_again(request)
    user, progress = waiting
    answer, passkey_error = request.POST.get("answer"), ""
    form = CodeForm(None if answer else posted(request))
    if answer or form.is_valid():
        method, outcome = _check(request, user, answer, "" if answer else form.cleaned_data["code"])
        if outcome is Outcome.RIGHT:
            progress.methods.append(method)
            progress.passed_second_factor = True
            if progress.provider is None:
                resets.confirm_by_second_factor(user)
            return advance(request, user, progress)
        record_event("sign_in_failed", actor=user, address=address_of(request), cause=f"wrong {method}")
        if outcome is Outcome.LOCKED:
            return _start_again(request, LOCKED)
        if answer:
            passkey_error = "That passkey was not accepted."
        else:
            form.add_error("code", "That code is wrong, or has been used.")
    kinds = set(upkeep.factors_of(user).values_list("kind", flat=True))
    context = {
        "form": form,
        "account": user,
        "has_app": upkeep.Kind.APP in kinds,
        "passkey_error": passkey_error,
    }
    if context["has_app"]:
        form.fields["code"].help_text = "The six digits from your authenticator app, or a recovery code."
    else:
        form.fields["code"].label = "Recovery code"
        del form.fields["code"].widget.attrs["autofocus"]
    if upkeep.Kind.PASSKEY in kinds:
        challenge = passkeys.begin_checking(user, host_of(request))
        request.session[CHALLENGE], context["options"] = challenge.state, challenge.options
    return render(request, "accounts/second_step.html", context)


def _check(request: HttpRequest, user: User, answer: str | None, code: str) -> tuple[str, Outcome]:
    state, is_from_app = request.session.pop(CHALLENGE, None), len(code.replace(" ", "")) <= 6

    def is_right(account: User) -> bool:
        if answer:
            return passkeys.answers(account, answer, state, host_of(request))
        return app.spend_code(account, code) if is_from_app else upkeep.spend_code(account, code)

    method = "passkey" if answer else "app code" if is_from_app else "recovery code"
    return method, attempt(user, Cause.SECOND_FACTOR, is_right, address=address_of(request))[0]


@login_not_required
@sensitive_post_parameters()
def renew_password(request: HttpRequest) -> HttpResponse:
    if not (waiting := waiting_at(request, "accounts:renew_password")):
        return _start_again(request)
    user, progress = waiting
    form = NewPasswordForm(posted(request))
    if submitted(form, lambda **given: passwords.set_password(user=user, actor=user, **given)):
        progress.needs_new_password = False
        return advance(request, user, progress)
    words = {
        "title": "Choose a new password",
        "lead": "Yours has expired, or is shorter than the rules now allow.",
    }
    return render(request, "accounts/choose_password.html", {"form": form, "account": user, **words})


def _start_again(request: HttpRequest, why: str = "That took too long. Sign in again.") -> HttpResponse:
    messages.error(request, why)
    return redirect("accounts:login")
