from collections.abc import Iterable
from datetime import date

from audit.lines import Change, Line, Reader, changes_of, loader, new_value, rows_of
from audit.models import Entry
from journeys.models import Deviation, Visit
from journeys.standing import protocol_of
from participants.models import Participant
from vcflow.common import wording

_visits = loader(Visit.objects.all())


def describe_participants(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    participants = rows_of(entries, Participant.objects.select_related("design_version"))
    shown = ["code", "site_id", "state", "enrolled_on", "ended_on", "end_reason", "design_version_id"]
    for entry in entries:
        anchors = protocol_of(participants[entry.row_id].design_version).anchors
        changes = changes_of(entry, reader, only=[*shown, *(["arm_id"] if reader.sees_arm else [])])
        for path, days in entry.changes.items():
            if path.startswith("anchors/"):
                name = path.removeprefix("anchors/")
                old, new = (wording.day(date.fromisoformat(day)) if day else "" for day in days)
                changes.append(
                    Change(f"Key date: {anchors[name].label if name in anchors else name}", old, new)
                )
        yield Line(
            entry, "Participant enrolled" if entry.action == "create" else "Participant updated", changes
        )


def describe_visits(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    visits = rows_of(entries, _visits)
    for entry in entries:
        name = visits[entry.row_id].name
        if "date" in entry.changes:
            verb = "date corrected" if entry.changes["date"][0] else "begun"
            yield Line(entry, f"{name} {verb}", changes_of(entry, reader, only=["date"]))
        elif entry.action != "create":
            verb = "marked as not done" if new_value(entry, "not_done") else "reopened"
            yield Line(entry, f"{name} {verb}")


def describe_deviations(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    deviations = rows_of(entries, Deviation.objects.select_related("visit"))
    shown = ["occurred_on", "window_opens", "window_closes", "days_out", "severity", "reason", "comment"]
    for entry in entries:
        deviation = deviations[entry.row_id]
        verb = (
            "raised"
            if entry.action == "create"
            else "superseded"
            if "superseded_at" in entry.changes
            else "updated"
        )
        about = ", ".join(filter(None, [deviation.visit and deviation.visit.name, str(deviation).lower()]))
        yield Line(entry, f"Deviation {verb}: {about}", changes_of(entry, reader, only=shown))


DESCRIBERS = {
    "participants_participant": describe_participants,
    "journeys_visit": describe_visits,
    "journeys_deviation": describe_deviations,
}
