from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from django.contrib.postgres.aggregates import StringAgg
from django.db.models import Q, QuerySet

from capture.models import FormResponse
from journeys.protocol import split_key
from vcflow.common.prepared import prepared

Status = FormResponse.Status


def responses_of(participant_ids: Sequence[int]) -> QuerySet[FormResponse]:
    """Without their data, which a list of forms does not need."""
    return FormResponse.objects.filter(participant__in=participant_ids).defer("data")


@prepared
def responses_at(visit_id: int) -> QuerySet[FormResponse]:
    return FormResponse.objects.filter(visit=visit_id).defer("data")


class FormProgress(NamedTuple):
    """How far one visit's forms are. Settled means complete, or not done for a stated reason."""

    participant_id: int
    visit_id: int
    settled_keys: tuple[str, ...]
    draft_keys: tuple[str, ...]

    @property
    def completed(self) -> frozenset[str]:
        return _form_ids(self.settled_keys)


def form_progress_of(participant_ids: Sequence[int]) -> list[FormProgress]:
    return [
        FormProgress(participant_id, visit_id, _keys(settled), _keys(drafts))
        for participant_id, visit_id, settled, drafts in _keys_by_status(participant_ids)
    ]


def completed_forms(progress: Iterable[FormProgress]) -> dict[int, frozenset[str]]:
    """By visit row."""
    return {forms.visit_id: forms.completed for forms in progress}


@prepared
def _keys_by_status(participant_ids: Sequence[int]) -> QuerySet[Any]:
    return (
        FormResponse.objects.filter(participant__in=participant_ids)
        .order_by()
        .values_list("participant", "visit")
        .annotate(
            settled=StringAgg("key", "/", filter=Q(status__in=[Status.COMPLETE, Status.NOT_DONE])),
            drafts=StringAgg("key", "/", filter=Q(status=Status.DRAFT)),
        )
    )


def _keys(joined: str | None) -> tuple[str, ...]:
    return tuple(joined.split("/")) if joined else ()


@lru_cache(maxsize=1024)
def _form_ids(keys: tuple[str, ...]) -> frozenset[str]:
    return frozenset(split_key(key)[0] for key in keys)
