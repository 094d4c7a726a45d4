"""Reminders to participants and escalations to staff. Neither names a task or holds an answer."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.urls import reverse

from accounts.models import User
from epro.adherence import UNKNOWN
from epro.invitations import language_of, record_staff_event
from epro.languages import words_in
from epro.links import live_invitations
from epro.mail import mail_participant, send_once
from epro.models import Message, Summary
from epro.permissions import MANAGE_PORTAL
from epro.records import record_of
from epro.schedule import Schedule, Session, read_schedule
from epro.summaries import ADHERENCE
from participants.models import Participant
from participants.writing import writing
from studies.access import require
from studies.models import Study
from studies.notifications import MISSED_TASKS, recipients
from vcflow.common import clock
from vcflow.common.refusals import Refusal

WAITING = ("not_started", "in_progress", "failed")


def remind(*, participant: Participant, actor: User) -> None:
    """Remind them now. At most one such reminder goes out in each hour of the clock."""
    with writing(participant, actor=actor):
        require(actor, MANAGE_PORTAL, participant.site)
        record = record_of(participant)
        ends = [
            task.instance.expires_at
            for task in record.tasks
            if task.state in UNKNOWN and task.instance.expires_at
        ]
        if not ends:
            raise Refusal(f"{participant} has no open task to be reminded of.")
        key = f"reminder:{participant.pk}:{record.now:%Y%m%d%H}"
        if Message.objects.filter(key=key).exists():
            raise Refusal(f"{participant} was reminded less than an hour ago.")
        if not _mail_reminder(participant, key, max(ends)):
            raise Refusal(f"{participant} needs a live link and an e-mail address. See their portal access.")
        record_staff_event("reminder_sent", participant, actor)


def send_due_messages() -> None:
    """Safe to run twice or late: each message has a key, and only a window's latest reminder is sent."""
    for study in Study.objects.all():
        ADHERENCE.refresh(study)
    reachable = live_invitations().filter(on_tablet=False, participant__portal_profile__email__gt="")
    can_be_mailed = set(reachable.values_list("participant", flat=True))
    reminders, escalations = {}, {}
    for participant, session, item in _work():
        if item["status"] in WAITING and participant.pk in can_be_mailed:
            open_for = clock.now() - datetime.fromisoformat(item["opens"])
            due = [after for after in session.reminders if timedelta(minutes=after) <= open_for]
            if due and clock.now() < (expires := datetime.fromisoformat(item["expires"])):
                reminders[f"reminder:{participant.pk}:{item['instance']}:{due[-1]}"] = (participant, expires)
        if session.escalate_after and item["missed"] and item["missed"][0] >= session.escalate_after:
            escalations[f"escalation:{participant.pk}:{item['missed'][1]}"] = participant
    for key in reminders.keys() - set(
        Message.objects.filter(key__in=reminders).values_list("key", flat=True)
    ):
        with suppress(Refusal):
            _mail_reminder(reminders[key][0], key, reminders[key][1])
    for key, participant in escalations.items():
        with suppress(Refusal):
            _escalate(participant, key)


def _work() -> Iterator[tuple[Participant, Session, dict[str, Any]]]:
    schedules: dict[int, Schedule] = {}
    for summary in Summary.objects.exclude(work=[]).select_related("participant").defer("weeks").iterator():
        participant = summary.participant
        if participant.design_version_id not in schedules:
            schedules[participant.design_version_id] = read_schedule(participant.design_version.document)
        for item in summary.work:
            if session := schedules[participant.design_version_id].sessions.get(item["session"]):
                yield participant, session, item


def _mail_reminder(participant: Participant, key: str, useless_after: datetime) -> Message | None:
    words = words_in(language_of(participant))
    subject, body = words["reminder_subject"], words["reminder_body"]
    return mail_participant(
        participant=participant, key=key, subject=subject, body=body, useless_after=useless_after
    )


def _escalate(participant: Participant, key: str) -> None:
    """Once for each run of missed tasks, to the site's staff."""
    addresses = {f"{key}:{person.pk}": person.email for person in recipients(MISSED_TASKS, participant.site)}
    for own_key in addresses.keys() - set(
        Message.objects.filter(key__in=addresses).values_list("key", flat=True)
    ):
        origin = participant.invitations.exclude(origin="").values_list("origin", flat=True).last()
        link = (settings.PUBLIC_URL or origin or "") + reverse("epro:timeline", args=[participant.pk])
        send_once(
            key=own_key,
            to=addresses[own_key],
            subject=f"{participant.study.code}: a participant needs attention",
            body=f"A participant at site {participant.site.code} needs your attention. Sign in to see why.\n\n{link}\n",
            study=participant.study,
            participant=participant,
        )
