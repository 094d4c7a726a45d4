"""Zone 2, the summary, and what the schedule adds to the open items and the menu."""

from collections.abc import Iterator
from typing import Any

from journeys import policy, presenters
from journeys.deviations import Departure, departures, describe, distance, recorded_departures
from journeys.models import Deviation
from journeys.next_action import Action
from journeys.page import Button, OpenItem, Page, Tool, Zone
from journeys.permissions import RECORD_VISITS, REOPEN_VISIT
from journeys.standing import live_deviations_of
from journeys.visit_state import WindowState
from participants.blinding import may_see_arm
from participants.permissions import ENROL
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.refusals import why_not
from vcflow.common.routes import route


def present_summary(page: Page) -> dict[str, Any]:
    visit, standing = page.visit, page.standing
    deviations = [
        found for found in standing.rows(live_deviations_of) if page.row and found.visit_id == page.row_id
    ]
    stands_in_for = page.row and page.row.stands_in_for_id
    replaced = next((found for found in standing.rows(live_deviations_of) if found.pk == stands_in_for), None)
    replaced_visit = replaced and standing.visit_with_id(replaced.visit_id)
    return {
        "status": presenters.STATUSES[presenters.status_of(visit)][0],
        "window": policy.window_text(visit),
        "window_status": presenters.window_status(visit),
        "progress": presenters.progress(visit),
        "sentence": presenters.sentence(visit, standing),
        "deviations": [
            (describe(found), found) for found in deviations if found.reason_code or found.comment
        ],
        "stands_in_for": replaced_visit and replaced_visit.name,
        "buttons": list(_summary_buttons(page)),
    }


def _summary_buttons(page: Page) -> Iterator[Button]:
    visit, standing = page.visit, page.standing
    if page.offers(REOPEN_VISIT) and not why_not(policy.ensure_can_reopen, visit):
        yield Button("Reopen visit", page.visit_url("journeys:reopen"))
    if not page.offers(RECORD_VISITS):
        return
    if standing.journey.next.action == Action.REVIEW_STATUS:
        yield Button("Confirm status", route("journeys:accept_position", page.participant.pk))
    if visit.window == WindowState.UNANCHORED and visit.event.window:
        anchor = standing.protocol.anchors[visit.event.window.anchor]
        if anchor.is_entered:
            label = f"Record {presenters.anchor_label(visit, standing)}"
            yield Button(label, route("journeys:anchor", page.participant.pk, anchor.name))
    if visit.begun:
        yield Button("Correct date", page.visit_url("capture:visit_date"))
    elif visit.facts.completed:
        yield Button("Record the visit date", page.visit_url("capture:visit_date"))
    elif not why_not(policy.ensure_can_mark_not_done, visit):
        yield Button("Mark as not done", page.visit_url("journeys:not_done"))


def open_items(page: Page) -> Iterator[OpenItem]:
    """Deviations that wait for a reason. They come from the facts, so they show even before the sweep has run."""
    recorded = recorded_departures(page.standing)
    for departure in departures(page.standing):
        if departure.visit == page.visit.id and not (
            departure in recorded and recorded[departure].reason_code
        ):
            yield _reason_item(page, departure)


def _reason_item(page: Page, departure: Departure) -> OpenItem:
    if departure.kind == Deviation.Kind.OUT_OF_WINDOW and departure.occurred_on and departure.days_out:
        title = f"Say why data was collected {distance(departure.days_out)}"
        detail = f"A corrected date has put {wording.day(departure.occurred_on)} outside the window."
        url = page.visit_url("journeys:reason", on=departure.occurred_on.isoformat())
    else:
        title = f"Say why {page.visit.name} was missed"
        detail = f"Its window was {policy.window_text(page.visit)}."
        url = page.visit_url("journeys:reason")
    button = Button("Record reason", url) if page.offers(RECORD_VISITS) else None
    return OpenItem(20, Badge("Reason needed", "warn"), title, detail, button)


def tools(page: Page) -> Iterator[Tool]:
    participant, standing = page.participant, page.standing
    if page.offers(RECORD_VISITS):
        for anchor in standing.protocol.anchors.values():
            # A date that the selected visit waits for has its button in the summary.
            is_awaited = page.visit.window == WindowState.UNANCHORED and page.visit.event.window
            if anchor.is_entered and not (is_awaited and is_awaited.anchor == anchor.name):
                verb = "Correct" if anchor.name in participant.anchors else "Record"
                url = route("journeys:anchor", participant.pk, anchor.name)
                yield Tool("Tools", "calendar-cog", Button(f"{verb} {presenters.date_name(anchor)}", url))
    if not page.offers(ENROL):
        return
    if _arm_is_set_by_hand(page):
        label = "Correct the arm" if participant.arm_id else "Assign an arm"
        yield Tool("Tools", "git-fork", Button(label, route("journeys:arm", participant.pk)))
    if not participant.ended_on:
        yield Tool(
            "Tools",
            "user-minus",
            Button("Withdraw or discontinue", route("journeys:end", participant.pk)),
        )
    elif not participant.ended_by_rule:
        yield Tool(
            "Tools",
            "undo-2",
            Button("Take back the ending", route("journeys:resume", participant.pk)),
        )


def _arm_is_set_by_hand(page: Page) -> bool:
    design = page.participant.design_version
    is_randomised = "randomisation" in design.document
    return (
        getattr(page.participant, "study_has_arms", False)
        and not is_randomised
        and may_see_arm(page.user, design)
    )


ZONES = [Zone("summary", 2, "journeys/summary.html", present_summary)]
