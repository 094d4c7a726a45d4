from collections import defaultdict
from collections.abc import Iterable

from audit.lines import Change, Line, Reader, changes_of, loader, new_value, rows_of
from audit.models import Entry
from labs.models import Report, Result, Status

_reports = loader(Report.objects.all())
_results = loader(Result.objects.all())


def describe_reports(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    reports = rows_of(entries, _reports)
    for entry in entries:
        report = reports[entry.row_id]
        name = f"{report.title} report" if report.title else "Lab report"
        if entry.action == Entry.Action.CREATE:
            shown = changes_of(entry, reader, only=["collected_on", "conclusion", "waiting_for"])
            yield Line(entry, f"{name} {'entered' if report.is_typed else 'received'}", shown)
        elif new_value(entry, "set_aside"):
            yield Line(entry, f"{name} set aside")
        elif new_value(entry, "visit_id"):
            yield Line(entry, f"{name} filed under a visit", changes_of(entry, reader, only=["collected_on"]))
        else:
            replaced = new_value(entry, "replaced_by_id")
            yield Line(entry, f"{name} {'superseded' if replaced else 'changed'}", changes_of(entry, reader))


def describe_results(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    """The results that one person received or reviewed in one go make one line."""
    results = rows_of(entries, _results)
    groups: dict[tuple[object, ...], list[tuple[Entry, Change]]] = defaultdict(list)
    for entry in entries:
        result = results[entry.row_id]
        name = result.origin.after(result.name)
        value = f"{result.value} {result.unit}".strip() if result.value else ""
        if entry.action == Entry.Action.CREATE:
            status = "" if result.status == Status.FINAL else f"({result.status})"
            title, change = "Lab results recorded", Change(name, "", f"{value} {status}".strip())
        elif entry.changes.keys() == {"reviewed_at"} and new_value(entry, "reviewed_at"):
            title, change = "Lab results reviewed", Change(name, "", value)
        elif new_value(entry, "state") == Result.State.SUPERSEDED:
            title, change = "Lab results superseded", Change(name, value, "")
        else:
            if changes := changes_of(entry, reader, only=SHOWN):
                verb = "ruled on" if new_value(entry, "significance") else "updated"
                yield Line(entry, f"{name} {value} {verb}", changes)
            continue
        groups[title, result.report_id, entry.actor_username, entry.reason, entry.transaction_id].append(
            (entry, change)
        )
    for key, group in groups.items():
        group.sort(key=lambda member: member[0].pk)
        yield Line(group[-1][0], str(key[0]), [change for _, change in group])


SHOWN = ["state", "standard_value", "range_in_force", "flag", "hold", "significance", "review_comment"]
DESCRIBERS = {"labs_report": describe_reports, "labs_result": describe_results}
