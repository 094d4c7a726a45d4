"""Invented entries for the questionnaires that have fallen due."""

from collections import Counter
from datetime import timedelta
from random import Random
from zoneinfo import ZoneInfo

from audit.attribution import attributed
from epro.actors import ROLE, participant_actor
from epro.adherence import State
from epro.models import Attempt
from epro.records import Record, record_from
from epro.schedule import SECTION
from exchange.simulation.answers import AnswerMaker
from exchange.simulation.cohort import Cohort, chance_for
from exchange.simulation.values import Person
from vcflow.common.copying import copy_in, unsaved

FALLS_BEHIND = 0.1


def add_diaries(cohort: Cohort, forms: dict[str, AnswerMaker]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for standing in cohort.standings:
        participant = standing.participant
        if SECTION not in participant.design_version.document:
            continue
        if entries := _entries(record_from(standing), forms, chance_for(participant, "diary")):
            author = participant_actor(participant)
            with attributed(author, role=ROLE, study_id=cohort.study.pk, participant_id=participant.pk):
                counts["entries"] += len(copy_in(entries))
    return counts


def _entries(record: Record, forms: dict[str, AnswerMaker], random: Random) -> list[Attempt]:
    person, zone = Person(random), ZoneInfo(record.zone)
    kept = 0.55 if random.random() < FALLS_BEHIND else 0.94
    entries = []
    for task in record.tasks:
        instance = task.instance
        form = record.schedule.sessions[instance.session].form
        if not form or task.state is not State.IGNORED or random.random() > kept:
            continue
        assert instance.opens_at and instance.expires_at
        at = instance.opens_at + (instance.expires_at - instance.opens_at) * random.uniform(0.3, 0.9)
        day = at.astimezone(zone).date()
        if record.history.ended_on and day > record.history.ended_on:
            continue
        entries.append(
            unsaved(
                Attempt,
                participant_id=record.participant.pk,
                design_version_id=record.participant.design_version_id,
                session=instance.session,
                instance=instance.key,
                trigger_on=instance.trigger_on,
                due_on=instance.due_on,
                expires_at=instance.expires_at,
                outcome=Attempt.Outcome.COMPLETED,
                started_at=max(at - timedelta(seconds=random.randint(40, 180)), instance.opens_at),
                finished_at=at,
                finished_on=day,
                received_at=at,
                language=record.language,
                answers=forms[form].answers(person, day),
            )
        )
    return entries
