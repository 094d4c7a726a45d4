from collections.abc import Sequence
from datetime import datetime

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import OuterRef, QuerySet
from django.db.models.functions import JSONObject

from safety.clocks import Clock, clocks_of
from safety.models import AdverseEvent, Submission
from vcflow.common.prepared import prepared


def with_submissions(events: QuerySet[AdverseEvent]) -> QuerySet[AdverseEvent]:
    """Loads what `clocks` needs in the same query."""
    sent = Submission.objects.filter(event=OuterRef("pk")).values(
        row=JSONObject(kind="kind", said_critical="said_critical", submitted_at="submitted_at")
    )
    return events.annotate(sent=ArraySubquery(sent))


@prepared
def serious_events_of(participant_ids: Sequence[int]) -> QuerySet[AdverseEvent]:
    return with_submissions(AdverseEvent.objects.filter(participant__in=participant_ids).exclude(criteria=[]))


def clocks(event: AdverseEvent) -> list[Clock]:
    if not hasattr(event, "sent"):
        return clocks_of(event, list(event.submissions.all()))
    sent = [
        Submission(**{**row, "submitted_at": datetime.fromisoformat(row["submitted_at"])})
        for row in event.sent
    ]
    return clocks_of(event, sent)
