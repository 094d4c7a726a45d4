"""Simulated participants who have just been stored, and about whom more is now invented."""

from dataclasses import dataclass
from datetime import date, datetime, time
from random import Random
from zoneinfo import ZoneInfo

from accounts.actors import system_actor
from accounts.models import User
from journeys.standing import Standing, standing_of
from participants.models import Participant
from participants.selectors import Batch
from studies.models import Study
from vcflow.common import clock

INVENTED = "Invented for rehearsal"
# Work on a visit older than this has mostly been done.
RECENT_DAYS = 21


@dataclass
class Cohort:
    study: Study
    standings: list[Standing]
    actor: User
    staff: User
    """Stands in for monitors and investigators, so that no real person is said to have signed or asked."""

    @classmethod
    def load(cls, study: Study, codes: list[str], actor: User) -> "Cohort":
        sites, designs = study.sites.in_bulk(), study.design_versions.in_bulk()
        people = list(study.participants.filter(code__in=codes).select_related("arm").order_by("pk"))
        for person in people:
            person.site, person.design_version = sites[person.site_id], designs[person.design_version_id]
        batch = Batch(people)
        return cls(study, [standing_of(person, batch=batch) for person in people], actor, system_actor())

    @property
    def ids(self) -> list[int]:
        return [standing.participant.pk for standing in self.standings]


def chance_for(participant: Participant, topic: str) -> Random:
    return Random(f"{topic} of {participant.code}")


def afternoon(participant: Participant, day: date) -> datetime:
    """Never later than now."""
    return min(datetime.combine(day, time(15), ZoneInfo(participant.site.timezone)), clock.now())
