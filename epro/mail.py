"""E-mail that goes out once. Messages wait in a table, and the worker delivers them."""

import smtplib
from contextlib import suppress
from datetime import datetime, timedelta

from django.conf import settings
from django.core.mail import EmailMessage, get_connection

from accounts.actors import system_actor
from audit.attribution import attributed
from epro.links import link_of, live_invitation
from epro.models import Message, Profile
from epro.records import record_of
from participants.models import Participant
from studies.models import Study
from vcflow.common import clock
from vcflow.common.refusals import Refusal

Status = Message.Status
MOST_TRIES = 6
NOT_SET_UP = "No mail service is set up, so messages wait. Set VCFLOW_MAIL_HOST."


def send_once(
    *,
    key: str,
    to: str,
    subject: str,
    body: str,
    study: Study,
    participant: Participant | None = None,
    useless_after: datetime | None = None,
) -> Message:
    """Queue a message, unless one with this key exists. It must hold no health data."""
    details = {"to": to, "subject": " ".join(subject.split()), "body": body, "useless_after": useless_after}
    # The demo's outbox is where its mail ends.
    state = {"status": Status.SENT, "sent_at": clock.now()} if settings.DEMO else {}
    with attributed(system_actor(), study_id=study.pk):
        defaults = {"study": study, "participant": participant, **details, **state}
        return Message.objects.get_or_create(key=key, defaults=defaults)[0]


def mail_participant(
    *, participant: Participant, key: str, subject: str, body: str, useless_after: datetime | None = None
) -> Message | None:
    """As `send_once`, with their portal link added. None if they have no address or no live invitation."""
    profile, invitation = (
        Profile.objects.filter(participant=participant).first(),
        live_invitation(participant),
    )
    if not (profile and profile.email and invitation):
        return None
    return send_once(
        key=key,
        to=profile.email,
        subject=subject,
        body=f"{body}\n\n{link_of(invitation)}\n",
        study=participant.study,
        participant=participant,
        useless_after=useless_after,
    )


def is_set_up() -> bool:
    return settings.SENDS_MAIL


def describe_service() -> str:
    if settings.DEMO:
        return "The demo sends nothing. Its messages are in the outbox."
    if not is_set_up():
        return NOT_SET_UP
    return f"{settings.EMAIL_HOST}, port {settings.EMAIL_PORT}, from {settings.DEFAULT_FROM_EMAIL}"


def check_service() -> str:
    """Connect and sign in to the mail service, sending nothing."""
    if settings.DEMO:
        return describe_service()
    if not is_set_up():
        raise Refusal(NOT_SET_UP)
    try:
        with get_connection():
            return f"{settings.EMAIL_HOST} accepted the connection."
    except OSError as error:
        raise Refusal(f"{settings.EMAIL_HOST} could not be used: {error}") from None


def deliver_waiting() -> None:
    if not is_set_up():
        return
    due = Message.objects.filter(status=Status.WAITING, next_try_at__lte=clock.now())
    for message in due.select_related("participant").order_by("id")[:500]:
        with suppress(Refusal):
            if _is_pointless(message):
                _move(message, Status.WAITING, Status.DROPPED)
            else:
                _deliver(message)


def _deliver(message: Message) -> None:
    connection = get_connection()
    try:
        connection.open()
    except OSError as error:
        if _claim(message):
            _put_back(message, error)
        return
    try:
        # Only now, so that a crash while connecting leaves the message waiting.
        if not _claim(message):
            return
        EmailMessage(message.subject, message.body, to=[message.to], connection=connection).send()
    except (smtplib.SMTPResponseException, smtplib.SMTPRecipientsRefused, ValueError) as error:
        _put_back(message, error)
    except OSError as error:
        # The line broke in mid-message, so the service may have taken it.
        _move(message, Status.SENDING, Status.SENDING, error=type(error).__name__)
    else:
        _move(message, Status.SENDING, Status.SENT, sent_at=clock.now(), error="")
    finally:
        connection.fail_silently = True
        connection.close()


def _claim(message: Message) -> bool:
    """This commits before the message is sent: after a crash it is in doubt, and is never sent again."""
    return _move(message, Status.WAITING, Status.SENDING, tries=message.tries + 1)


def _put_back(message: Message, error: Exception) -> None:
    status = Status.FAILED if message.tries + 1 >= MOST_TRIES else Status.WAITING
    later = clock.now() + timedelta(minutes=3**message.tries)
    cause = str(error).replace(message.to, "the address")[:300]
    _move(message, Status.SENDING, status, error=cause, next_try_at=later)


def _is_pointless(message: Message) -> bool:
    if message.useless_after is None:
        return False
    participant = message.participant
    is_out_of_reach = participant and (record_of(participant).is_stopped or not live_invitation(participant))
    return bool(is_out_of_reach) or message.useless_after <= clock.now()


def _move(message: Message, was: str, becomes: str, **more: object) -> bool:
    with attributed(system_actor(), study_id=message.study_id):
        unchanged = Message.objects.filter(pk=message.pk, status=was)
        if was == Status.WAITING:
            unchanged = unchanged.filter(tries=message.tries)
        return bool(unchanged.update(status=becomes, **more))
