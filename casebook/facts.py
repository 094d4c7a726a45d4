"""Gathering every domain's facts for the engine."""

from collections import defaultdict
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet, Subquery

from capture.selectors import form_progress_of
from journeys.models import Deviation, PositionChange
from journeys.standing import Standing, live_deviations_of, standing_of, visits_of
from participants.models import Participant
from participants.selectors import Batch
from queries.models import WITH_THE_SITE, Status
from queries.selectors import threads_of
from review.locks.selectors import live_locks_column
from review.selectors import requests_of, signing_states
from studies.models import Arm


def with_page_facts(participants: QuerySet[Participant]) -> QuerySet[Participant]:
    """Loads, with the participants themselves, what would otherwise cost their page a query each."""
    latest = PositionChange.objects.filter(participant=OuterRef("pk")).order_by("-id").values("position")[:1]
    return participants.annotate(
        stored_position=Subquery(latest),
        live_locks=live_locks_column(),
        study_has_arms=Exists(Arm.objects.filter(study=OuterRef("study"))),
    )


def stored_position(participant: Participant) -> str | None:
    if hasattr(participant, "stored_position"):
        return participant.stored_position
    return participant.position_changes.order_by("id").values_list("position", flat=True).last()


def full_standing(participant: Participant, batch: Batch | None = None) -> Standing:
    """Where the participant stands and what to do next, computed from the facts as they are now."""
    batch = batch or Batch([participant])
    progress: dict[int, dict[str, Any]] = defaultdict(dict)
    for forms in batch.rows(form_progress_of, participant):
        progress[forms.visit_id]["completed"] = forms.completed
    for thread in batch.rows(threads_of, participant):
        query = thread.query
        if query.status in WITH_THE_SITE or query.status == Status.ANSWERED:
            count = "open_queries" if query.status in WITH_THE_SITE else "answered_queries"
            progress[query.visit_id][count] = progress[query.visit_id].get(count, 0) + 1
    for deviation in batch.rows(live_deviations_of, participant):
        if deviation.kind == Deviation.Kind.MISSED and deviation.reason_code and deviation.visit_id:
            progress[deviation.visit_id]["missed_reason"] = True
    visits, requests = batch.rows(visits_of, participant), batch.rows(requests_of, participant)
    for visit_id, state in signing_states(visits, requests).items():
        progress[visit_id]["signature"] = state
    return standing_of(participant, batch=batch, progress=progress, position=stored_position(participant))
