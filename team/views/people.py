"""Who has which role in a study."""

from functools import partial
from typing import Any

from django import forms
from django.db import transaction
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.invitations import invite
from accounts.models import User
from accounts.requests import user_of
from accounts.views.administration import InviteForm, hand_over
from studies.access import access_of
from studies.current import open_study
from studies.models import RoleAssignment, Site, Study
from studies.permissions import ASSIGN_ROLES, OPEN_STUDY
from studies.selectors import sites_where
from studies.study_roles import roles_of
from studies.teams import ensure_is_of_use, grant_role, revoke_role
from team.frame import dialog
from team.selectors import assignments_seen_by
from team.views.fields import PersonField, ReasonForm
from vcflow.common.forms import chosen, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.refusals import why_not

PAGE_SIZE = 50


class Filters(forms.Form):
    q = forms.CharField(label="Search", required=False, widget=forms.TextInput({"type": "search"}))

    def __init__(self, data: Any, study: Study, user: User) -> None:
        super().__init__(data)
        roles = [("", "All roles"), *((role.key, role.name) for role in roles_of(study).values())]
        self.fields["role"] = forms.ChoiceField(choices=roles, required=False)
        self.fields["site"] = forms.ModelChoiceField(
            sites_where(user, OPEN_STUDY, study), required=False, empty_label="Any site"
        )
        self.fields["ended"] = forms.ChoiceField(
            label="Show", choices=[("", "Present roles"), ("1", "Ended roles")], required=False
        )


class RoleForm(ReasonForm):
    def __init__(self, data: Any, study: Study) -> None:
        super().__init__(data)
        self.roles = roles_of(study)
        choices = [("", "Choose…"), *((role.key, role.name) for role in self.roles.values())]
        self.fields["role"] = forms.ChoiceField(choices=choices)
        self.fields["site"] = forms.ModelChoiceField(
            study.sites.all(), required=False, empty_label="All sites"
        )
        self.fields["reason"] = self.fields.pop("reason")
        self.fields["reason"].required = study.asks_reason_for_roles

    def clean(self) -> dict[str, Any]:
        role = self.roles.get(self.cleaned_data.get("role", ""))
        if role and (why := why_not(ensure_is_of_use, role, self.cleaned_data.get("site"))):
            self.add_error("site", why)
        return self.cleaned_data


class GrantForm(RoleForm):
    user = PersonField(User.objects.filter(kind=User.Kind.PERSON, is_active=True))


class NewcomerForm(RoleForm, InviteForm):
    pass


def people(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    filters = Filters(request.GET, opened, user)
    wanted = chosen(filters)
    rows = assignments_seen_by(user, OPEN_STUDY, opened).filter(revoked_at__isnull="ended" not in wanted)
    if "q" in wanted:
        rows = rows.filter(
            Q(user__full_name__icontains=wanted["q"]) | Q(user__username__icontains=wanted["q"])
        )
    if "role" in wanted:
        rows = rows.filter(team__role=wanted["role"])
    if "site" in wanted:
        rows = rows.filter(Q(team__site=wanted["site"]) | Q(team__site=None))
    context = {
        "study": opened,
        "filters": filters,
        "is_filtered": bool(wanted),
        "shows_ended": "ended" in wanted,
        "page": page_of(request, rows, PAGE_SIZE),
        "may_assign": access_of(user).allows_throughout(ASSIGN_ROLES, opened),
    }
    return render(request, "team/people.html", context)


def grant(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, ASSIGN_ROLES)
    return dialog(
        request,
        GrantForm(posted(request), opened),
        partial(grant_role, study=opened),
        title="Give a role",
        lead=f"In {opened.code}, to someone who has an account.",
        action="Give the role",
        message="The role is given.",
    )


def invite_to_role(request: HttpRequest, study: str) -> HttpResponse:
    opened, actor = open_study(request, study, ASSIGN_ROLES), user_of(request)
    form, links = NewcomerForm(posted(request), opened), []
    del form.fields["administrator"]

    @transaction.atomic
    def write(role: str, site: Site | None, reason: str, **account: Any) -> None:
        links.append(invite(**account, actor=actor))
        grant_role(user=links[0].user, study=opened, role=role, site=site, reason=reason, actor=actor)

    if submitted(form, write):
        return hand_over(request, links[0])
    lead = "For someone with no account yet. They get a link with which to choose a password."
    context = {"form": form, "title": "Invite a person", "lead": lead, "action": "Invite"}
    return render(request, "components/dialog.html", context)


def revoke(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    opened = open_study(request, study, ASSIGN_ROLES)
    assignment = get_object_or_404(RoleAssignment, team__study=opened, pk=pk)
    form = ReasonForm(posted(request))
    form.fields["reason"].required = opened.asks_reason_for_roles
    return dialog(
        request,
        form,
        partial(revoke_role, assignment=assignment),
        is_grave=True,
        title=f"End this role of {assignment.user}?",
        lead=f"{assignment.team}. What they have recorded stays in their name.",
        action="End the role",
        message="The role is ended.",
    )
