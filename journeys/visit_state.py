"""One visit as the engine sees it. Pure."""

from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum

from journeys.facts import VisitFacts
from journeys.protocol import Event, ScheduledForm


class WindowState(StrEnum):
    NONE = "none"
    UNANCHORED = "unanchored"
    UPCOMING = "upcoming"
    OPEN = "open"
    CLOSED = "closed"


class Tier(StrEnum):
    NOW = "now"
    SOON = "soon"
    PAST = "past"


class Flag(StrEnum):
    MISSED = "missed"
    NOT_EXPECTED = "not_expected"
    DATA_OUTSTANDING = "data_outstanding"
    OVERDUE = "overdue"


@dataclass
class VisitState:
    id: str
    name: str
    event: Event
    forms: tuple[ScheduledForm, ...]
    """Those of the event's forms that are active for this participant."""
    facts: VisitFacts
    on_schedule: bool = True
    """False for unscheduled visits, and for data under a visit that no longer applies."""
    window: WindowState = WindowState.NONE
    opens: date | None = None
    closes: date | None = None
    tier: Tier = Tier.PAST
    flag: Flag | None = None
    collectable: bool = True
    begun: bool = field(init=False)
    forms_to_complete: list[str] = field(init=False)
    complete: bool = field(init=False)

    def __post_init__(self) -> None:
        completed = self.facts.completed
        self.begun = self.facts.date is not None
        self.forms_to_complete = [
            slot.form for slot in self.forms if slot.required and slot.form not in completed
        ]
        self.complete = self.begun and not self.forms_to_complete

    @property
    def unclosed_queries(self) -> int:
        return self.facts.open_queries + self.facts.answered_queries

    @property
    def has_opened(self) -> bool:
        return self.window in (WindowState.OPEN, WindowState.CLOSED)

    @property
    def days_out(self) -> int | None:
        return self.days_outside(self.facts.date) if self.facts.date else None

    def days_outside(self, day: date) -> int | None:
        """Negative when early, positive when late, 0 inside; None without a dated window."""
        if self.opens is None or self.closes is None:
            return None
        if day < self.opens:
            return (day - self.opens).days
        return (day - self.closes).days if day > self.closes else 0
