"""The audit trail as a table, with one row for each changed value."""

from audit.lines import Change
from exchange.exports.snapshot import Snapshot
from exchange.exports.tables import PARTICIPANT, SITE, VISIT, Sink, Table
from exchange.exports.trail import entries_in, field_lines
from vcflow.common.datasets import Column

ENTRIES_AT_A_TIME = 500
TRAIL = Table(
    "audit_trail",
    "Audit trail",
    [
        Column("entry", "The entry's number; rows that share one were one change", "integer"),
        Column("at", "Time", "datetime"),
        Column("username", "Username"),
        Column("name", "Name"),
        Column("role", "Role"),
        PARTICIPANT,
        SITE,
        VISIT,
        Column("what", "What happened"),
        Column("field", "Field"),
        Column("old", "Old value, as shown on screen"),
        Column("new", "New value, as shown on screen"),
        Column("reason", "Reason"),
        Column("record", "The database table and row, or the event"),
    ],
)


def write_trail(snapshot: Snapshot, sink: Sink) -> None:
    options = snapshot.options
    entries = entries_in(snapshot.study, snapshot.participants, options, snapshot.actor).order_by("pk")
    total, done, last = entries.count(), 0, 0
    snapshot.counts["changes"] = 0
    while chunk := list(entries.filter(pk__gt=last)[:ENTRIES_AT_A_TIME]):
        rows = [
            (
                *(entry.pk, entry.at, entry.actor_username, entry.actor_name, entry.role),
                *((line.participant.code, line.participant.site.code) if line.participant else ("", "")),
                line.visit.key if line.visit else "",
                *(line.title, change.label, change.old, change.new, line.reason),
                f"{entry.subject} {entry.row_id}".strip(),
            )
            for line in field_lines(
                chunk, snapshot.actor, identifying=options.identifying, field=options.field
            )
            for entry in [line.entry]
            for change in line.changes or [Change("", "", "")]
        ]
        sink.write(TRAIL, TRAIL.texts(rows))
        snapshot.counts["changes"] += len(rows)
        done, last = done + len(chunk), chunk[-1].pk
        snapshot.progress(done, total)
