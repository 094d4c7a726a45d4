from collections.abc import Callable
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render, resolve_url

from accounts.passwords import LengthValidator
from accounts.requests import user_of
from vcflow.common.forms import submitted
from vcflow.common.responses import go_to


class NewPasswordForm(forms.Form):
    new_password = forms.CharField(strip=False, widget=forms.PasswordInput({"autocomplete": "new-password"}))
    again = forms.CharField(
        label="New password again", strip=False, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["new_password"].help_text = LengthValidator().get_help_text()

    def clean(self) -> dict[str, Any]:
        again = self.cleaned_data.pop("again", None)
        if again is not None and again != self.cleaned_data.get("new_password", again):
            self.add_error("again", "The two passwords differ.")
        return self.cleaned_data


def own_dialog(
    request: HttpRequest, form: forms.Form, write: Callable[..., Any], *, done: str, **words: Any
) -> HttpResponse:
    """A dialog of My account. `write` is given the actor and the form's values."""
    if submitted(form, lambda **given: write(actor=user_of(request), **given)):
        return back_to_my_account(request, done)
    return render(request, "components/dialog.html", {"form": form, **words})


def back_to_my_account(request: HttpRequest, message: str) -> HttpResponse:
    return go_to(request, resolve_url("accounts:my_account"), message=message)
