from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from accounts.commands import WritingCommand
from integrity.access import require_administrator
from integrity.database import ensure_migrated
from integrity.seals.exporting import export_seals
from integrity.seals.journal import journal_mismatch
from integrity.seals.sealing import key_mismatch
from integrity.seals.statements import public_key
from integrity.whereabouts import emptiness
from vcflow.common.refusals import Refusal


class Command(WritingCommand):
    help = "Write the audit trail's seals to a file, for a third party to hold."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path, help="A new file, such as seals.jsonl.")

    def handle(self, *, path: Path, **options: Any) -> None:
        ensure_migrated()
        actor = self.actor(options)
        require_administrator(actor)
        if mismatch := emptiness() or key_mismatch() or journal_mismatch():
            raise Refusal(f"Nothing was written. {mismatch}")
        try:
            with path.open("xb") as file:
                file.writelines(export_seals(actor=actor))
        except OSError as error:
            raise Refusal(f"{path} cannot be written: {error.strerror}.") from None
        self.stdout.write(f"Wrote the seals to {path}.\nPublic key: {public_key()}")
