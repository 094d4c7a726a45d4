import json
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from accounts.commands import WritingCommand
from integrity.access import require_administrator
from integrity.database import ensure_migrated
from integrity.seals.journal import journal_mismatch, journal_path
from integrity.seals.sealing import key_mismatch
from integrity.verification.running import record_verification, verify
from integrity.whereabouts import emptiness


class Command(WritingCommand):
    help = "Check the audit trail against its seals, and the data and documents against the trail."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--seals",
            type=Path,
            action="append",
            default=[],
            metavar="FILE",
            help="Also check against seals that were exported earlier. May be repeated.",
        )
        parser.add_argument(
            "--thorough",
            action="store_true",
            help="Rebuild every row from its entries. Several times slower.",
        )
        parser.add_argument("--json", action="store_true", help="Print the result as JSON.")

    def handle(self, *, seals: list[Path], thorough: bool, **options: Any) -> None:
        ensure_migrated()
        actor = self.actor(options)
        require_administrator(actor)
        report = verify(held_seals=seals, thorough=thorough)
        if report.checked["seals"] and not seals and not journal_path().exists():
            self.stderr.write(
                f"{journal_path()} is missing, so a trail cut short with its seals would go unseen."
            )
        if doubt := key_mismatch() or emptiness() or journal_mismatch():
            self.stderr.write(doubt)
        self.stdout.write(json.dumps(report.as_json(), indent=2) if options["json"] else str(report))
        record_verification(report, actor=actor)
        if report.problems:
            sys.exit(1)
