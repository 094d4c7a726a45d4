"""Triggers for a model's `Meta.triggers`.

They run functions from this app's migrations directly, and not pgtrigger's wrapper,
because a session setting can switch that wrapper off.
"""

from collections.abc import Sequence
from typing import Any

import pgtrigger

# Append-only tables whose ignored columns are digested as if concealed. `vcflow_audit` has the same list.
KEPT_WHOLE = ("consent_allocation", "epro_partresult", "labs_delivery", "review_signature")


class _Calls(pgtrigger.Trigger):
    func = "RETURN NULL;"
    call = ""

    def render_execute(self, model: Any) -> str:
        return self.call


class Audited(_Calls):
    """Write every change of a row to the trail, and refuse one that has no actor.

    `ignore` lists bookkeeping columns, `expand` the JSON columns whose values are recorded one
    by one, and `conceal` those of which only the fact of a change is kept.
    """

    name = "audited"
    when = pgtrigger.After
    operation = pgtrigger.Insert | pgtrigger.Update | pgtrigger.Delete

    def __init__(
        self, *, ignore: Sequence[str] = (), expand: Sequence[str] = (), conceal: Sequence[str] = ()
    ) -> None:
        self.ignored, self.expanded, self.concealed = list(ignore), list(expand), list(conceal)
        lists = ", ".join("'{" + ",".join(columns) + "}'" for columns in (ignore, expand, conceal))
        self.call = f"vcflow_audit({lists})"
        super().__init__()


class Refused(_Calls):
    """Refuse an operation in the database. Inside `attributed`, the message reaches the user as a refusal."""

    when = pgtrigger.Before

    def __init__(self, message: str, **options: Any) -> None:
        self.call = "vcflow_refuse('{}')".format(message.replace("'", "''"))
        super().__init__(**options)


def never_deleted() -> Refused:
    return Refused("This record cannot be deleted.", name="never_deleted", operation=pgtrigger.Delete)


def append_only() -> Refused:
    return Refused(
        "This record cannot be changed or deleted.",
        name="append_only",
        operation=pgtrigger.Update | pgtrigger.Delete,
    )
