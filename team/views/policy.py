"""The settings that are plain switches and numbers."""

from functools import partial

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.requests import user_of
from studies.current import open_study
from studies.permissions import MANAGE_SETTINGS
from studies.policy import change_settings
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import go_to


class SettingsForm(forms.Form):
    reason = forms.CharField(label="Reason for the change", help_text="It is kept in the audit trail.")


class SafeguardsForm(SettingsForm):
    field_order = ["requires_second_factor"]
    requires_second_factor = forms.BooleanField(
        label="Require a second factor",
        required=False,
        help_text="Everyone with a role in this study needs an authenticator app or a passkey.",
    )


def safeguards(request: HttpRequest, study: str) -> HttpResponse:
    return _settings_page(request, study, SafeguardsForm, "team/safeguards.html")


def _settings_page(request: HttpRequest, code: str, kind: type[SettingsForm], template: str) -> HttpResponse:
    study = open_study(request, code, MANAGE_SETTINGS)
    names = [name for name in kind.base_fields if name != "reason"]
    study.refresh_from_db(fields=names)
    form = kind(posted(request), initial={name: getattr(study, name) for name in names})
    if submitted(form, partial(change_settings, study=study, actor=user_of(request))):
        return go_to(request, request.path, message="The settings are saved.")
    return render(request, template, {"study": study, "form": form})
