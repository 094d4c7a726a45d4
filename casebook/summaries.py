"""The casebook's rows, and with them the worklists'."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from django.db.models import Count, F, Q, QuerySet, Sum

from casebook.banner import site_alert
from casebook.contributions import gathered
from casebook.facts import full_standing, stored_position, with_page_facts
from casebook.models import COUNTED, Summary
from casebook.storing import replace_rows, replace_summaries
from casebook.worklists.rows import Rows, rows_of
from forms_library.study_forms import study_forms_of
from journeys.actions import flag_missed_visits
from journeys.deviations import is_in_step
from journeys.models import PositionChange
from journeys.next_action import Action, is_ready_to_route
from journeys.presenters import status_of
from journeys.protocol import split_key
from journeys.standing import Standing
from journeys.summaries import Kind, Summaries, whose
from journeys.visit_state import Flag, VisitState
from participants.models import Participant
from participants.selectors import Batch
from studies.models import DesignVersion, Study
from vcflow.common.refusals import Refusal

ENDED_URGENCY = 130


class Concern(NamedTuple):
    label: str
    column: str
    applies: Callable[[VisitState], object]


CONCERNS = {
    "due": Concern("Visit due now", "is_due", lambda visit: status_of(visit) in ("due", "in_progress")),
    "overdue": Concern(
        "Overdue or outstanding",
        "is_overdue",
        lambda visit: visit.flag in (Flag.OVERDUE, Flag.DATA_OUTSTANDING),
    ),
    "queries": Concern("With unclosed queries", "has_queries", lambda visit: visit.unclosed_queries),
    "signature": Concern(
        "To route or sign",
        "awaits_signature",
        lambda visit: visit.facts.signature == "routed" or is_ready_to_route(visit),
    ),
    "missed": Concern("Missed a visit", "has_missed", lambda visit: visit.flag == Flag.MISSED),
}


FLAGS = [concern.column for concern in CONCERNS.values()]


class Casebook(Summaries):
    kind = Kind.CASEBOOK
    model = Summary
    totals = {name: Count("pk", filter=Q((name, True))) if name in FLAGS else Sum(name) for name in COUNTED}

    def refresh_batch(
        self, study: Study, stale: QuerySet[Participant], designs: Mapping[int, DesignVersion]
    ) -> None:
        stale = with_page_facts(stale).annotate(stored_digest=F("summary__rows_digest"))
        with self.replacing(study, stale, designs) as participants:
            behind = self.store(participants)
        # Each flag takes its participant's lock in a transaction of its own, never while this batch holds one.
        for participant in behind:
            # A locked participant takes no deviation; their page shows the missed visit all the same.
            with suppress(Refusal):
                flag_missed_visits(participant)
        if behind:
            with self.replacing(study, stale, designs) as participants:
                self.store(participants, even_if_behind=True)

    def store(self, participants: list[Any], *, even_if_behind: bool = False) -> list[Participant]:
        """Returns, without a new summary, those whose deviations are behind the calendar."""
        batch = Batch(participants)
        summaries, moves, behind, changed_rows = [], [], [], {}
        for participant in participants:
            standing = full_standing(participant, batch)
            if not even_if_behind and not is_in_step(standing):
                behind.append(participant)
                continue
            rows = rows_of(standing)
            summaries.append(_summary(standing, rows))
            if summaries[-1]["rows_digest"] != participant.stored_digest:
                changed_rows[participant.pk] = rows
            if standing.journey.position != stored_position(participant):
                moves.append(PositionChange(participant=participant, position=standing.journey.position))
        replace_summaries(summaries)
        replace_rows(changed_rows)
        PositionChange.objects.bulk_create(moves)
        return behind


CASEBOOK = Casebook()


def refresh_summaries(study: Study) -> int:
    """Bring stale rows up to date, flagging missed visits on the way. Returns how many there were."""
    return CASEBOOK.refresh(study)


def _summary(standing: Standing, rows: Rows) -> dict[str, Any]:
    alert, visits = site_alert(standing), standing.journey.visits
    return {
        **whose(standing.participant),
        "computed_for": standing.today,
        "valid_until": None,
        "state": standing.participant.state,
        "enrolled_on": standing.participant.enrolled_on,
        "action": alert.action,
        "urgency": ENDED_URGENCY if alert.action == Action.ENDED else alert.rank,
        "due": alert.due,
        "headline": alert.headline,
        "why": alert.why,
        "tone": alert.tone,
        "visit": alert.visit,
        "cells": _cells(visits),
        **_tallies(standing),
        **rows.counts(),
        "rows_digest": rows.digest(),
        "badges": [[badge.label, badge.tone] for badge in gathered("list_badges", standing)],
        **{concern.column: any(map(concern.applies, visits)) for concern in CONCERNS.values()},
    }


def _tallies(standing: Standing) -> dict[str, object]:
    visits, pins = standing.journey.visits, study_forms_of(standing.participant.design_version)
    due = [visit for visit in visits if visit.begun or visit.flag in (Flag.OVERDUE, Flag.DATA_OUTSTANDING)]
    days_out = [days for visit in visits if (days := visit.days_out) is not None]
    missing = [[visit.name, pins[form].title] for visit in due for form in visit.forms_to_complete]
    return {
        "forms_complete": sum(slot.required for visit in due for slot in visit.forms) - len(missing),
        "forms_missing": len(missing),
        "missing": missing,
        "visits_in_window": days_out.count(0),
        "visits_out_of_window": len(days_out) - days_out.count(0),
    }


def _cells(visits: list[VisitState]) -> dict[str, list[object]]:
    """Of a repeating event, the cell shows the first occurrence that is not done, else the last."""
    cells: dict[str, list[object]] = {}
    for visit in visits:
        event = split_key(visit.id)[0]
        if event not in cells or (
            cells[event][1] in ("signed", "complete", "missed") and not cells[event][2]
        ):
            cells[event] = [visit.id, status_of(visit), visit.unclosed_queries]
    return cells
