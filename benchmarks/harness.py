"""A throwaway installation to measure on. Call `start()` before importing any app."""

import atexit
import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from typing import Any

PASSWORD = "benchmark password"


def start(home: str = "") -> None:
    """Set Django up on the embedded database in this folder, or on a new one that is removed at exit."""
    if not home:
        home = tempfile.mkdtemp(prefix="vcflow-benchmark-")
        atexit.register(shutil.rmtree, home, ignore_errors=True)
    for name in ("DATABASE_URL", "REDIS_URL", "VCFLOW_DEMO"):
        os.environ.pop(name, None)
    os.environ.update(
        VCFLOW_HOME=home, VCFLOW_HOSTS="testserver,127.0.0.1", DJANGO_SETTINGS_MODULE="vcflow.settings"
    )

    import django
    from django.db import connection

    from vcflow.runtime.database import migrate_if_needed, resolve_database

    resolve_database()
    django.setup()
    atexit.register(connection.close_pool)  # type: ignore[attr-defined]
    migrate_if_needed()


def signed_in(user: Any) -> Any:
    """A client that goes through all middleware, without a network."""
    from django.test import Client

    client = Client()
    client.force_login(user)
    return client


def analyse() -> None:
    """Give the planner the statistics that a running server would have gathered by now."""
    from django.db import connection

    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")


def measure(label: str, work: Callable[[], object], *, runs: int = 30, warm_up: int = 2) -> float:
    """Print the median and the slowest run, and return the median in milliseconds."""
    for _ in range(warm_up):
        work()
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        work()
        times.append((time.perf_counter() - began) * 1000)
    median = statistics.median(times)
    print(f"{label}: median {median:,.1f} ms, slowest {max(times):,.1f} ms, {runs} runs", flush=True)
    return median


def measure_page(label: str, client: Any, url: str, *, runs: int = 30) -> float:
    def get() -> None:
        status = client.get(url).status_code
        if status != 200:
            raise SystemExit(f"{url} answered {status}.")

    return measure(label, get, runs=runs)
