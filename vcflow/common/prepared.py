"""Queries that every page runs, built by the ORM once in a process and planned by PostgreSQL once on a connection.

Building and planning a small query takes several times as long as running it.
"""

import inspect
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

import psycopg
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.backends.postgresql.base import ServerBindingCursor
from django.db.models import QuerySet

Arguments = ParamSpec("Arguments")
Row = TypeVar("Row")
# Stands for the first argument while a query is built. It fits every integer column, and no query means it.
FIRST_MARK = 2_147_480_000
LARGEST_ID = 2**63 - 1
# Django's own is written in Python, to set a zone that the connection already has.
INSTANT_LOADER: Any = psycopg.adapters.get_loader(
    psycopg.adapters.types["timestamptz"].oid, psycopg.pq.Format.TEXT
)


class _Cursor(ServerBindingCursor):
    def _send_query_prepared(self, name: bytes, query: Any, **options: Any) -> None:
        # Django's query log reads this, and psycopg leaves it unset when it reuses a statement.
        self._query = query
        super()._send_query_prepared(name, query, **options)  # type: ignore[misc]


def prepared_rows(sql: str, *values: int | Sequence[int]) -> list[tuple[Any, ...]]:
    """Run a statement whose text never varies. It names its values `%(0)s::bigint`, `%(1)s::bigint[]` and so on."""
    if any(isinstance(value, int) and value > LARGEST_ID for value in values):
        # From an address. No row has it, and PostgreSQL would refuse the question.
        return []
    bound: dict[str, object] = {}
    for place, value in enumerate(values):
        bound[str(place)] = value if isinstance(value, int) else list(value)
        if not isinstance(value, int) and len(value) == 1:
            # PostgreSQL keeps a plan only if it knows how long the array is.
            sql = sql.replace(f"%({place})s::bigint[]", f"ARRAY[%({place})s::bigint]")
            bound[str(place)] = value[0]
    database: Any = connections[DEFAULT_DB_ALIAS]
    database.close_if_health_check_failed()
    database.ensure_connection()
    # Django's own cursors bind in the client, and never prepare whatever this says.
    database.connection.prepare_threshold = 0
    with database._prepare_cursor(_Cursor(database.connection)) as cursor:  # type: ignore[call-arg]
        cursor.adapters.register_loader("timestamptz", INSTANT_LOADER)
        cursor.execute(sql, bound)
        return cursor.fetchall()


class Prepared(Generic[Arguments, Row]):
    def __init__(self, build: Callable[Arguments, QuerySet[Any, Row]]) -> None:
        self.build = build
        update_wrapper(self, build)

    def __call__(self, *values: Arguments.args, **_: Arguments.kwargs) -> list[Row]:
        template, compiler, sql = self._compiled
        rows = prepared_rows(sql, *values)  # type: ignore[arg-type]
        if not rows:
            return []
        # The ORM turns the rows into objects, through a compiler that already holds them.
        filled, query = copy(compiler), copy(template.query)
        filled.connection = connections[DEFAULT_DB_ALIAS]
        filled.execute_sql = lambda *args, **options: [rows]
        query.get_compiler = lambda *args, **options: filled
        return list(template._iterable_class(_Loaded(query, template._fields)))

    @cached_property
    def _compiled(self) -> tuple[Any, Any, str]:
        parameters = inspect.signature(self.build).parameters.values()
        marks = [
            FIRST_MARK + place if parameter.annotation is int else [FIRST_MARK + place]
            for place, parameter in enumerate(parameters)
        ]
        queryset = self.build(*marks)  # type: ignore[call-arg, arg-type]
        compiler = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
        # Constants are written into the text, so that a kept plan can use partial indexes.
        sql = compiler.connection.ops.compose_sql(*compiler.as_sql()).replace("%", "%%")
        for place, mark in enumerate(marks):
            if isinstance(mark, int):
                written, bound = str(mark), f"%({place})s::bigint"
            else:
                written, bound = f" IN ({mark[0]})", f" = ANY(%({place})s::bigint[])"
            if written not in sql:
                raise TypeError(f"{self.build.__name__} does not filter by its argument {place + 1}.")
            sql = sql.replace(written, bound)
        return queryset, compiler, sql


class _Loaded:
    """As much of a queryset as Django's row iterables read."""

    db = DEFAULT_DB_ALIAS
    _known_related_objects: dict[object, object] = {}

    def __init__(self, query: Any, fields: Any) -> None:
        self.query, self._fields = query, fields


def prepared(build: Callable[Arguments, QuerySet[Any, Row]]) -> Prepared[Arguments, Row]:
    """Turn a function that builds a queryset into one that gives its rows.

    It runs once, so the query may depend on nothing but the arguments: not the date, nor the user. Each argument is
    positional, and is an id (annotated `int`) or a sequence of ids for an `__in` filter.
    """
    return Prepared(build)
