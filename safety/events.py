"""Writes to the adverse event log."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from zoneinfo import ZoneInfo

from django.core.exceptions import ValidationError

from accounts.models import User
from audit.attribution import despite_locks
from forms_library.values import is_partial_date
from participants.dates import ensure_has_happened
from participants.models import Participant
from participants.writing import writing
from review.coding.selectors import fold
from review.locks.selectors import is_locked, locks_on
from safety.models import AdverseEvent, Criterion, FollowUp
from safety.notices import notify_of_clocks, notify_of_lapsed_assessment
from safety.permissions import ASSESS_SAFETY, RECORD_EVENTS
from studies.access import require
from vcflow.common import clock
from vcflow.common.refusals import Outdated, Refusal, clean_text

Outcome, Expectedness = AdverseEvent.Outcome, AdverseEvent.Expectedness


@dataclass(frozen=True)
class Details:
    """What the site says of an event."""

    term: str
    started: str
    severity: str
    outcome: str
    ended: str = ""
    criteria: list[str] = field(default_factory=list)
    causality: str = ""
    action_taken: str = ""
    narrative: str = ""
    site_knew_at: datetime | None = None


def record_adverse_event(*, participant: Participant, details: Details, actor: User) -> AdverseEvent:
    """Always accepted, under a lock too."""
    with despite_locks(), writing(participant, actor=actor):
        require(actor, RECORD_EVENTS, participant.site)
        last = participant.adverse_events.last()
        event = AdverseEvent(participant=participant, number=last.number + 1 if last else 1)
        _apply(event, details)
        if last and all(getattr(last, name) == getattr(event, name) for name in asdict(details)):
            return last
        event.after_lock = is_locked(participant)
        event.save()
        notify_of_clocks(event)
        return event


def update_adverse_event(
    *, event: AdverseEvent, details: Details, revision: int, reason: str, actor: User
) -> None:
    reason = clean_text(reason, field="reason", missing="Say why the event is being changed.")
    # An event that has only become more serious is a new safety report. Nothing else may change under a lock.
    is_same_event = (details.term.strip(), details.started) == (event.term, event.started)
    is_news = is_same_event and _is_more_serious(details, event)
    with _past_locks(event, is_news), writing(event.participant, actor=actor, reason=reason):
        require(actor, RECORD_EVENTS, event.participant.site)
        ensure_is_current(event, revision)
        lapses = event.expectedness == Expectedness.EXPECTED and _outgrows_assessment(details, event)
        _apply(event, details)
        if lapses:
            event.expectedness = ""
        event.after_lock |= is_locked(event.participant)
        event.revision += 1
        event.save()
        if lapses and event.is_serious:
            notify_of_lapsed_assessment(event)
        notify_of_clocks(event)


def assess_adverse_event(
    *,
    event: AdverseEvent,
    expectedness: str,
    sponsor_knew_on: date | None = None,
    reason: str = "",
    revision: int | None = None,
    actor: User,
) -> None:
    """The sponsor's side: whether the event was expected, and the day it first knew of it as serious."""
    participant = event.participant
    with (
        _past_locks(event, event.is_serious),
        writing(participant, actor=actor, reason=clean_text(reason, field="reason")),
    ):
        require(actor, ASSESS_SAFETY, participant.site)
        ensure_is_current(event, revision)
        if expectedness not in Expectedness.values:
            raise Refusal("Choose whether the event was expected.", field="expectedness")
        moves_day_0 = sponsor_knew_on not in (None, event.sponsor_knew_on)
        if moves_day_0 or event.expectedness not in ("", expectedness):
            clean_text(reason, field="reason", missing="Say why the assessment is being changed.")
        if sponsor_knew_on and moves_day_0:
            _move_day_0(event, sponsor_knew_on)
        # The revision counts the site's changes, so an assessment does not outdate a form that the site has open.
        event.expectedness = expectedness
        event.save()
        notify_of_clocks(event)


def add_follow_up(*, event: AdverseEvent, text: str, actor: User) -> FollowUp:
    with _past_locks(event, event.is_serious), writing(event.participant, actor=actor):
        require(actor, RECORD_EVENTS, event.participant.site)
        text = clean_text(text, field="text", missing="Write what is new.")
        last = event.follow_ups.last()
        if last and (last.text, last.author_name) == (text, actor.name):
            return last
        return event.follow_ups.create(participant=event.participant, text=text, author_name=actor.name)


def _past_locks(event: AdverseEvent, is_safety_report: bool) -> AbstractContextManager[None]:
    """No lock stops a safety report, nor the completion of an event first recorded under that same lock."""
    locks = locks_on(event.participant).filter(visit=None)
    is_newer = event.after_lock and not locks.filter(placed_at__gt=event.recorded_at).exists()
    return despite_locks() if is_safety_report or is_newer else nullcontext()


