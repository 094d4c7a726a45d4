"""A due safety report leads the banner and stands first among the open items, whichever visit is selected."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from journeys.page import Alert, Button, OpenItem, Page, Tool
from journeys.standing import Standing
from safety.models import AdverseEvent
from safety.permissions import ASSESS_SAFETY, LOG_DEVIATIONS
from safety.presenters import ClockRow, clock_rows
from safety.selectors import serious_events_of
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route


def _due(standing: Standing) -> list[tuple[AdverseEvent, ClockRow, str]]:
    due = []
    for event in standing.rows(serious_events_of):
        event.participant = standing.participant
        for row in clock_rows(event):
            if not row.clock.met_at:
                due.append(
                    (event, row, wording.instant(row.clock.due_at, standing.participant.site.timezone))
                )
    return sorted(due, key=lambda found: found[1].clock.due_at)


def alerts(standing: Standing) -> Iterator[Alert]:
    if any(event.outcome == AdverseEvent.Outcome.FATAL for event in standing.rows(serious_events_of)):
        why = "A fatal adverse event is recorded. Discontinue the participant, under Tools and reports."
        yield Alert("end_journey", 11, "End this participant's journey", why, tone="warn")
    for event, row, deadline in _due(standing):
        for_site = row.clock.is_the_sites
        yield Alert(
            "safety_report",
            rank=0,
            headline="Report a serious adverse event to the sponsor"
            if for_site
            else f"Submit the {row.clock.title.lower()}",
            why=f"{event.term}. The deadline is {deadline}.",
            zone="items",
            tone="bad",
            due=row.clock.due_at.astimezone(ZoneInfo(standing.participant.site.timezone)).date(),
            only_for=None if for_site else ASSESS_SAFETY,
        )


def open_items(page: Page) -> Iterator[OpenItem]:
    for event, row, deadline in _due(page.standing):
        if row.clock.is_the_sites or page.holds(ASSESS_SAFETY):
            badge = row.badge if row.badge.tone == "bad" else Badge("Serious event", "bad")
            button = Button("Open event", event.get_absolute_url(), "page")
            yield OpenItem(0, badge, event.term, f"{row.clock.title} by {deadline}.", button)


def tools(page: Page) -> Iterator[Tool]:
    pk = page.participant.pk
    yield Tool("Tools", "heart-pulse", Button("Adverse events", route("safety:log", pk), "page"))
    if page.offers(LOG_DEVIATIONS):
        yield Tool("Tools", "flag", Button("Log a deviation", page.visit_url("safety:log_deviation")))
