"""Zone 4 of the participant view."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from epro.periods import period_of
from epro.records import Record, record_from
from epro.schedule import SECTION
from epro.staff.wording import percent, threshold_text
from journeys.page import Button, Page, Tool, Zone
from journeys.visit_state import Tier
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route


def present(page: Page) -> dict[str, Any]:
    if not _has_sessions(page):
        return {"remark": "This study has no diaries or assessments."}
    period = period_of(page.standing, page.visit)
    if period is None:
        return {"remark": "Nothing yet for this visit." if page.visit.tier == Tier.SOON else "No entries."}
    record = record_from(page.standing)
    entries = period.entries(record)
    warning = _warning(record) if page.visit.tier == Tier.NOW else None
    if not entries:
        return {"remark": f"No entries {period.phrase}.", "warning": warning}
    latest = date.fromisoformat(max(mark.finished_on or "" for mark in entries))
    reviews = [record.reviews.get(mark.id) for mark in entries]
    unreviewed = reviews.count(None)
    return {
        "summary": f"{wording.count(len(entries), 'entry', 'entries')} {period.phrase}, "
        f"latest {wording.day(latest, today=page.standing.today)}",
        "review": Badge("Reviewed", "good")
        if not unreviewed
        else Badge(f"{unreviewed} not reviewed")
        if any(reviews)
        else "",
        "url": f"{route('epro:entries', page.participant.pk)}?{urlencode({'visit': page.visit.id})}",
        "warning": warning,
    }


def _has_sessions(page: Page) -> bool:
    return bool(page.participant.design_version.document.get(SECTION, {}).get("sessions"))


def _warning(record: Record) -> dict[str, str] | None:
    if not record.needs_attention:
        return None
    figures = record.figures
    return {
        "text": f"Falling behind: {figures.noncompliant} of {wording.count(figures.counted, 'task')} not done "
        f"({percent(figures.noncompliance)}; the limit is {threshold_text(record.schedule.threshold)}).",
        "url": route("epro:timeline", record.participant.pk),
    }


def tools(page: Page) -> list[Tool]:
    def link(label: str, name: str) -> Button:
        return Button(label, route(name, page.participant.pk), opens="page")

    portal = Tool("Tools", "smartphone", link("Participant portal", "epro:access"))
    return (
        [portal, Tool("Reports", "calendar-check", link("Adherence", "epro:timeline"))]
        if _has_sessions(page)
        else [portal]
    )


ZONES = [Zone("epro", 4, "epro/zone.html", present)]
