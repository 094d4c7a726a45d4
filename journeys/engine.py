"""The journey engine: (design, facts, today) → visits and the next action.

It touches neither database nor clock. docs/journey.md states its rules.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from journeys.facts import Facts, VisitFacts
from journeys.next_action import Action, NextAction, next_action
from journeys.protocol import Event, Kind, Protocol, ScheduledForm, occurrence_key, split_key
from journeys.rules import ending_reached, rule_holds
from journeys.visit_state import Flag, Tier, VisitState, WindowState

ENDED, FINISHED = "(ended)", "(finished)"
NOTHING_YET = VisitFacts()


@dataclass(frozen=True)
class Journey:
    visits: list[VisitState]
    """The scheduled visits in protocol order, then the others."""
    anchors: dict[str, date]
    ended_on: date | None
    next: NextAction
    position: str

    @property
    def now(self) -> VisitState | None:
        return next((visit for visit in self.visits if visit.tier == Tier.NOW), None)

    def find(self, key: str | None) -> VisitState | None:
        return next((visit for visit in self.visits if visit.id == key), None)


def run_journey(protocol: Protocol, facts: Facts, today: date) -> Journey:
    ending = ending_reached(protocol, facts, today)
    ended_on = facts.ended_on or (ending[1] if ending else None)
    anchors = anchor_dates(protocol, facts)

    chain = list(_scheduled_visits(protocol, facts, today))
    for visit in chain:
        _place_window(visit, anchors, as_of=ended_on or today)
    if ended_on is None:
        _assign_tiers(chain)
    visits = [*chain, *_other_visits(protocol, facts, today, {visit.id for visit in chain})]
    for visit in visits:
        visit.flag = _flag(visit, ended=ended_on is not None)
        visit.collectable = ended_on is None and _is_collectable(visit)

    now = next((visit for visit in chain if visit.tier == Tier.NOW), None)
    if ended_on:
        return Journey(visits, anchors, ended_on, NextAction(Action.ENDED), ENDED)
    if facts.position and not _knows_position(protocol, facts.position):
        return Journey(visits, anchors, None, NextAction(Action.REVIEW_STATUS), facts.position)
    position = "/".join([now.id, *now.forms_to_complete[:1]]) if now else FINISHED
    return Journey(visits, anchors, None, next_action(visits, now, today), position)


def anchor_dates(protocol: Protocol, facts: Facts) -> dict[str, date]:
    dates = {}
    for name, anchor in protocol.anchors.items():
        if anchor.answer:
            answer = str(facts.answers.get(anchor.answer))[:10]
            # A blank or partial date anchors nothing.
            with suppress(ValueError):
                dates[name] = date(*map(int, (answer[:4], answer[5:7], answer[8:])))
        elif day := (
            facts.visits.get(anchor.visit, NOTHING_YET).date if anchor.visit else facts.anchors.get(name)
        ):
            dates[name] = day
    return dates


def _scheduled_visits(protocol: Protocol, facts: Facts, today: date) -> Iterator[VisitState]:
    last_recorded = dict(sorted(map(split_key, facts.visits)))
    for event in protocol.of_kind(Kind.SCHEDULED):
        if event.activation and not rule_holds(event.activation, facts, today):
            continue
        recorded = last_recorded.get(event.id, 0)
        if not event.required and not recorded:
            continue
        occurrences = (event.repeat.times or max(recorded, 1)) if event.repeat else 1
        forms = _active_forms(event, facts, today)
        for number in range(1, occurrences + 1):
            key = occurrence_key(event.id, number)
            name = f"{event.name} {number}" if event.repeat else event.name
            yield VisitState(key, name, event, forms, facts.visits.get(key, NOTHING_YET))


def _other_visits(protocol: Protocol, facts: Facts, today: date, scheduled: set[str]) -> Iterator[VisitState]:
    """Unscheduled visits, and those that hold data or queries though the schedule now leaves them out."""
    for key, known in facts.visits.items():
        if key in scheduled or not (known.date or known.open_queries or known.answered_queries):
            continue
        event_id, number = split_key(key)
        event = protocol.events.get(event_id) or Event(event_id, known.name or key)
        if event.kind == Kind.SCHEDULED:
            name, forms = (
                known.name or event.name,
                tuple(ScheduledForm(slot.form, False) for slot in event.forms),
            )
        else:
            name, forms = (
                event.name if number == 1 else f"{event.name} {number}",
                _active_forms(event, facts, today),
            )
        yield VisitState(key, name, event, forms, known, on_schedule=False)


def _active_forms(event: Event, facts: Facts, today: date) -> tuple[ScheduledForm, ...]:
    return tuple(
        slot for slot in event.forms if not slot.activation or rule_holds(slot.activation, facts, today)
    )


def _place_window(visit: VisitState, anchors: dict[str, date], *, as_of: date) -> None:
    window, repeat = visit.event.window, visit.event.repeat
    earlier_occurrences = split_key(visit.id)[1] - 1
    every_days = repeat.every_days if repeat else None
    if window is None or (earlier_occurrences and not every_days):
        return
    if window.anchor not in anchors:
        visit.window = WindowState.UNANCHORED
        return
    start = anchors[window.anchor] + timedelta(earlier_occurrences * (every_days or 0))
    visit.opens, visit.closes = start + timedelta(window.min_days), start + timedelta(window.max_days)
    if as_of < visit.opens:
        visit.window = WindowState.UPCOMING
    else:
        visit.window = WindowState.OPEN if as_of <= visit.closes else WindowState.CLOSED


def _assign_tiers(chain: list[VisitState]) -> None:
    # Whether a visit is passed depends only on later visits, so walk backwards.
    waiting: list[VisitState] = []
    following: VisitState | None = None
    later_has_opened = later_has_moved_on = False
    for visit in reversed(chain):
        passed = _is_passed(visit, following, later_has_opened, later_has_moved_on)
        if not passed:
            visit.tier = Tier.SOON
            waiting.insert(0, visit)
        following = visit
        later_has_opened |= visit.has_opened
        later_has_moved_on |= visit.begun or (passed and not visit.facts.not_done)
    if not waiting:
        return
    now = waiting[0]
    if not now.begun and now.window in (WindowState.UPCOMING, WindowState.UNANCHORED):
        now = next(
            (visit for visit in waiting if not visit.complete and (visit.begun or visit.has_opened)), now
        )
    now.tier = Tier.NOW


def _is_passed(
    visit: VisitState, following: VisitState | None, later_has_opened: bool, later_has_moved_on: bool
) -> bool:
    if visit.facts.signature == "signed" or visit.facts.not_done:
        return True
    if visit.complete:
        is_settled = not visit.event.signature and not visit.unclosed_queries
        next_is_due = following is not None and (following.window == WindowState.NONE or following.has_opened)
        return is_settled or next_is_due or later_has_moved_on
    if visit.window == WindowState.CLOSED:
        return visit.event.hard or later_has_opened or later_has_moved_on
    return visit.window == WindowState.NONE and later_has_moved_on


def _flag(visit: VisitState, *, ended: bool) -> Flag | None:
    closed = visit.window == WindowState.CLOSED
    if visit.facts.not_done or (visit.event.hard and closed and not visit.begun):
        return Flag.MISSED
    if ended and not visit.begun and not closed:
        return Flag.NOT_EXPECTED
    if visit.complete:
        return None
    if visit.tier == Tier.PAST:
        return Flag.DATA_OUTSTANDING
    return Flag.OVERDUE if closed else None


def _is_collectable(visit: VisitState) -> bool:
    if visit.facts.not_done:
        return False
    is_shut = visit.event.hard and visit.window not in (WindowState.OPEN, WindowState.NONE)
    return visit.begun or not is_shut or (visit.facts.reopened and visit.window == WindowState.CLOSED)


def _knows_position(protocol: Protocol, position: str) -> bool:
    if position in (ENDED, FINISHED):
        return True
    key, _, form = position.partition("/")
    event = protocol.events.get(split_key(key)[0])
    return event is not None and (not form or any(slot.form == form for slot in event.forms))
