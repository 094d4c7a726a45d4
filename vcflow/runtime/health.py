"""Whether this machine's web server, worker or scheduler is at work. It runs often, so it loads no app."""

import os
import socket
import sys
import time
from argparse import ArgumentParser
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from vcflow.runtime.home import data_folder

PULSE_SECONDS = 5
SILENT_SECONDS = 60


def pulse(service: str) -> None:
    """Note that the service is running and connected to the queue."""
    file = _pulse_file(service)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.touch()


def stop_pulse(service: str) -> None:
    _pulse_file(service).unlink(missing_ok=True)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("service", choices=["web", "worker", "beat"])
    parser.add_argument("--port", type=int, default=8000, help="The web server's port on this machine.")


def main(arguments: list[str]) -> None:
    parser = ArgumentParser(prog="vcflow health")
    add_arguments(parser)
    report(**vars(parser.parse_args(arguments)))


def report(*, service: str, port: int) -> None:
    if fault := _web_fault(port) if service == "web" else _pulse_fault(service):
        sys.exit(fault)
    print("ok")


def _web_fault(port: int) -> str | None:
    # As the proxy would ask, or the server would refuse the host name or redirect to HTTPS.
    host = os.environ.get("VCFLOW_HOSTS", "").split(",")[0].strip(" .*") or "localhost"
    connection = HTTPConnection("127.0.0.1", port, timeout=15)
    try:
        connection.request("GET", "/healthz", headers={"Host": host, "X-Forwarded-Proto": "https"})
        response = connection.getresponse()
        if response.status != 200:
            return f"The web server answers {response.status}: {response.read(200).decode(errors='replace')}"
    except (OSError, OverflowError, HTTPException) as error:
        return f"No web server answers on port {port}: {error}"
    finally:
        connection.close()
    return None


def _pulse_fault(service: str) -> str | None:
    try:
        silence = time.time() - _pulse_file(service).stat().st_mtime
    except FileNotFoundError:
        return f"No {service} on this machine is connected to the queue."
    return f"The {service} has been silent for {silence:.0f} seconds." if silence > SILENT_SECONDS else None


def _pulse_file(service: str) -> Path:
    # Containers share the data folder, but each has its own host name.
    return data_folder() / "health" / f"{service}-{socket.gethostname()}"
