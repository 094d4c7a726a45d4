from celery import shared_task

from studies.models import Study
from team import notices

PERIODIC = {"team.tasks.notify": 600}


@shared_task
def notify() -> None:
    for study in Study.objects.all():
        notices.notify_of_sight(study)
        notices.notify_of_delegations(study)
        notices.notify_of_training(study)
        notices.notify_of_review(study)
