"""What each role may do in a study."""

from functools import cache, partial
from typing import Any

from django import forms
from django.db.models import Count
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.text import capfirst

from studies import role_editing
from studies.current import open_study
from studies.models import RoleAssignment, Study
from studies.permissions import MANAGE_SETTINGS, OPEN_STUDY
from studies.roles import Permission
from studies.study_roles import BEARING_ON_BLIND, StudyRole, grantable, roles_of, usual_codenames
from team.frame import dialog
from team.views.fields import ReasonForm, TicksField
from vcflow.common.discovery import app_modules
from vcflow.common.forms import posted
from vcflow.common.refusals import why_not

SUBJECTS = {
    "Participants and visits": ("participants", "journeys", "capture", "register"),
    "Consent and randomisation": ("consent",),
    "Assessments": ("epro",),
    "Labs": ("labs",),
    "Queries and safety": ("queries", "safety"),
    "Review and exports": ("review", "exchange", "integrity"),
    "Study design": ("studies", "designs", "forms_library"),
    "People and help": ("team",),
}


@cache
def by_subject() -> dict[str, list[Permission]]:
    """The permissions that an edit can give or take, under the subject of the app that declares each."""
    subjects = {app: subject for subject, apps in SUBJECTS.items() for app in apps}
    grouped: dict[str, list[Permission]] = {subject: [] for subject in SUBJECTS}
    left = grantable().keys() - {OPEN_STUDY.codename}
    for module in app_modules("permissions"):
        for value in vars(module).values():
            if isinstance(value, Permission) and value.codename in left:
                left.remove(value.codename)
                grouped.setdefault(subjects.get(module.__name__.split(".")[0], "Other"), []).append(value)
    return grouped


class NewRoleForm(ReasonForm):
    field_order = ["name", "like"]
    name = forms.CharField(max_length=role_editing.LONGEST_NAME, help_text="Such as Pharmacist.")
    like = forms.ChoiceField(label="Start with the permissions of", required=False)


class RoleForm(ReasonForm):
    seen = forms.CharField(widget=forms.HiddenInput)
    codenames = TicksField(choices=lambda: [(codename, codename) for codename in grantable()])
    name = forms.CharField(max_length=role_editing.LONGEST_NAME)


def matrix(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, MANAGE_SETTINGS)
    roles = list(roles_of(opened).values())
    live = RoleAssignment.objects.filter(team__study=opened, revoked_at=None)
    holders = dict(live.values_list("team__role").annotate(Count("user", distinct=True)))
    usual = {role.key: usual_codenames(role.key) for role in roles}

    def cell(permission: Permission, role: StudyRole) -> dict[str, bool]:
        holds = permission.codename in role.codenames
        return {
            "holds": holds,
            "differs": not role.is_own and holds != (permission.codename in usual[role.key]),
        }

    context = {
        "study": opened,
        "roles": [(role, holders.get(role.key, 0)) for role in roles],
        "subjects": {
            subject: [(capfirst(one.action), [cell(one, role) for role in roles]) for one in permissions]
            for subject, permissions in by_subject().items()
        },
    }
    return render(request, "team/roles.html", context)


def add(request: HttpRequest, study: str) -> HttpResponse:
    opened, form = open_study(request, study, MANAGE_SETTINGS), NewRoleForm(posted(request))
    like: Any = form.fields["like"]
    like.choices = [("", "No other role"), *((role.key, role.name) for role in roles_of(opened).values())]
    return dialog(
        request,
        form,
        partial(role_editing.add_role, study=opened),
        title="Add a role",
        lead=f"It belongs to {opened.code} alone. Set its permissions before you give it to anyone.",
        action="Add the role",
        message="The role is added.",
    )


def edit(request: HttpRequest, study: str, key: str) -> HttpResponse:
    opened, role = _open_role(request, study, key)
    form = RoleForm(posted(request), initial={"name": role.name, "seen": role_editing.content_digest(role)})
    if not role.is_own:
        del form.fields["name"]
    ticked, usual = form["codenames"].value() if form.is_bound else role.codenames, usual_codenames(key)

    def choice(permission: Permission) -> dict[str, Any]:
        return {
            "codename": permission.codename,
            "label": capfirst(permission.action),
            "is_ticked": permission.codename in ticked,
            "was_removed": permission.codename in usual - role.codenames,
            "was_added": not role.is_own and permission.codename in role.codenames - usual,
            "bears_on_blind": permission.codename in BEARING_ON_BLIND,
        }

    return dialog(
        request,
        form,
        partial(role_editing.change_role, study=opened, key=key),
        template="team/dialogs/role.html",
        study=opened,
        role=role,
        subjects={subject: list(map(choice, permissions)) for subject, permissions in by_subject().items()},
        may_remove=not why_not(role_editing.ensure_can_remove, opened, role),
        title=role.name,
        lead=f"A change applies at once to everyone with this role in {opened.code}.",
        action="Save",
        message="The role is saved.",
    )


def remove(request: HttpRequest, study: str, key: str) -> HttpResponse:
    opened, role = _open_role(request, study, key)
    return dialog(
        request,
        ReasonForm(posted(request)),
        partial(role_editing.remove_role, study=opened, key=key),
        is_grave=True,
        title=f"Remove the role {role.name}?",
        lead="Only a role that nobody has ever held can be removed.",
        action="Remove the role",
        message="The role is removed.",
    )


def _open_role(request: HttpRequest, code: str, key: str) -> tuple[Study, StudyRole]:
    study = open_study(request, code, MANAGE_SETTINGS)
    role = roles_of(study).get(key)
    if role is None:
        raise Http404
    return study, role
