"""One visit as the engine sees it. Pure."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property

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

    @property
    def begun(self) -> bool:
        return self.facts.date is not None

    @cached_property
    def forms_to_complete(self) -> list[str]:
        return [slot.form for slot in self.forms if slot.required and slot.form not in self.facts.completed]

    @cached_property
    def complete(self) -> bool:
        return self.begun and not self.forms_to_complete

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
        return min((day - self.opens).days, 0) + max((day - self.closes).days, 0)
