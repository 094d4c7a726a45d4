"""The deployment of docker-compose.yml, with each service killed in the middle of its work.

A table lock holds the writes half done until the kill, so none of this depends on timing. A killed process is
started again, as its restart policy says; nothing else is touched. It is one test because the stack is costly.
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from itertools import count

import pytest
from celery import Celery

from tests.deployment.bucket import bucket_server
from tests.deployment.stack import DOT_ENV, ROOT, SERVICES, Stack
from tests.deployment.traffic import Writer, browser_for, mail_server, writing
from tests.processes import running, wait_until
from vcflow.shell.views import DATABASE_DOWN

WEB, WORKERS = ("web-1", "web-2"), ("worker-1", "worker-2")
SWEEP, FOLLOW_UP, DELIVER = "casebook.tasks.sweep", "epro.tasks.follow_up", "epro.tasks.deliver_mail"
POLLS_IN_A_ROUND, THREADS = 150, 4
SCAN = b"%PDF-1.4 an invented scan"


class Trial:
    def __init__(self, stack, clinic_process, mail, bucket):
        self.stack, self._clinic, self.mail, self.bucket = stack, clinic_process, mail, bucket
        self.clinic = self.prepare("open_study")
        self.writers = [Writer(stack, self.clinic, index) for index in range(4)]
        self.browser = browser_for(self.clinic)
        self.missed, self.to_remind = [], []

    def close(self):
        for client in (self.browser, *(writer.client for writer in self.writers)):
            client.close()

    def prepare(self, step):
        print(step, file=self._clinic.stdin, flush=True)
        return json.loads(self._clinic.stdout.readline())

    def add_due_work(self):
        due = self.prepare("add_due_work")
        self.missed += due["missed"]
        self.to_remind += due["to_remind"]

    def queue_twice(self, *tasks):
        with Celery(broker=self.stack.environment("beat")["REDIS_URL"], set_as_current=False) as sender:
            for task in tasks * 2:
                sender.send_task(task, queue="vcflow")

    def count(self, rows):
        return self.stack.rows(f"SELECT count(*) FROM {rows}")[0][0]

    @contextmanager
    def holding(self, table, mode="SHARE"):
        """Writes to this table wait, with whatever they have done before it uncommitted."""
        with closing(self.stack.connect()) as connection:
            connection.execute(f"BEGIN; LOCK TABLE {table} IN {mode} MODE")
            yield

    def wait_for_held(self, table, writes, *tasks):
        held = f"pg_locks WHERE relation = '{table}'::regclass AND NOT granted"
        self.run_until(lambda: self.count(held) >= writes, f"{writes} half-done writes to {table}", *tasks)

    def run_until(self, condition, what, *tasks):
        """Stands in for the scheduler's next rounds. One is not enough: a task may meet the last of an outage."""
        polls = count()

        def is_done():
            if tasks and next(polls) % POLLS_IN_A_ROUND == 0:
                self.queue_twice(*tasks)
            return condition()

        wait_until(is_done, what)

    def has_deviations(self):
        return self.count("journeys_deviation") >= len(self.missed)

    def finish_due_work(self):
        def has_reminders():
            return self.count("epro_message WHERE key LIKE 'reminder:%%'") >= len(self.to_remind)

        self.run_until(self.has_deviations, "the deviations", SWEEP)
        self.run_until(has_reminders, "the reminders", FOLLOW_UP)
        self.run_until(lambda: len(self.mail.received) >= 2 * len(self.to_remind), "the mail", DELIVER)

    def wait_for_health(self, *names, is_healthy=True):
        for name in names:
            wait_until(lambda name=name: self.stack.is_healthy(name) == is_healthy, f"the health of {name}")


