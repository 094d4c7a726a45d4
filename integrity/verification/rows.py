"""Every audited row against the trail.

An entry holds a digest of its row before and after. A row whose digests join up from entry to entry, and end at
the row as it is, has not been touched in between. Any other row is replayed, value by value, to say where.
"""

from django.db import DatabaseError, connection

from integrity.database import columns_of, plain_cursor, quoted, select
from integrity.verification.expected import AuditedTable, audited_tables
from integrity.verification.replay import replay_rows
from integrity.verification.report import Report

ROWS_AT_A_TIME = 200
# The rows of this many of the newest entries are replayed whatever their digests say.
ALWAYS_REPLAYED = 2000

_DOUBTFUL = """
SELECT DISTINCT row_id FROM (
    SELECT * FROM (
        SELECT row_id, id, action, row_after,
            row_before IS DISTINCT FROM lag(row_after) OVER history AS is_broken,
            lead(id) OVER history IS NULL AS is_latest
        FROM audit_entry WHERE subject = %(table)s AND action <> 'event'
        WINDOW history AS (PARTITION BY row_id COLLATE "C" ORDER BY id)
    ) AS every WHERE is_latest OR is_broken
) AS entry
FULL JOIN (SELECT id::text AS row_id, vcflow_digest(ROW({columns})::text) AS digest FROM {table}) AS present
    USING (row_id)
WHERE is_broken OR row_after IS DISTINCT FROM digest OR (digest IS NULL AND action <> 'remove')
    OR entry.id > %(replayed_after)s
"""


def check_rows(report: Report, *, thorough: bool) -> None:
    [(newest,)] = select("SELECT coalesce(max(id), 0) FROM audit_entry")
    for table in audited_tables():
        try:
            _check_table(table, -(2**63) + 1 if thorough else newest - ALWAYS_REPLAYED, report)
        except DatabaseError as error:
            if getattr(error.__cause__, "sqlstate", None) is None:
                raise
            report.add("safeguard", f"Table {table.name}", f"cannot be checked: {str(error).splitlines()[0]}")


def _check_table(table: AuditedTable, replayed_after: int, report: Report) -> None:
    with plain_cursor(snapshot=True) as cursor, connection.chunked_cursor() as doubtful:
        cursor.execute("SET LOCAL work_mem = '32MB'; SET LOCAL cursor_tuple_fraction = 1")
        columns = ", ".join(
            "NULL" if name in table.ignored else quoted(name) for name in columns_of(table.name)
        )
        doubtful.execute(
            _DOUBTFUL.format(columns=columns, table=quoted(table.name)),
            {"table": table.name, "replayed_after": replayed_after},
        )
        while rows := doubtful.fetchmany(ROWS_AT_A_TIME):
            replay_rows(table, [row_id for (row_id,) in rows], report)
        report.checked["rows"] += select(f"SELECT count(*) FROM {quoted(table.name)}")[0][0]
