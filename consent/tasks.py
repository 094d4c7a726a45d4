from contextlib import suppress

from celery import shared_task

from consent.copies import signed_copy
from consent.deviations import reconcile_study
from consent.models import Consent
from consent.status import Stage
from consent.summaries import STATUSES
from studies.models import Study
from vcflow.common.refusals import Refusal

PERIODIC = {
    "consent.tasks.raise_deviations": 120,
    "consent.tasks.refresh_statuses": 120,
    "consent.tasks.make_signed_copies": 300,
}
COPIES_AT_A_TIME = 10


@shared_task
def raise_deviations() -> None:
    """Write the deviations for data collected without a valid consent. Pages show them before this runs."""
    for study in Study.objects.all():
        reconcile_study(study)


@shared_task
def refresh_statuses() -> None:
    """A site's rows go stale when its day turns."""
    for study in Study.objects.all():
        STATUSES.refresh(study)


@shared_task
def make_signed_copies() -> None:
    """Store the PDFs that nobody has asked for yet."""
    lacking = Consent.objects.filter(copy=None, stage__in=[Stage.COMPLETE, Stage.WITHDRAWN])
    # In no fixed order, so that one that cannot be made holds up no other.
    for consent in lacking.order_by("?")[:COPIES_AT_A_TIME]:
        # Whoever asks for that copy is told the cause.
        with suppress(Refusal):
            signed_copy(consent)
