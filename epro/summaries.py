"""The stored summary of each participant's adherence, from which study-wide lists are drawn."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from operator import attrgetter
from typing import Any

from django.db.models import Count, F, Q, Sum

from epro.adherence import NONCOMPLIANT, UNKNOWN, Figures, State, Task, counted
from epro.models import Attempt, ListedTask, Summary
from epro.records import Record, record_from
from epro.schedule import SECTION
from journeys.standing import standing_of
from journeys.summaries import Kind, Summaries, whose
from participants.models import Participant
from participants.selectors import Batch

STATUSES = {
    "not_started": "Not started",
    "in_progress": "In progress",
    "completed": "Completed",
    "expired": "Expired",
    "failed": "Failed",
    "locked": "Locked",
    "declined": "Declined",
}
# The order in which staff should look at them.
URGENCY = ("failed", "locked", "not_started", "in_progress", "expired", "declined", "completed")
COLUMN_OF = {State.COMPLETED: 0, **dict.fromkeys(NONCOMPLIANT, 1), **dict.fromkeys(UNKNOWN, 2)}


class Adherence(Summaries):
    kind = Kind.ADHERENCE
    model = Summary
    totals = {
        "tasks_done": Sum("compliant"),
        "tasks_counted": Sum(F("compliant") + F("noncompliant") + F("unknown")),
        "behind": Count("pk", filter=Q(needs_attention=True)),
    }
    batch_size = 100
    # People who began together share their instances, which are cached.
    order = ("site", "enrolled_on")

    def store(self, participants: list[Participant]) -> None:
        batch = Batch(participants)
        summaries = [
            summary_of(record_from(standing_of(one, batch=batch)))
            if one.design_version.document.get(SECTION, {}).get("sessions")
            else Summary(**whose(one), **Figures()._asdict(), needs_attention=False, weeks={}, work=[])
            for one in participants
        ]
        ListedTask.objects.filter(summary__in=summaries).delete()
        columns = [field.name for field in Summary._meta.fields if not field.primary_key]
        Summary.objects.bulk_create(
            summaries, update_conflicts=True, unique_fields=["participant"], update_fields=columns
        )
        ListedTask.objects.bulk_create(
            ListedTask(
                summary=summary,
                **{name: getattr(summary, name) for name in ("study_id", "site_id", "code", "folded_code")},
                name=item["name"],
                urgency=URGENCY.index(item["status"]),
                expires=datetime.fromisoformat(item["expires"]),
            )
            for summary in summaries
            for item in summary.work
        )


ADHERENCE = Adherence()


def summary_of(record: Record) -> Summary:
    weeks: dict[int, list[int]] = defaultdict(lambda: [0, 0, 0])
    enrolled = record.participant.enrolled_on.toordinal()
    for instance, state, _, _ in counted(record.schedule, record.tasks):
        if state in COLUMN_OF and instance.due_on:
            days = instance.due_on.toordinal() - enrolled
            weeks[days // 7 + 1 if days > 0 else 1][COLUMN_OF[state]] += 1
    figures = Figures(*map(sum, zip(*weeks.values(), strict=True)))
    return Summary(
        **whose(record.participant),
        valid_until=_next_change(record),
        **figures._asdict(),
        needs_attention=figures.exceeds(record.schedule.threshold),
        weeks=dict(weeks),
        work=list(_work(record)),
    )


def _next_change(record: Record) -> datetime | None:
    now = record.now
    ahead = [
        opens if opens > now else expires
        for task in record.tasks
        if (expires := task.instance.expires_at) and expires > now and (opens := task.instance.opens_at)
    ]
    return min([*ahead, *([record.facts.locked_until] if _is_locked_out(record) else [])], default=None)  # type: ignore[type-var]


def _is_locked_out(record: Record) -> bool:
    return record.facts.locked_until is not None and record.facts.locked_until > record.now


def _work(record: Record) -> Iterator[dict[str, Any]]:
    """For each session, what is open now and what expired last."""
    if record.history.ended_on:
        return
    now, excused, expiry = record.now, State.EXCUSED, attrgetter("instance.expires_at")
    opened: dict[str, list[Task]] = defaultdict(list)
    for task in record.tasks:
        if (opens := task.instance.opens_at) and opens <= now and task.state is not excused:
            opened[task.instance.session].append(task)
    for session, tasks in opened.items():
        tasks.sort(key=expiry)
        first_open = bisect_right(tasks, now, key=expiry)
        current = tasks[first_open:]
        # Newest first, and only as far back as the present run of missed tasks.
        expired, missed = [], []
        for task in reversed(tasks[:first_open]):
            if task.state is not State.NOT_APPLICABLE:
                expired.append(task)
                if task.state not in NONCOMPLIANT:
                    break
                missed.append(task.instance.key)
        # A run that a task done since has broken needs no escalation.
        is_running = missed and not any(task.state is State.COMPLETED for task in current)
        for task in (*current, *expired[:1]):
            yield {
                "session": session,
                "name": record.session_name(session),
                "instance": task.instance.key,
                "status": _status(record, task),
                "opens": str(task.instance.opens_at),
                "expires": str(task.instance.expires_at),
                "missed": [len(missed), missed[-1]] if is_running else None,
            }


def _status(record: Record, task: Task) -> str:
    if task.state in (State.COMPLETED, State.DECLINED):
        return task.state.value
    if task.is_open(record.now) and (record.is_stopped or _is_locked_out(record)):
        return "locked"
    if task.marks and task.marks[-1].outcome == Attempt.Outcome.FAILED:
        return "failed"
    return {State.STARTED: "in_progress", State.UNSTARTED: "not_started"}.get(task.state, "expired")
