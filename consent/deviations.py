"""Keeping the deviations for data collected without a valid consent in step with the facts."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from itertools import pairwise

from accounts.actors import system_actor
from accounts.models import User
from consent.outside_visits import days_outside_visits, spans_outside_visits
from consent.selectors import histories_at, history_of, site_documents
from consent.status import History
from journeys.deviations import Explanation, explain
from journeys.models import Deviation, Visit
from journeys.permissions import RECORD_VISITS
from journeys.standing import Standing, live_deviations_of, standing_of
from participants.models import Participant
from participants.writing import writing
from studies.access import require
from studies.models import Study
from vcflow.common import clock
from vcflow.common.refusals import Outdated, Refusal

# A visit's row and a date on which its data was collected.
Collection = tuple[int, date]
# Stands for the visit of ePRO entries, samples and images.
NO_VISIT = 0


def recorded_lapses(standing: Standing) -> dict[Collection, Deviation]:
    return {
        (deviation.visit_id or NO_VISIT, deviation.occurred_on): deviation
        for deviation in standing.rows(live_deviations_of)
        if deviation.kind == Deviation.Kind.NO_CONSENT and deviation.occurred_on
    }


def lapses(standing: Standing) -> set[Collection]:
    """The visits' collections that no consent covers, written yet or not, and the others that are written."""
    return _visit_lapses(standing) | {found for found in recorded_lapses(standing) if found[0] == NO_VISIT}


def _visit_lapses(standing: Standing) -> set[Collection]:
    collected = {
        (row.pk, day)
        for row in standing.visit_rows.values()
        if row.date
        for day in (row.date, *row.other_collection_dates)
    }
    history, moved_on = history_of(standing), standing.participant.transferred_on
    return _uncovered(history, collected, moved_on, set(recorded_lapses(standing)) if moved_on else set())


def reconcile_lapses(participant: Participant) -> None:
    """Raise and supersede these deviations. Safe to run twice, or late."""
    with writing(participant, actor=system_actor()):
        standing = standing_of(participant)
        wanted, recorded = _visit_lapses(standing), recorded_lapses(standing)
        days = days_outside_visits(Participant.objects.filter(pk=participant.pk))[participant.pk]
        wanted |= _other_lapses(history_of(standing), days, wanted, participant.transferred_on, set(recorded))
        for collection in recorded.keys() - wanted:
            recorded[collection].superseded_at = clock.now()
            recorded[collection].save(update_fields=["superseded_at"])
        for visit_id, day in sorted(wanted - recorded.keys()):
            participant.deviations.create(
                visit_id=visit_id or None,
                kind=Deviation.Kind.NO_CONSENT,
                severity=Deviation.Severity.MAJOR,
                occurred_on=day,
            )


def reconcile_study(study: Study) -> None:
    """Writes only about those whose deviations are out of step."""
    sites = list(study.sites.all())
    if not any(adopted for found in site_documents(sites).values() for _, adopted in found.adoptions):
        return
    collected: dict[int, set[Collection]] = defaultdict(set)
    visits = Visit.objects.filter(participant__study=study, date__isnull=False)
    for pk, visit_id, day, others in visits.values_list(
        "participant", "pk", "date", "other_collection_dates"
    ):
        collected[pk].update((visit_id, each) for each in (day, *others) if each)
    recorded: dict[int, set[Collection]] = defaultdict(set)
    live = Deviation.objects.filter(
        participant__study=study, kind=Deviation.Kind.NO_CONSENT, superseded_at=None
    )
    for pk, visit_id, day in live.values_list("participant", "visit", "occurred_on"):
        if day:
            recorded[pk].add((visit_id or NO_VISIT, day))
    moved = dict(study.participants.exclude(transferred_on=None).values_list("pk", "transferred_on"))
    spans = spans_outside_visits(study.participants.all())
    histories = {listed.pk: history for listed, history in histories_at(sites)}
    # Most participants' entries lie within one consent, and need not be read day by day.
    doubtful = [
        pk
        for pk, span in spans.items()
        if pk in histories and (pk in moved or not histories[pk].surely_covers(*span))
    ]
    days = days_outside_visits(Participant.objects.filter(pk__in=doubtful))
    for pk, history in histories.items():
        wanted = _uncovered(history, collected[pk], moved.get(pk), recorded[pk])
        if wanted | _other_lapses(history, days[pk], wanted, moved.get(pk), recorded[pk]) != recorded[pk]:
            # A locked participant takes no deviation; their page shows it all the same.
            with suppress(Refusal):
                reconcile_lapses(Participant.objects.get(pk=pk))


def explain_lapse(
    *, participant: Participant, visit_id: int, day: date, explanation: Explanation, actor: User
) -> None:
    """Say why data was collected without a valid consent."""
    with writing(participant, actor=actor):
        require(actor, RECORD_VISITS, participant.site)
        reconcile_lapses(participant)
        standing = standing_of(participant)
        deviation = recorded_lapses(standing).get((visit_id, day))
        if deviation is None:
            raise Refusal("A consent now covers that date, so there is nothing to explain.")
        given = (deviation.reason_code, deviation.comment)
        if deviation.reason_code and given != (explanation.code, explanation.comment.strip()):
            raise Outdated(f"A reason is already recorded: {deviation.reason}.")
        explain(deviation, explanation, standing.protocol)


def _other_lapses(
    history: History,
    days: set[date],
    at_visits: set[Collection],
    moved_on: date | None,
    recorded: set[Collection],
) -> set[Collection]:
    """The first day of each run of uncovered ones. A day that has a visit's deviation gets no second."""
    own = [(NO_VISIT, day) for day in sorted(days - {day for _, day in at_visits})]
    uncovered = _uncovered(history, set(own), moved_on, recorded)
    return {
        one for before, one in pairwise([None, *own]) if one and one in uncovered and before not in uncovered
    }


def _uncovered(
    history: History, collected: set[Collection], moved_on: date | None, recorded: set[Collection]
) -> set[Collection]:
    # What was collected up to a transfer was judged then, by the documents of the former site.
    return {
        (visit_id, day)
        for visit_id, day in collected
        if ((visit_id, day) in recorded if moved_on and day <= moved_on else not history.covers(day))
    }
