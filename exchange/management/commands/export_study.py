import gc
import json
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from accounts.commands import WritingCommand
from exchange.exports.options import FORMATS, Options
from exchange.exports.writing import write_export
from exchange.standards.conformance.report import verdict
from studies.selectors import study_coded


class Command(WritingCommand):
    help = "Export a study's design and data. Prints the counts and checksums as JSON."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("study", metavar="ID")
        parser.add_argument("--format", required=True, choices=list(FORMATS))
        parser.add_argument(
            "--output",
            required=True,
            type=Path,
            metavar="PATH",
            help="A folder, or a file ending in .zip. For odm, xlsx and the paper forms: a file.",
        )
        parser.add_argument("--site", default="", metavar="ID", help="Only this site.")
        parser.add_argument("--participant", default="", metavar="ID", help="Only this participant.")
        parser.add_argument("--labels", action="store_true", help="In tables, labels in place of codes.")
        parser.add_argument("--audit-trail", action="store_true", help="Add the audit trail to the tables.")
        parser.add_argument(
            "--identifying", action="store_true", help="Include fields that identify a person."
        )

    def handle(self, *args: Any, **options: Any) -> None:
        names = ("format", "site", "participant", "labels", "audit_trail", "identifying")
        # Otherwise the collector walks all of Django again for every few batches.
        gc.freeze()
        manifest = write_export(
            study=study_coded(options["study"]),
            actor=self.actor(options),
            options=Options(**{name: options[name] for name in names}),
            path=options["output"].resolve(),
            progress=self.show_progress,
        )
        for notice in manifest["notices"]:
            self.stderr.write(f"Note: {notice['message']} ({notice['count']:,})")
        if conformance := manifest.get("conformance"):
            self.stderr.write(f"Conformance: {verdict(conformance)}. See conformance.txt.", style_func=str)
        self.stdout.write(json.dumps(manifest, ensure_ascii=False, indent=2))

    def show_progress(self, done: int, total: int) -> None:
        if self.stderr.isatty():
            self.stderr.write(
                f"\r{done:,} of {total:,}", style_func=str, ending="\n" if done == total else ""
            )
