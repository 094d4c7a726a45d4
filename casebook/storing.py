"""Replacing summaries and worklist rows. COPY takes a fraction of the time of `bulk_create`."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from django.db import connection, models

from casebook.models import ListedVisit, Summary, WaitingForm
from casebook.worklists.rows import FormRow, Rows, Shared, VisitRow


def replace_summaries(summaries: Sequence[Mapping[str, Any]]) -> None:
    """Each is given by its columns."""
    columns = {field.attname: isinstance(field, models.JSONField) for field in Summary._meta.concrete_fields}
    _replace(
        Summary,
        [summary["participant_id"] for summary in summaries],
        columns,
        (
            [json.dumps(one[name]) if is_json else one[name] for name, is_json in columns.items()]
            for one in summaries
        ),
    )


def replace_rows(by_participant: Mapping[int, Rows]) -> None:
    ids, every = list(by_participant), by_participant.values()
    visits = (shared + row for rows in every for shared, row in rows.visits)
    _replace(ListedVisit, ids, (*Shared._fields, *VisitRow._fields), visits)
    forms = (shared + row for rows in every for shared, row in rows.forms)
    _replace(WaitingForm, ids, (*Shared._fields, *FormRow._fields), forms)


def _replace(
    model: type[models.Model],
    participant_ids: list[int],
    columns: Iterable[str],
    rows: Iterable[Sequence[Any]],
) -> None:
    if not participant_ids:
        return
    table, names = model._meta.db_table, ", ".join(f'"{name}"' for name in columns)
    with connection.cursor() as cursor, connection.wrap_database_errors:
        cursor.execute(f"DELETE FROM {table} WHERE participant_id = ANY(%s::bigint[])", [participant_ids])
        with cursor.copy(f"COPY {table} ({names}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
