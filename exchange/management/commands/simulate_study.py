from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from designs.study_file import read_study_file
from exchange.imports.commands import BulkCommand, show_progress
from exchange.imports.report import Report
from exchange.simulation.running import simulate_study

OTHER_COUNTS = {
    "consents": "Consents added",
    "allocations": "Allocations added",
    "entries": "Diary entries added",
    "results": "Lab results added",
    "adverse_events": "Adverse events added",
    "signatures": "Signatures added",
}


class Command(BulkCommand):
    help = "Load a design and fill it with invented participants, for rehearsal and benchmarks."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="STUDY_JSON")
        parser.add_argument("--participants", type=int, default=100, metavar="N")
        parser.add_argument(
            "--seed", type=int, default=1, metavar="S", help="On one day, one seed gives the same data."
        )
        parser.add_argument(
            "--enrolment-days", type=int, metavar="N", help="They enrolled in the last N days."
        )
        parser.add_argument("--study", metavar="ID", help="Rehearse under this ID, and not the design's own.")

    def handle(self, *args: Any, **options: Any) -> None:
        study = read_study_file(options["file"])[0]
        study["id"] = options["study"] or study["id"]
        outcome = simulate_study(
            study=study,
            participants=options["participants"],
            seed=options["seed"],
            enrolment_days=options["enrolment_days"],
            progress=lambda done, total: show_progress(self, done, total),
            actor=self.actor(options),
        )
        counts = Report(outcome=outcome).data_counts()
        counts += [(label, outcome.counts[key]) for key, label in OTHER_COUNTS.items() if outcome.counts[key]]
        self.stdout.write(f"Added invented data to {study['id']}.")
        for label, number in counts:
            if label.endswith(("added", "raised", "drafts")):
                self.stdout.write(f"  {label:<24}{number:>12,}")
