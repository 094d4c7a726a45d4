from dataclasses import asdict, dataclass

from safety.clocks import Clock
from safety.events import Details
from safety.models import AdverseEvent, Criterion
from safety.selectors import clocks
from vcflow.common import clock, wording
from vcflow.common.components import Badge, Tone

TONES: dict[str, Tone] = {
    "running": "info",
    "due soon": "warn",
    "overdue": "bad",
    "met": "good",
    "met late": "warn",
}
DETAIL_LABELS = {
    "term": "Term",
    "started": "Started",
    "ended": "Ended",
    "severity": "Severity",
    "outcome": "Outcome",
    "causality": "Causality",
    "action_taken": "Action taken",
    "criteria": "Serious",
    "site_knew_at": "Site knew it was serious",
    "narrative": "Narrative",
}


@dataclass(frozen=True)
class ClockRow:
    clock: Clock
    badge: Badge


@dataclass(frozen=True)
class EventRow:
    event: AdverseEvent
    dates: str
    next_clock: ClockRow | None


def clock_rows(event: AdverseEvent) -> list[ClockRow]:
    stages = [(one, one.stage(clock.now())) for one in clocks(event)]
    return [ClockRow(one, Badge(stage.capitalize(), TONES[stage])) for one, stage in stages]


def event_row(event: AdverseEvent) -> EventRow:
    running = [row for row in clock_rows(event) if not row.clock.met_at]
    dates = " – ".join(wording.partial_day(text) for text in (event.started, event.ended) if text)
    return EventRow(event, dates, min(running, key=lambda row: row.clock.due_at, default=None))


def event_facts(event: AdverseEvent) -> dict[str, str]:
    zone = event.participant.site.timezone
    facts = {
        "Started": wording.partial_day(event.started),
        "Ended": wording.partial_day(event.ended) if event.ended else "No end date",
        "Severity": event.get_severity_display(),
        "Serious": "; ".join(Criterion(value).label for value in event.criteria) or "No",
        "Causality": event.get_causality_display() or "Not assessed yet",
        "Expectedness": event.get_expectedness_display() or "Not assessed yet",
        "Action taken": event.get_action_taken_display() or "Not stated",
        "Outcome": event.get_outcome_display(),
    }
    if event.site_knew_at and event.sponsor_knew_on:
        facts["Site knew it was serious"] = wording.instant(event.site_knew_at, zone)
        facts["Sponsor first knew"] = wording.day(event.sponsor_knew_on)
    return facts


def saved_otherwise(event: AdverseEvent, details: Details) -> dict[str, str]:
    """What the event says, wherever that is not what was typed."""
    typed = {**asdict(details), "criteria": sorted(details.criteria)}
    facts = {**event_facts(event), "Term": event.term, "Narrative": event.narrative}
    return {
        label: facts.get(label) or "Not stated"
        for name, label in DETAIL_LABELS.items()
        if getattr(event, name) != typed[name]
    }
