"""The `vcflow` command as its own process, on its embedded database."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import urlopen

import psutil
import pytest

from tests.processes import environment, free_port, running, wait_until
from tests.studies import PASSWORD, design

VCFLOW = [sys.executable, "-m", "vcflow"]


@pytest.fixture
def home():
    # pytest's own folders are closed to the system user that the embedded database runs as under root.
    with tempfile.TemporaryDirectory() as folder:
        yield folder


def vcflow(home, *arguments, **variables):
    return subprocess.run(
        [*VCFLOW, *map(str, arguments)],
        env=environment(VCFLOW_HOME=home, **variables),
        capture_output=True,
        text=True,
    )


@pytest.mark.long
def test_from_an_empty_folder_to_a_served_study(home, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(design()))
    port = free_port()
    options = {"env": environment(VCFLOW_HOME=home), "stdout": subprocess.PIPE, "text": True}
    with running([*VCFLOW, "serve", "--port", str(port)], **options) as server:
        assert f"http://127.0.0.1:{port}/" in server.stdout.readline()
        assert "It works once" in server.stdout.readline()
        welcome = server.stdout.readline().strip().removeprefix(f"http://127.0.0.1:{port}/")
        for path, expected in (
            (welcome, b"Create my account"),
            ("healthz", b"ok"),
            ("accounts/login/", b"Sign in"),
            ("static/css/tokens.css", b"--ink"),
        ):
            with urlopen(f"http://127.0.0.1:{port}/{path}") as response:
                assert expected in response.read()

        assert vcflow(home, "load_study", tmp_path / "study.json").returncode == 0
        assert vcflow(home, "add_user", "nurse", VCFLOW_PASSWORD=PASSWORD).stdout == "Added nurse.\n"
        granted = vcflow(home, "grant_role", "nurse", "coordinator", "--study", "TEST-001", "--site", "101")
        assert granted.stdout == "nurse: Coordinator, site 101\n"
        refused = vcflow(home, "load_study", tmp_path / "study.json", "--as", "nurse")
        assert (refused.returncode, refused.stdout) == (1, "")
        assert refused.stderr == "Your role in TEST-001 does not allow you to change this study's design.\n"

        children = psutil.Process(server.pid).children
        wait_until(lambda: len(children()) == 3, "the worker and the scheduler")
        web, worker = (next(one for one in children() if name in one.cmdline()) for name in ("web", "worker"))
        wait_until(lambda: worker.nice() > web.nice(), "the worker to lower its priority")
        database = psutil.Process(int(Path(home, "database/postmaster.pid").read_text().split()[0]))
        for process in (database, web):
            process.kill()
        wait_until(
            lambda: any("web" in one.cmdline() for one in children() if one != web), "a new web server"
        )
        wait_until(lambda: vcflow(home, "health", "web", "--port", port).returncode == 0, "service to resume")
    assert server.returncode == 0


@pytest.mark.parametrize("arguments", [["no_such_command"], ["preview_journey"]])
def test_wrong_usage_exits_with_2(home, arguments):
    result = vcflow(home, *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Traceback" not in result.stderr
