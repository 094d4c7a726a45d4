"""Every write to a form and its versions, in the library or local to a study."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from django.db import IntegrityError, transaction

from accounts.models import User
from audit.attribution import attributed
from forms_library.library import policy
from forms_library.library.merging import Side, merge
from forms_library.library.metadata import METADATA, cleaned_metadata, metadata_of
from forms_library.models import Form, FormVersion
from forms_library.permissions import EDIT_LIBRARY
from studies.access import access_of
from studies.models import Study
from studies.writing import writing_study
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Outdated, Refusal, clean_text

Status = FormVersion.Status
KEY = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")


def create_form(
    *, key: str, title: str, study: Study | None = None, definition: Any = None, actor: User, **metadata: Any
) -> FormVersion:
    """A new form, returned as its first draft. With a study, it is local to that study."""
    with _authoring(study, actor):
        if not KEY.fullmatch(key):
            raise Refusal(
                "Use up to 64 letters, digits, hyphens and underscores, and no spaces.", field="key"
            )
        definition = {"pages": [{"name": "page1", "elements": []}]} if definition is None else definition
        _ensure_storable(definition)
        details = cleaned_metadata({"title": title, **metadata})
        taken = Refusal(f"There is already a form with the id “{key}”.", field="key")
        if Form.objects.filter(study=study, key__iexact=key).exists():
            raise taken
        try:
            with transaction.atomic():
                form = Form.objects.create(study=study, key=key, **details)
        except IntegrityError:
            raise taken from None
        return form.versions.create(number=1, definition=definition)


def clone_form(
    *, version: FormVersion, key: str, title: str, study: Study | None = None, actor: User
) -> FormVersion:
    """A separate form that starts as a copy of this version."""
    policy.require_author(actor, version.form.study)
    metadata = {**metadata_of(version.form), "title": title}
    return create_form(key=key, study=study, definition=version.definition, actor=actor, **metadata)


def describe_form(*, form: Form, was: Mapping[str, Any], actor: User, **metadata: Any) -> None:
    """Store the metadata that differ from `was`, the values that the edit began from."""
    with _writing(form, actor):
        form.refresh_from_db(fields=METADATA)
        changed = {
            name: value for name, value in cleaned_metadata(metadata).items() if value != was.get(name)
        }
        for name, value in changed.items():
            now = getattr(form, name)
            if now not in (was.get(name), value):
                shown = ", ".join(now) if isinstance(now, list) else now
                message = (
                    f"Someone else has changed this to “{shown}”. Save again to replace that with yours."
                )
                raise Outdated(message, field=name)
        Form.objects.filter(pk=form.pk).update(**changed)
        form.refresh_from_db(fields=METADATA)


def save_draft(
    *, form: Form, definition: Any, was: Any, keep: Mapping[str, Side] | None = None, actor: User
) -> FormVersion:
    """Store an edit that began from the definition `was`, merged with whatever others have saved since.

    Where both changed the same thing, `Clashing` lists the clashes, and `keep` then says whose change stands.
    If the draft was published meanwhile, the edit becomes the next draft.
    """
    _ensure_storable(definition)
    with _writing(form, actor):
        draft = _draft_of(form)
        current = draft or form.versions.latest("number")
        merged = merge(was, definition, current.definition, keep or {})
        if draft is None:
            return _new_draft(form, merged)
        draft.definition = merged
        draft.save(update_fields=["definition"])
        return draft


def publish_version(*, version: FormVersion, change_log: str = "", seen: str = "", actor: User) -> None:
    """Fix the draft for good. `seen` is the digest of the definition that the publisher looked at."""
    with _writing(version.form, actor):
        _reload(version)
        policy.ensure_publishable(version)
        if seen and seen != digest(version.definition):
            raise Outdated("Someone saved this draft after you opened this summary. Read it again first.")
        missing = "Say what changed in this version." if version.number > 1 else None
        version.change_log = clean_text(change_log, field="change_log", missing=missing)
        version.status, version.published_at, version.published_by = Status.PUBLISHED, clock.now(), actor
        version.save(update_fields=["change_log", "status", "published_at", "published_by"])


def clone_version(*, version: FormVersion, actor: User) -> FormVersion:
    """The form's next version, as a draft that starts from this one."""
    with _writing(version.form, actor):
        if draft := _draft_of(version.form):
            raise Refusal(f"Version {draft.number} is still a draft. Publish or discard that first.")
        _reload(version)
        return _new_draft(version.form, version.definition)


def discard_draft(*, version: FormVersion, actor: User) -> None:
    """Remove a draft, and with it a form that has no other version. The audit trail keeps its content."""
    form = version.form
    with _writing(form, actor):
        _reload(version)
        policy.ensure_discardable(version)
        FormVersion.objects.filter(pk=version.pk).delete()
        Form.objects.filter(pk=form.pk, versions=None).delete()


def deprecate_version(*, version: FormVersion, reason: str, actor: User) -> None:
    """Stop studies from importing this version. Those that have pinned it keep it."""
    _deprecate(version.form, [version.pk], reason, actor)


def deprecate_form(*, form: Form, reason: str, actor: User) -> None:
    """Deprecate every published version."""
    _deprecate(form, None, reason, actor)


def _deprecate(form: Form, only: Sequence[int] | None, reason: str, actor: User) -> None:
    reason = clean_text(reason, field="reason", missing="Say why it should no longer be used.")
    with _writing(form, actor, reason):
        published = form.versions.filter(status=Status.PUBLISHED)
        chosen = published.filter(pk__in=only) if only else published
        if not chosen.update(status=Status.DEPRECATED, deprecated_at=clock.now(), deprecation_reason=reason):
            raise Refusal("Only a published version can be deprecated.")


@contextmanager
def _authoring(study: Study | None, actor: User, reason: str = "") -> Iterator[None]:
    policy.require_author(actor, study)
    role = access_of(actor).role_names_with(EDIT_LIBRARY)
    with (
        writing_study(study, actor=actor, reason=reason)
        if study
        else attributed(actor, role=role, reason=reason)
    ):
        yield


@contextmanager
def _writing(form: Form, actor: User, reason: str = "") -> Iterator[None]:
    with _authoring(form.study, actor, reason):
        # This also locks the row, so that writes to one form take turns.
        if not Form.objects.filter(pk=form.pk).update(updated_at=clock.now()):
            raise Outdated("Someone has discarded this form.")
        yield


def _reload(version: FormVersion) -> None:
    try:
        version.refresh_from_db(fields=["status", "definition"])
    except FormVersion.DoesNotExist:
        raise Outdated("Someone has discarded this draft.") from None


def _draft_of(form: Form) -> FormVersion | None:
    return form.versions.filter(status=Status.DRAFT).first()


def _new_draft(form: Form, definition: Any) -> FormVersion:
    return form.versions.create(number=form.versions.latest("number").number + 1, definition=definition)


def _ensure_storable(definition: Any) -> None:
    if not isinstance(definition, dict):
        raise Refusal('A form is a JSON object with "elements" or "pages".', field="definition")
    if cause := unstorable(definition):
        raise Refusal(f"The form cannot be saved: {cause}", field="definition")
