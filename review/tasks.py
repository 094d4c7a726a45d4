from celery import shared_task

from review.backlog import BACKLOGS
from review.locks.notices import notify_of_writes_after_lock
from studies.models import Study

PERIODIC = {"review.tasks.watch_locks": 300, "review.tasks.count_backlogs": 120}


@shared_task
def watch_locks() -> None:
    notify_of_writes_after_lock()


@shared_task
def count_backlogs() -> None:
    for study in Study.objects.all():
        BACKLOGS.refresh(study)
