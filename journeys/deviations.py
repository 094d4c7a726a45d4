"""Keeping a participant's deviations in step with their dates."""

from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date

from accounts.actors import system_actor
from journeys.models import Deviation
from journeys.protocol import OTHER_REASON, Protocol
from journeys.standing import Standing, live_deviations_of
from journeys.visit_state import Flag
from participants.writing import writing
from vcflow.common import clock, wording
from vcflow.common.refusals import Refusal, clean_text

# The kinds that follow from the schedule. Other apps look after the rest.
SCHEDULE_KINDS = (Deviation.Kind.OUT_OF_WINDOW, Deviation.Kind.MISSED, Deviation.Kind.NOT_DONE)


@dataclass(frozen=True)
class Explanation:
    """Why a deviation happened: one of the design's coded reasons, and a comment."""

    code: str
    comment: str = ""


@dataclass(frozen=True)
class Departure:
    """A deviation that the facts call for."""

    visit: str
    kind: str
    occurred_on: date | None
    days_out: int | None
    opens: date | None
    closes: date | None


def departures(standing: Standing) -> list[Departure]:
    found = []
    for visit in standing.journey.visits:
        if visit.flag == Flag.MISSED:
            kind = Deviation.Kind.NOT_DONE if visit.facts.not_done else Deviation.Kind.MISSED
            found.append(Departure(visit.id, kind, None, None, visit.opens, visit.closes))
        elif visit.facts.date:
            found += [
                Departure(visit.id, Deviation.Kind.OUT_OF_WINDOW, day, days_out, visit.opens, visit.closes)
                for day in sorted({visit.facts.date, *standing.visit_rows[visit.id].other_collection_dates})
                if (days_out := visit.days_outside(day))
            ]
    return found


def recorded_departures(standing: Standing) -> dict[Departure, Deviation]:
    keys = {row.pk: key for key, row in standing.visit_rows.items()}
    return {
        Departure(keys[d.visit_id], d.kind, d.occurred_on, d.days_out, d.window_opens, d.window_closes): d
        for d in standing.rows(live_deviations_of)
        if d.kind in SCHEDULE_KINDS and d.visit_id
    }


def is_in_step(standing: Standing) -> bool:
    return set(departures(standing)) == set(recorded_departures(standing))


def reconcile(standing: Standing) -> tuple[list[Deviation], list[Deviation]]:
    """Raise and supersede deviations to match the facts, and return both lists. A step of another write.

    The standing must be fresh, and is stale afterwards.
    """
    wanted, recorded = departures(standing), recorded_departures(standing)
    _follow_moved_windows(wanted, recorded)
    superseded = {departure: row for departure, row in recorded.items() if departure not in wanted}
    for deviation in superseded.values():
        deviation.superseded_at = clock.now()
        deviation.save(update_fields=["superseded_at"])
    raised = [_raise(standing, departure, superseded) for departure in wanted if departure not in recorded]
    return raised, list(superseded.values())


def _follow_moved_windows(wanted: list[Departure], recorded: dict[Departure, Deviation]) -> None:
    """A visit that is still missed is the same deviation, and keeps its ruling and its stand-in."""
    undated = {(new.visit, new.kind): new for new in wanted if new.occurred_on is None}
    for old in list(recorded):
        if (new := undated.get((old.visit, old.kind), old)) != old:
            deviation = recorded[new] = recorded.pop(old)
            deviation.window_opens, deviation.window_closes = new.opens, new.closes
            deviation.save(update_fields=["window_opens", "window_closes"])


def explain(deviation: Deviation, explanation: Explanation, protocol: Protocol) -> None:
    """Give a deviation its reason. A step of another write."""
    if explanation.code not in protocol.reasons:
        raise Refusal("Choose one of the study's reasons.", field="reason_code")
    missing = "Say what the other reason was." if explanation.code == OTHER_REASON else None
    deviation.comment = clean_text(explanation.comment, field="comment", missing=missing)
    deviation.reason_code, deviation.reason = explanation.code, protocol.reasons[explanation.code]
    deviation.save(update_fields=["reason_code", "reason", "comment"])


def describe(deviation: Deviation) -> str:
    if deviation.days_out and deviation.occurred_on:
        return f"Collected on {wording.day(deviation.occurred_on)}, {distance(deviation.days_out)}"
    return deviation.get_kind_display()


def distance(days_out: int) -> str:
    return f"{wording.count(abs(days_out), 'day')} {'late' if days_out > 0 else 'early'}"


def _raise(standing: Standing, departure: Departure, superseded: dict[Departure, Deviation]) -> Deviation:
    visit = standing.visit(departure.visit)

    # When only the window moved, the reason given before still stands, unless early has become late.
    def essence(of: Departure) -> tuple[object, ...]:
        return of.visit, of.kind, of.occurred_on, (of.days_out or 0) > 0

    earlier = next((row for old, row in superseded.items() if essence(old) == essence(departure)), None)
    kept = {name: getattr(earlier, name) for name in ("reason_code", "reason", "comment")} if earlier else {}
    days_out = departure.days_out
    # The calendar causes a missed visit, not whoever happens to be writing.
    is_missed = departure.kind == Deviation.Kind.MISSED
    with writing(standing.participant, actor=system_actor()) if is_missed else nullcontext():
        return Deviation.objects.create(
            participant=standing.participant,
            visit=standing.row_for(visit),
            kind=departure.kind,
            severity=visit.event.severity.of(days_out) if days_out else Deviation.Severity.MAJOR,
            occurred_on=departure.occurred_on,
            days_out=days_out,
            window_opens=departure.opens,
            window_closes=departure.closes,
            **kept,
        )
