"""The services of docker-compose.yml, run from its own commands and settings as plain processes on loopback."""

import os
import pwd
import re
import shlex
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg
import yaml

from tests.processes import environment, wait_until
from vcflow.runtime.database import EMBEDDED_POSTGRES_VERSION, embedded_account, embedded_library
from vcflow.runtime.processes import is_listening

ROOT = Path(__file__).resolve().parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOT_ENV = {"POSTGRES_PASSWORD": "OwnersSecret4Tests", "VCFLOW_ROLE_PASSWORD": "RolesSecret4Tests"}
POSTGRES = embedded_library().utils.POSTGRES_VERSIONS[EMBEDDED_POSTGRES_VERSION]


class Stack:
    """A process is named for its service, with a number if there are several: `web-1`. `settings` is vcflow.env."""

    def __init__(self, folder, **settings):
        self.folder, self.settings = Path(folder), settings
        self.ports = dict(zip(("web-1", "web-2", "postgres", "redis"), _lasting_ports(), strict=False))
        self.processes, self.observer = {}, None
        self.database_user = embedded_account()

    def up(self):
        self._create_database()
        self.start("redis")
        self.start("migrate")
        assert self.processes["migrate"].wait() == 0, self.log("migrate")

    def start(self, *names):
        for name in names:
            words = self._words(name, shlex.split(SERVICES[_service(name)]["command"]))
            # What the images and the private network would see to.
            port, options = str(self.ports.get(name)), {}
            if name == "postgres":
                words += ["-D", self.folder / "postgres", "-h", "127.0.0.1", "-p", port, "-k", ""]
                options = {"user": self.database_user}
            elif name == "redis":
                words += ["--bind", "127.0.0.1", "--port", port]
            with (self.folder / f"{name}.log").open("a") as log:
                self.processes[name] = subprocess.Popen(
                    words, env=self.environment(name), cwd=self.folder, stdout=log, stderr=log, **options
                )
        for name in set(names) & set(self.ports):
            wait_until(lambda name=name: self._is_up(name), name)

    def kill(self, *names):
        """As a power cut would: the process and its children at once, with no chance to tidy up."""
        for name in names:
            process = self.processes.pop(name)
            if name == "postgres":
                self._stop_observing()
            if process.poll() is None:
                process.send_signal(signal.SIGSTOP)
                children = psutil.Process(process.pid).children(recursive=True)
                for doomed in [*children, process]:
                    with suppress(psutil.NoSuchProcess):
                        doomed.kill()
                process.wait()
                wait_until(lambda children=children: all(map(_is_dead, children)), f"the end of {name}")

    def down(self):
        self._stop_observing()
        if postgres := self.processes.pop("postgres", None):
            # Unlike a kill, this frees its shared memory.
            postgres.send_signal(signal.SIGQUIT)
            postgres.wait()
        self.kill(*self.processes)

    def is_healthy(self, name):
        kind, *words = SERVICES[_service(name)]["healthcheck"]["test"]
        assert kind == "CMD"
        return self.run(name, *self._words(name, words)).returncode == 0

    def run(self, name, *words):
        """As `docker compose exec` would."""
        return subprocess.run(words, env=self.environment(name), capture_output=True, text=True, cwd=ROOT)

    def environment(self, name):
        own = {
            key: self._filled(value) for key, value in SERVICES[_service(name)].get("environment", {}).items()
        }
        path = os.pathsep.join([str(Path(sys.executable).parent), str(POSTGRES), os.environ["PATH"]])
        return environment(PATH=path, VCFLOW_HOME=str(self.folder / "data"), **self.settings, **own)

    def connect(self):
        return psycopg.connect(self.environment("migrate")["DATABASE_URL"], autocommit=True)

    def rows(self, query, *values):
        self.observer = self.observer or self.connect()
        return self.observer.execute(query, values).fetchall()

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def _stop_observing(self):
        if self.observer:
            self.observer = self.observer.close()

    def _is_up(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        return self.is_healthy(name) if name == "postgres" else is_listening("127.0.0.1", self.ports[name])

    def _words(self, name, words):
        here = {"0.0.0.0": "127.0.0.1"} | dict.fromkeys(("8000", "5432", "6379"), str(self.ports.get(name)))
        return [here.get(word, word) for word in words]

    def _filled(self, text):
        text = re.sub(r"\$\{(\w+)(?::-([^}]*)|:\?[^}]*)?}", lambda found: found[2] or DOT_ENV[found[1]], text)
        return re.sub(r"(postgres|redis):\d+", lambda found: f"127.0.0.1:{self.ports[found[1]]}", text)

    def _create_database(self):
        """What the PostgreSQL image does at its first start."""
        given, data = self.environment("postgres"), self.folder / "postgres"
        user, password = given["POSTGRES_USER"], given["POSTGRES_PASSWORD"]
        data.mkdir()
        (self.folder / "password").write_text(password)
        if self.database_user:
            self.folder.chmod(0o755)
            embedded_library().utils.ensure_prefix_permissions(POSTGRES)
            for part in (POSTGRES, POSTGRES.parent / "lib"):
                embedded_library().utils.ensure_folder_permissions(part, 0o055)
            os.chown(data, pwd.getpwnam(self.database_user).pw_uid, -1)
        options = ["--auth=scram-sha-256", "--encoding=utf8", "--no-sync", "--pwfile=password", "-U", user]
        subprocess.run(
            [POSTGRES / "initdb", *options, data],
            user=self.database_user,
            cwd=self.folder,
            check=True,
            capture_output=True,
        )
        self.start("postgres")
        with psycopg.connect(
            host="127.0.0.1", port=self.ports["postgres"], user=user, password=password, dbname="postgres"
        ) as connection:
            connection.autocommit = True
            connection.execute(f"CREATE DATABASE {user}")


def serve_in_thread(server):
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()


def _lasting_ports():
    """Below those that the system hands out, one of which another test could take while its service is down."""
    for port in range(20_000 + os.getpid() % 1000 * 10, 32_000):
        with suppress(OSError):
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
            yield port


def _service(name):
    return name.partition("-")[0]


def _is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
