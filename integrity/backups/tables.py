"""Tables as plain COPY text, which any PostgreSQL reads, where pg_dump's output suits only a later one.

The schema is not copied: the migrations that the backup names build it again.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader

from integrity.backups.archive import CHUNK_BYTES, TABLES, Archive, ArchiveWriter
from integrity.database import columns_of, plain_cursor, quoted, select, table_names
from vcflow.common.refusals import Refusal

# Nobody should find themselves signed in to a copy.
LEFT_OUT = {"django_session"}

_SEQUENCES = """
SELECT attname, pg_sequence_last_value(pg_get_serial_sequence(%s, attname)::regclass)
FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped
"""
_FOREIGN_KEYS = """
SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
WHERE contype = 'f' AND connamespace = to_regnamespace(quote_ident(current_schema()))
"""


def applied_migrations() -> dict[str, list[str]]:
    by_app = defaultdict(list)
    for app, name in select("SELECT app, name FROM django_migrations ORDER BY id"):
        by_app[app].append(name)
    return by_app


def write_tables(cursor: Any, archive: ArchiveWriter) -> dict[str, Any]:
    tables = {}
    for table in table_names():
        if table not in LEFT_OUT:
            columns = columns_of(table)
            with cursor.copy(f"COPY {_target(table, columns)} TO STDOUT") as lines:
                archive.add(TABLES + table, _in_chunks(lines))
            sequences = {name: last for name, last in select(_SEQUENCES, *[quoted(table)] * 2) if last}
            tables[table] = {"columns": columns, "rows": cursor.rowcount, "sequences": sequences}
    return tables


def migrations_of(archive: Archive) -> list[tuple[str, str]]:
    named = [(app, name) for app, names in archive.manifest["migrations"].items() for name in names]
    known = MigrationLoader(None).disk_migrations
    if unknown := [key for key in named if key not in known]:
        raise Refusal(
            f"{archive.path} was made by a later release of vcflow ({archive.manifest['vcflow']}): this one lacks "
            f"the migration {'.'.join(unknown[0])}. Upgrade, and then restore it."
        )
    return named


def load_tables(archive: Archive) -> list[str]:
    """Build the schema as it was when the backup was made, and fill it. Returns the tables that are not in it."""
    executor = MigrationExecutor(connection)
    graph, wanted = executor.loader.graph, set(migrations_of(archive))
    in_order = dict.fromkeys(key for leaf in graph.leaf_nodes() for key in graph.forwards_plan(leaf))
    executor.migrate([], plan=[(graph.nodes[key], False) for key in in_order if key in wanted])

    built = table_names()
    tables = {name: table for name, table in archive.manifest["tables"].items() if name in built}
    with plain_cursor() as cursor:
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        # Made again afterwards, which checks each in one pass whatever order the tables came in.
        foreign_keys = select(_FOREIGN_KEYS)
        for table, name, _ in foreign_keys:
            cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT {quoted(name)}")
        for table, described in tables.items():
            _load_table(cursor, table, described, archive)
        for table, name, definition in foreign_keys:
            cursor.execute(f"ALTER TABLE {table} ADD CONSTRAINT {quoted(name)} {definition}")
        if "audit_entry" in tables:
            # Entries that share this number were one write, and the new server counts from the start again.
            [(highest,)] = select("SELECT coalesce(max(transaction_id), 0) FROM audit_entry")
            cursor.execute(
                f"ALTER TABLE audit_entry ALTER transaction_id SET DEFAULT txid_current() + {highest:d}"
            )
        cursor.execute(f"ANALYZE {', '.join(map(quoted, built))}")
    return sorted(set(archive.manifest["tables"]) - set(tables))


def _load_table(cursor: Any, table: str, described: dict[str, Any], archive: Archive) -> None:
    cursor.execute(f"ALTER TABLE {quoted(table)} DISABLE TRIGGER USER; TRUNCATE {quoted(table)}")
    with (
        connection.wrap_database_errors,
        cursor.copy(f"COPY {_target(table, described['columns'])} FROM STDIN") as copy,
    ):
        for chunk in archive.chunks(TABLES + table):
            copy.write(chunk)
    if cursor.rowcount != described["rows"]:
        raise Refusal(
            f"The backup is damaged: {table} has {cursor.rowcount:,} rows, not {described['rows']:,}."
        )
    cursor.execute(f"ALTER TABLE {quoted(table)} ENABLE TRIGGER USER")
    for column, last in described["sequences"].items():
        cursor.execute("SELECT setval(pg_get_serial_sequence(%s, %s), %s)", [quoted(table), column, last])


def _target(table: str, columns: list[str]) -> str:
    return f"{quoted(table)} ({', '.join(map(quoted, columns))})"


def _in_chunks(lines: Iterable[memoryview]) -> Iterator[bytes]:
    chunk = bytearray()
    for line in lines:
        chunk += line
        if len(chunk) >= CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)
