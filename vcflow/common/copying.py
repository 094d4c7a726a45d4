"""Inserting many rows with COPY, which is several times faster than `bulk_create`. Triggers fire as usual."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar

from django.db import connection, models

Row = TypeVar("Row", bound=models.Model)


def copy_in(rows: Sequence[Row]) -> Sequence[Row]:
    """Insert unsaved rows of one model in their order, and give them their keys. What they refer to is saved."""
    if not rows:
        return rows
    meta = rows[0]._meta
    fields = meta.concrete_fields
    values = attrgetter(*(field.attname for field in fields))
    relations = [(field.name, field.attname) for field in fields if field.is_relation]
    documents = [place for place, field in enumerate(fields) if isinstance(field, models.JSONField)]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        # While this setting is absent, pgtrigger's wrapper raises and catches an error for every row.
        cursor.execute("SELECT set_config('pgtrigger.ignore', '{}', true)")
        cursor.execute(
            "SELECT array_agg(nextval((SELECT pg_get_serial_sequence(%s, 'id')::regclass))) "
            "FROM generate_series(1, %s)",
            [meta.db_table, len(rows)],
        )
        keys = cursor.fetchone()[0]
        with cursor.copy(f'COPY "{meta.db_table}" ({columns}) FROM STDIN') as copy:
            for key, row in zip(keys, rows, strict=True):
                state, own = row._state, row.__dict__
                own["id"], state.adding, state.db = key, False, connection.alias
                for name, column in relations:
                    # It may have been saved only after it was assigned.
                    if own[column] is None and (related := state.fields_cache.get(name)):
                        own[column] = related.pk
                cells = list(values(row))
                for place in documents:
                    cells[place] = None if cells[place] is None else json.dumps(cells[place])
                copy.write_row(cells)
    return rows


def unsaved(model: type[Row], related: dict[str, models.Model] | None = None, /, **columns: Any) -> Row:
    """What `model(**related, **columns)` gives, several times faster."""
    fixed, made = _defaults(model)
    row = model.__new__(model)
    own = row.__dict__
    own.update(fixed, _state=models.base.ModelState(), **columns)
    if related:
        own["_state"].fields_cache = related
        for name, other in related.items():
            own[f"{name}_id"] = other.pk
    for name, make in made:
        if name not in columns:
            own[name] = make()
    if len(own) != len(fixed) + 1:
        raise TypeError(f"{model.__name__} has no column {min(columns.keys() - fixed.keys())}.")
    return row


@cache
def _defaults(model: type[models.Model]) -> tuple[dict[str, Any], list[tuple[str, Callable[[], Any]]]]:
    fields = model._meta.concrete_fields
    made = [
        (field.attname, field.default) for field in fields if field.has_default() and callable(field.default)
    ]
    return {field.attname: field.get_default() for field in fields}, made
