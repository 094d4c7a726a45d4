"""Entries about accounts name the account, since their actor is often someone else."""

from collections.abc import Iterable
from dataclasses import replace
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
from audit.lines import Change, Describer, Line, Reader, changes_of, describe_plainly, rows_of
from audit.models import Entry

# Django's names for these mean nothing to someone who looks for the day that a person became an administrator.
LABELS = {"Superuser status": "Administrator", "Email address": "E-mail address"}
# Django's, and of no effect here. It shows only if something sets it.
UNUSED = Change("Staff status", "", "No")
# Who else had a hand in a reset is what its record is for.
HANDS = ("allowed_by_id", "confirmed_by_id")


def _naming_the_account(model: Any) -> Describer:
    def describe(entries: list[Entry], reader: Reader) -> Iterable[Line]:
        rows = rows_of(
            entries, model.objects.all() if model is User else model.objects.select_related("user")
        )
        for line in describe_plainly(entries, reader):
            row: Any = rows.get(line.entry.row_id)
            account = getattr(row, "user", row)
            changes = [
                replace(change, label=LABELS.get(change.label, change.label))
                for change in (*line.changes, *changes_of(line.entry, reader, only=HANDS))
                if change != UNUSED
            ]
            yield Line(line.entry, f"{line.title}: {account.username}" if account else line.title, changes)

    return describe


DESCRIBERS = {
    model._meta.db_table: _naming_the_account(model)
    for model in (User, LockOut, PasswordLink, PasswordReset, PastPassword, ProviderIdentity, SecondFactor)
}
