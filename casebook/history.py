"""A participant's audit trail, whole or for one visit."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any

from django.db.models import QuerySet

from accounts.models import User
from audit.lines import CONCEALED, Describer, Line, Reader, describe_entries
from audit.models import Entry
from capture.models import FormResponse
from journeys.models import Visit
from journeys.page import Page
from participants.blinding import may_see_arm
from participants.models import Participant
from participants.permissions import VIEW_IDENTIFYING
from studies.access import access_of
from vcflow.common.discovery import contributions

ZONE_ENTRIES = 30


@cache
def describers() -> dict[str, Describer | None]:
    return {subject: one for own in contributions("trail", "DESCRIBERS") for subject, one in own.items()}


def entries_of(participant: Participant) -> QuerySet[Entry]:
    left_out = [subject for subject, describer in describers().items() if describer is None]
    return Entry.objects.filter(participant_id=participant.pk).exclude(subject__in=left_out).order_by("-id")


def lines_of(entries: Iterable[Entry], participant: Participant, user: User) -> list[Line]:
    reader = Reader(
        timezone=participant.site.timezone,
        sees_identifying=access_of(user).allows(VIEW_IDENTIFYING, participant.site),
        sees_arm=may_see_arm(user, participant.design_version),
    )
    lines = describe_entries(entries, reader, describers())
    return lines if reader.sees_identifying else without_telling_reasons(lines, reader)


def at_its_visit(line: Line, visit: Visit | None) -> Line:
    """For a trail that spans several visits. Some titles name theirs already."""
    if visit is None or visit.name in line.title:
        return line
    return replace(line, title=f"{visit.name} · {line.title}")


def without_telling_reasons(lines: list[Line], reader: Reader) -> list[Line]:
    """The reason for correcting a concealed value may repeat it, and all that follows in that write carries it."""

    def write_of(entry: Entry) -> tuple[int | None, int, str]:
        return entry.participant_id, entry.transaction_id, entry.reason

    def concealed(line: Line) -> Line:
        entry = copy(line.entry)
        entry.reason = CONCEALED
        return replace(line, entry=entry)

    explained = [line.entry for line in lines if line.entry.reason and line.entry.participant_id]
    # Read afresh, since a filter or the end of a page may have left them out.
    corrections = Entry.objects.filter(
        participant_id__in={entry.participant_id for entry in explained},
        transaction_id__in={entry.transaction_id for entry in explained},
        subject=FormResponse._meta.db_table,
        action=Entry.Action.CHANGE,
    )
    telling = {
        write_of(line.entry)
        for line in describe_entries(corrections if explained else (), reader, describers())
        if line.entry.reason and any(CONCEALED in (change.old, change.new) for change in line.changes)
    }
    return [concealed(line) if write_of(line.entry) in telling else line for line in lines]


def visit_history(page: Page) -> dict[str, Any]:
    participant = page.participant
    entries = (
        list(entries_of(participant).filter(visit_id=page.row_id)[: ZONE_ENTRIES + 1]) if page.row else []
    )
    return {
        "participant": participant,
        "lines": lines_of(entries[:ZONE_ENTRIES], participant, page.user),
        "has_more": len(entries) > ZONE_ENTRIES,
    }
