import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from accounts.commands import WritingCommand
from exchange.standards.omop.loading import load_vocabulary
from studies.selectors import study_coded


class Command(WritingCommand):
    help = "Load your download of OHDSI's vocabularies, for a study's OMOP exports. Prints what it holds as JSON."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "path", type=Path, metavar="PATH", help="Athena's zip, its folder, or CONCEPT.csv."
        )
        parser.add_argument("--study", required=True, metavar="ID")

    def handle(self, *args: Any, **options: Any) -> None:
        loaded = load_vocabulary(
            study=study_coded(options["study"]),
            path=options["path"].resolve(),
            actor=self.actor(options),
            progress=self.show_progress,
        )
        if not loaded.mapping_count:
            self.stderr.write(
                "Note: it has no “Maps to” relationships, so only standard concepts will be found."
            )
        summary = {
            "version": loaded.version,
            "concepts": loaded.concept_count,
            "mappings": loaded.mapping_count,
            "sha256": loaded.sha256,
        }
        self.stdout.write(json.dumps(summary, ensure_ascii=False, indent=2))

    def show_progress(self, done: int, total: int) -> None:
        if self.stderr.isatty():
            self.stderr.write(f"{done / total:.0%} read", style_func=str, ending="\r")
