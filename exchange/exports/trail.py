"""The part of the audit trail that a person may read, in the words that each app gives it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time

from django.db.models import Q, QuerySet

from accounts.models import User
from audit.lines import (
    CONCEALED,
    Change,
    Line,
    Reader,
    changes_of,
    describe_entries,
    describe_plainly,
    new_value,
    rows_of,
)
from audit.models import Entry
from casebook.history import at_its_visit, describers, without_telling_reasons
from exchange.concealment import BLOCK_SIZES, sees_block_sizes
from exchange.exports.options import Options
from exchange.exports.snapshot import grouped
from exchange.exports.trail_fields import about_form, only_field
from exchange.identifying import identifying_queries
from exchange.permissions import EXPORT_DATA
from journeys.models import Visit
from participants.blinding import may_see_arm_of
from participants.models import Participant
from participants.permissions import VIEW_IDENTIFYING
from queries.models import Message
from studies.access import access_of
from studies.models import DesignVersion, RoleAssignment, Study

# Entries about no participant are listed by name, since others (a randomisation list) may be secret.
_STUDY_SUBJECTS = (
    r"^(studies_|forms_library_|designs_|exchange_|team_|export|import"
    r"|review_(lock|verificationplan|coding|dictionary)|labs_(labrange|unitrule))"
)


@dataclass(frozen=True)
class TrailLine:
    entry: Entry
    participant: Participant | None
    visit: Visit | None
    title: str
    changes: Sequence[Change]
    reason: str


def entries_in(
    study: Study, participants: QuerySet[Participant], options: Options, user: User
) -> QuerySet[Entry]:
    """Someone who sees all sites also reads the study's set-up, its exports, and its members' sign-ins."""
    scope = Q(participant_id__in=participants.values("pk"))
    if not (options.site or options.participant) and access_of(user).allows_throughout(EXPORT_DATA, study):
        members = RoleAssignment.objects.filter(team__study=study).values("user")
        scope |= Q(participant_id=None, study_id=study.pk, subject__regex=_STUDY_SUBJECTS)
        scope |= Q(study_id=None, subject__startswith="sign_", actor_id__in=members)
    # The patient register is the site's own, and links a participant to a person.
    entries = described(Entry.objects.filter(scope)).exclude(subject__startswith="register_")
    if options.form:
        entries = about_form(entries, participants, options.form, options.field)
    return by_whom_and_when(entries, options.user, options.since, options.until)


def described(entries: QuerySet[Entry]) -> QuerySet[Entry]:
    left_out = [subject for subject, describer in describers().items() if describer is None]
    return entries.exclude(subject__in=left_out)


def by_whom_and_when(entries: QuerySet[Entry], user: str, since: str, until: str) -> QuerySet[Entry]:
    if user:
        entries = entries.filter(actor_username__iexact=user)
    if since:
        entries = entries.filter(at__gte=datetime.combine(date.fromisoformat(since), time.min, UTC))
    if until:
        entries = entries.filter(at__lte=datetime.combine(date.fromisoformat(until), time.max, UTC))
    return entries


def field_lines(entries: Sequence[Entry], user: User, *, identifying: bool, field: str) -> list[TrailLine]:
    """Only this field's values, if one is named. Title and reason are still the whole entry's."""
    lines = lines_of(entries, user, identifying=identifying)
    if not field:
        return lines
    narrowed = lines_of([only_field(entry, field) for entry in entries], user, identifying=identifying)
    return [replace(line, changes=own.changes) for line, own in zip(lines, narrowed, strict=True)]


def lines_of(
    entries: Sequence[Entry], user: User, *, identifying: bool, timezone: str = "UTC"
) -> list[TrailLine]:
    """Oldest first. Identifying values are shown only if asked for, and at the user's own sites."""
    ids = {entry.participant_id for entry in entries if entry.participant_id}
    people: dict[int | None, Participant] = {
        person.pk: person
        for person in Participant.objects.filter(pk__in=ids)
        .select_related("site")
        .prefetch_related("design_version")
    }
    readers = {
        pk: Reader(
            timezone,
            sees_identifying=identifying and access_of(user).allows(VIEW_IDENTIFYING, person.site),
            sees_arm=may_see_arm_of(user, person),
        )
        for pk, person in people.items()
    }
    lines = []
    for reader, own in grouped(
        entries, lambda entry: readers.get(entry.participant_id, Reader(timezone))
    ).items():
        found = describe_entries(own, reader, {**_WITH_LINKS, **describers()})
        if not reader.sees_identifying:
            found = without_telling_reasons(_without_telling_queries(found, people), reader)
        lines += found
    visits = Visit.objects.only("key", "name").in_bulk({entry.visit_id for entry in entries} - {None})
    return [
        TrailLine(
            line.entry,
            people.get(line.entry.participant_id),
            visits.get(line.entry.visit_id),
            at_its_visit(line, visits.get(line.entry.visit_id)).title,
            _changes(line, user),
            _reason(line),
        )
        for line in sorted(lines, key=lambda line: line.entry.pk)
    ]


def _describe_with_links(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    """These rows are little but links: without them, a role is granted to nobody."""
    roles = [entry for entry in entries if entry.subject == RoleAssignment._meta.db_table]
    assignments = rows_of(roles, RoleAssignment.objects.select_related("user", "team__site"))
    for line in describe_plainly(entries, reader):
        if roles:
            verb = "revoked" if new_value(line.entry, "revoked_at") else "granted"
            yield Line(line.entry, f"Role {verb}: {assignments[line.entry.row_id]}")
        else:
            names = [name for name in line.entry.changes if name != "group_id"]
            yield replace(line, changes=changes_of(line.entry, reader, only=names))


_WITH_LINKS = dict.fromkeys(
    (
        *("studies_roleassignment", "studies_team", "studies_adoption", "forms_library_studyform"),
        *("register_membership", "register_organisationsite"),
    ),
    _describe_with_links,
)


def _changes(line: Line, user: User) -> Sequence[Change]:
    if line.entry.subject != DesignVersion._meta.db_table or sees_block_sizes(user, line.entry.study_id or 0):
        return line.changes
    return [
        Change(change.label, change.old and CONCEALED, CONCEALED)
        if BLOCK_SIZES in change.old + change.new
        else change
        for change in line.changes
    ]


def _reason(line: Line) -> str:
    """The reason for changing a concealed value may well repeat it."""
    conceals = any(CONCEALED in (change.old, change.new) for change in line.changes)
    return CONCEALED if conceals and line.entry.reason else line.entry.reason


def _without_telling_queries(lines: list[Line], people: dict[int | None, Participant]) -> list[Line]:
    said = [line.entry for line in lines if line.entry.subject == Message._meta.db_table]
    messages = rows_of(said, Message.objects.select_related("query")) if said else {}
    identifies = identifying_queries(people[said[0].participant_id].study_id if said else None)
    telling = {entry.pk for entry in said if identifies(messages[entry.row_id].query)}
    concealed = [Change("Text", "", CONCEALED)]
    return [replace(line, changes=concealed) if line.entry.pk in telling else line for line in lines]
