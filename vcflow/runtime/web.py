"""The web server: one process that loads vcflow, and forks those that answer requests."""

import gc
import os
import threading
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.db import connection
from django.urls import reverse
from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from vcflow.runtime import static_files


def run_web(*, host: str, port: int, processes: int) -> None:
    # What is loaded before the fork is shared, and a process that dies is replaced at once.
    _application()
    reverse("home")
    static_files.version()
    connection.close()
    connection.close_pool()  # type: ignore[attr-defined]
    gc.freeze()
    Granian(
        "vcflow.wsgi:application",
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        websockets=False,
        workers=processes,
        blocking_threads=settings.WEB_THREADS,
        # Each thread has a form engine that is slow to start, so threads are kept as long as Granian allows.
        blocking_threads_idle_timeout=600,
        backpressure=256,
        respawn_failed_workers=True,
        respawn_interval=0,
        workers_kill_timeout=5,
        log_level=LogLevels.error,
        log_dictconfig={"handlers": {}, "loggers": {"_granian": {"propagate": True}}},
    ).serve(target_loader=_load_in_child, wrap_loader=False)


def _application() -> Callable[..., Any]:
    from vcflow.wsgi import application

    return application


def _load_in_child() -> Callable[..., Any]:
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    return _application()


def _end_with_parent(parent: int) -> None:
    """An orphan would keep the port from the server that is started in its parent's place."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
