"""One study in a database of its own, behind the production server.

Django can be set up only once in a process, so each installation has a process, in which these functions run.
"""

import atexit
import os
import socket
import subprocess
import time
from datetime import timedelta
from typing import Any

from benchmarks import harness
from benchmarks.studies import build_study

CODE = "SPEED"
ROLES = ("coordinator", "investigator", "monitor", "data_manager")
SAMPLE = 10


def build(home: str, participants: int) -> None:
    harness.start(home)
    from django.contrib.auth.hashers import make_password

    from accounts.actions import add_user
    from accounts.actors import operator_actor
    from accounts.models import User
    from audit.attribution import attributed
    from studies.models import Study
    from studies.teams import grant_role

    study = Study.objects.filter(code=CODE).first() or build_study(participants, code=CODE)
    for role in ROLES:
        if not User.objects.filter(username=role).exists():
            user = add_user(username=role, full_name=role.capitalize(), actor=operator_actor())
            with attributed(operator_actor()):
                User.objects.filter(pk=user.pk).update(password=make_password(harness.PASSWORD))
            # At all sites, so that every list is of the whole study.
            grant_role(user=user, study=study, role=role, actor=operator_actor())


def sweeps() -> dict[str, float]:
    """Seconds for each kind of sweep. It leaves every summary current."""
    from django.db import connection
    from django.db.models import F

    from casebook.models import Summary
    from casebook.tasks import sweep
    from consent.summaries import STATUSES
    from epro.summaries import ADHERENCE
    from review.backlog import BACKLOGS
    from studies.models import Study

    def timed() -> float:
        began = time.perf_counter()
        sweep()
        return time.perf_counter() - began

    sweep()
    yesterday, seconds = F("computed_for") - timedelta(1), {}
    Summary.objects.update(computed_for=yesterday)
    seconds["every participant, as on a new day"] = timed()
    Summary.objects.update(computed_for=yesterday, rows_digest="")
    seconds["the same, with every worklist row rewritten"] = timed()
    seconds["nothing changed"] = timed()
    for summaries in (ADHERENCE, STATUSES, BACKLOGS):
        summaries.refresh(Study.objects.get(code=CODE))
    with connection.cursor() as cursor:
        # As autovacuum would have by now.
        cursor.execute("VACUUM ANALYZE")
    return seconds


def facts() -> dict[str, Any]:
    """What the other measurements need to know of the study."""
    from django.db.models import Count

    from capture.models import FormResponse
    from participants.models import Participant

    people = Participant.objects.filter(ended_on=None).annotate(held=Count("visits")).order_by("id")
    drafts = FormResponse.objects.filter(status="draft", participant__ended_on=None).order_by("id")
    return {
        "finished": list(people.filter(held__gte=12).values_list("pk", flat=True)[:SAMPLE]),
        "under way": list(people.filter(held__gte=5, held__lte=9).values_list("pk", flat=True)[:SAMPLE]),
        "site": people[0].site.code,
        "today": people[0].today().isoformat(),
        "drafts": list(
            drafts.filter(key="vitals").values("pk", "participant", "visit__key", "key", "revision", "data")
        ),
    }


def write() -> None:
    """Leave one participant's summaries stale, as any write about them does."""
    from accounts.actors import operator_actor
    from participants.models import Participant
    from participants.writing import writing

    with writing(Participant.objects.earliest("id"), actor=operator_actor()):
        pass


def queries_of(role: str, url: str) -> int:
    from django.db import connection
    from django.test.utils import CaptureQueriesContext

    from accounts.models import User

    client = harness.signed_in(User.objects.get(username=role))
    client.get(url)
    with CaptureQueriesContext(connection) as made:
        client.get(url)
    return len(made)


def serve() -> str:
    """Start the web server and a worker, and give the address."""
    from vcflow.runtime.processes import is_listening, web_command, worker_command

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    environment = {
        **os.environ,
        "DJANGO_SETTINGS_MODULE": "benchmarks.speed.settings",
        "VCFLOW_LOG_LEVEL": "warning",
    }
    started = [
        subprocess.Popen(c, env=environment) for c in (web_command("127.0.0.1", port), worker_command())
    ]
    for process in started:
        atexit.register(process.wait)
        atexit.register(process.terminate)
    while not is_listening("127.0.0.1", port):
        if started[0].poll() is not None:
            raise SystemExit("The web server did not start.")
        time.sleep(0.1)
    return f"http://127.0.0.1:{port}"


def keep_exporting() -> bool:
    """Ask for an ODM export of the whole study, unless one is waiting. Says whether one is being written."""
    from accounts.models import User
    from exchange.exports.jobs import progress_of, request_export
    from exchange.exports.options import Options
    from studies.models import Study

    manager = User.objects.get(username="data_manager")
    export = request_export(study=Study.objects.get(code=CODE), options=Options("odm"), actor=manager)
    return progress_of(export) is not None


def stored_values(response_ids: list[int], item: str) -> dict[int, list[object]]:
    """For each form, the item's values in the trail's order, and then the one that it holds."""
    from audit.models import Entry
    from capture.models import FormResponse

    values = {}
    for response in FormResponse.objects.filter(pk__in=response_ids):
        entries = Entry.objects.filter(subject="capture_formresponse", row_id=str(response.pk)).order_by("id")
        changes = (entry.changes.get(f"data/{item}") for entry in entries)
        values[response.pk] = [*(change[1] for change in changes if change), response.data.get(item)]
    return values


def stop() -> None:
    # A pool's process ends without running its exit handlers.
    atexit._run_exitfuncs()
