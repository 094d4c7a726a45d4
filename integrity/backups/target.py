"""Whether an installation is empty enough to restore into."""

import os

from django.apps import apps
from django.db import connection

from integrity.backups.archive import DOCUMENTS, KEYS, Archive
from integrity.backups.files import KEY_SETTINGS, fingerprint, keys_in_use, stored_names
from integrity.database import quoted, select, table_names
from integrity.verification.documents import checksum_of
from integrity.whereabouts import is_used
from vcflow.common.refusals import Refusal

_OWN_FUNCTIONS = """
SELECT oid::regprocedure::text FROM pg_proc
WHERE pronamespace = to_regnamespace(quote_ident(current_schema())) AND proname ~ '^(vcflow|_?pgtrigger)_'
"""


def clear_unused_database() -> None:
    """Call it in the transaction that restores."""
    [(encoding, may_create)] = select(
        "SELECT current_setting('server_encoding'), has_schema_privilege(current_schema(), 'CREATE')"
    )
    if encoding != "UTF8":
        raise Refusal(f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'.")
    if not may_create:
        raise Refusal("This database role may not create tables. Restore with the DATABASE_URL of the owner.")
    tables = table_names()
    if not tables:
        return
    own = {
        "django_migrations",
        *(model._meta.db_table for model in apps.get_models(include_auto_created=True)),
    }
    if strange := set(tables) - own:
        raise Refusal(f"The database is not empty: it has the table {min(strange)}. Restore into a new one.")
    in_use = Refusal(
        "The database is not empty: it holds accounts or studies, and a restore replaces nothing. "
        "Point VCFLOW_HOME, and DATABASE_URL if you use it, at new ones."
    )
    if not {"accounts_user", "studies_study", "audit_entry"} <= set(tables) or is_used():
        raise in_use
    listed = ", ".join(map(quoted, tables))
    with connection.cursor() as cursor:
        cursor.execute(f"LOCK TABLE {listed}")
        # Again, now that nobody can be making the first account.
        if is_used():
            raise in_use
        cursor.execute(f"DROP TABLE {listed}")
        for (function,) in select(_OWN_FUNCTIONS):
            cursor.execute(f"DROP FUNCTION IF EXISTS {function}")


def documents_to_store(archive: Archive) -> list[str]:
    """The backup's own documents may be there already, as when only the database moves."""
    wanted = archive.inside(DOCUMENTS)
    for name in stored_names():
        if wanted.pop(name, None) != checksum_of(name):
            raise Refusal(
                f"The document storage is not empty: it holds {name}, which the backup lacks or holds otherwise. "
                "Restore into a new data folder or bucket."
            )
    return list(wanted)


def ensure_keys_fit(archive: Archive) -> None:
    """A key in the environment outranks a restored file, and the wrong one would leave data unreadable."""
    in_use = keys_in_use()
    for name, setting in KEY_SETTINGS.items():
        needed, variable = archive.manifest["keys"].get(name), f"VCFLOW_{setting}"
        if needed in (None, fingerprint(in_use[name])):
            continue
        if KEYS + name not in archive.checksums:
            raise Refusal(
                f"The backup was made without its keys. Set {variable} to the {name} that it was made with."
            )
        if os.environ.get(variable):
            raise Refusal(
                f"{variable} is not the key that the backup was made with. Set it to that one, or unset it."
            )