@pytest.fixture
def trial():
    with ExitStack() as later:
        folder = later.enter_context(tempfile.TemporaryDirectory())
        mail, bucket = later.enter_context(mail_server()), later.enter_context(bucket_server())
        small = {"VCFLOW_WEB_PROCESSES": "1", "VCFLOW_WEB_THREADS": "2", "VCFLOW_STARTER_FORMS": "0"}
        stack = Stack(folder, VCFLOW_WORKER_THREADS=str(THREADS), **small, **mail.settings, **bucket.settings)
        later.callback(stack.down)
        stack.up()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", "tests.deployment.clinic"]
        clinic = later.enter_context(running(command, env=stack.environment("web"), cwd=ROOT, **pipes))
        stack.start(*WEB, *WORKERS, "beat")
        yield later.enter_context(closing(Trial(stack, clinic, mail, bucket)))


@pytest.mark.long
def test_nothing_is_lost_halved_or_doubled_when_each_service_is_killed(trial):
    for name in ("web-1", "worker-1", "beat", "postgres", "redis"):
        assert SERVICES[name.partition("-")[0]]["restart"] == "unless-stopped"
        trial.wait_for_health(name)
    store_a_document(trial)
    for fault in (kill_a_web_server, kill_the_workers, kill_redis, kill_postgresql):
        fault(trial)
        trial.finish_due_work()
        check_that_each_write_is_whole(trial)
        check_that_nothing_is_doubled(trial)
    trial.wait_for_health("web-1", "worker-1", "beat")
    verified = trial.stack.run("worker-1", "vcflow", "verify_audit")
    assert verified.returncode == 0, verified.stdout + verified.stderr
    check_the_logs(trial)


def store_a_document(trial):
    stack, participant = trial.stack, trial.writers[0].participant
    files = f"{stack.url('web-1')}/participants/{participant}/visits/screening/forms/eligibility/files/"
    reference = trial.browser.post(files, files={"file": ("scan.pdf", SCAN)}).json()["reference"]
    assert trial.browser.get(f"{stack.url('web-2')}/documents/{reference}/").content == SCAN
    assert list(trial.bucket.objects.values()) == [SCAN]
    assert not (stack.folder / "data/documents").exists()


def kill_a_web_server(trial):
    with writing(trial.writers) as faults:
        pass
    assert faults == []
    with ExitStack() as lock:
        lock.enter_context(trial.holding("queries_query"))
        with writing(trial.writers) as faults:
            trial.wait_for_held("queries_query", 4)
            trial.stack.kill("web-1")
            lock.close()
    assert set(faults) == {"no answer"}
    assert not trial.stack.is_healthy("web-1")
    trial.stack.start("web-1")


def kill_the_workers(trial):
    """They are writing a deviation, and have handed messages to the mail service without hearing back."""
    trial.mail.answers.clear()
    with trial.holding("journeys_deviation"):
        trial.add_due_work()
        in_doubt = "epro_message WHERE status = 'sending'"
        trial.run_until(lambda: trial.count(in_doubt) >= 2, "messages in doubt", DELIVER)
        trial.wait_for_held("journeys_deviation", 1, SWEEP)
        # A message that is claimed in the instant of the kill is rightly never sent, so none may be.
        with trial.holding("epro_message"):
            wait_until(lambda: len(trial.mail.received) == trial.count(in_doubt), "their handing over")
            with writing(trial.writers) as faults:
                trial.stack.kill(*WORKERS)
    assert faults == [] and trial.count("journeys_deviation") == 0
    trial.mail.answers.set()
    trial.stack.start(*WORKERS)
    trial.finish_due_work()
    assert trial.count(in_doubt) >= 2


