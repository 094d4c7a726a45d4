"""A study's documents and support contacts."""

from collections.abc import Collection

from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from accounts.models import User
from studies.access import access_of, require
from studies.models import Study
from studies.study_roles import role_in
from studies.writing import writing_study
from team.files import Upload, store_file
from team.models import StudyDocument, SupportContact
from team.permissions import MANAGE_HELP
from vcflow.common import clock
from vcflow.common.refusals import Outdated, Refusal, clean_text


def may_read(user: User, document: StudyDocument) -> bool:
    """A document for certain roles is closed to those who manage it too, since it may bear on the blind."""
    held = {grant.role for grant in access_of(user).grants if grant.study.pk == document.study_id}
    return not document.withdrawn_at and (not document.only_for or not held.isdisjoint(document.only_for))


def add_document(
    *,
    study: Study,
    kind: str,
    title: str,
    version: str = "",
    upload: Upload,
    only_for: Collection[str] = (),
    replaces: StudyDocument | None = None,
    actor: User,
) -> StudyDocument:
    """The document that it replaces stays readable, as an earlier version."""
    with writing_study(study, actor=actor):
        require(actor, MANAGE_HELP, study)
        details = {
            "kind": StudyDocument.Kind(kind),
            "title": clean_text(title, field="title", missing="Give the document a title.", limit=200),
            "version": clean_text(version, field="version", limit=40),
            "only_for": [role_in(study, key).key for key in only_for],
        }
        current = study.help_documents.filter(replaced_at=None, withdrawn_at=None)
        if repeated := current.filter(**details, stored__sha256=upload.sha256).first():
            return repeated
        if replaces and not current.filter(pk=replaces.pk).update(replaced_at=clock.now()):
            raise Outdated("Someone replaced or withdrew this document after you opened it.")
        return study.help_documents.create(**details, stored=store_file(study, upload, field="upload"))


def withdraw_document(*, document: StudyDocument, reason: str, actor: User) -> None:
    """The file is kept, but nobody can download it."""
    reason = clean_text(reason, field="reason", missing="Say why the document is being withdrawn.")
    with writing_study(document.study, actor=actor, reason=reason):
        require(actor, MANAGE_HELP, document.study)
        StudyDocument.objects.filter(pk=document.pk, withdrawn_at=None).update(withdrawn_at=clock.now())


def save_contact(
    *,
    study: Study,
    contact: SupportContact | None = None,
    name: str,
    helps_with: str = "",
    email: str = "",
    telephone: str = "",
    hours: str = "",
    actor: User,
) -> None:
    with writing_study(study, actor=actor):
        require(actor, MANAGE_HELP, study)
        given = {
            "name": name,
            "helps_with": helps_with,
            "email": email,
            "telephone": telephone,
            "hours": hours,
        }
        details = {field: clean_text(text, field=field, limit=200) for field, text in given.items()}
        clean_text(name, field="name", missing="Name a person or a desk.")
        if not (details["email"] or details["telephone"]):
            raise Refusal("Give an e-mail address or a telephone number.", field="email")
        try:
            if details["email"]:
                validate_email(details["email"])
        except ValidationError:
            raise Refusal("That is not an e-mail address.", field="email") from None
        if contact:
            study.support_contacts.filter(pk=contact.pk).update(**details)
        elif not study.support_contacts.filter(**details).exists():
            study.support_contacts.create(**details)


def remove_contact(*, contact: SupportContact, actor: User) -> None:
    with writing_study(contact.study, actor=actor):
        require(actor, MANAGE_HELP, contact.study)
        SupportContact.objects.filter(pk=contact.pk).delete()
