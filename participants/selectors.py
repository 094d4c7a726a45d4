from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404

from accounts.models import User
from accounts.requests import user_of
from participants.models import Participant
from participants.permissions import VIEW_PARTICIPANTS
from studies.access import access_of
from studies.current import remember_study
from studies.models import Site, Study
from studies.policy import record_view
from vcflow.common.prepared import prepared

Row = TypeVar("Row")


def participants_for(user: User) -> QuerySet[Participant]:
    """The participants who exist for this user. Every view reaches participant data through this."""
    return Participant.objects.filter(access_of(user).scope(VIEW_PARTICIPANTS))


def sites_for(user: User, study: Study) -> list[Site]:
    """The same for a list of one study: the sites whose participants exist for this user."""
    return [site for site in _sites_of(study.pk) if access_of(user).allows(VIEW_PARTICIPANTS, site)]


@prepared
def _sites_of(study_id: int) -> QuerySet[Site]:
    return Site.objects.filter(study=study_id)


def open_participant(request: HttpRequest, pk: int) -> Participant:
    visible = participants_for(user_of(request)).select_related("study", "site", "arm", "design_version")
    participant = get_object_or_404(visible, pk=pk)
    note_opening(request, participant)
    return participant


def note_opening(request: HttpRequest, participant: Participant) -> None:
    remember_study(request, participant.study.code)
    record_view(
        user_of(request), participant.study, site_id=participant.site_id, participant_id=participant.pk
    )


class Batch:
    """Runs each selector once for a set of participants, however many presenters ask for its rows."""

    def __init__(self, participants: Iterable[Participant]) -> None:
        self._ids = [participant.pk for participant in participants]
        self._rows: dict[Callable[..., Any], dict[int, list[Any]]] = {}
        self._results: dict[tuple[object, int], Any] = {}

    def once(self, key: int, work: Callable[[int], Row]) -> Row:
        """For what is read by another id than the participant's, such as a visit's."""
        if (work, key) not in self._results:
            self._results[work, key] = work(key)
        return self._results[work, key]

    def rows(self, selector: Callable[[Sequence[int]], Iterable[Row]], participant: Participant) -> list[Row]:
        """The selector takes participants' ids and gives rows that have a `participant_id`."""
        if selector not in self._rows:
            grouped = defaultdict(list)
            for row in selector(self._ids):
                grouped[row.participant_id].append(row)  # type: ignore[attr-defined]
            self._rows[selector] = grouped
        return self._rows[selector].get(participant.pk, [])
