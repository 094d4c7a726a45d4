"""Narrowing the audit trail to one form, and to one of its fields."""

import re
from copy import copy

from django.db.models import BooleanField, Q, QuerySet, TextField
from django.db.models.expressions import RawSQL
from django.db.models.functions import Cast

from audit.models import Entry
from capture.models import FormResponse
from capture.trail import DATA
from forms_library.fields import ANY_ROW, fields_of, value_fields
from forms_library.models import FormVersion, StudyForm
from participants.models import Participant

_HAS_KEY = "EXISTS (SELECT FROM jsonb_object_keys(changes) AS name WHERE name ~ %s)"


def form_choices(study_id: int) -> dict[str, str]:
    """Of every design version, since a form that was dropped keeps its history."""
    pins = StudyForm.objects.filter(design_version__study=study_id)
    return dict(sorted(dict(pins.values_list("key", "title")).items(), key=lambda pin: pin[1].casefold()))


def field_choices(study_id: int, form: str) -> dict[str, str]:
    pins = StudyForm.objects.filter(design_version__study=study_id, key=form)
    versions = FormVersion.objects.filter(pk__in=pins.values("form_version")).order_by("pk")
    return {
        field.path: f"{field.label} ({field.path.replace(f'/{ANY_ROW}', '')})"
        for version in versions
        for field in value_fields(fields_of(version.definition))
    }


def about_form(
    entries: QuerySet[Entry], participants: QuerySet[Participant], form: str, field: str
) -> QuerySet[Entry]:
    responses = FormResponse.objects.filter(
        Q(key=form) | Q(key__startswith=f"{form}."), participant__in=participants
    )
    entries = entries.filter(
        subject=FormResponse._meta.db_table,
        row_id__in=responses.order_by().values(text=Cast("pk", TextField())),
    )
    return entries.filter(RawSQL(_HAS_KEY, [_pattern(field)], BooleanField())) if field else entries


def only_field(entry: Entry, field: str) -> Entry:
    narrowed, matches = copy(entry), re.compile(_pattern(field)).match
    narrowed.changes = {name: pair for name, pair in entry.changes.items() if matches(name)}
    return narrowed


def _pattern(field: str) -> str:
    steps = ("[^/]+" if step == ANY_ROW else re.escape(step) for step in field.split("/"))
    return f"^{DATA}{'/'.join(steps)}$"
