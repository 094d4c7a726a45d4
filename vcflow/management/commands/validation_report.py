import os
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from vcflow.common.commands import Command as BaseCommand
from vcflow.common.refusals import Refusal
from vcflow.validation.clauses import is_defined, read_clauses
from vcflow.validation.report import Report
from vcflow.validation.running import run_tests


class Command(BaseCommand):
    help = "Run the tests, and write their results by clause of 21 CFR Part 11 as a PDF."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--output", type=Path, required=True, help="The PDF to write.")
        parser.add_argument("--source", type=Path, default=Path(), help="vcflow's source; by default, here.")
        parser.add_argument(
            "--all", action="store_true", help="Run every test, not only those the clauses name."
        )

    def handle(self, *, output: Path, source: Path, **options: Any) -> None:
        source = source.resolve()
        clauses = read_clauses(source)
        if output.is_dir() or not os.access(output.parent, os.W_OK):
            raise Refusal(f"{output} cannot be written. Name a file in a folder that exists.")
        named = sorted({test for clause in clauses for test in clause.tests if is_defined(test, source)})
        if not named:
            raise Refusal(f"{source} has none of the tests that the clauses name.")
        report = Report(clauses, run_tests(source, [] if options["all"] else named), source)
        output.write_bytes(report.as_pdf())
        self.stdout.write(f"{report.summary}\nWrote {output}.")
        if not report.has_passed:
            raise Refusal("The run did not pass. The report lists what failed, was skipped or did not run.")
