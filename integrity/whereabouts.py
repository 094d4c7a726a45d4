"""Whether a command has found the installation that it was meant for.

A cron job or a new shell easily lacks a variable. The command then opens an embedded database, new or long out of
use, on which it would succeed.
"""

import os

from django.conf import settings

from integrity.database import select, table_names

CHECK_THE_ENVIRONMENT = "Check that VCFLOW_HOME and DATABASE_URL are those that vcflow runs with."
# Merely running a command migrates the embedded database and stocks its library, and that is no use of it.
_IS_USED = """
SELECT EXISTS (SELECT FROM accounts_user WHERE kind = 'person') OR EXISTS (SELECT FROM studies_study) OR EXISTS (
    SELECT FROM audit_entry WHERE action <> 'event' AND subject <> 'accounts_user' AND actor_username <> 'system:vcflow'
)
"""


def is_embedded() -> bool:
    return not os.environ.get("DATABASE_URL")


def is_used() -> bool:
    return bool(select(_IS_USED)[0][0])


def emptiness() -> str | None:
    """What to tell someone who expected data here."""
    if "audit_entry" in table_names() and is_used():
        return None
    database = f"The embedded database in {settings.DATA_FOLDER}" if is_embedded() else "The database"
    return f"{database} holds no account or study. {CHECK_THE_ENVIRONMENT}"
