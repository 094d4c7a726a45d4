"""What is left to do before a lock."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from capture.models import FormResponse
from journeys.models import Deviation, Visit
from journeys.standing import protocol_of
from queries.models import UNCLOSED, Query
from review.coding.selectors import left_to_code
from review.coding.verbatim_sources import verbatims_of
from review.locks.scope import Scope
from review.models import SignatureRequest
from review.verification.selectors import unverified
from studies.fixed_designs import with_document
from studies.models import Study

LABELS = {
    "drafts": "Forms still in draft",
    "queries": "Queries not closed",
    "verify": "Forms to verify against source",
    "deviations": "Deviations without a reason",
    "signatures": "Begun visits not signed",
    "coding": "Terms to code or approve",
}
# Terms are left out, since participants share them.
COUNTED = [name for name in LABELS if name != "coding"]
FORM_COLUMNS = {"drafts": "key", "queries": "form", "verify": "key"}


@dataclass(frozen=True)
class Check:
    name: str
    label: str
    left: int


def checklist(scope: Scope) -> list[Check]:
    participants, left = scope.participants(), {}
    for name, rows in left_to_do(scope.study).items():
        rows = rows.filter(participant__in=participants)
        if scope.visit:
            rows = rows.filter(Q(pk=scope.visit.pk) if rows.model is Visit else Q(visit=scope.visit))
        if not scope.form:
            left[name] = rows.count()
        elif name in FORM_COLUMNS:
            left[name] = rows.filter(Q((FORM_COLUMNS[name], scope.form))).count()
    if not scope.visit:
        left["coding"] = left_to_code(scope.study, verbatims_of(scope.study, participants))
    return [Check(name, LABELS[name], count) for name, count in left.items()]


def left_to_do(study: Study) -> dict[str, QuerySet[Any]]:
    """The rows that each check counts. The caller narrows them to participants of the study."""
    return {
        "drafts": FormResponse.objects.filter(status="draft"),
        "queries": Query.objects.filter(status__in=UNCLOSED),
        "verify": unverified(),
        "deviations": Deviation.objects.filter(
            superseded_at=None, reason_code="", kind__in=["missed", "out_of_window"]
        ),
        "signatures": _unsigned(study),
    }


def _unsigned(study: Study) -> QuerySet[Visit]:
    signed = SignatureRequest.objects.filter(
        visit=OuterRef("pk"), visit_revision=OuterRef("revision"), outcome="signed"
    )
    exempt = Q()
    for design in study.design_versions.exclude(status="draft").defer("document"):
        for event in protocol_of(with_document(design)).events.values():
            if not event.signature:
                occurrences = Q(key=event.id) | Q(key__startswith=f"{event.id}.")
                exempt |= occurrences & Q(participant__design_version=design.pk)
    return Visit.objects.filter(~Exists(signed), ~exempt, date__isnull=False)
