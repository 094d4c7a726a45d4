"""Adherence of a whole study with a year of daily diaries, and one participant's report."""

import argparse
import time

from benchmarks import harness

DAYS = 365
# Nine days in ten have an entry. Triggers are off, because only reading is measured.
ENTRIES = """
SET LOCAL session_replication_role = replica;
INSERT INTO epro_attempt (
    participant_id, design_version_id, session, instance, number, trigger_on, due_on, expires_at, outcome,
    started_at, finished_at, finished_on, received_at, language, on_tablet, device, draft, answers, message_id
)
SELECT id, design_version_id, 'diary', 'diary~anchor:enrollment~1~evening~' || day, 1, enrolled_on, due, due + 1,
    'completed', due, due, due, due, 'en', false, '', '{}', jsonb_build_object('PAIN', mod(day + id, 11)), ''
FROM participants_participant, generate_series(0, 364) AS day, LATERAL (SELECT enrolled_on + day AS due) AS dated
WHERE mod(day + id, 10) > 0
ORDER BY due, id
"""
SESSION = {
    "id": "diary",
    "name": "Diary",
    "form": "diary",
    "triggers": ["anchor:enrollment"],
    "everyDays": 1,
    "windows": [{"id": "evening", "start": "18:00", "minutes": 360}],
}
STUDY = {
    "format": 1,
    "id": "BENCH",
    "title": "An invented study",
    "sites": [
        {"id": str(number), "name": zone, "timezone": zone}
        for number, zone in enumerate(("Europe/London", "America/New_York", "Pacific/Auckland"))
    ],
    "anchors": {"enrollment": {}},
    "forms": {
        "diary": {
            "title": "Diary",
            "definition": {"elements": [{"type": "rating", "name": "PAIN", "rateMin": 0, "rateMax": 10}]},
        }
    },
    "events": [{"id": "baseline", "name": "Baseline", "forms": [{"form": "diary"}]}],
    "assessments": {"durationDays": DAYS, "sessions": [SESSION]},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=5000)
    size = parser.parse_args().participants
    harness.start()
    from datetime import timedelta

    from django.db import connection
    from django.db.models import Sum

    from accounts.actions import add_user
    from accounts.actors import operator_actor
    from audit.attribution import attributed
    from designs.loading import load_study
    from epro.models import Attempt, Summary
    from epro.summaries import ADHERENCE
    from participants.models import Participant
    from studies.roles import Role
    from studies.teams import grant_role

    operator = operator_actor()
    design = load_study(study=STUDY, actor=operator)
    sites = list(design.study.sites.all())
    # Enrolment is spread over half a year, and everyone's year is over.
    days = [sites[0].today() - timedelta(DAYS + 2 + number % 181) for number in range(size)]
    with attributed(operator):
        people = Participant.objects.bulk_create(
            Participant(
                study=design.study,
                site=sites[number % 3],
                design_version=design,
                code=str(number),
                enrolled_on=day,
                anchors={"enrollment": day.isoformat()},
            )
            for number, day in enumerate(days)
        )
    with attributed(operator), connection.cursor() as cursor:
        cursor.execute(ENTRIES)
    with connection.cursor() as cursor:
        # As autovacuum would have, in the course of the year.
        cursor.execute("VACUUM ANALYZE")

    began, cpu = time.perf_counter(), time.process_time()
    ADHERENCE.refresh(design.study)
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    entries = Attempt.objects.count()
    totals = Summary.objects.aggregate(done=Sum("compliant"), missed=Sum("noncompliant"))
    if totals != {"done": entries, "missed": size * DAYS - entries}:
        raise SystemExit(f"The figures are wrong: {totals}")
    print(f"Adherence of {size:,} participants, {size * DAYS:,} tasks, {entries:,} entries: {seconds:.1f} s")

    print(f"Of that, Python's own CPU time: {cpu:.1f} s")

    user = add_user(username="coordinator", actor=operator)
    grant_role(user=user, study=design.study, role=Role.COORDINATOR, actor=operator)
    client = harness.signed_in(user)
    harness.measure_page(
        "One participant's report", client, f"/participants/{people[0].pk}/assessments/adherence/"
    )
    harness.measure_page("Their participant view", client, f"/participants/{people[0].pk}/")
    for name, path in (("Worklist", ""), ("Completion charts", "completion/")):
        harness.measure_page(name, client, f"/studies/BENCH/assessments/{path}", runs=3)


if __name__ == "__main__":
    main()
