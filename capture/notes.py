"""What stands beside a field: the history of its value, and its queries."""

from collections import defaultdict
from dataclasses import dataclass, field

from audit.lines import Change
from audit.models import Entry
from capture.identifying import marked_definition
from capture.models import FormResponse
from capture.trail import DATA, value_change
from forms_library.fields import MISSING_SUFFIX, root_of
from forms_library.rows import ROW_ORDER
from journeys.page import Page
from participants.permissions import VIEW_IDENTIFYING
from queries.participant_page import cards_of
from queries.presenters import ThreadCard


@dataclass
class Notes:
    history: list[tuple[Entry, Change]] = field(default_factory=list)
    """Newest first."""
    threads: list[ThreadCard] = field(default_factory=list)

    @property
    def is_corrected(self) -> bool:
        return any(entry.reason for entry, _ in self.history)


def notes_on(page: Page, response: FormResponse, *, with_history: bool = True) -> dict[str, Notes]:
    """By the value's path; `""` is the form as a whole. A reason for a gap belongs to the value it stands for."""
    notes: dict[str, Notes] = defaultdict(Notes)
    for card in cards_of(page):
        if card.query.form == response.key:
            notes[card.query.path.removesuffix(MISSING_SUFFIX)].threads.append(card)
    if with_history and response.pk:
        sees_identifying = page.holds(VIEW_IDENTIFYING)
        form = root_of(response.form_version.definition if sees_identifying else marked_definition(response))
        entries = Entry.objects.filter(subject=FormResponse._meta.db_table, row_id=str(response.pk))
        for entry in entries.order_by("-id"):
            for name, pair in entry.changes.items():
                if name.startswith(DATA) and not name.endswith(f"/{ROW_ORDER}"):
                    path = name.removeprefix(DATA)
                    change = value_change(form, response.data, path, pair, sees_identifying=sees_identifying)
                    notes[path.removesuffix(MISSING_SUFFIX)].history.append((entry, change))
    return dict(notes)
