from contextlib import suppress

from celery import shared_task
from django.db.models import Exists, OuterRef

from accounts.actors import system_actor
from labs.models import Format, Report, Source
from labs.notices import notify_of_critical
from labs.pulling import pull
from labs.upkeep import follow_demographics, match_waiting
from studies.models import Study
from vcflow.common.refusals import Refusal

PERIODIC = {"labs.tasks.catch_up": 120, "labs.tasks.pull_all": 900}


@shared_task
def catch_up() -> None:
    """File what has become matchable, follow corrections of sex and birth date, and tell of critical results."""
    for study in Study.objects.filter(Exists(Report.objects.filter(study=OuterRef("pk")))):
        match_waiting(study=study, actor=system_actor())
        follow_demographics(study=study, actor=system_actor())
        notify_of_critical(study)


@shared_task
def pull_all() -> None:
    for pk in Source.objects.filter(format=Format.FHIR_SERVER, is_active=True).values_list("pk", flat=True):
        pull_one(pk)


@shared_task
def pull_one(source_id: int) -> None:
    # The pull has recorded its refusal, for the Integrations page.
    with suppress(Refusal):
        pull(source=Source.objects.get(pk=source_id), actor=system_actor())
