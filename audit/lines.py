"""The trail's entries in words.

An app's `trail.py` may define `DESCRIBERS`, from a table's or an event's name to a function that turns its
entries into lines, given a `Reader`. None in place of a function leaves those entries off a participant's
pages. Anything without a describer is worded from its model's field names.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

from django.apps import apps
from django.db import models
from django.utils.text import capfirst

from audit.models import Entry
from vcflow.common import wording
from vcflow.common.prepared import prepared

VERBS = {"create": "recorded", "change": "changed", "remove": "removed"}
CONCEALED = "(concealed)"
# They say where a row belongs, which the page around the trail already shows.
PLACING_COLUMNS = ("study_id", "participant_id", "visit_id")


@dataclass(frozen=True)
class Reader:
    """What the person reading may see, and the time zone to show."""

    timezone: str = "UTC"
    sees_identifying: bool = False
    sees_arm: bool = False


@dataclass(frozen=True)
class Change:
    label: str
    old: str
    new: str


@dataclass(frozen=True)
class Line:
    entry: Entry
    title: str
    changes: Sequence[Change] = ()


Describer = Callable[[list[Entry], Reader], Iterable[Line]]


def describe_entries(
    entries: Iterable[Entry], reader: Reader, describers: Mapping[str, Describer | None]
) -> list[Line]:
    """Newest first."""
    by_subject = defaultdict(list)
    for entry in entries:
        by_subject[entry.subject].append(entry)
    lines = [
        line
        for subject, own in by_subject.items()
        if (describer := describers.get(subject, describe_plainly))
        for line in describer(own, reader)
    ]
    return sorted(lines, key=lambda line: -line.entry.pk)


def describe_plainly(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        model = _models().get(entry.subject)
        title = (
            f"{model._meta.verbose_name} {VERBS[entry.action]}" if model else entry.subject.replace("_", " ")
        )
        yield Line(entry, capfirst(title), changes_of(entry, reader))


def changes_of(entry: Entry, reader: Reader, *, only: Collection[str] | None = None) -> list[Change]:
    """The entry's columns under their fields' names. Unless `only` names them, links to other rows are left out."""
    model = _models().get(entry.subject)
    fields = {field.column: field for field in model._meta.concrete_fields} if model else {}
    names = only if only is not None else [name for name in entry.changes if not name.endswith("_id")]
    changes = []
    for name in names:
        if name in entry.changes and name not in PLACING_COLUMNS:
            field = fields.get(name)
            old, new = (_text(field, value, reader) for value in entry.changes[name])
            changes.append(
                Change(str(capfirst(field.verbose_name if field else name.replace("_", " "))), old, new)
            )
    return changes


def new_value(entry: Entry, name: str) -> Any:
    return entry.changes.get(name, [None, None])[1]


def rows_of(
    entries: Iterable[Entry], rows: models.QuerySet[Any] | Callable[[list[int]], Iterable[Any]]
) -> dict[str, Any]:
    """The rows that these entries are about, by `row_id`: from a queryset, or from `loader`."""
    ids = {entry.row_id for entry in entries}
    found = rows.filter(pk__in=ids) if isinstance(rows, models.QuerySet) else rows(list(map(int, ids)))
    return {str(row.pk): row for row in found}


def loader(rows: models.QuerySet[Any]) -> Callable[[list[int]], Iterable[Any]]:
    """A prepared query, for rows that nearly every visit's trail names. Make it once, beside the describer."""

    @prepared
    def load(ids: list[int]) -> models.QuerySet[Any]:
        return rows.filter(pk__in=ids)

    return load


@cache
def _models() -> dict[str, type[models.Model]]:
    return {model._meta.db_table: model for model in apps.get_models()}


def _text(field: Any, value: Any, reader: Reader) -> str:
    if value is None or value == CONCEALED:
        return value or ""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(field, models.DateTimeField):
        return wording.instant(datetime.fromisoformat(value), reader.timezone)
    if isinstance(field, models.DateField):
        return wording.day(date.fromisoformat(value))
    if isinstance(field, models.ForeignKey):
        return str(field.related_model._base_manager.filter(pk=value).first() or value)
    if isinstance(value, list):
        return "; ".join(_text(getattr(field, "base_field", None), item, reader) for item in value)
    if isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    return str(dict(field.flatchoices if field else ()).get(value, value))
