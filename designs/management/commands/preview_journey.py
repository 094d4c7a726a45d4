import json
from argparse import ArgumentParser
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from designs.study_file import read_study_file
from journeys.engine import Journey, run_journey
from journeys.policy import window_text
from journeys.preview import facts_problems, journey_as_json, read_facts
from journeys.protocol import read_protocol
from vcflow.common import wording
from vcflow.common.commands import Command as BaseCommand
from vcflow.common.json_files import read_json_lines
from vcflow.common.refusals import Invalid, Refusal


class Command(BaseCommand):
    help = "Show the visits and next action that a design gives for each line of facts."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("study_json", type=Path)
        parser.add_argument("facts_jsonl", type=Path)
        parser.add_argument("--json", action="store_true", help="One JSON line for each line of facts.")

    def handle(self, *, study_json: Path, facts_jsonl: Path, **options: Any) -> None:
        protocol = read_protocol(read_study_file(study_json)[0])
        lines = list(read_json_lines(facts_jsonl))
        if not lines:
            raise Refusal(f"{facts_jsonl.name} is empty. It needs one JSON object of facts on each line.")
        problems = [
            replace(problem, place=f"line {number}, {problem.place}".removesuffix(", "))
            for number, line in lines
            for problem in facts_problems(line, protocol)
        ]
        if problems:
            raise Invalid(f"{facts_jsonl.name} has {wording.count(len(problems), 'error')}.", problems)
        for number, line in lines:
            facts, today = read_facts(line, protocol)
            journey = run_journey(protocol, facts, today)
            self.stdout.write(
                json.dumps(journey_as_json(journey)) if options["json"] else _table(number, today, journey)
            )


def _table(number: int, today: date, journey: Journey) -> str:
    rows = [("Visit", "Tier", "Window", "Dates", "Flag", "Collectable", "Days out")] + [
        (
            *(visit.name, visit.tier, visit.window, window_text(visit), visit.flag or ""),
            *("yes" if visit.collectable else "no", str(visit.days_out or "")),
        )
        for visit in journey.visits
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    body = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    action = journey.next
    upshot = ", ".join(filter(None, [action.action, action.visit.name if action.visit else "", action.form]))
    return "\n".join([f"Line {number}, on {wording.day(today)}", *body, f"Next: {upshot}", "", ""])
