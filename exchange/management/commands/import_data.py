from argparse import ArgumentTypeError
from functools import partial
from typing import Any

from django.core.management.base import CommandParser

from exchange.imports.commands import ImportCommand, show_progress
from exchange.imports.running import Decision, import_data
from studies.selectors import study_coded


class Command(ImportCommand):
    help = "Load participants and form data from an ODM, CSV, xlsx or SAS XPT file."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--visit", metavar="ID", help="The visit, where the file does not give one.")
        parser.add_argument("--form", metavar="ID", help="The form whose fields the columns hold.")
        parser.add_argument(
            "--map",
            action="append",
            type=_pair,
            default=[],
            metavar="COLUMN=MEANING",
            help="What a column holds: FORM/FIELD, participant, site, arm, visit, visit_date, ignore and so on.",
        )
        parser.add_argument(
            "--choices",
            choices=["codes", "labels"],
            help="What a table holds, where one choice's label is another's code.",
        )
        parser.add_argument(
            "--skip-unknown", action="store_true", help="Leave out what the design has no place for."
        )
        parser.add_argument(
            "--replace", action="store_true", help="Allow stored values to be changed or cleared."
        )
        parser.add_argument("--reason", default="", help="Why, for the audit trail. --replace needs it.")

    def handle(self, *args: Any, **options: Any) -> None:
        report = import_data(
            source=self.source(options),
            study=study_coded(options["study"]),
            options=self.import_options(options | {"mapping": dict(options["map"])}),
            decision=Decision(options["dry_run"], options["replace"], options["reason"]),
            progress=partial(show_progress, self),
            actor=self.actor(options),
        )
        self.show(report, options)


def _pair(text: str) -> tuple[str, str]:
    column, _, meaning = text.rpartition("=")
    if not column:
        raise ArgumentTypeError("write it as COLUMN=MEANING")
    return column.strip(), meaning.strip()
