"""Where a participant stands: their stored facts, run through the engine."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from django.db.models import QuerySet

from journeys.engine import Journey, run_journey
from journeys.facts import Facts, VisitFacts
from journeys.models import Deviation, Visit
from journeys.protocol import Protocol, read_protocol
from journeys.visit_state import VisitState
from participants.models import Participant
from participants.selectors import Batch
from studies.fixed_designs import read_once
from studies.models import DesignVersion
from vcflow.common.prepared import prepared
from vcflow.common.refusals import Refusal

Row = TypeVar("Row")
# More about each visit, by its row's id, as keyword arguments for VisitFacts.
Progress = Mapping[int, Mapping[str, Any]]


@dataclass(frozen=True)
class Standing:
    participant: Participant
    protocol: Protocol
    facts: Facts
    journey: Journey
    today: date
    visit_rows: dict[str, Visit]
    batch: Batch
    _results: dict[object, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def once(self, work: Callable[["Standing"], Row]) -> Row:
        """For what several presenters work out from the same standing."""
        if work not in self._results:
            self._results[work] = work(self)
        return self._results[work]

    def rows(self, selector: Callable[[Sequence[int]], Iterable[Row]]) -> list[Row]:
        return self.batch.rows(selector, self.participant)

    def visit(self, key: str) -> VisitState:
        if visit := self.journey.find(key):
            return visit
        raise Refusal(f'{self.participant} has no visit "{key}".')

    def visit_with_id(self, row_id: int | None) -> VisitState | None:
        return self.journey.find(
            next((key for key, row in self.visit_rows.items() if row.pk == row_id), None)
        )

    def row_for(self, visit: VisitState) -> Visit:
        """The visit's row, made if this is the first thing recorded about it. Only inside a write."""
        if visit.id not in self.visit_rows:
            row = Visit.objects.create(participant=self.participant, key=visit.id, name=visit.name)
            self.visit_rows[visit.id] = row
        self.visit_rows[visit.id].participant = self.participant
        return self.visit_rows[visit.id]


@prepared
def visits_of(participant_ids: Sequence[int]) -> QuerySet[Visit]:
    return Visit.objects.filter(participant__in=participant_ids)


@prepared
def live_deviations_of(participant_ids: Sequence[int]) -> QuerySet[Deviation]:
    return Deviation.objects.filter(participant__in=participant_ids, superseded_at=None)


@read_once
def protocol_of(design: DesignVersion) -> Protocol:
    return read_protocol(design.document)


def standing_of(
    participant: Participant,
    *,
    batch: Batch | None = None,
    progress: Progress | None = None,
    position: str | None = None,
) -> Standing:
    """Without `progress`, windows, missed visits and what is collectable are right, but no form is complete.

    `casebook.facts.full_standing` gives the whole picture.
    """
    batch = batch or Batch([participant])
    progress = progress or {}
    rows = {row.key: row for row in batch.rows(visits_of, participant)}
    facts = Facts(
        anchors={name: date.fromisoformat(day) for name, day in participant.anchors.items()},
        visits={
            key: VisitFacts(
                date=row.date,
                not_done=row.not_done,
                reopened=row.reopened,
                name=row.name,
                **progress.get(row.pk, {}),
            )
            for key, row in rows.items()
        },
        answers=participant.journey_answers,
        arm=participant.arm.code if participant.arm else None,
        site=participant.site.code,
        ended_on=participant.ended_on,
        position=position,
    )
    protocol, today = protocol_of(participant.design_version), participant.today()
    return Standing(participant, protocol, facts, run_journey(protocol, facts, today), today, rows, batch)
