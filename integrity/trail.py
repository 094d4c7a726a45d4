from collections.abc import Iterable
from datetime import datetime

from audit.lines import Change, Line, Reader, new_value
from audit.models import Entry
from vcflow.common.wording import count, instant


def describe_checks(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        problems = new_value(entry, "problems")
        changes = [
            Change("Entries", "", f"{new_value(entry, 'entries'):,}"),
            *(Change(one["place"], "", one["message"]) for one in new_value(entry, "findings")),
        ]
        yield Line(
            entry, f"Audit trail checked: {count(problems, 'problem') if problems else 'intact'}", changes
        )


def describe_backups(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        title = "Backup made" if new_value(entry, "with_keys") else "Backup made, without keys"
        yield Line(entry, title, [Change("SHA-256", "", new_value(entry, "sha256"))])


def describe_restores(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        made_at = instant(datetime.fromisoformat(new_value(entry, "made_at")), reader.timezone)
        yield Line(entry, f"Restored from the backup of {made_at}")


DESCRIBERS = {
    "audit_verified": describe_checks,
    "backup_made": describe_backups,
    "backup_restored": describe_restores,
}
