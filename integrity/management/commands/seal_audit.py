from argparse import ArgumentParser
from typing import Any

from integrity.database import ensure_migrated
from integrity.seals.journal import journal_mismatch
from integrity.seals.sealing import PATIENCE_SECONDS, seal_trail
from integrity.seals.statements import public_key
from integrity.whereabouts import emptiness
from vcflow.common.commands import Command as BaseCommand
from vcflow.common.wording import count


class Command(BaseCommand):
    help = "Seal the audit trail now, as the scheduler does each minute."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--wait",
            type=int,
            default=PATIENCE_SECONDS,
            metavar="SECONDS",
            help=f"How long to wait for writes under way; {PATIENCE_SECONDS} by default.",
        )

    def handle(self, *, wait: int, **options: Any) -> None:
        ensure_migrated()
        if doubt := emptiness() or journal_mismatch():
            self.stderr.write(doubt)
        sealed = seal_trail(patience=wait)
        self.stdout.write(f"Sealed {count(sealed, 'entry', 'entries')}.\nPublic key: {public_key()}")
