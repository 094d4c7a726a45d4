"""What exports, imports and vocabularies share as work that a Celery worker does."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.db import connection
from kombu.exceptions import OperationalError

logger = logging.getLogger(__name__)


def send(task: Any, pk: int) -> None:
    """A broker that is down loses nothing: the periodic tidying sends each waiting job again."""
    try:
        task.delay(pk)
    except (OperationalError, OSError):
        logger.warning("%s(%s) waits for the broker, and will be sent again.", task.name, pk)


@contextmanager
def only_runner(lock_space: int, pk: int) -> Iterator[bool]:
    """Whether no other worker has this job. The lock ends with the connection, so a dead worker holds none."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(%s, %s)", [lock_space, pk])
        is_ours = cursor.fetchone()[0]
    try:
        yield is_ours
    finally:
        if is_ours:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s, %s)", [lock_space, pk])


def note_progress(folder: Path, done: int, total: int) -> None:
    """In a file, because nothing in the job's own transaction is seen until it ends."""
    (folder / "progress.new").write_text(f"{done} {total}")
    (folder / "progress.new").replace(folder / "progress")


def progress_in(folder: Path) -> tuple[int, int] | None:
    """Done and total, or None before the job has said."""
    try:
        done, total = map(int, (folder / "progress").read_text().split())
    except (OSError, ValueError):
        return None
    return done, total
