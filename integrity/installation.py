"""The part of the trail that belongs to no study's data, which administrators read."""

import csv
import io
from collections.abc import Iterator
from typing import Any

from django import forms
from django.db.models import Q, QuerySet

from accounts.models import User
from audit.attribution import record_event
from audit.lines import Change
from audit.models import Entry
from exchange.exports.trail import TrailLine, by_whom_and_when, described, lines_of
from integrity.access import require_administrator
from studies.models import Study
from vcflow.common.forms import DayField
from vcflow.common.spreadsheets import guarded

ENTRIES_AT_A_TIME = 500
COLUMNS = [
    "entry",
    "at",
    "username",
    "name",
    "role",
    "study",
    "what",
    "field",
    "old",
    "new",
    "reason",
    "record",
]

_ACCESS = (
    "studies_roleassignment",
    "studies_study",
    "studies_site",
    "studies_roledefinition",
    "studies_notificationrule",
    "studies_sight_given",
)
# The patient register's people are their site's own.
_PEOPLE = ("register_person", "register_personchange", "register_participation")
_KINDS = {
    "sign-ins": ("Sign-ins", Q(action="event", subject__regex="^sign|^session_|^provider_|_for_signature$")),
    "accounts": ("Accounts", Q(subject__regex="^account|password|factor|recovery")),
    "access": ("Studies, sites and roles", Q(subject__in=_ACCESS)),
    "library": ("Form library", Q(subject__regex="^(forms_library|designs)_")),
    "integrity": ("Checks and backups", Q(action="event", subject__regex="^(audit|backup|seals)_")),
}


class InstallationFilter(forms.Form):
    kind = forms.ChoiceField(
        label="About",
        required=False,
        choices=[("", "Everything"), *((key, own[0]) for key, own in _KINDS.items())],
    )
    user = forms.CharField(label="Username", required=False, max_length=150)
    since = DayField(label="From", required=False)
    until = DayField(label="To", required=False)

    def chosen(self) -> dict[str, Any]:
        return {name: str(value) for name, value in self.cleaned_data.items() if value}


def installation_entries(user: User, chosen: dict[str, Any]) -> QuerySet[Entry]:
    require_administrator(user)
    entries = Entry.objects.filter(Q(study_id=None) | Q(subject__in=_ACCESS), participant_id=None)
    entries = described(entries.exclude(subject__in=_PEOPLE))
    if kind := chosen.get("kind"):
        entries = entries.filter(_KINDS[kind][1])
    return by_whom_and_when(entries, *(chosen.get(name, "") for name in ("user", "since", "until")))


def with_studies(entries: list[Entry], user: User) -> list[tuple[TrailLine, str]]:
    """Oldest first, each with its study's code."""
    studies = Study.objects.filter(pk__in={entry.study_id for entry in entries})
    codes: dict[int | None, str] = dict(studies.values_list("pk", "code"))
    return [(line, codes.get(line.entry.study_id, "")) for line in lines_of(entries, user, identifying=False)]


def export_installation(*, chosen: dict[str, Any], actor: User) -> Iterator[str]:
    """CSV with a row for each changed value, ending with the record of this export."""
    entries = installation_entries(actor, chosen)
    record_event("audit_exported", actor=actor, **chosen)
    return _csv(entries.filter(pk__lte=Entry.objects.latest("pk").pk).order_by("pk"), actor)


def _csv(entries: QuerySet[Entry], user: User) -> Iterator[str]:
    yield "\ufeff" + ",".join(COLUMNS) + "\r\n"
    last = 0
    while chunk := list(entries.filter(pk__gt=last)[:ENTRIES_AT_A_TIME]):
        text = io.StringIO()
        csv.writer(text).writerows(
            map(guarded, _cells(line, study, change))
            for line, study in with_studies(chunk, user)
            for change in line.changes or [Change("", "", "")]
        )
        yield text.getvalue()
        last = chunk[-1].pk


def _cells(line: TrailLine, study: str, change: Change) -> list[str]:
    entry = line.entry
    return [
        *(str(entry.pk), entry.at.isoformat(), entry.actor_username, entry.actor_name, entry.role, study),
        *(
            line.title,
            change.label,
            change.old,
            change.new,
            line.reason,
            f"{entry.subject} {entry.row_id}".strip(),
        ),
    ]
