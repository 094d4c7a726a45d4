"""Whether the triggers that write and guard the trail are there, switched on and unaltered."""

import pgtrigger

from audit.triggers import Audited, Refused
from integrity.database import select
from integrity.verification.expected import routines_in_migrations
from integrity.verification.report import Report

PROTECTED_TABLES = ("audit_entry", "integrity_seal")

_TRIGGERS = """
SELECT relname, tgname, tgenabled IN ('O', 'A'), pg_get_triggerdef(pg_trigger.oid, true)
FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid WHERE NOT tgisinternal AND pg_table_is_visible(tgrelid)
"""
_DIVERTED = """
SELECT relname FROM pg_class WHERE relname = ANY (%s) AND pg_table_is_visible(oid) AND (
    relkind <> 'r' OR relrowsecurity OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = pg_class.oid)
    OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = pg_class.oid)
)
"""


def check_safeguards(report: Report) -> None:
    routines = routines_in_migrations()
    declared = {
        (model._meta.db_table, trigger.get_pgid(model)): trigger for model, trigger in pgtrigger.registered()
    }
    expected = routines.triggers | set(declared)
    installed = {(table, name): (is_on, definition) for table, name, is_on, definition in select(_TRIGGERS)}
    for key in sorted(expected | {key for key in installed if key[0] in PROTECTED_TABLES}):
        place = f"Trigger {key[1]} on {key[0]}"
        if key not in expected:
            report.add("safeguard", place, "is not one of vcflow's.")
        elif key not in installed:
            report.add("safeguard", place, "is missing.")
        elif not installed[key][0]:
            report.add("safeguard", place, "is disabled.")
        elif not installed[key][1].endswith(_ending(key[0], declared.get(key))):
            report.add("safeguard", place, "has been altered.")

    for name, body in routines.functions.items():
        if set(
            select("SELECT prosrc FROM pg_proc WHERE proname = %s AND pg_function_is_visible(oid)", name)
        ) != {(body,)}:
            report.add("safeguard", f"Function {name}", "is missing or has been altered.")
    for (table,) in select(_DIVERTED, sorted({table for table, _ in expected})):
        report.add(
            "safeguard", f"Table {table}", "has a rule, policy, child table or view that can hide rows."
        )
    if select("SHOW session_replication_role") == [("replica",)]:
        report.add(
            "safeguard", "Setting session_replication_role", "is `replica`, which disables every trigger."
        )


def _ending(table: str, trigger: pgtrigger.Trigger | None) -> str:
    """How PostgreSQL's definition of the trigger must end."""
    if isinstance(trigger, Audited):
        return f"AFTER INSERT OR DELETE OR UPDATE ON {table} FOR EACH ROW EXECUTE FUNCTION {trigger.call}"
    return f"EXECUTE FUNCTION {trigger.call}" if isinstance(trigger, Refused) else ""
