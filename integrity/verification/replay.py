"""Rebuilding rows from their entries, and naming each value that differs."""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db import connection

from integrity.database import quoted, select
from integrity.verification.expected import AuditedTable
from integrity.verification.report import Kind, Report
from participants.models import Participant

ENTRIES_AT_A_TIME = 200
_UNKNOWN = object()

_HISTORIES = """
SELECT row_id, id, action, changes::text, concealed_digests::text, row_after IS NOT NULL OR row_before IS NOT NULL,
    participant_id
FROM audit_entry WHERE subject = %s AND row_id = ANY (%s) AND action <> 'event' ORDER BY row_id, id
"""


class _Number(NamedTuple):
    """Exact, and never equal to true or false as Python's numbers are."""

    value: Decimal
    is_number: str = "number"


def _number(text: str) -> _Number:
    return _Number(Decimal(text))


_parse = json.JSONDecoder(parse_int=_number, parse_float=_number).decode


class _Step(NamedTuple):
    row_id: str
    number: int
    action: str
    changes: str
    digests: str | None
    has_digests: bool
    participant_id: int | None


def replay_rows(table: AuditedTable, row_ids: list[str], report: Report) -> None:
    present, filled = _present_rows(table, row_ids), _filled_values(table)
    for row_id, steps in groupby(_steps(table, row_ids), key=lambda step: step.row_id):
        _Replay(table, row_id, filled, report).run(steps, present.pop(row_id, None))
    for row_id, row in present.items():
        _Replay(table, row_id, filled, report).run([], row)


class _Replay:
    def __init__(self, table: AuditedTable, row_id: str, filled: dict[str, Any], report: Report) -> None:
        self.table, self.row_id, self.filled, self.report = table, row_id, filled, report
        self.values: dict[str, Any] | None = None
        self.participant_id: int | None = None

    def run(self, steps: Iterable[_Step], row: dict[str, Any] | None) -> None:
        last = None
        for step in steps:
            self.participant_id = step.participant_id or self.participant_id
            self._apply(step, last)
            last = step
        if row is not None and self.values is None:
            if owner := row.get("participant_id"):
                self.participant_id = int(owner.value)
            self._found("row_added", "added without an entry in the trail.")
        elif row is None and self.values is not None and last:
            self._found(
                "row_removed", f"removed without an entry in the trail. Its last entry is {last.number}."
            )
        elif row is not None and self.values is not None and last:
            for name in sorted(row.keys() | self.values.keys()):
                # A column that the table no longer has is no longer a value.
                if (name in row or name.partition("/")[0] in self.table.expanded) and self._differs(
                    name, row.get(name)
                ):
                    self._found(
                        "value_changed",
                        f"{name} is not what the trail says. Its last entry is {last.number}.",
                    )

    def _apply(self, step: _Step, last: _Step | None) -> None:
        changes = self._changes(step)
        if changes is None:
            self._found("entry_changed", f"entry {step.number} is not in the form that vcflow writes.")
            changes = {}
        if step.action == "create":
            if self.values is not None:
                self._found(
                    "row_removed", f"entry {step.number} creates it again, with no entry for its removal."
                )
            self.values = {} if step.has_digests else dict.fromkeys(self.table.digested, _UNKNOWN)
        elif self.values is None:
            self._found("row_added", f"added without an entry in the trail, before entry {step.number}.")
            self.values = {}
        elif last:
            for name, (old, _) in changes.items():
                if old is not _UNKNOWN and self._differs(name, old):
                    between = f"between entries {last.number} and {step.number}"
                    self._found("value_changed", f"{name} was changed without an entry, {between}.")
        self.values.update((name, new) for name, (_, new) in changes.items())
        if step.action == "remove":
            self.values = None

    def _changes(self, step: _Step) -> dict[str, list[Any]] | None:
        changes, digests = _parse(step.changes), _parse(step.digests or "{}")
        if not (isinstance(changes, dict) and isinstance(digests, dict)):
            return None
        changes |= {name: [_UNKNOWN, _UNKNOWN] for name in self.table.digested if name in changes} | digests
        return changes if all(type(pair) is list and len(pair) == 2 for pair in changes.values()) else None

    def _differs(self, name: str, value: Any) -> bool:
        known = self.values or {}
        if name not in known and name in self.filled and self.filled[name] in (_UNKNOWN, value):
            return False
        expected = known.get(name)
        # A new row's entry leaves blank text out.
        are_blank = "/" not in name and expected in (None, "") and value in (None, "")
        return not (expected is _UNKNOWN or expected == value or are_blank)

    def _found(self, kind: Kind, message: str) -> None:
        place = f"{self.table.name} {self.row_id}"
        if self.participant_id and self.report.has_room_for(kind):
            whose = (
                Participant.objects.filter(pk=self.participant_id).values_list("code", "study__code").first()
            )
            place += f" (participant {whose[0]} of {whose[1]})" if whose else ""
        self.report.add(kind, place, message)


def _steps(table: AuditedTable, row_ids: list[str]) -> Iterator[_Step]:
    with connection.chunked_cursor() as cursor:
        cursor.execute(_HISTORIES, [table.name, row_ids])
        while rows := cursor.fetchmany(ENTRIES_AT_A_TIME):
            yield from map(_Step._make, rows)


def _present_rows(table: AuditedTable, row_ids: list[str]) -> dict[str, dict[str, Any]]:
    """Each row as its entries would describe it: answers by path, and concealed values by digest."""
    parts = ["(whole - %s::text[])"]
    parts += [
        f"(SELECT coalesce(jsonb_object_agg(path, value), '{{}}') FROM vcflow_flatten(whole -> '{name}', '{name}/'))"
        for name in table.expanded
    ]
    parts += [
        f"jsonb_build_object('{name}', encode(vcflow_digest(nullif(nullif("
        f"""whole -> '{name}', 'null'), '""')::text), 'hex'))"""
        for name in table.digested
    ]
    key = table.model._meta.get_field("id")
    query = f"""
        SELECT id::text, ({" || ".join(parts)})::text
        FROM (
            SELECT id, to_jsonb(own.*) AS whole FROM {quoted(table.name)} AS own WHERE id = ANY (%s) OFFSET 0
        ) AS found
    """
    ids = [key.to_python(row_id) for row_id in row_ids if _is_key(row_id, key)]  # type: ignore[union-attr]
    rows = select(query, ["id", *table.ignored, *table.expanded], ids) if ids else []
    blank = dict.fromkeys(
        str(field.column)
        for field in table.model._meta.concrete_fields
        if field.column not in ("id", *table.ignored, *table.expanded)
    )
    return {row_id: blank | _parse(text) for row_id, text in rows}


def _is_key(row_id: str, key: Any) -> bool:
    try:
        key.to_python(row_id)
    except ValidationError:
        return False
    return True


def _filled_values(table: AuditedTable) -> dict[str, Any]:
    """What each added column was filled with. A default that differs each time cannot be known."""
    filled = {}
    for name, field in table.added.items():
        default = field.db_default if field.has_db_default() else field.default
        default = default() if default in (dict, list) else default
        if (
            callable(default)
            or hasattr(default, "resolve_expression")
            or name in table.digested
            or field.is_relation
        ):
            filled[name] = _UNKNOWN if default not in (None, "") else None
        else:
            value = field.get_db_prep_save(default, connection)
            [(text,)] = select(f"SELECT to_jsonb(%s::{field.db_type(connection)})::text", value)
            filled[name] = _parse(text or "null")
    return filled
