"""How fast simulation and imports store values, and in how much memory.

Each step runs as the real command, in a process of its own, so its time includes starting up.
"""

import argparse
import csv
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

from benchmarks import harness

FORMS, VISITS = 4, 5


def design(fields: int) -> dict[str, Any]:
    kinds: list[dict[str, Any]] = [
        {"type": "text", "inputType": "number", "min": 0, "max": 300},
        {"type": "radiogroup", "choices": [1, 2, 3, 4]},
        {"type": "text", "inputType": "date"},
        {"type": "text"},
    ]
    forms = {
        f"form{form}": {
            "title": f"Form {form}",
            "definition": {
                "elements": [
                    {**kinds[number % len(kinds)], "name": f"F{form}Q{number}", "isRequired": True}
                    for number in range(fields)
                ]
            },
        }
        for form in range(FORMS)
    }
    events = [
        {
            "id": f"visit{number}",
            "name": f"Visit {number}",
            "window": {"anchor": "enrollment", "minDays": 7 * number, "maxDays": 7 * number + 4},
            "forms": [{"form": key} for key in forms],
        }
        for number in range(VISITS)
    ]
    sites = [{"id": "101", "name": "Invented clinic", "timezone": "UTC"}]
    anchors: dict[str, Any] = {"enrollment": {}}
    return {
        "format": 1,
        "id": "BENCH",
        "title": "Benchmark",
        "sites": sites,
        "anchors": anchors,
        "forms": forms,
        "events": events,
    }


def database_seconds() -> float:
    """The processor time of the database's finished connections."""
    time.sleep(0.5)
    pid_file = next(Path(os.environ["VCFLOW_HOME"]).rglob("postmaster.pid"))
    times = psutil.Process(int(pid_file.read_text().split()[0])).cpu_times()
    return times.children_user + times.children_system


def command(*arguments: object) -> tuple[str, float, resource.struct_rusage]:
    """Its output, its seconds, and what it used."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "vcflow", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        assert process.stdout
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return output, time.perf_counter() - began, usage


def measure(label: str, *arguments: object) -> None:
    before = database_seconds()
    output, seconds, usage = command(*arguments)
    work = usage.ru_utime + usage.ru_stime + database_seconds() - before
    if not (found := re.search(r"Values added\s+([\d,]+)", output)):
        raise SystemExit(output)
    values = int(found[1].replace(",", ""))
    print(
        f"{label}: {values:,} values in {seconds:.1f} s, {values / seconds:,.0f} a second; "
        f"{values / work:,.0f} a second of processor time, the database's included; {usage.ru_maxrss / 1024:.0f} MB",
        flush=True,
    )


def join_tables(folder: Path, path: Path) -> None:
    """The export's tables side by side: a row for each visit, as a site would keep it."""
    visits: dict[tuple[str, ...], dict[str, str]] = {}
    for form in range(FORMS):
        with (folder / f"form{form}.csv").open(encoding="utf-8-sig", newline="") as file:
            for part in csv.DictReader(file):
                cells = {
                    name: text for name, text in part.items() if re.match(r"F\d|participant|visit", name)
                }
                visits.setdefault((part["participant"], part["visit"]), {}).update(cells)
    with path.open("w", encoding="utf-8", newline="") as joined:
        fullest = max(visits.values(), key=len)
        writer = csv.DictWriter(joined, list(fullest))
        writer.writeheader()
        writer.writerows(visits.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=1000)
    parser.add_argument("--fields", type=int, default=15, help="In each form.")
    parser.add_argument("--design", type=Path, help="A study.json to use, in place of the plain one.")
    options = parser.parse_args()
    harness.start()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study, odm, foreign = (
            options.design or folder / "study.json",
            folder / "own.xml",
            folder / "foreign.xml",
        )
        (folder / "study.json").write_text(json.dumps(design(options.fields)))
        measure(
            "Simulation", "simulate_study", study, "--participants", options.participants, "--study", "BENCH"
        )
        command("export_study", "BENCH", "--format", "odm", "--identifying", "--output", odm)
        measure(f"ODM from vcflow ({odm.stat().st_size / 2**20:.0f} MB)", "import_odm", odm, "--study", "OWN")
        with odm.open(encoding="utf-8") as lines, foreign.open("w", encoding="utf-8") as file:
            file.writelines(line.replace("vcflow:design", "other") for line in lines)
        measure("ODM as another system's", "import_odm", foreign, "--study", "FOREIGN")
        if not options.design:
            command("export_study", "BENCH", "--format", "csv", "--output", folder / "tables")
            join_tables(folder / "tables", folder / "table.csv")
            study.write_text(json.dumps(design(options.fields) | {"id": "TABLE"}))
            command("load_study", study)
            measure("CSV", "import_data", folder / "table.csv", "--study", "TABLE")
        os.truncate(odm, odm.stat().st_size * 9 // 10)
        output, seconds, usage = command("import_odm", odm, "--study", "CUT")
        print(
            f"A truncated file, in {seconds:.1f} s ({usage.ru_utime:.1f} s of processor time): {output.strip()}"
        )


if __name__ == "__main__":
    main()
