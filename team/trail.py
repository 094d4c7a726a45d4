"""The team's entries in words. Most of its rows are links, which mean nothing without the names behind them."""

from collections.abc import Callable, Iterable
from typing import Any

from django.db.models import QuerySet
from django.utils.text import capfirst

from audit.lines import Change, Describer, Line, Reader, changes_of, new_value, rows_of
from audit.models import Entry
from studies.models import NotificationRule, RoleDefinition
from studies.notifications import EVENTS
from studies.roles import Role
from studies.study_roles import grantable
from studies.teams import SIGHT_GIVEN
from team.models import AccessReview, Course, Delegation, DelegationSignature, StudyDocument, TrainingRecord

EVENT_TITLES = {
    SIGHT_GIVEN: "Sight of allocations given",
    "team_delegation_log_download": "Delegation log downloaded",
    "team_certificate_download": "Training certificate downloaded",
    "team_access_report_download": "Access report downloaded",
    "team_document_download": "Study document downloaded",
}
VERBS = {"create": "added", "change": "changed", "remove": "removed"}
# A review's report has a page of its own, and a digest is of no use to a reader.
UNSHOWN = ("report", "digest")


def describe_events(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    return (Line(entry, EVENT_TITLES[entry.subject], changes_of(entry, reader)) for entry in entries)


def naming(noun: str, rows: QuerySet[Any], name: Callable[[Any], str] = str) -> Describer:
    def describe(entries: list[Entry], reader: Reader) -> Iterable[Line]:
        found = rows_of(entries, rows)
        for entry in entries:
            verb = "withdrawn" if new_value(entry, "withdrawn_at") else VERBS[entry.action]
            named = f": {name(found[entry.row_id])}" if entry.row_id in found else ""
            shown = [
                column for column in entry.changes if column not in UNSHOWN and not column.endswith("_id")
            ]
            yield Line(entry, f"{noun} {verb}{named}", changes_of(entry, reader, only=shown))

    return describe


def describe_roles(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    roles = rows_of(entries, RoleDefinition.objects.all())
    for entry in entries:
        # The first edit of a built-in role makes its row.
        verb = "changed" if new_value(entry, "key") in Role.values else VERBS[entry.action]
        changes = changes_of(entry, reader, only=["name"])
        for column in ("added", "removed"):
            if any(entry.changes.get(column, ())):
                changes.append(Change(f"Permissions {column}", *map(_actions, entry.changes[column])))
        yield Line(
            entry, f"Role {verb}: {roles[entry.row_id]}" if entry.row_id in roles else f"Role {verb}", changes
        )


def _actions(codenames: list[str] | None) -> str:
    known = grantable()
    return "; ".join(str(capfirst(known[name].action)) if name in known else name for name in codenames or ())


def _event_title(rule: NotificationRule) -> str:
    return next((event.title for event in EVENTS if event.key == rule.event), rule.event)


DESCRIBERS: dict[str, Describer | None] = {
    **dict.fromkeys(EVENT_TITLES, describe_events),
    "studies_roledefinition": describe_roles,
    "studies_notificationrule": naming("Choice of recipients", NotificationRule.objects.all(), _event_title),
    "team_delegation": naming("Delegation", Delegation.objects.select_related("site")),
    "team_delegationsignature": naming(
        "Signature on a delegation",
        DelegationSignature.objects.select_related("delegation__site"),
        lambda signature: str(signature.delegation),
    ),
    "team_course": naming("Course", Course.objects.all()),
    "team_trainingrecord": naming("Training record", TrainingRecord.objects.select_related("user", "course")),
    "team_accessreview": naming(
        "Access review",
        AccessReview.objects.select_related("site"),
        lambda review: str(review.site or "all sites"),
    ),
    "team_studydocument": naming("Study document", StudyDocument.objects.all()),
}
