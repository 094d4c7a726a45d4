"""What the import commands share."""

import gc
import json
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, Literal

from django.core.management.base import CommandParser

from accounts.commands import WritingCommand
from exchange.imports.options import ImportOptions
from exchange.imports.report import Report
from exchange.imports.running import import_study
from exchange.imports.source import Source
from vcflow.common.tables import add_table_arguments


def show_progress(command: WritingCommand, done: int, total: int) -> None:
    if command.stderr.isatty():
        command.stderr.write(
            f"\r{done:,} of {total:,} participants", style_func=str, ending="\n" * (done == total)
        )


class BulkCommand(WritingCommand):
    def execute(self, *args: Any, **options: Any) -> Any:
        # Each batch makes enough objects to set off full collections, which would walk all of Django every time.
        gc.freeze()
        try:
            return super().execute(*args, **options)
        finally:
            gc.unfreeze()


class ImportCommand(BulkCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument("--study", required=True, metavar="ID")
        parser.add_argument(
            "--dry-run", action="store_true", help="Show what would happen, and store nothing."
        )
        parser.add_argument("--json", action="store_true", help="Print the report as JSON.")
        parser.add_argument("--site", metavar="ID", help="The site, where the file does not give one.")
        parser.add_argument(
            "--blank", metavar="CODES", help="What the file writes for no value, such as --blank=NA,-99."
        )
        parser.add_argument(
            "--display-ids",
            action="store_true",
            help="Use the participant IDs that the other system showed, not ODM's SubjectKeys.",
        )
        add_table_arguments(parser)

    def source(self, given: dict[str, Any]) -> Source:
        return Source(given["file"], given["file"].name)

    def import_options(self, given: dict[str, Any]) -> ImportOptions:
        return ImportOptions(
            **{each.name: given[each.name] for each in fields(ImportOptions) if given.get(each.name)}
        )

    def show(self, report: Report, given: dict[str, Any]) -> None:
        if given["json"]:
            self.stdout.write(json.dumps(report.as_summary(), ensure_ascii=False, indent=2))
            return
        result = (
            "This is a preview of {} in {}. Nothing was stored."
            if given["dry_run"]
            else "Imported {} into {}."
        )
        self.stdout.write("\n".join([result.format(given["file"].name, given["study"]), *report.lines()]))


class StudyImportCommand(ImportCommand):
    format: Literal["odm", "redcap"]

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--timezone", metavar="ZONE", help="Of the sites, such as Europe/London; else UTC."
        )
        parser.add_argument("--design-only", action="store_true", help="Leave out an ODM file's data.")

    def handle(self, *args: Any, **options: Any) -> None:
        report = import_study(
            source=self.source(options),
            format=self.format,
            code=options["study"],
            options=self.import_options(options),
            dry_run=options["dry_run"],
            progress=partial(show_progress, self),
            actor=self.actor(options),
        )
        self.show(report, options)
