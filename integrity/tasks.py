import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from celery import shared_task
from django.core.mail import send_mail
from django.utils import timezone

from accounts.actors import system_actor
from accounts.models import User
from integrity.database import select
from integrity.seals.sealing import NotSealed, seal_trail
from integrity.verification.running import VERIFIED, last_event, record_verification, verify
from vcflow.common.wording import count

PERIODIC = {"integrity.tasks.seal": 60, "integrity.tasks.verify_daily": 3600}
VERIFY_EVERY = timedelta(days=1)
_VERIFIERS_LOCK = 0x56455249

logger = logging.getLogger(__name__)


@shared_task
def seal() -> None:
    try:
        seal_trail(patience=10)
    except NotSealed as waiting:
        logger.warning("%s", waiting)


@shared_task
def verify_daily() -> None:
    with _alone() as is_alone:
        # A check that someone ran does not count: it may not have been thorough, and it mailed nobody.
        last = last_event(VERIFIED, by=system_actor())
        if not is_alone or (last and timedelta() <= timezone.now() - last.at < VERIFY_EVERY):
            return
        report = verify(thorough=True)
        record_verification(report, actor=system_actor())
    if report.problems:
        message = f"The daily check of the audit trail found {count(report.problems, 'problem')}."
        logger.error("%s Run `vcflow verify_audit --thorough`.", message)
        administrators = User.objects.filter(is_superuser=True, is_active=True).exclude(email="")
        send_mail(
            "vcflow: the audit trail failed its check",
            f"{message} Sign in and open Reports & Exports, then Seals, to see where.",
            None,
            list(administrators.values_list("email", flat=True)),
        )


@contextmanager
def _alone() -> Iterator[bool]:
    [(is_alone,)] = select("SELECT pg_try_advisory_lock(%s)", _VERIFIERS_LOCK)
    try:
        yield is_alone
    finally:
        if is_alone:
            select("SELECT pg_advisory_unlock(%s)", _VERIFIERS_LOCK)