def _is_more_serious(details: Details, event: AdverseEvent) -> bool:
    """A criterion is added and none is taken away, except that death may replace the threat to life."""
    said, known = set(details.criteria), set(event.criteria)
    if Criterion.DEATH in said - known:
        known.discard(Criterion.LIFE_THREATENING)
    return said > known


def _outgrows_assessment(details: Details, event: AdverseEvent) -> bool:
    """Another reaction, or a worse one, than was called expected may need an expedited report after all."""
    grades = AdverseEvent.Severity.values
    return (
        fold(details.term) != fold(event.term)
        or not set(details.criteria) <= set(event.criteria)
        or details.severity in grades[grades.index(event.severity) + 1 :]
    )


def ensure_is_current(event: AdverseEvent, revision: int | None) -> None:
    """Reload the event inside a write. `revision` is the one that the user saw, if they were shown one."""
    event.refresh_from_db(
        fields=[column.name for column in event._meta.concrete_fields if not column.is_relation]
    )
    if revision not in (None, event.revision):
        raise Outdated(
            "The site changed this event after you opened its page. Nothing was saved; reload the page to see how."
        )


def _move_day_0(event: AdverseEvent, day: date) -> None:
    if event.sponsor_knew_on is None or not event.is_serious:
        raise Refusal("The event is not serious, so it has no clock.", field="sponsor_knew_on")
    ensure_has_happened(day, event.participant.site, field="sponsor_knew_on")
    if day > event.sponsor_knew_on:
        raise Refusal(
            "The sponsor already knew by the date recorded, so it can only move earlier.",
            field="sponsor_knew_on",
        )
    if event.critical_since == event.sponsor_knew_on:
        event.critical_since = day
    event.sponsor_knew_on = day


def _apply(event: AdverseEvent, details: Details) -> None:
    today = event.participant.today()
    _check_dates(details, today)
    _check_knowledge(details, event)
    for name, value in asdict(details).items():
        setattr(event, name, clean_text(value, field=name) if isinstance(value, str) else value)
    event.criteria = sorted(set(details.criteria))
    try:
        event.clean_fields(exclude=["criteria", "site_knew_at", "sponsor_knew_on", "critical_since"])
    except ValidationError as error:
        name, messages = next(iter(error.message_dict.items()))
        raise Refusal(f"{name.replace('_', ' ').capitalize()}: {messages[0]}", field=name) from None
    if not set(event.criteria) <= set(Criterion.values):
        raise Refusal("Choose from the listed criteria.", field="criteria")
    if (event.outcome == Outcome.FATAL) != (Criterion.DEATH in event.criteria):
        raise Refusal("A fatal outcome and “Resulted in death” go together.", field="criteria")
    if not event.is_serious:
        # The sponsor's dates stay, so that marking it serious again cannot postpone a deadline.
        event.site_knew_at = None
        return
    if event.site_knew_at is None or event.site_knew_at > clock.now():
        raise Refusal(
            "Give the time, not in the future, at which the site knew it was serious.", field="site_knew_at"
        )
    # The safety reviewers are told at once, so that is when the sponsor knows at the latest.
    event.sponsor_knew_on = event.sponsor_knew_on or today
    event.critical_since = event.critical_since or (today if event.is_critical else None)


def _check_dates(details: Details, today: date) -> None:
    for name, text in (("started", details.started), ("ended", details.ended)):
        if (text or name == "started") and not is_partial_date(text):
            raise Refusal("Give a real date, a month or a year.", field=name)
        if text > today.isoformat():
            raise Refusal("This date is in the future.", field=name)
    # Partial dates are compared at the precision that both have.
    shared = min(len(details.started), len(details.ended))
    if details.ended[:shared] < details.started[:shared]:
        raise Refusal("The event cannot end before it starts.", field="ended")
    if details.ended and details.outcome in (Outcome.ONGOING, Outcome.RECOVERING):
        raise Refusal("An event that is still going on has no end date.", field="ended")


def _check_knowledge(details: Details, event: AdverseEvent) -> None:
    if details.site_knew_at is None:
        return
    if not details.criteria:
        # Where the criteria have just been unticked, the time is only left over.
        if not event.is_serious:
            raise Refusal(
                "Tick why it is serious, or clear the time at which the site knew.", field="criteria"
            )
        return
    knew_on = details.site_knew_at.astimezone(ZoneInfo(event.participant.site.timezone)).date()
    if knew_on.isoformat() < details.started:
        raise Refusal("This is before the event started.", field="site_knew_at")
