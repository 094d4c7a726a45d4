"""What a domain needs to contribute to the participant view, which `casebook` only arranges.

An app's `participant_page.py` may define any of:

- `ZONES`: a list of `Zone`.
- `open_items(page)`: `OpenItem`s of the selected visit, for zone 3.
- `alerts(standing)`: `Alert`s that compete with the engine's next action, in the banner and the casebook.
- `personal_alerts(standing, user)`: the same for the banner alone, where finding them costs a query.
- `header_badges(page)`: `Badge`s for the header.
- `list_badges(standing)`: `Badge`s for the participant's row in the casebook.
- `tools(page)`: `Tool`s for the header's menu.

Each reads the database through `standing.rows(selector)`, which runs a selector once for the whole page.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal
from urllib.parse import urlencode

from accounts.models import User
from journeys.models import Visit
from journeys.standing import Standing
from journeys.visit_state import VisitState
from participants.models import Participant
from studies.access import access_of
from studies.roles import Permission
from vcflow.common.components import Badge, Tone
from vcflow.common.routes import route


@dataclass(frozen=True)
class Page:
    """One user's view of one participant, with one visit selected."""

    standing: Standing
    visit: VisitState
    user: User
    closing_out: bool = False
    highlighted_zone: str = ""
    highlighted_form: str = ""
    lock_level: str = ""
    """`frozen` or `locked`, if that covers the whole of the selected visit."""
    form_locks: Mapping[str, str] = field(default_factory=dict)
    """The same for its forms that are held singly."""

    @property
    def participant(self) -> Participant:
        return self.standing.participant

    @property
    def row(self) -> Visit | None:
        return self.standing.visit_rows.get(self.visit.id)

    @property
    def row_id(self) -> int | None:
        return self.row.pk if self.row else None

    @property
    def is_read_only(self) -> bool:
        return self.standing.journey.ended_on is not None and not self.closing_out

    def holds(self, permission: Permission) -> bool:
        return access_of(self.user).allows(permission, self.participant.site)

    def offers(self, permission: Permission) -> bool:
        """Whether to show a button that writes."""
        is_held_back = self.lock_level == "locked" or (
            self.lock_level == "frozen" and not permission.reviewing
        )
        return self.holds(permission) and not self.is_read_only and not is_held_back

    def visit_url(self, name: str, *args: object, **query: object) -> str:
        """A route that takes the participant's id and the visit's key first."""
        url = route(name, self.participant.pk, self.visit.id, *args)
        return f"{url}?{urlencode(query)}" if query else url


@dataclass(frozen=True)
class Zone:
    name: str
    number: int
    template: str
    present: Callable[[Page], dict[str, Any]]


@dataclass(frozen=True)
class Button:
    label: str
    url: str
    opens: Literal["dialog", "page"] = "dialog"


@dataclass(frozen=True)
class OpenItem:
    rank: int
    """Lower stands first: 10 an open query, 20 a missing reason, 30 a signature blocker, 40 an answered query."""
    badge: Badge
    title: str
    detail: str = ""
    button: Button | None = None
    template: str = "journeys/open_item.html"
    context: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Alert:
    """Something to do, as the banner says it."""

    action: str
    rank: int
    """Lower outranks higher. An ended journey is 10, and the engine's other actions run from 20 to 120."""
    headline: str
    why: str
    zone: str = ""
    visit: str = ""
    form: str = ""
    tone: Tone = "accent"
    due: date | None = None
    only_for: Permission | None = None
    """Shown only to those who hold this permission, and then left out of the casebook's ranking."""


@dataclass(frozen=True)
class Tool:
    section: Literal["Tools", "Reports"]
    icon: str
    button: Button


def participant_url(participant: Participant, visit: str = "", *, closing_out: bool = False) -> str:
    query = {**({"visit": visit} if visit else {}), **({"closeout": 1} if closing_out else {})}
    return participant.get_absolute_url() + (f"?{urlencode(query)}" if query else "")
