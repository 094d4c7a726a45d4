"""What a participant does with a task. A device may send any of it late, or more than once."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from uuid import uuid4
from zoneinfo import ZoneInfo

from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

from capture.entry import MAX_ANSWERS_BYTES, AnswersRefused
from epro import patterns
from epro.actors import writing_as_participant
from epro.adherence import UNKNOWN, State, Task
from epro.cognitive.batteries import Battery, battery_in, checked_trials
from epro.models import ENTRY_OUTCOMES, Attempt, Finding
from epro.records import Record, record_of
from epro.schedule import Session, read_schedule, stream
from forms_library.checker import check_answers
from forms_library.rows import with_row_ids
from forms_library.study_forms import study_forms_of
from participants.models import Participant
from studies.models import DesignVersion
from vcflow.common import wording
from vcflow.common.digests import digest
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Refusal

Outcome = Attempt.Outcome
LOST_CONNECTION_AFTER = timedelta(minutes=5)
MOST_ATTEMPTS = 1000


@dataclass(frozen=True)
class Sending:
    """The circumstances of one message. Times are the device's; without them, it all happens now."""

    number: int = 1
    """Which attempt at the task the device is on."""
    id: str = field(default_factory=lambda: uuid4().hex)
    started_at: datetime | None = None
    happened_at: datetime | None = None
    sent_at: datetime | None = None
    seed: int | None = None
    trigger_on: date | None = None
    """The trigger's date when the task was offered. Staff may have corrected it since."""
    language: str = ""
    device: str = ""
    on_tablet: bool = False

    def corrected(self, device_time: datetime | None, now: datetime) -> datetime:
        """However wrong the device's clock is, it tells how long before sending something happened."""
        if device_time is None or self.sent_at is None:
            return now
        return now - max(self.sent_at - device_time, timedelta())


def task_id(participant: Participant, instance: str) -> str:
    """Differs between people, so that a message kept on a shared device cannot reach another's record."""
    return hashlib.sha256(f"{participant.pk}:{instance}".encode()).hexdigest()[:20]


def seed_for(participant: Participant, instance: str, number: int) -> int:
    return int(salted_hmac("epro.seed", f"{participant.pk}:{instance}:{number}").hexdigest()[:12], 16)


def definition_of(design: DesignVersion, session: Session) -> dict[str, Any]:
    return study_forms_of(design)[session.form].form_version.definition


def can_be_done(record: Record, task: Task) -> bool:
    if record.is_stopped or not task.is_open(record.now):
        return False
    return task.state in UNKNOWN or (
        task.computed is task.state is State.COMPLETED and _has_room(record, task)
    )


def save_progress(
    *,
    participant: Participant,
    instance: str,
    answers: Any,
    changed: Collection[str] | None = None,
    sending: Sending,
) -> None:
    """Mark the task started, and keep what has been answered so far.

    With `changed`, only the answers so named are set or cleared: another device may have given the rest.
    """
    _ensure_storable(answers)
    with _working(participant, instance, sending) as work:
        if work.attempt.outcome == Outcome.STARTED:
            if changed is not None:
                others = {name: value for name, value in work.attempt.draft.items() if name not in changed}
                answers = others | {name: value for name, value in answers.items() if name in changed}
                _ensure_storable(answers)
            work.attempt.draft = answers
            work.attempt.save()


def record_part(
    *,
    participant: Participant,
    instance: str,
    part: str,
    trials: Any,
    timed_out: bool = False,
    sending: Sending,
) -> None:
    """Score one part of a battery from its raw trials. The first result of a part stands."""
    with _working(participant, instance, sending) as work:
        attempt = work.attempt
        found = next((one for one in work.battery.parts if one.id == part), None)
        if found is None:
            raise Refusal(f'{work.battery.title} has no part "{part}".')
        checked = checked_trials(found, attempt.seed or 0, trials, timed_out=timed_out)
        if attempt.pk is None:
            attempt.save()
        if earlier := attempt.parts.filter(part=part).first():
            if earlier.trials_digest != digest(checked):
                raise_finding(
                    attempt,
                    Finding.Kind.SECOND_ENTRY,
                    f"{found.title} was done twice. The first result stands.",
                )
        elif attempt.outcome == Outcome.STARTED:
            attempt.parts.create(
                part=part,
                module=found.module,
                module_version=found.version,
                scoring=found.scoring,
                timed_out=timed_out,
                trials=checked,
                trials_digest=digest(checked),
                scores=found.task.score(checked),
            )


