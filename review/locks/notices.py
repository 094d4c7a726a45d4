"""Data managers hear of every write that a lock had to let through."""

from datetime import timedelta

from django.conf import settings
from django.urls import reverse

from audit.attribution import AFTER_LOCK
from audit.models import Entry
from epro.mail import send_once
from participants.models import Participant
from review.locks.models import Lock
from studies import notifications
from vcflow.common import clock


def notify_of_writes_after_lock() -> None:
    locks = Lock.objects.exclude(lifted_at__lt=clock.now() - timedelta(days=1))
    written = Entry.objects.filter(study_id__in=locks.values("study"), reason__startswith=AFTER_LOCK)
    for transaction, participant_id in set(written.values_list("transaction_id", "participant_id")):
        participant = Participant.objects.select_related("site", "study").get(pk=participant_id or 0)
        history = settings.PUBLIC_URL + reverse("casebook:history", args=[participant.pk])
        for person in notifications.recipients(notifications.AFTER_LOCK, participant.site):
            send_once(
                key=f"after-lock:{transaction}:{person.pk}",
                to=person.email,
                subject=f"{participant.study}: something was recorded after a lock",
                body=f"It is of a kind that a lock must always accept. The history shows it:\n\n{history}\n",
                study=participant.study,
            )
