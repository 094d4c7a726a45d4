"""What is left to do before a lock."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Exists, OuterRef, QuerySet

from capture.models import FormResponse
from journeys.models import Deviation, Visit
from journeys.protocol import split_key
from journeys.standing import protocol_of
from queries.models import UNCLOSED, Query
from review.coding.selectors import coding_progress
from review.locks.scope import Scope
from review.models import SignatureRequest
from review.verification.selectors import unverified


@dataclass(frozen=True)
class Check:
    name: str
    label: str
    left: int


def checklist(scope: Scope, participants: QuerySet[Any] | None = None) -> list[Check]:
    """`participants` narrows it to those whom a user may see."""
    participants = scope.participants() if participants is None else participants

    def within(rows: QuerySet[Any], form_column: str = "") -> QuerySet[Any]:
        rows = rows.filter(participant__in=participants)
        rows = rows.filter(visit=scope.visit) if scope.visit else rows
        return rows.filter(**{form_column: scope.form}) if scope.form else rows

    checks = [
        Check(
            "drafts",
            "Forms still in draft",
            within(FormResponse.objects.filter(status="draft"), "key").count(),
        ),
        Check(
            "queries", "Queries not closed", within(Query.objects.filter(status__in=UNCLOSED), "form").count()
        ),
        Check("verify", "Forms to verify against source", within(unverified(), "key").count()),
    ]
    if scope.form:
        return checks
    unexplained = Deviation.objects.filter(
        superseded_at=None, reason_code="", kind__in=["missed", "out_of_window"]
    )
    visits = (
        Visit.objects.filter(pk=scope.visit.pk)
        if scope.visit
        else Visit.objects.filter(participant__in=participants)
    )
    checks += [
        Check("deviations", "Deviations without a reason", within(unexplained).count()),
        Check("signatures", "Begun visits not signed", _unsigned(scope, visits)),
    ]
    if not scope.visit:
        checks.append(Check("coding", "Terms to code or approve", coding_progress(scope.study, participants)))
    return checks


def _unsigned(scope: Scope, visits: QuerySet[Visit]) -> int:
    signed = SignatureRequest.objects.filter(
        visit=OuterRef("pk"), visit_revision=OuterRef("revision"), outcome="signed"
    )
    exempt = {
        (design.pk, event.id)
        for design in scope.study.design_versions.exclude(status="draft")
        for event in protocol_of(design).events.values()
        if not event.signature
    }
    unsigned = visits.filter(~Exists(signed), date__isnull=False).order_by()
    counts = unsigned.values_list("participant__design_version", "key").annotate(Count("pk"))
    return sum(count for design, key, count in counts if (design, split_key(key)[0]) not in exempt)
