"""What the database should look like, according to the code and never to the database."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pgtrigger
from django.db import migrations
from django.db.migrations.loader import MigrationLoader
from django.db.models import Field, Model

from audit.triggers import KEPT_WHOLE, Audited

_STATEMENT = re.compile(
    r"CREATE (?:OR REPLACE )?FUNCTION (?P<function>\w+)\s*\(.*?\$\$(?P<body>.*?)\$\$"
    r"|DROP FUNCTION (?:IF EXISTS )?(?P<dropped>\w+)"
    r"|(?P<verb>CREATE|DROP) (?:OR REPLACE |CONSTRAINT )?TRIGGER (?:IF EXISTS )?(?P<trigger>\w+).*?\sON (?P<table>\w+)",
    re.DOTALL,
)


@dataclass(frozen=True)
class AuditedTable:
    model: type[Model]
    ignored: list[str]
    expanded: list[str]
    digested: list[str]
    """Columns whose values the trail knows by their digests alone."""
    added: dict[str, "Field[Any, Any]"]
    """Columns that a migration filled in existing rows, which leaves no entry."""

    @property
    def name(self) -> str:
        return self.model._meta.db_table


@dataclass
class Routines:
    functions: dict[str, str] = field(default_factory=dict)
    triggers: set[tuple[str, str]] = field(default_factory=set)


def audited_tables() -> list[AuditedTable]:
    tables = []
    registered: list[tuple[Any, Any]] = pgtrigger.registered()
    for model, trigger in registered:
        if isinstance(trigger, Audited):
            ignored, digested = trigger.ignored, trigger.concealed
            if model._meta.db_table in KEPT_WHOLE:
                ignored, digested = [], digested + ignored
            tables.append(AuditedTable(model, ignored, trigger.expanded, digested, _added_columns(model)))
    return sorted(tables, key=lambda table: table.name)


def routines_in_migrations() -> Routines:
    """The functions, with their bodies, and the triggers that migrations make in plain SQL."""
    routines = Routines()
    for found in (found for script in _scripts() for found in _STATEMENT.finditer(script)):
        if found["function"]:
            routines.functions[found["function"]] = found["body"]
        elif found["dropped"]:
            routines.functions.pop(found["dropped"], None)
        elif found["verb"] == "CREATE":
            routines.triggers.add((found["table"], found["trigger"]))
        else:
            routines.triggers.discard((found["table"], found["trigger"]))
    return routines


def _scripts() -> Iterator[str]:
    for _, operation in _operations():
        if isinstance(operation, migrations.RunSQL):
            scripts = [operation.sql] if isinstance(operation.sql, str) else operation.sql
            yield from (script for script in scripts if isinstance(script, str))


def _added_columns(model: type[Model]) -> dict[str, "Field[Any, Any]"]:
    columns = {own.name: own.column for own in model._meta.concrete_fields}
    return {
        str(columns[operation.name]): operation.field
        for app, operation in _operations()
        if isinstance(operation, migrations.AddField)
        and (app, operation.model_name_lower) == (model._meta.app_label, model._meta.model_name)
        and operation.name in columns
        and (operation.field.has_default() or operation.field.has_db_default())
    }


@cache
def _operations() -> list[tuple[str, Any]]:
    graph = MigrationLoader(None).graph
    plan = dict.fromkeys(key for leaf in graph.leaf_nodes() for key in graph.forwards_plan(leaf))
    return [(key[0], operation) for key in plan for operation in graph.nodes[key].operations]
