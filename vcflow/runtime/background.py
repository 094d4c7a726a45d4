"""The worker and the scheduler."""

import logging
import os
import warnings
from datetime import timedelta
from typing import Any

from celery import beat, bootsteps
from django.conf import settings
from kombu.exceptions import OperationalError
from kombu.transport import virtual

from vcflow.celery import app
from vcflow.runtime.health import PULSE_SECONDS, pulse, stop_pulse

# Not the lowest, since a task may hold a lock that a page waits for.
NICENESS = 10

logger = logging.getLogger(__name__)


def run_worker() -> int:
    app.loader.import_default_modules()
    # Exports and imports give way to pages.
    os.nice(NICENESS)
    # Celery warns at length when it runs as root, which is the operator's own choice here.
    os.environ["C_FORCE_ROOT"] = "1"
    warnings.filterwarnings("ignore", message="You're running the worker")
    app.steps["consumer"].update([WorkerPulse, FreeEverySlot])
    worker = app.Worker(
        pool_cls="threads",
        concurrency=settings.WORKER_THREADS,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return worker.exitcode or 0


def run_scheduler() -> None:
    try:
        app.Beat(quiet=True, redirect_stdouts=False, max_interval=PULSE_SECONDS).run()
    finally:
        stop_pulse("beat")


class WorkerPulse(bootsteps.StartStopStep):
    """Celery starts and stops this with the worker's connection to the queue."""

    requires = ("celery.worker.consumer.tasks:Tasks",)
    timer = None

    def start(self, consumer: Any) -> None:
        pulse("worker")
        self.timer = consumer.timer.call_repeatedly(PULSE_SECONDS, pulse, ("worker",))

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()
        stop_pulse("worker")

    shutdown = stop


class FreeEverySlot(bootsteps.StartStopStep):
    """Kombu keeps a task's slot if Redis does not hear that it has ended.

    A worker whose slots are all lost that way stops listening, so it would never notice the outage, or its end.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, consumer: Any) -> None:
        slots = consumer.task_consumer.channel.qos
        tell_the_queue = slots.ack

        def acknowledge(tag: str) -> None:
            try:
                tell_the_queue(tag)
            finally:
                virtual.QoS.ack(slots, tag)

        slots.ack = acknowledge


class Scheduler(beat.Scheduler):
    """Keeps no state: all tasks are due at the start and after an outage of the queue, so none is starved."""

    def setup_schedule(self) -> None:
        self.merge_inplace(self.app.conf.beat_schedule)
        self._make_all_due()

    def tick(self, *arguments: Any, **options: Any) -> float:
        try:
            if settings.REDIS_URL:
                self.producer.channel.client.ping()
            wait = super().tick(*arguments, **options)
        except (OperationalError, *self.connection.connection_errors, *self.connection.channel_errors):
            logger.warning("The queue is not answering. Periodic tasks wait for it.")
            stop_pulse("beat")
            self.connection.collect()
            del self.connection
            self.__dict__.pop("producer", None)
            self._make_all_due()
            return PULSE_SECONDS
        pulse("beat")
        return wait

    def _ensure_connected(self) -> Any:
        return self.connection.ensure_connection(max_retries=0)

    def _make_all_due(self) -> None:
        for entry in self.schedule.values():
            entry.last_run_at = self.app.now() - timedelta(days=366)
        self._heap = None
