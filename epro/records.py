"""A participant's stored ePRO facts, read in one query and run through the schedule."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from epro.adherence import Figures, History, Mark, State, Task, counted, figures_of, tasks_of
from epro.models import ENTRY_OUTCOMES
from epro.schedule import Schedule, read_schedule
from journeys.protocol import split_key
from journeys.standing import Standing, standing_of
from participants.models import Participant
from vcflow.common import clock
from vcflow.common.prepared import prepared_rows

# One statement, because the participant view allows each domain one query.
FACTS = """
SELECT person.id, coalesce(profile.timezone, ''), coalesce(profile.language, ''),
    (SELECT json_build_array(
            array_agg(id), array_agg(instance), array_agg(outcome), array_agg(trigger_on), array_agg(finished_on)
        )::text
        FROM (SELECT * FROM epro_attempt WHERE participant_id = person.id ORDER BY id) AS own HAVING count(*) > 0),
    (SELECT json_agg(json_build_array(instance, state) ORDER BY id)
        FROM epro_ruling WHERE participant_id = person.id),
    (SELECT json_agg(json_build_array(key, number, date)) FROM epro_customevent WHERE participant_id = person.id),
    (SELECT json_agg(json_build_array(began_at, lifted_at)) FROM epro_suspension WHERE participant_id = person.id),
    (SELECT json_agg(json_build_array(signer_name, signed_at, entries) ORDER BY id)
        FROM epro_affirmation WHERE participant_id = person.id),
    (SELECT json_agg(attempt_id) FROM epro_correction JOIN epro_attempt AS corrected ON corrected.id = attempt_id
        WHERE corrected.participant_id = person.id),
    (SELECT max(locked_until) FROM epro_invitation WHERE participant_id = person.id AND revoked_at IS NULL)
FROM unnest(%(0)s::bigint[]) AS person (id)
LEFT JOIN epro_profile AS profile ON profile.participant_id = person.id
"""


class Facts(NamedTuple):
    participant_id: int
    timezone: str
    language: str
    marks: str | None
    """JSON, by column. As text it costs a batch of participants nothing until it is read."""
    rulings: Any
    events: Any
    suspensions: Any
    affirmations: Any
    corrected: Any
    locked_until: datetime | None


def facts_of(participant_ids: Sequence[int]) -> Iterator[Facts]:
    return map(Facts._make, prepared_rows(FACTS, participant_ids))


@dataclass(frozen=True)
class Record:
    """One participant's ePRO as it stands now."""

    standing: Standing
    schedule: Schedule
    facts: Facts
    now: datetime

    @property
    def participant(self) -> Participant:
        return self.standing.participant

    @property
    def zone(self) -> str:
        return self.facts.timezone or self.participant.site.timezone

    @property
    def language(self) -> str:
        return self.facts.language or self.participant.site.locale

    @property
    def today(self) -> date:
        return self.now.astimezone(ZoneInfo(self.zone)).date()

    @cached_property
    def history(self) -> History:
        triggers = {f"anchor:{name}": {1: day} for name, day in self.standing.journey.anchors.items()}
        for key, visit in self.standing.facts.visits.items():
            if visit.date:
                event, occurrence = split_key(key)
                triggers.setdefault(f"visit:{event}", {})[occurrence] = visit.date
        for key, number, day in self.facts.events or ():
            triggers.setdefault(f"event:{key}", {})[number] = date.fromisoformat(day)
        return History(
            zone=self.zone,
            triggers=triggers,
            marks=list(map(Mark._make, zip(*json.loads(self.facts.marks or "[]"), strict=True))),
            rulings={key: State(state) for key, state in dict(self.facts.rulings or ()).items() if state},
            suspensions=[
                (datetime.fromisoformat(began), datetime.fromisoformat(lifted) if lifted else None)
                for began, lifted in self.facts.suspensions or ()
            ],
            ended_on=self.standing.journey.ended_on,
        )

    @cached_property
    def tasks(self) -> list[Task]:
        return tasks_of(self.schedule, self.history, self.now)

    @cached_property
    def figures(self) -> Figures:
        return figures_of(task.state for task in counted(self.schedule, self.tasks))

    @property
    def needs_attention(self) -> bool:
        return self.figures.exceeds(self.schedule.threshold)

    @property
    def entries(self) -> list[Mark]:
        return [mark for mark in self.history.marks if mark.outcome in ENTRY_OUTCOMES]

    @property
    def is_stopped(self) -> bool:
        return self.history.ended_on is not None or self.history.is_suspended(self.now)

    @cached_property
    def reviews(self) -> dict[int, tuple[str, datetime]]:
        """By entry, who affirmed it as it now stands, and when. A correction voids that entry's review."""
        corrected = self.facts.corrected or []
        return {
            entry: (name, datetime.fromisoformat(at))
            for name, at, entries in self.facts.affirmations or ()
            for entry, corrections in entries
            if corrections == corrected.count(entry)
        }

    def task(self, key: str) -> Task | None:
        return next((task for task in self.tasks if task.instance.key == key), None)

    def session_name(self, key: str) -> str:
        return self.schedule.sessions[key].name if key in self.schedule.sessions else key


def record_from(standing: Standing) -> Record:
    schedule = read_schedule(standing.participant.design_version.document)
    return Record(standing, schedule, standing.rows(facts_of)[0], clock.now())


def record_of(participant: Participant) -> Record:
    return record_from(standing_of(participant))
