"""People and programs who keep correcting forms over HTTP, and a mail service that keeps what it is sent."""

import socketserver
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from email import message_from_bytes

import httpx

from tests.deployment.stack import serve_in_thread
from tests.processes import PATIENCE_SECONDS

CSRF = "a" * 32


def browser_for(clinic):
    return httpx.Client(
        cookies={**clinic["cookies"], "csrftoken": CSRF},
        headers={"X-CSRFToken": CSRF},
        timeout=PATIENCE_SECONDS,
        trust_env=False,
        # A kept connection that the server is just closing would look like a fault.
        limits=httpx.Limits(max_keepalive_connections=0),
    )


class Writer:
    """Each write has several parts: new values, their audit entry, and a query that it raises or closes."""

    def __init__(self, stack, clinic, index):
        self.participant, self.revision = clinic["forms"][index]
        self.servers = [stack.url("web-1"), stack.url("web-2")][:: 1 if index < 2 else -1]
        self.token = clinic["token"] if index % 2 else None
        self.client = browser_for(clinic)
        self.acknowledged, self.faults = [], []

    def write(self):
        """Send it until it is acknowledged, to each server in turn."""
        number = len(self.acknowledged) + 1
        data = {"SYSBP": (190 if number % 2 else 130) + number, "DIABP": 40 + number}
        deadline = time.monotonic() + PATIENCE_SECONDS
        servers = self.servers
        while time.monotonic() < deadline:
            try:
                response = self._send(
                    servers[0], {"data": data, "revision": self.revision, "reason": f"Write {number}"}
                )
            except httpx.TransportError:
                self.faults.append("no answer")
            else:
                if response.status_code == 200:
                    self.revision += 1
                    self.acknowledged.append(data)
                    return
                assert response.status_code == 503, response.text
                self.faults.append(response.json()["message"])
            servers = servers[::-1]
            time.sleep(0.2)
        raise AssertionError(f"Service did not resume: {self.faults[-1]}")

    def _send(self, server, body):
        form = f"participants/{self.participant}/visits/screening/forms/vitals"
        if self.token:
            headers = {"Authorization": f"Bearer {self.token}", "Idempotency-Key": f"{form} {body['reason']}"}
            return self.client.put(f"{server}/api/v1/{form}", json=body, headers=headers)
        return self.client.post(f"{server}/{form}/submit/", json=body, headers={"Accept": "application/json"})


@contextmanager
def writing(writers, *, times=2):
    """All write at once during the block, which ends when all is acknowledged. It gives the faults that they meet."""
    faults = []
    for writer in writers:
        writer.faults = faults
    with ThreadPoolExecutor(len(writers)) as threads:
        jobs = [
            threads.submit(lambda writer=writer: [writer.write() for _ in range(times)]) for writer in writers
        ]
        yield faults
        for job in jobs:
            job.result()


class MailService(socketserver.StreamRequestHandler):
    def handle(self):
        try:
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    mail = message_from_bytes(b"".join(self._lines()))
                    self.server.received.append((mail["To"], mail["Subject"]))
                    self.server.answers.wait()
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")
        except ConnectionError:
            return

    def _lines(self):
        while (line := self.rfile.readline()) != b".\r\n":
            if not line:
                raise ConnectionError
            yield line


@contextmanager
def mail_server():
    """While `answers` is cleared, it takes a message and leaves the sender waiting."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), MailService) as server:
        server.received, server.answers, server.daemon_threads = [], threading.Event(), True
        server.answers.set()
        server.settings = {
            "VCFLOW_MAIL_HOST": "127.0.0.1",
            "VCFLOW_MAIL_PORT": str(server.server_address[1]),
            "VCFLOW_MAIL_TLS": "0",
            "VCFLOW_MAIL_FROM": "study@example.invalid",
        }
        serve_in_thread(server)
        yield server
        server.shutdown()
