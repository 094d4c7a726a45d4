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
    field_order = ["requires_second_factor", "requires_second_approver", "access_review_days"]
    requires_second_factor = forms.BooleanField(
        label="Require a second factor",
        required=False,
        help_text="Everyone with a role in this study, and every administrator, is asked at once to set up an "
        "authenticator app or a passkey.",
    )
    requires_second_approver = forms.BooleanField(
        label="Require a second person to approve a design",
        required=False,
        help_text="Nobody can approve a draft that they started or changed, or load an amendment from a file.",
    )
    access_review_days = forms.IntegerField(
        label="Days between access reviews",
        required=False,
        help_text="The review shows as due after so many days, and a reminder is sent.",
    )


class AuditPolicyForm(SettingsForm):
    field_order = ["records_views", "asks_reason_for_roles", "shortest_reason"]
    records_views = forms.BooleanField(
        label="Record who opens a participant",
        required=False,
        help_text="One entry for each person and participant, at most every 15 minutes.",
    )
    asks_reason_for_roles = forms.BooleanField(
        label="Ask for a reason when a role is given or ended",
        required=False,
        help_text="Otherwise the reason is optional.",
    )
    shortest_reason = forms.IntegerField(
        label="Shortest reason for correcting a complete form",
        help_text="In characters. A correction always needs a reason.",
    )


def audit_policy(request: HttpRequest, study: str) -> HttpResponse:
    return _settings_page(request, study, AuditPolicyForm, "team/audit_policy.html")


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
