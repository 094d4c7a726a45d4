from collections.abc import Iterable, Sequence
from typing import Literal

from django.db.models import F, QuerySet

from accounts.models import User
from journeys.models import Visit
from participants.selectors import participants_for
from review.models import SignatureRequest
from vcflow.common.prepared import prepared


@prepared
def requests_of(participant_ids: Sequence[int]) -> QuerySet[SignatureRequest]:
    return (
        SignatureRequest.objects.filter(participant__in=participant_ids)
        .select_related("signature")
        .defer("signature__content")
    )


def signing_state(visit: Visit, requests: Iterable[SignatureRequest]) -> Literal["routed", "signed"] | None:
    for request in requests:
        if (request.visit_id, request.visit_revision) == (visit.pk, visit.revision):
            if request.outcome == SignatureRequest.Outcome.SIGNED:
                return "signed"
            if request.outcome == SignatureRequest.Outcome.PENDING:
                return "routed"
    return None


def requests_for(user: User) -> QuerySet[SignatureRequest]:
    return SignatureRequest.objects.filter(participant__in=participants_for(user))


def waiting(requests: QuerySet[SignatureRequest]) -> QuerySet[SignatureRequest]:
    """Those that are undecided, and whose visit has not changed since."""
    return requests.filter(outcome=SignatureRequest.Outcome.PENDING, visit_revision=F("visit__revision"))
