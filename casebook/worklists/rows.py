"""A participant's rows in the worklists. They are stored with the summary, so that no list runs the engine."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from hashlib import blake2b
from typing import NamedTuple

from capture.selectors import form_progress_of
from forms_library.study_forms import study_forms_of
from journeys.presenters import status_of
from journeys.protocol import split_key
from journeys.standing import Standing
from journeys.visit_state import VisitState
from queries.models import WITH_THE_SITE
from queries.selectors import threads_of
from review.verification.selectors import unmarked_of

LATE_STAGES = {"overdue": "overdue", "data_outstanding": "overdue", "missed": "missed"}
# What is most pressing stands first in a day of the calendar.
MARKS = ("missed", "closed, overdue", "closes", "opens", "held")
MARKS_UNLESS_HELD = {"due": "closes", "upcoming": "closes", "missed": "missed"}


# Plain tuples, since a sweep makes tens of thousands of them.
class Shared(NamedTuple):
    participant_id: int
    study_id: int
    site_id: int
    code: str
    folded_code: str
    key: str
    name: str
    status: str
    opens: date | None
    closes: date | None
    held_on: date | None


class VisitRow(NamedTuple):
    stage: str
    day: date | None
    mark: int | None
    days_out: int
    is_hard: bool
    is_unscheduled: bool
    to_verify: int


class FormRow(NamedTuple):
    group: str
    is_ahead: bool
    is_reopened: bool
    form: str
    title: str
    role: str
    visit_id: int | None
    queries: int


class Rows(NamedTuple):
    visits: list[tuple[Shared, VisitRow]]
    forms: list[tuple[Shared, FormRow]]

    def digest(self) -> str:
        plain = [shared + row for shared, row in (*self.visits, *self.forms)]
        return blake2b(repr(plain).encode(), digest_size=16).hexdigest()

    def counts(self) -> dict[str, int]:
        """As the summary's columns."""
        visits = [row for _, row in self.visits]
        stages, groups = [row.stage for row in visits], [row.group for _, row in self.forms]
        return {
            **{f"visits_{stage}": stages.count(stage) for stage in ("week", "later", "overdue", "missed")},
            "visits_outside": sum(row.days_out != 0 for row in visits),
            "visits_unscheduled": sum(row.is_unscheduled for row in visits),
            "visits_to_verify": sum(row.to_verify > 0 for row in visits),
            **{f"forms_{group}": groups.count(group) for group in ("start", "progress", "reopened")},
        }


def rows_of(standing: Standing) -> Rows:
    participant, rows = standing.participant, Rows([], [])
    whose = (
        participant.pk,
        participant.study_id,
        participant.site_id,
        participant.code,
        participant.code.casefold(),
    )
    sunday = standing.today + timedelta(6 - standing.today.weekday())
    progress = {forms.visit_id: forms for forms in standing.rows(form_progress_of)}
    to_verify = {found.visit: found.forms for found in standing.rows(unmarked_of)}
    asked: dict[int, Counter[str]] = {}
    for thread in standing.rows(threads_of):
        if thread.query.status in WITH_THE_SITE:
            asked.setdefault(thread.query.visit_id, Counter())[thread.query.form] += 1
    for visit in standing.journey.visits:
        stored, status, held_on = standing.visit_rows.get(visit.id), status_of(visit), visit.facts.date
        if not (stored or visit.opens or status not in ("upcoming", "not_expected")):
            continue
        pk = stored.pk if stored else 0
        shared = Shared(*whose, visit.id, visit.name, status, visit.opens, visit.closes, held_on)
        days_out = visit.days_out or 0
        if stored and held_on and stored.other_collection_dates:
            days_out = max(
                days_out, *(visit.days_outside(day) or 0 for day in stored.other_collection_dates), key=abs
            )
        row = VisitRow(
            _stage(status, visit.opens, sunday),
            held_on or visit.closes,
            _mark(status, held_on),
            days_out,
            visit.event.hard,
            visit.begun and not visit.on_schedule,
            to_verify.get(pk, 0),
        )
        rows.visits.append((shared, row))
        forms = progress.get(pk)
        drafts, settled = (forms.draft_keys, forms.settled_keys) if forms else ((), ())
        if drafts or pk in asked or visit.forms_to_complete:
            waiting = _waiting(standing, visit, drafts, settled, asked.get(pk, Counter()))
            rows.forms.extend((shared, form) for form in waiting)
    return rows


def _stage(status: str, opens: date | None, sunday: date) -> str:
    if status == "due" or (status == "upcoming" and opens):
        return "later" if opens and opens > sunday else "week"
    return LATE_STAGES.get(status, "")


def _mark(status: str, held_on: date | None) -> int | None:
    if status == "not_expected":
        return None
    return MARKS.index("held" if held_on else MARKS_UNLESS_HELD.get(status, "closed, overdue"))


def _waiting(
    standing: Standing, visit: VisitState, drafts: Sequence[str], settled: Sequence[str], asked: Counter[str]
) -> Iterator[FormRow]:
    pins = study_forms_of(standing.participant.design_version)
    places = {slot.form: place for place, slot in enumerate(visit.forms)}

    def row(group: str, key: str, *, is_started: bool) -> FormRow:
        pin = pins.get(split_key(key)[0])
        title, role = (pin.title, pin.options.get("completedBy", "site")) if pin else (key, "site")
        visit_id, queries = (standing.visit_rows[visit.id].pk, asked[key]) if is_started else (None, 0)
        return FormRow(group, not visit.begun, visit.facts.reopened, key, title, role, visit_id, queries)

    def in_order(keys: Iterable[str]) -> list[str]:
        return sorted(keys, key=lambda key: (places.get(split_key(key)[0], len(places)), split_key(key)))

    yield from (row("progress", key, is_started=True) for key in in_order(drafts))
    yield from (row("reopened", key, is_started=True) for key in in_order(asked.keys() & set(settled)))
    if visit.collectable and status_of(visit) != "upcoming":
        drafted = {split_key(key)[0] for key in drafts}
        for form in visit.forms_to_complete:
            if form not in drafted:
                yield row("reopened" if visit.facts.reopened else "start", form, is_started=False)
