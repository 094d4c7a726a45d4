from celery import shared_task

from exchange.api.idempotency import forget_old_requests
from exchange.exports import jobs
from exchange.imports import jobs as import_jobs
from exchange.standards.omop import loading

PERIODIC = {"exchange.tasks.tidy": 120}


@shared_task
def make_export(pk: int) -> None:
    jobs.run_export(pk)


@shared_task
def run_import(pk: int) -> None:
    import_jobs.run_import(pk)


@shared_task
def load_uploaded_vocabulary(pk: int) -> None:
    loading.run_upload(pk)


@shared_task
def tidy() -> None:
    import_jobs.tidy_imports()
    jobs.tidy_exports()
    loading.tidy_vocabularies()
    forget_old_requests()
