"""Time and peak memory of an SDTM export, start-up included, on an invented study of the starter library."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import Any

from benchmarks import harness

VISITS = 10
AT_ONCE = 100
FIRST = ("demographics", "eligibility", "medical_history", "vital_signs")
LAST = ("vital_signs", "adverse_events", "concomitant_medication", "disposition")


def forms_at(visit: int) -> tuple[str, ...]:
    return FIRST if visit == 0 else LAST if visit == VISITS - 1 else ("vital_signs", "exposure")


def design() -> dict[str, Any]:
    from forms_library.library.starter import FOLDER
    from vcflow.common.json_files import read_json

    forms = {path.stem: read_json(path) for path in FOLDER.glob("*.json")}
    return {
        "format": 1,
        "id": "BENCH",
        "title": "Invented data for a benchmark",
        "sites": [{"id": "101", "name": "Site", "timezone": "UTC"}],
        "arms": [{"id": "A", "name": "Active"}, {"id": "P", "name": "Placebo"}],
        "forms": {
            key: {"title": form["title"], "definition": form["definition"]} for key, form in forms.items()
        },
        "events": [
            {
                "id": f"visit{visit}",
                "name": f"Visit {visit}",
                "forms": [{"form": key} for key in forms_at(visit)],
            }
            for visit in range(VISITS)
        ],
    }


def answers(form: str, day: date, chance: Random) -> dict[str, Any]:
    today, between = day.isoformat(), chance.randint

    def log(code: str, topic: str, count: int, **more: Any) -> dict[str, Any]:
        rows = [
            {
                "_id": f"r{row}",
                topic: f"Invented term {between(1, 300)}",
                f"{code}STDAT": (day - timedelta(between(1, 120))).isoformat()[: chance.choice([7, 10, 10])],
                f"{code}ONGO": "Y",
                **more,
            }
            for row in range(count)
        ]
        return {f"{code}YN": "Y", code: rows}

    match form:
        case "vital_signs":
            return {
                **{
                    "VSPERF": "Y",
                    "VSDAT": today,
                    "VSTIM": "08:30",
                    "VSPOS": "SITTING",
                    "RESP": between(12, 20),
                },
                **{"SYSBP": between(100, 160), "DIABP": between(60, 95), "PULSE": between(50, 100)},
                **{"TEMP": between(360, 378) / 10, "WEIGHT": between(500, 1100) / 10},
            }
        case "exposure":
            dates = {"EXSTDAT": today, "EXENDAT": (day + timedelta(13)).isoformat()}
            given = {"EXTRT": "Study drug", "EXDOSE": 50, "EXDOSU": "mg", "EXROUTE": "ORAL", "EXDOSADJ": "N"}
            return {"EXYN": "Y", **dates, **given}
        case "demographics":
            return {
                "DMDAT": today,
                "BRTHDAT": "1960",
                "AGE": 64,
                "SEX": chance.choice("FM"),
                "RACE": ["ASIAN"],
            }
        case "eligibility":
            return {"IEDAT": today, "IEYN": "Y"}
        case "medical_history":
            return log("MH", "MHTERM", 3)
        case "adverse_events":
            return log("AE", "AETERM", 4, AESEV="MILD", AESER="N", AEREL="RELATED", AEOUT="UNKNOWN")
        case "concomitant_medication":
            return log("CM", "CMTRT", 4, CMDOSE=75, CMDOSU="mg", CMROUTE="ORAL")
    return {"DSDECOD": "COMPLETED", "DSSTDAT": today}


def fill(version: Any, participants: int) -> None:
    """Straight into the tables, since entry is not what is measured."""
    from accounts.actors import operator_actor
    from audit.attribution import attributed
    from capture.models import FormResponse
    from journeys.models import Visit
    from participants.models import Participant
    from vcflow.common import clock

    actor, study, chance = operator_actor(), version.study, Random(1)
    pins, arms = {pin.key: pin for pin in version.study_forms.all()}, list(study.arms.all())
    shared = {"study": study, "site": study.sites.get(), "design_version": version}
    done = {"status": "complete", "completed_at": clock.now(), "saved_by": actor}
    for first in range(0, participants, AT_ONCE):
        with attributed(actor, study_id=study.pk):
            people = Participant.objects.bulk_create(
                Participant(
                    code=f"{number:05}",
                    arm=chance.choice(arms),
                    enrolled_on=date(2024, 1, 1) + timedelta(number % 365),
                    **shared,
                )
                for number in range(first, min(first + AT_ONCE, participants))
            )
            visits = [
                (index, person.enrolled_on + timedelta(14 * index), person)
                for person in people
                for index in range(VISITS)
            ]
            stored = Visit.objects.bulk_create(
                Visit(participant=person, key=f"visit{index}", name=f"Visit {index}", date=day)
                for index, day, person in visits
            )
            FormResponse.objects.bulk_create(
                FormResponse(
                    participant=person,
                    visit=visit,
                    key=key,
                    title=pins[key].title,
                    form_version_id=pins[key].form_version_id,
                    data=answers(key, day, chance),
                    **done,
                )
                for (index, day, person), visit in zip(visits, stored, strict=True)
                for key in forms_at(index)
            )
    harness.analyse()


def measure(format: str, participants: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "export"
        command = [sys.executable, "-m", "vcflow", "export_study", "BENCH", "--format", format]
        began = time.perf_counter()
        process = subprocess.Popen([*command, "--output", str(output)], stdout=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"The {format} export failed.")
        rows = sum(
            sum(1 for _ in path.open("rb")) - 1
            for path in output.rglob("*.csv")
            if "conformance" not in path.name
        )
        # An upper bound: a child's figure starts from the size of its parent.
        peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            f"{format}: {participants:,} participants, {rows:,} rows in {seconds:.1f} s "
            f"({usage.ru_utime + usage.ru_stime:.1f} s of its own CPU), peak at most {peak:.0f} MB, "
            f"load {os.getloadavg()[0]:.1f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=5000)
    parser.add_argument("--formats", nargs="+", default=["sdtm"], choices=["sdtm", "adam", "omop"])
    options = parser.parse_args()
    harness.start()

    from accounts.actors import operator_actor
    from designs.loading import load_study

    fill(load_study(study=design(), actor=operator_actor()), options.participants)
    for format in options.formats:
        measure(format, options.participants)


if __name__ == "__main__":
    main()