def kill_redis(trial):
    """Every thread of the workers is in a task, whose end Redis will not hear of."""
    stack = trial.stack
    with ExitStack() as lock:
        lock.enter_context(trial.holding("epro_message", "ACCESS EXCLUSIVE"))
        trial.wait_for_held("epro_message", len(WORKERS) * THREADS, *[DELIVER] * THREADS)
        with writing(trial.writers) as faults:
            stack.kill("redis")
            lock.close()
    assert faults == []
    with writing(trial.writers) as faults:
        trial.add_due_work()
        asked = trial.browser.post(f"{stack.url('web-1')}/studies/TEST-001/exports/new/odm/")
    assert faults == [] and asked.status_code == 302
    trial.prepare("age_exports")
    wait_until(lambda: "The queue is not answering" in stack.log("beat"), "the scheduler to notice")
    trial.wait_for_health("worker-1", "beat", is_healthy=False)
    trial.wait_for_health("web-1")
    stack.start("redis")
    wait_until(trial.has_deviations, "the scheduler to resume unaided")
    wait_until(lambda: trial.count("exchange_export WHERE status = 'ready'"), "the export")


def kill_postgresql(trial):
    with ExitStack() as locks:
        locks.enter_context(trial.holding("journeys_deviation"))
        trial.add_due_work()
        locks.enter_context(trial.holding("epro_message"))
        trial.wait_for_held("journeys_deviation", 1, SWEEP, FOLLOW_UP)
        locks.enter_context(trial.holding("queries_query"))
        with writing(trial.writers) as faults:
            trial.wait_for_held("queries_query", 4)
            trial.stack.kill("postgres")
            wait_until(lambda: len(faults) >= 4, "the writers to be told")
            trial.stack.start("postgres")
    assert set(faults) == {DATABASE_DOWN}


def check_that_each_write_is_whole(trial):
    for writer in trial.writers:
        sent, rows, participant = writer.acknowledged, trial.stack.rows, writer.participant
        stored = (
            "SELECT data, revision FROM capture_formresponse WHERE participant_id = %s AND key = 'vitals'"
        )
        assert rows(stored, participant) == [(sent[-1], writer.revision)]
        trail = """SELECT changes -> 'data/SYSBP' -> 1, changes -> 'data/DIABP' -> 1 FROM audit_entry
            WHERE participant_id = %s AND subject = 'capture_formresponse' AND reason LIKE 'Write %%' ORDER BY id"""
        assert rows(trail, participant) == [(data["SYSBP"], data["DIABP"]) for data in sent]
        queries = """SELECT query.status FROM queries_query query JOIN journeys_visit visit ON visit.id = visit_id
            WHERE visit.participant_id = %s"""
        assert rows(queries, participant) == [("closed",)] * (len(sent) // 2)


def check_that_nothing_is_doubled(trial):
    deviations = trial.stack.rows("SELECT participant_id, kind FROM journeys_deviation ORDER BY 1")
    assert deviations == [(participant, "missed") for participant in trial.missed]
    received = trial.mail.received
    assert len(set(received)) == len(received)
    # An invitation and a reminder each.
    assert Counter(address for address, _ in received) == dict.fromkeys(trial.to_remind, 2)


def check_the_logs(trial):
    text = "".join(trial.stack.log(name) for name in (*WEB, *WORKERS, "beat"))
    lines = [json.loads(line) for line in text.splitlines()]
    assert all({"time", "level", "logger", "message"} <= line.keys() for line in lines)
    submits = [line for line in lines if line.get("route", "").endswith("/submit/")]
    failed = {line["request_id"] for line in submits if line["status"] == 503}
    assert failed and failed <= {
        line.get("request_id") for line in lines if "OperationalError" in line.get("error", "")
    }
    assert "could alter the audit trail" not in text
    secrets = [*DOT_ENV.values(), trial.clinic["token"], *trial.clinic["cookies"].values()]
    assert [found for found in (*secrets, "SYSBP", "example.invalid") if found in text] == []


def test_only_the_migration_is_given_the_owners_password():
    given = {name for name, service in SERVICES.items() if "POSTGRES_PASSWORD" in json.dumps(service)}
    assert given == {"migrate", "postgres"}
    assert ".env" not in {service.get("env_file") for service in SERVICES.values()}


def test_the_image_starts_as_the_web_service_does():
    command = (ROOT / "Dockerfile").read_text().rpartition("CMD")[2]
    assert json.loads(command) == SERVICES["web"]["command"].split()
