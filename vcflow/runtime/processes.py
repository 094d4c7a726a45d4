"""The web server, worker and scheduler, run together on one machine."""

import logging
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable

from django.db import connection

from vcflow.common.refusals import Refusal
from vcflow.common.security.logs import Plain
from vcflow.runtime.database import revive_embedded

STARTUP_SECONDS = 120
VCFLOW = (sys.executable, "-m", "vcflow")

logger = logging.getLogger(__name__)


def web_command(host: str, port: int, *, workers: int | None = None) -> list[str]:
    processes = ["--processes", str(workers)] if workers else []
    return [*VCFLOW, "web", "--host", host, "--port", str(port), *processes]


def worker_command() -> list[str]:
    return [*VCFLOW, "worker"]


def scheduler_command() -> list[str]:
    return [*VCFLOW, "beat"]


def is_listening(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=2).close()
    except OSError:
        return False
    return True


def ensure_port_is_free(host: str, port: int) -> None:
    if not 0 < port < 65536:
        raise Refusal(f"{port} is not a port number. Choose one from 1 to 65535.")
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        if is_listening(host, port):
            raise Refusal(
                f"Port {port} is in use. Stop the program that uses it, or choose another with --port."
            ) from None
        raise Refusal(f"vcflow cannot listen on {host}, port {port}: {error.strerror}.") from None


def serve(*, host: str, port: int, when_ready: Callable[[], None]) -> None:
    """Run until interrupted. Whatever dies is started again, the embedded database included."""
    ensure_port_is_free(host, port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    commands = [web_command(host, port), worker_command(), scheduler_command()]
    running = [subprocess.Popen(commands[0])]
    try:
        deadline = time.monotonic() + STARTUP_SECONDS
        while not is_listening(host, port):
            if running[0].poll() is not None or time.monotonic() > deadline:
                raise Refusal("The web server did not start. Its own message stands above.")
            time.sleep(0.05)
        when_ready()
        connection.close()
        running += [subprocess.Popen(command) for command in commands[1:]]
        while True:
            time.sleep(1)
            revive_embedded()
            for index, command in enumerate(commands):
                if running[index].poll() is not None:
                    logger.warning("`vcflow %s` stopped, and is started again.", Plain(command[len(VCFLOW)]))
                    running[index] = subprocess.Popen(command)
    except KeyboardInterrupt:
        return
    finally:
        _stop(running)


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            process.kill()
