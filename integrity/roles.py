"""The database role that the application runs as in production. It owns nothing, so it can disable nothing."""

from typing import Any

from django.db import DatabaseError, connection, transaction

from integrity.database import quoted, select, table_names
from vcflow.common.refusals import Refusal

# Its other tables it may read and write, as far as their triggers let it.
_LIMITED = {"audit_entry": "SELECT", "integrity_seal": "SELECT, INSERT", "django_migrations": "SELECT"}

_OVERREACH = """
SELECT reason FROM pg_roles AS held, LATERAL (VALUES
    (rolsuper, 'is a superuser'),
    (rolcreaterole, 'may create roles'),
    (rolname IN ('pg_write_all_data', 'pg_write_server_files', 'pg_execute_server_program'), 'belongs to ' || rolname),
    (held.oid = (SELECT datdba FROM pg_database WHERE datname = current_database()), 'owns the database'),
    (held.oid = (SELECT nspowner FROM pg_namespace WHERE nspname = current_schema()), 'owns the schema'),
    (EXISTS (SELECT FROM pg_class WHERE relowner = held.oid AND relnamespace = to_regnamespace(current_schema())
        AND relkind = 'r'), 'owns tables'),
    (has_parameter_privilege(held.oid, 'session_replication_role', 'SET'), 'may switch triggers off'),
    (has_table_privilege(held.oid, 'audit_entry', 'INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER'),
        'may write to the trail')
) AS checks (applies, reason)
WHERE pg_has_role(%s, held.oid, 'MEMBER') AND applies
"""
_OWNS_THE_TRAIL = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = to_regclass('audit_entry')"
# The right to record events is what marks a role as the application's.
_RESTRICTED = """
SELECT rolname FROM pg_proc, aclexplode(proacl) AS granted JOIN pg_roles ON pg_roles.oid = granted.grantee
WHERE proname = 'vcflow_record_event' AND pg_function_is_visible(pg_proc.oid) AND granted.grantee <> proowner
"""


def restrict_role(name: str, *, password: str | None) -> None:
    """Create the role if need be, and give it exactly the application's rights. Run it as the tables' owner."""
    if not name or len(name.encode()) > 63:
        raise Refusal("A role's name has 1 to 63 characters.")
    if select(_OWNS_THE_TRAIL) != [(True,)]:
        raise Refusal("Run this with the DATABASE_URL of the role that owns the tables.")
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            if not select("SELECT FROM pg_roles WHERE rolname = %s", name):
                cursor.execute(f"CREATE ROLE {quoted(name)} LOGIN")
            if password:
                # Hashed here, so that the server's log never holds it.
                hashed = connection.connection.pgconn.encrypt_password(password.encode(), name.encode())
                cursor.execute(f"ALTER ROLE {quoted(name)} PASSWORD '{hashed.decode()}'")
            grant_rights(name)
            if reason := overreach(name):
                raise Refusal(f'The role "{name}" {reason}, so it cannot be restricted. Choose a new name.')
    except DatabaseError as error:
        raise Refusal(f'The role "{name}" cannot be set up. PostgreSQL says: {error}') from None


def overreach(role: str | None = None) -> str | None:
    """Why this role, or the connected one, could alter the trail; None if it cannot."""
    reasons = select(_OVERREACH, role or select("SELECT current_user")[0][0])
    return reasons[0][0] if reasons else None


def restricted_roles() -> list[str]:
    return [name for (name,) in select(_RESTRICTED)]


def ensure_may_migrate(**signal: Any) -> None:
    """Before a migration. A new database has no trail yet, and so no owner."""
    if select(_OWNS_THE_TRAIL) == [(False,)]:
        raise Refusal(
            "This database role does not own the tables, so it cannot migrate them. "
            "Run `vcflow migrate` with the DATABASE_URL of their owner."
        )


def renew_rights(**signal: Any) -> None:
    """After a migration, which may have added tables."""
    for name in restricted_roles():
        grant_rights(name)


@transaction.atomic
def grant_rights(name: str) -> None:
    role, [(database, schema)] = quoted(name), select("SELECT current_database(), current_schema()")
    [(entry_numbers,)] = select("SELECT pg_get_serial_sequence('audit_entry', 'id')")
    everything = f"IN SCHEMA {quoted(schema)}"
    statements = [
        f"GRANT CONNECT, TEMPORARY ON DATABASE {quoted(database)} TO {role}",
        f"REVOKE CREATE ON SCHEMA {quoted(schema)} FROM PUBLIC, {role}",
        f"GRANT USAGE ON SCHEMA {quoted(schema)} TO {role}",
        f"REVOKE ALL ON ALL TABLES {everything} FROM {role}",
        f"REVOKE ALL ON ALL SEQUENCES {everything} FROM {role}",
        *(
            f"GRANT {_LIMITED.get(table, 'SELECT, INSERT, UPDATE, DELETE')} ON {quoted(table)} TO {role}"
            for table in table_names()
        ),
        f"GRANT SELECT, USAGE ON ALL SEQUENCES {everything} TO {role}",
        f"REVOKE USAGE ON SEQUENCE {entry_numbers} FROM {role}",
        f"REVOKE ALL ON FUNCTION vcflow_audit FROM {role}",
        f"GRANT EXECUTE ON FUNCTION vcflow_record_event TO {role}",
    ]
    with connection.cursor() as cursor:
        cursor.execute(";".join(statements))
