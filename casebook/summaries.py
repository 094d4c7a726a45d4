"""Keeping the casebook's rows current. The page does it for what it shows, and the sweep does it ahead of time."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from django.db import connection, transaction
from django.db.models import Count, F, Q, QuerySet, Sum

from casebook.banner import site_alert
from casebook.contributions import gathered
from casebook.facts import full_standing, stored_position, with_page_facts
from casebook.models import SiteTotals
from casebook.storing import replace_rows, replace_summaries
from casebook.totals import store_totals, totals_in
from casebook.worklists.rows import Rows, rows_of
from forms_library.study_forms import study_forms_of
from journeys.actions import flag_missed_visits
from journeys.deviations import is_in_step
from journeys.models import PositionChange
from journeys.next_action import Action, is_ready_to_route
from journeys.presenters import status_of
from journeys.protocol import split_key
from journeys.standing import Standing
from journeys.visit_state import Flag, VisitState
from participants.models import Participant
from participants.selectors import Batch
from studies.models import DesignVersion, Site, Study
from vcflow.common.prepared import prepared
from vcflow.common.refusals import Refusal

BATCH_SIZE = 250
REFRESH_LOCK = 7_202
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
    "queries": Concern("Unclosed queries", "has_queries", lambda visit: visit.unclosed_queries),
    "signature": Concern(
        "To route or sign",
        "awaits_signature",
        lambda visit: visit.facts.signature == "routed" or is_ready_to_route(visit),
    ),
    "missed": Concern("Missed a visit", "has_missed", lambda visit: visit.flag == Flag.MISSED),
}


def bring_up_to_date(study: Study, sites: Sequence[Site]) -> list[SiteTotals]:
    """Refresh what a list of these sites would show stale, and give their totals.

    No summary's revision is above its participant's, so where the sums agree, every summary is at its participant's
    revision, and at their site. That spares most requests a comparison row by row.
    """
    stored, (facts,) = totals_in(study.pk), _revisions_in(study.pk) or [(0, 0)]
    summed = tuple(sum(site.totals[name] for site in stored) for name in ("participants", "revisions"))
    days = {site.pk: site.today() for site in sites}
    if summed != facts or any(days.get(one.site_id, one.computed_for) != one.computed_for for one in stored):
        changed = Q(summary=None) | ~Q(summary__revision=F("revision"))
        refresh_summaries(study, among=Q(site__in=sites) | changed)
        stored = totals_in(study.pk)
    return [one for one in stored if one.site_id in days]


@prepared
def _revisions_in(study_id: int) -> QuerySet[Any]:
    people = Participant.objects.filter(study=study_id).values("study")
    return people.annotate(count=Count("*"), revisions=Sum("revision")).values_list("count", "revisions")


def refresh_summaries(study: Study, *, among: Q | None = None) -> int:
    """Bring stale rows up to date, flagging missed visits on the way. Returns how many there were."""
    sites = {site.pk: site for site in study.sites.all()}
    stale = _stale(study, list(sites.values())).filter(among or Q())
    ids = list(stale.order_by("site", "pk").values_list("pk", flat=True))
    designs = {design.pk: design for design in study.design_versions.all()} if ids else {}
    for start in range(0, len(ids), BATCH_SIZE):
        batch = ids[start : start + BATCH_SIZE]
        # Each flag takes its participant's lock in a transaction of its own, never while this batch holds one.
        behind = _store(study, stale.filter(pk__in=batch), sites, designs)
        for participant in behind:
            # A locked participant takes no deviation; their page shows the missed visit all the same.
            with suppress(Refusal):
                flag_missed_visits(participant)
        if behind:
            _store(study, stale.filter(pk__in=batch), sites, designs, even_if_behind=True)
    return len(ids)


def _stale(study: Study, sites: list[Site]) -> QuerySet[Participant]:
    return study.participants.filter(Q(summary=None) | ~_is_current(sites))


def _is_current(sites: list[Site]) -> Q:
    by_day: dict[date, list[int]] = defaultdict(list)
    for site in sites:
        by_day[site.today()].append(site.pk)
    days = (Q(site__in=ids, summary__computed_for=day) for day, ids in by_day.items())
    return Q(summary__revision=F("revision")) & reduce(or_, days, Q(pk=0))


@transaction.atomic
def _store(
    study: Study,
    stale: QuerySet[Participant],
    sites: dict[int, Site],
    designs: dict[int, DesignVersion],
    *,
    even_if_behind: bool = False,
) -> Sequence[Participant]:
    """Store the summaries, but return without one those participants whose deviations are behind the calendar."""
    with connection.cursor() as cursor:
        # Two refreshes at once would each store the same change of position.
        cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [REFRESH_LOCK, study.pk])
    # Participants are read before their facts, so a write in between leaves the summary stale, never wrongly current.
    participants = list(
        with_page_facts(stale)
        .select_related("arm")
        .annotate(stored_digest=F("summary__rows_digest"), stored_site=F("summary__site_id"))
    )
    batch = Batch(participants)
    summaries, moves, behind, changed_rows = [], [], [], {}
    for participant in participants:
        if participant.site_id in sites and participant.design_version_id in designs:
            participant.site, participant.design_version = (
                sites[participant.site_id],
                designs[participant.design_version_id],
            )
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
    store_totals({site for one in participants for site in (one.site_id, one.stored_site) if site})
    PositionChange.objects.bulk_create(moves)
    return behind


def _summary(standing: Standing, rows: Rows) -> dict[str, Any]:
    alert, visits = site_alert(standing), standing.journey.visits
    return {
        "participant_id": standing.participant.pk,
        "revision": standing.participant.revision,
        "computed_for": standing.today,
        "study_id": standing.participant.study_id,
        "site_id": standing.participant.site_id,
        "code": standing.participant.code,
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
    missing = [[visit.name, pins[form].title] for visit in due for form in visit.forms_to_complete]
    return {
        "forms_complete": sum(slot.required for visit in due for slot in visit.forms) - len(missing),
        "forms_missing": len(missing),
        "missing": missing,
        "visits_in_window": sum(visit.days_out == 0 for visit in visits),
        "visits_out_of_window": sum(bool(visit.days_out) for visit in visits),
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
