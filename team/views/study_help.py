"""A study's documents and support contacts."""

from functools import partial
from typing import Any

from django import forms
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from studies.access import access_of, require
from studies.current import open_study
from studies.models import Study
from studies.study_roles import roles_of
from team import study_help
from team.files import download
from team.frame import dialog
from team.models import StudyDocument
from team.permissions import MANAGE_HELP
from team.views.fields import ReasonForm, RolesField, UploadField
from vcflow.common import wording
from vcflow.common.forms import posted

Kind = StudyDocument.Kind
SHELVES = {
    Kind.PROTOCOL: "Protocol",
    Kind.SOP: "Standard operating procedures",
    Kind.TRAINING: "Training material",
    Kind.OTHER: "Other documents",
}


class DocumentForm(forms.Form):
    kind = forms.ChoiceField(choices=Kind.choices)
    title = forms.CharField(max_length=200)
    version = forms.CharField(max_length=40, required=False)
    upload = UploadField(label="File")


class ContactForm(forms.Form):
    name = forms.CharField(max_length=200, help_text="A person or a desk.")
    helps_with = forms.CharField(max_length=200, required=False)
    email = forms.EmailField(label="E-mail address", max_length=200, required=False)
    telephone = forms.CharField(max_length=200, required=False)
    hours = forms.CharField(max_length=200, required=False)


def overview(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    may_manage, roles = access_of(user).allows_throughout(MANAGE_HELP, opened), roles_of(opened).values()
    rows: list[dict[str, Any]] = [
        {
            "document": document,
            "may_read": may_read,
            "only_for": wording.listing([role.name for role in roles if role.key in document.only_for]),
        }
        for document in opened.help_documents.filter(withdrawn_at=None)
        .select_related("stored")
        .order_by("title", "-pk")
        if (may_read := study_help.may_read(user, document)) or may_manage
    ]
    current = [row for row in rows if not row["document"].replaced_at]
    shelves = {
        title: [row for row in current if row["document"].kind == kind] for kind, title in SHELVES.items()
    }
    context = {
        "study": opened,
        "shelves": {title: own for title, own in shelves.items() if own},
        "earlier": [row for row in rows if row["document"].replaced_at],
        "contacts": opened.support_contacts.all(),
        "may_manage": may_manage,
    }
    return render(request, "team/study_help.html", context)


def document(request: HttpRequest, study: str, pk: int) -> FileResponse:
    user, found = user_of(request), get_object_or_404(open_study(request, study).help_documents, pk=pk)
    if not study_help.may_read(user, found):
        raise Http404
    return download(found.stored, event="team_document_download", actor=user, document=str(found))


def add_document(request: HttpRequest, study: str, pk: int | None = None) -> HttpResponse:
    opened = _open_to_manage(request, study)
    earlier = get_object_or_404(opened.help_documents, pk=pk) if pk is not None else None
    initial = {**vars(earlier), "version": ""} if earlier else None
    form = DocumentForm(posted(request), request.FILES or None, initial=initial)
    form.fields["only_for"] = RolesField(
        roles_of(opened).values(),
        label="Only for",
        help_text="With none ticked, everyone in the study can read it.",
    )
    return dialog(
        request,
        form,
        partial(study_help.add_document, study=opened, replaces=earlier),
        template="team/dialogs/ticks.html",
        title="Add a new version" if earlier else "Add a document",
        lead=f"It replaces {earlier}, which stays as an earlier version." if earlier else opened.code,
        action="Upload",
        message="The document is added.",
    )


def withdraw_document(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    found = get_object_or_404(_open_to_manage(request, study).help_documents, pk=pk)
    return dialog(
        request,
        ReasonForm(posted(request)),
        partial(study_help.withdraw_document, document=found),
        is_grave=True,
        title=f"Withdraw {found}?",
        lead="The file is kept on record, but nobody can download it again.",
        action="Withdraw",
        message="The document is withdrawn.",
    )


def contact(request: HttpRequest, study: str, pk: int | None = None) -> HttpResponse:
    opened = _open_to_manage(request, study)
    found = get_object_or_404(opened.support_contacts, pk=pk) if pk is not None else None
    return dialog(
        request,
        ContactForm(posted(request), initial=vars(found) if found else None),
        partial(study_help.save_contact, study=opened, contact=found),
        title="Edit the contact" if found else "Add a contact",
        lead=f"Everyone with a role in {opened.code} sees it.",
        action="Save",
        message="The contact is saved.",
    )


def remove_contact(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    found = get_object_or_404(_open_to_manage(request, study).support_contacts, pk=pk)
    return dialog(
        request,
        forms.Form(posted(request)),
        partial(study_help.remove_contact, contact=found),
        is_grave=True,
        title=f"Remove {found}?",
        lead="The audit trail keeps the details.",
        action="Remove",
        message="The contact is removed.",
    )


def _open_to_manage(request: HttpRequest, code: str) -> Study:
    study = open_study(request, code)
    require(user_of(request), MANAGE_HELP, study)
    return study
