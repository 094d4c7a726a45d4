"""Writes to the draft's study forms. Each pins one form version, and never follows a later one by itself."""

from accounts.models import User
from designs.drafts import Entry, editing, merged
from forms_library.fields import field_at, fields_of
from forms_library.library.actions import clone_form, create_form, save_draft
from forms_library.library.policy import ensure_importable
from forms_library.models import FormVersion, StudyForm
from studies.models import DesignVersion
from vcflow.common.refusals import Outdated, Refusal, clean_text


def import_form(*, design: DesignVersion, version: FormVersion, key: str, actor: User) -> None:
    """Pin a published library version, or bring back one of the study's local forms."""
    with editing(design, actor=actor):
        version.refresh_from_db(fields=["status"])
        if version.form.study_id not in (None, design.study_id):
            raise Refusal(f"{version.form} belongs to another study.")
        if version.form.study_id is None or version.status != FormVersion.Status.DRAFT:
            ensure_importable(version)
        _ensure_key_is_free(design, key)
        design.study_forms.create(key=key, title=version.form.title, form_version=version)


def create_local_form(*, design: DesignVersion, key: str, title: str, actor: User) -> FormVersion:
    """A form of this study alone, pinned while it is still a draft. Approval needs it published."""
    with editing(design, actor=actor):
        _ensure_key_is_free(design, key)
        version = create_form(key=key, title=title, study=design.study, actor=actor)
        design.study_forms.create(key=key, title=version.form.title, form_version=version)
        return version


def other_versions(pin: StudyForm) -> list[FormVersion]:
    """The published versions that the pin may change to, newest first. An override may return to the library."""
    published = FormVersion.objects.filter(status=FormVersion.Status.PUBLISHED).select_related("form")
    own = published.filter(form=pin.form_version.form_id).exclude(pk=pin.form_version_id)
    origin = published.filter(form__study=None, form__key=pin.options.get("overrides", {}).get("form"))
    return [*own.order_by("-number"), *origin.order_by("-number")]


def change_pin(*, design: DesignVersion, key: str, version: FormVersion, was: int, actor: User) -> None:
    """`was` is the id of the form version against which the builder read the differences."""
    with editing(design, actor=actor):
        pin = _pin(design, key)
        if pin.form_version_id != was:
            raise Outdated("Someone else changed this pin after you opened it. Close this and look again.")
        version.refresh_from_db(fields=["status"])
        ensure_importable(version)
        if version not in other_versions(pin):
            raise Refusal(f"{version} is not another version of {pin.title}.")
        if version.form.study_id is None:
            pin.options.pop("overrides", None)
        names = {field.name for field in fields_of(version.definition)}
        if "keyItems" in pin.options:
            pin.options["keyItems"] = [name for name in pin.options["keyItems"] if name in names]
        pin.form_version = version
        pin.save(update_fields=["form_version", "options"])


def override_form(*, design: DesignVersion, key: str, actor: User) -> FormVersion:
    """Replace a library form by a local draft copy of it, which remembers what it overrides."""
    with editing(design, actor=actor):
        pin = _pin(design, key)
        source = pin.form_version
        if source.form.study_id:
            raise Refusal(f"{pin.title} is already a local form.")
        if local := design.study.local_forms.filter(key=key).first():
            if local.versions.filter(status=FormVersion.Status.DRAFT).exists():
                raise Refusal(
                    f"The local form “{key}” has an unpublished draft. Publish or discard that first."
                )
            newest = local.versions.latest("number").definition
            copy = save_draft(form=local, definition=source.definition, was=newest, actor=actor)
        else:
            copy = clone_form(version=source, key=key, title=pin.title, study=design.study, actor=actor)
        pin.form_version = copy
        pin.options["overrides"] = {"form": source.form.key, "version": source.number}
        pin.save(update_fields=["form_version", "options"])
        return copy


def save_form_settings(*, design: DesignVersion, key: str, values: Entry, was: Entry, actor: User) -> None:
    """The form's `title` in this study, and its options such as `keyItems`."""
    with editing(design, actor=actor):
        pin = _pin(design, key)
        pin.options = merged(was, values, {"title": pin.title, **pin.options})
        pin.title = clean_text(pin.options.pop("title", ""), field="title", missing="Give a title.")
        pin.save(update_fields=["title", "options"])


def map_field(*, design: DesignVersion, key: str, path: str, values: Entry, was: Entry, actor: User) -> None:
    """Set a field's ODM `oid` and `aliases`."""
    with editing(design, actor=actor):
        pin = _pin(design, key)
        items = pin.options.pop("items", {})
        items[path] = merged(was, values, items.get(path, {}))
        definition = pin.form_version.definition
        if items := {name: found for name, found in items.items() if found and field_at(definition, name)}:
            pin.options["items"] = items
        pin.save(update_fields=["options"])


def remove_form(*, design: DesignVersion, key: str, actor: User) -> None:
    """Take a form out of the draft and all its events. The form itself and its versions are kept."""
    with editing(design, actor=actor) as document:
        _pin(design, key).delete()
        for event in document["events"]:
            event["forms"] = [slot for slot in event["forms"] if slot["form"] != key]


def _pin(design: DesignVersion, key: str) -> StudyForm:
    pin = design.study_forms.select_related("form_version__form").filter(key=key).first()
    if pin is None:
        raise Outdated(f"The design has no form “{key}”. Someone else may have removed it.")
    return pin


def _ensure_key_is_free(design: DesignVersion, key: str) -> None:
    if design.study_forms.filter(key__iexact=key).exists():
        raise Refusal(f"The study already has a form with the ID “{key}”.", field="key")
