"""A process beside the stack that prepares what HTTP cannot, such as the past. Each line in names a step."""

import json
import sys
from datetime import timedelta
from itertools import count

import django
import time_machine

django.setup()

from django.conf import settings  # noqa: E402
from django.db import connection, transaction  # noqa: E402
from django.test import Client  # noqa: E402

from accounts.actions import add_user  # noqa: E402
from accounts.actors import operator_actor  # noqa: E402
from accounts.models import User  # noqa: E402
from audit.attribution import attributed  # noqa: E402
from designs.loading import load_study  # noqa: E402
from epro.invitations import invite  # noqa: E402
from exchange.api.models import Scope  # noqa: E402
from exchange.api.tokens import issue_token  # noqa: E402
from exchange.exports.models import Export  # noqa: E402
from participants.enrolment import enrol  # noqa: E402
from studies.models import Site  # noqa: E402
from studies.roles import Role  # noqa: E402
from studies.teams import grant_role  # noqa: E402
from tests.epro.designs import epro_design  # noqa: E402
from tests.studies import fill  # noqa: E402

ONE_DIARY = {
    "id": "diary",
    "name": "Diary",
    "form": "diary",
    "triggers": ["anchor:enrollment"],
    "windows": [{"id": "once", "start": "00:00", "minutes": 3 * 1440}],
    "reminders": [1],
}
addresses = (f"participant{number}@example.invalid" for number in count(1))


def open_study():
    design, operator = epro_design(sessions=[ONE_DIARY]), operator_actor()
    design["forms"]["eligibility"]["definition"]["elements"].append({"type": "file", "name": "SCAN"})
    with time_machine.travel(timedelta(days=-40)):
        study = load_study(study=design, actor=operator).study
    site, user = (
        study.sites.get(code="101"),
        add_user(username="nurse", full_name="Test nurse", actor=operator),
    )
    grant_role(user=user, study=study, role=Role.COORDINATOR, site=site, actor=operator)
    participants = [enrol(site=site, enrolled_on=site.today(), actor=user) for _ in range(4)]
    forms = [fill(participant, "screening", "vitals", user, ago=0) for participant in participants]
    client = Client()
    client.force_login(User.objects.get(pk=user.pk))
    return {
        "cookies": {settings.SESSION_COOKIE_NAME: client.cookies[settings.SESSION_COOKIE_NAME].value},
        "token": issue_token(study=study, name="Faults", scopes=[Scope.WRITE_DATA], days=2, actor=user),
        "forms": [[form.participant_id, form.revision] for form in forms],
    }


# Whole or absent, since the scheduler's sweep may come at any moment.
@transaction.atomic
def add_due_work():
    """Two participants who have missed a visit unnoticed, and two who are due a reminder."""
    site, operator, due = Site.objects.get(code="101"), operator_actor(), {"missed": [], "to_remind": []}
    for _ in range(2):
        with time_machine.travel(timedelta(days=-30)):
            late = enrol(site=site, enrolled_on=site.today(), actor=operator)
            fill(late, "baseline", "dosing", operator, ago=0)
        quiet, address = (
            enrol(site=site, enrolled_on=site.today() - timedelta(1), actor=operator),
            next(addresses),
        )
        invite(participant=quiet, email=address, actor=operator)
        due["missed"].append(late.pk)
        due["to_remind"].append(address)
    return due


def age_exports():
    """Spares the test the minute after which a waiting export counts as lost."""
    with attributed(operator_actor()):
        for export in Export.objects.all():
            Export.objects.filter(pk=export.pk).update(
                requested_at=export.requested_at - timedelta(minutes=5)
            )


settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
for line in sys.stdin:
    answer = {step.__name__: step for step in (open_study, add_due_work, age_exports)}[line.strip()]()
    connection.close()
    connection.close_pool()
    print(json.dumps(answer), flush=True)
