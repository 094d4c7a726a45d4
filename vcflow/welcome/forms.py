from typing import Any

from django import forms
from django.contrib.auth.password_validation import validate_password

from accounts.models import User
from designs.screens.studies import StudyForm
from designs.validation import time_zones


def _new_password() -> forms.PasswordInput:
    return forms.PasswordInput(attrs={"autocomplete": "new-password"})


class AdministratorForm(forms.Form):
    full_name = forms.CharField(max_length=150, help_text="As signatures and the audit trail will show it.")
    email = forms.EmailField(label="E-mail address")
    username = forms.CharField(max_length=150, widget=forms.TextInput(attrs={"autocomplete": "username"}))
    password = forms.CharField(
        strip=False, widget=_new_password(), help_text="A few unrelated words make a good one."
    )
    again = forms.CharField(label="Password again", strip=False, widget=_new_password())

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        again = values.pop("again", None)
        if "password" in values and again is not None:
            if values["password"] != again:
                self.add_error("again", "The two passwords differ.")
                return values
            try:
                validate_password(values["password"], User(username=values.get("username", "")))
            except forms.ValidationError as error:
                self.add_error("password", error)
        return values


class FirstStudyForm(StudyForm):
    site = forms.CharField(
        label="First site’s ID",
        max_length=64,
        initial="101",
        help_text="Participants’ numbers begin with it.",
    )
    site_name = forms.CharField(label="Site’s name", max_length=200)
    timezone = forms.ChoiceField(
        label="Site’s time zone",
        help_text="Decides which day it is at the site.",
        choices=lambda: [("", "Choose…"), *((zone, zone.replace("_", " ")) for zone in sorted(time_zones()))],
    )
