from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from django.db.models import OuterRef, QuerySet, Subquery

from accounts.models import User
from journeys.models import Visit
from participants.selectors import participants_for
from review.models import SignatureRequest
from vcflow.common.prepared import prepared

STATES: dict[str, Literal["routed", "signed"]] = {
    SignatureRequest.Outcome.PENDING.value: "routed",
    SignatureRequest.Outcome.SIGNED.value: "signed",
}


class Routing(NamedTuple):
    """A request for a signature, with the signature if it was given."""

    pk: int
    participant_id: int
    visit_id: int
    visit_revision: int
    outcome: str
    requested_at: datetime
    comment: str
    signer_name: str | None
    signed_at: datetime | None
    meaning: str | None


def requests_of(participant_ids: Sequence[int]) -> list[Routing]:
    return list(map(Routing._make, _routings(participant_ids)))


@prepared
def _routings(participant_ids: Sequence[int]) -> QuerySet[Any]:
    own, signed = Routing._fields[:-3], (f"signature__{name}" for name in Routing._fields[-3:])
    return SignatureRequest.objects.filter(participant__in=participant_ids).values_list(*own, *signed)


def signing_states(
    visits: Iterable[Visit], requests: Iterable[Routing]
) -> dict[int, Literal["routed", "signed"]]:
    """By visit, for those that are routed or signed as they stand."""
    revisions = {visit.pk: visit.revision for visit in visits}
    return {
        request.visit_id: STATES[request.outcome]
        for request in requests
        if request.outcome in STATES and request.visit_revision == revisions.get(request.visit_id)
    }


def requests_for(user: User) -> QuerySet[SignatureRequest]:
    return SignatureRequest.objects.filter(participant__in=participants_for(user))


def waiting(requests: QuerySet[SignatureRequest]) -> QuerySet[SignatureRequest]:
    """Those that are undecided, and whose visit has not changed since."""
    # Few wait. Given a join, PostgreSQL reads every visit.
    revision = Subquery(Visit.objects.filter(pk=OuterRef("visit")).order_by().values("revision"))
    return requests.filter(outcome=SignatureRequest.Outcome.PENDING, visit_revision=revision)
