"""Entries a second and peak memory of sealing and of `vcflow verify_audit`, on invented data."""

import argparse
import json
import random
import subprocess
import sys
import time
from typing import Any

from benchmarks import harness
from benchmarks.exports import FORMS, VISITS, answers, design

ENTRIES_EACH = 1 + VISITS + VISITS * FORMS * 5 // 4
PARTICIPANTS_AT_A_TIME = 500
# A child starts with its parent's peak memory, so a small process stands between.
_WITH_PEAK = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def fill(entries: int, fields: int) -> None:
    """Through the real triggers: participants, visits and complete forms, a quarter of them then corrected."""
    from datetime import date

    from django.db import connection

    from accounts.actors import operator_actor
    from audit.attribution import attributed
    from designs.loading import load_study
    from journeys.models import Visit
    from participants.models import Participant

    actor, day, chance = operator_actor(), date(2025, 1, 1), random.Random(1)
    version = load_study(study=design(fields), actor=actor)
    site, pins = version.study.sites.get(), list(version.study_forms.all())
    placed = {"study": version.study, "site": site, "design_version": version, "enrolled_on": day}
    total = entries // ENTRIES_EACH + 1
    for first in range(0, total, PARTICIPANTS_AT_A_TIME):
        numbers = range(first, min(total, first + PARTICIPANTS_AT_A_TIME))
        with attributed(actor, study_id=version.study_id, reason="Checked against the source"):
            people = Participant.objects.bulk_create(Participant(code=f"{n:06}", **placed) for n in numbers)
            visits = Visit.objects.bulk_create(
                Visit(participant=person, key=f"visit{index}", name=f"Visit {index}", date=day)
                for person in people
                for index in range(VISITS)
            )
            with connection.cursor() as cursor:
                columns = "participant_id, visit_id, key, title, form_version_id, data"
                cursor.execute(
                    f"CREATE TEMP TABLE new ON COMMIT DROP AS SELECT {columns} FROM capture_formresponse LIMIT 0"
                )
                with cursor.copy("COPY new FROM STDIN") as copy:
                    for visit in visits:
                        for pin in pins:
                            data = json.dumps(answers(fields, chance))
                            copy.write_row(
                                [
                                    visit.participant_id,
                                    visit.pk,
                                    pin.key,
                                    pin.title,
                                    pin.form_version_id,
                                    data,
                                ]
                            )
                cursor.execute(
                    f"""INSERT INTO capture_formresponse ({columns}, status, not_done_reason, not_done_comment,
                        revision, saved_at, saved_by_id, completed_at)
                    SELECT *, 'complete', '', '', 1, now(), %s, now() FROM new""",
                    [actor.pk],
                )
                cursor.execute(
                    """UPDATE capture_formresponse SET data = data || '{"Q1": 181}'
                    WHERE id %% 4 = 0 AND participant_id >= %s""",
                    [people[0].pk],
                )
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")


def run(*arguments: str) -> tuple[float, float, Any]:
    """Seconds, peak memory in MB, and what it printed."""
    began = time.perf_counter()
    command = [sys.executable, "-S", "-c", _WITH_PEAK, sys.executable, "-m", "vcflow", *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    printed, _, peak = done.stdout.rstrip().rpartition("\n")
    if done.returncode:
        raise SystemExit(f"{arguments[0]} failed: {printed}")
    return time.perf_counter() - began, int(peak) / 1024, printed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("--fields", type=int, default=12, help="Answers on each form.")
    parser.add_argument("--thorough", action="store_true", help="Also measure `--thorough`.")
    options = parser.parse_args()
    harness.start()
    fill(options.entries, options.fields)

    from integrity.seals.sealing import seal_trail
    from integrity.verification.running import verify

    began = time.perf_counter()
    sealed = seal_trail()
    print(f"Sealing: {sealed:,} entries, {sealed / (time.perf_counter() - began):,.0f} a second", flush=True)
    began = time.perf_counter()
    if verify().problems:
        raise SystemExit("The verification failed.")
    print(f"Verifying, without start-up: {sealed / (time.perf_counter() - began):,.0f} entries a second")
    for flags in [[], ["--thorough"]][: 1 + options.thorough]:
        seconds, memory, printed = run("verify_audit", "--json", *flags)
        result = json.loads(printed)
        print(
            f"{' '.join(['verify_audit', *flags])}: {result['entries']:,} entries and {result['rows']:,} rows in "
            f"{seconds:.1f} s, {result['entries'] / seconds:,.0f} entries a second, peak {memory:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