def record_entry(
    *, participant: Participant, instance: str, answers: Any = None, sending: Sending | None = None
) -> Attempt:
    """Finish a task: a questionnaire with its answers, or a battery whose parts have been recorded."""
    sending = sending or Sending()
    with _working(participant, instance, sending) as work:
        if repeated := work.ended_by_this_message():
            return repeated
        is_surplus = not _has_room(work.record, work.task)
        if work.attempt.outcome != Outcome.STARTED:
            if work.session.battery:
                return work.attempt
            # Two devices answered the same attempt. Neither answer is thrown away.
            work.attempt = work.new_attempt(
                work.attempts().latest("number").number + 1, work.attempt.design_version
            )
        attempt, found = work.attempt, list[tuple[Finding.Kind, str]]()
        outcome = Outcome.COMPLETED if work.at < attempt.expires_at else Outcome.LATE
        if work.session.battery:
            attempt.answers = {part.part: part.scores for part in attempt.parts.all()} if attempt.pk else {}
            if missing := work.battery.missing(attempt.answers):
                raise Refusal(f"{wording.listing([part.title for part in missing])} must be done first.")
            work.end(outcome)
            found += patterns.battery_patterns(attempt, work.battery)
        else:
            definition = definition_of(attempt.design_version, work.session)
            attempt.answers = checked_answers(definition, answers, today=work.day)
            work.end(outcome)
            found += patterns.questionnaire_patterns(attempt, work.session, definition)
        if is_surplus:
            found.append((Finding.Kind.SECOND_ENTRY, "The task already had an entry. Both are kept."))
        if (delay := work.record.now - work.at) > LOST_CONNECTION_AFTER:
            minutes = wording.count(int(delay.total_seconds() // 60), "minute")
            found.append((Finding.Kind.LOST_CONNECTION, f"The entry waited on the device for {minutes}."))
        _raise_findings(attempt, found)
        attempt.findings.filter(kind=Finding.Kind.ABANDONED, decision="").update(
            decision=Finding.Decision.NOTED, comment="The entry arrived later.", decided_at=work.record.now
        )
        return attempt


def decline(*, participant: Participant, instance: str, sending: Sending | None = None) -> None:
    with _working(participant, instance, sending or Sending()) as work:
        is_in_time = work.at < work.attempt.expires_at
        if (
            work.attempt.outcome == Outcome.STARTED
            and is_in_time
            and work.task.computed is not State.COMPLETED
        ):
            work.end(Outcome.DECLINED)


def report_problem(
    *, participant: Participant, instance: str, kind: str, detail: str, sending: Sending
) -> None:
    """An unsuitable device fails the attempt, and the task stays open. An interrupted one carries on."""
    if kind not in (Finding.Kind.UNSUITABLE_DEVICE, Finding.Kind.INTERRUPTED):
        raise Refusal(f'A device cannot report "{kind}".')
    with _working(participant, instance, sending) as work:
        if work.attempt.outcome != Outcome.STARTED:
            return
        if kind == Finding.Kind.UNSUITABLE_DEVICE and work.attempt.pk is None:
            work.end(Outcome.FAILED)
        else:
            work.attempt.save()
        raise_finding(work.attempt, Finding.Kind(kind), detail)


def raise_finding(attempt: Attempt, kind: Finding.Kind, detail: str) -> None:
    attempt.findings.get_or_create(kind=kind, defaults={"detail": detail})


def checked_answers(definition: dict[str, Any], answers: Any, **options: Any) -> dict[str, Any]:
    _ensure_storable(answers)
    result = check_answers(definition, answers, **options)
    if not result.valid:
        raise AnswersRefused(result.errors)
    return with_row_ids(definition, result.data)


@dataclass
class _Work:
    record: Record
    task: Task
    sending: Sending
    at: datetime
    attempt: Attempt = field(init=False)

    @property
    def session(self) -> Session:
        """An attempt is finished under the design version that it began with."""
        return read_schedule(self.attempt.design_version.document).sessions[self.attempt.session]

    @property
    def battery(self) -> Battery:
        if not self.session.battery:
            raise Refusal(f"{self.session.name} is not a battery.")
        return battery_in(self.attempt.design_version.document, self.session.battery)

    @property
    def day(self) -> date:
        return self.at.astimezone(ZoneInfo(self.record.zone)).date()

    def attempts(self) -> QuerySet[Attempt]:
        return self.record.participant.attempts.filter(instance=self.task.instance.key)

    def ended_by_this_message(self) -> Attempt | None:
        return self.attempts().filter(message_id=self.sending.id).first() if self.task.marks else None

    def new_attempt(self, number: int, design: DesignVersion) -> Attempt:
        participant, instance, sending = self.record.participant, self.task.instance, self.sending
        assert instance.trigger_on and instance.due_on and instance.opens_at and instance.expires_at
        is_battery = read_schedule(design.document).sessions[instance.session].battery
        started = sending.corrected(sending.started_at, self.record.now)
        return Attempt(
            participant=participant,
            design_version=design,
            session=instance.session,
            instance=instance.key,
            number=number,
            trigger_on=instance.trigger_on,
            due_on=instance.due_on,
            expires_at=instance.expires_at,
            started_at=max(min(started, self.at), instance.opens_at),
            language=sending.language or self.record.language,
            on_tablet=sending.on_tablet,
            device=sending.device,
            seed=seed_for(participant, instance.key, number) if is_battery else None,
        )

    def end(self, outcome: Attempt.Outcome) -> None:
        attempt = self.attempt
        attempt.outcome, attempt.message_id, attempt.draft = outcome, self.sending.id, {}
        attempt.finished_at, attempt.finished_on = self.at, self.day
        attempt.device_finished_at, attempt.received_at = self.sending.happened_at, self.record.now
        attempt.save()


@contextmanager
def _working(participant: Participant, instance: str, sending: Sending) -> Iterator[_Work]:
    with writing_as_participant(participant):
        record = record_of(participant)
        task = record.task(instance)
        if task and not task.marks and sending.trigger_on not in (None, task.instance.trigger_on):
            task = _as_offered(record, task, sending.trigger_on)
        if task is None or task.instance.opens_at is None or task.instance.opens_at > record.now:
            raise Refusal("This task is not open.")
        # The task could not be opened any earlier, whatever the device's clock says.
        work = _Work(
            record,
            task,
            sending,
            max(sending.corrected(sending.happened_at, record.now), task.instance.opens_at),
        )
        if not work.ended_by_this_message():
            ended_on = record.history.ended_on
            if (ended_on and work.day > ended_on) or record.history.is_suspended(work.at):
                raise Refusal("The study is not collecting answers from you at present.")
        if not 1 <= sending.number <= min(len(task.marks) + 2, MOST_ATTEMPTS):
            raise Refusal("This task has no such attempt.")
        existing = work.attempts().filter(number=sending.number).first() if task.marks else None
        work.attempt = existing or work.new_attempt(sending.number, participant.design_version)
        if work.session.battery and sending.seed not in (None, work.attempt.seed):
            raise Refusal("These trials were not the ones planned for this attempt.")
        yield work


def _as_offered(record: Record, task: Task, trigger_on: date | None) -> Task:
    now = task.instance
    place = (record.schedule.sessions[now.session], now.trigger, now.occurrence, now.window)
    then = stream(*place, record.schedule.duration_days, trigger_on, record.zone)
    return task._replace(instance=next(one for one in then if one.key == now.key))


def _has_room(record: Record, task: Task) -> bool:
    entries = sum(mark.outcome in ENTRY_OUTCOMES for mark in task.marks)
    return (
        task.instance.window.persistent or entries <= record.schedule.sessions[task.instance.session].repeats
    )


def _raise_findings(attempt: Attempt, found: Iterable[tuple[Finding.Kind, str]]) -> None:
    details: dict[Finding.Kind, list[str]] = {}
    for kind, detail in found:
        details.setdefault(kind, []).append(detail)
    for kind, sentences in details.items():
        raise_finding(attempt, kind, " ".join(sentences))


def _ensure_storable(answers: Any) -> None:
    if not isinstance(answers, dict):
        raise Refusal("The answers must be a JSON object.")
    if problem := unstorable(answers):
        raise Refusal(f"The answers cannot be stored: {problem}")
    if len(json.dumps(answers)) > MAX_ANSWERS_BYTES:
        raise Refusal("The answers are larger than 1 MB.")
