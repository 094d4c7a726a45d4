"""The log's terms, for coding."""

from django.db.models import QuerySet

from participants.models import Participant
from safety.models import AdverseEvent


def verbatims(participants: QuerySet[Participant], kind: str) -> list[tuple[int, str]]:
    """Each with its participant's id."""
    events = AdverseEvent.objects.filter(participant__in=participants)
    return list(events.values_list("participant", "term")) if kind == "meddra" else []
