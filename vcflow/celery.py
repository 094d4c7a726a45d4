import os

from celery import Celery, signals

from vcflow.common.discovery import contributions

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "vcflow.settings")
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")

app = Celery("vcflow")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks()


@signals.setup_logging.connect
def keep_logging_as_it_is(**kwargs: object) -> None:
    """Celery replaces the log handlers, and with them the filter, unless something takes this signal."""


@app.on_after_finalize.connect
def schedule_periodic_tasks(sender: Celery, **kwargs: object) -> None:
    """Each app's `tasks.PERIODIC` maps a task's name to the seconds between its runs."""
    import django

    django.setup()
    for periodic in contributions("tasks", "PERIODIC"):
        for name, seconds in periodic.items():
            sender.add_periodic_task(seconds, sender.signature(name), name=name, expires=seconds)
