"""Entries about accounts name the account, since their actor is often someone else."""

from collections.abc import Iterable
from typing import Any

from accounts.models import (
    LockOut,
    PasswordLink,
    PasswordReset,
    PastPassword,
    ProviderIdentity,
    SecondFactor,
    User,
)
from audit.lines import Describer, Line, Reader, describe_plainly, rows_of
from audit.models import Entry


def _naming_the_account(model: Any) -> Describer:
    def describe(entries: list[Entry], reader: Reader) -> Iterable[Line]:
        rows = rows_of(
            entries, model.objects.all() if model is User else model.objects.select_related("user")
        )
        for line in describe_plainly(entries, reader):
            row: Any = rows.get(line.entry.row_id)
            account = getattr(row, "user", row)
            yield Line(line.entry, f"{line.title}: {account.username}", line.changes) if account else line

    return describe


DESCRIBERS = {
    model._meta.db_table: _naming_the_account(model)
    for model in (User, LockOut, PasswordLink, PasswordReset, PastPassword, ProviderIdentity, SecondFactor)
}
