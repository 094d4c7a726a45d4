from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from accounts.commands import WritingCommand
from integrity.backups import passphrases
from integrity.backups.making import make_backup
from integrity.backups.wording import contents
from integrity.database import is_migrated
from integrity.whereabouts import emptiness
from vcflow.common.refusals import Refusal


class Command(WritingCommand):
    help = "Write the database, the documents and the keys to one file, while vcflow runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path, help="A new file, such as vcflow-backup.zip.")
        parser.add_argument(
            "--without-keys",
            action="store_true",
            help="Leave the keys out. A restore will then ask for them.",
        )
        parser.add_argument(
            "--encrypt",
            action="store_true",
            help=f"Encrypt it under a passphrase, which is asked for or taken from {passphrases.VARIABLE}.",
        )

    def handle(self, *, path: Path, without_keys: bool, encrypt: bool, **options: Any) -> None:
        if why := emptiness():
            raise Refusal(f"Nothing was backed up. {why}")
        actor = self.actor(options) if is_migrated() else None
        passphrase = passphrases.new_passphrase() if encrypt else ""
        backup = make_backup(path, actor=actor, with_keys=not without_keys, passphrase=passphrase)
        state = "encrypted" if encrypt else "not encrypted"
        self.stdout.write(f"Backed up {contents(backup.manifest)}. It is {state}.\n{backup.sha256}  {path}")
        if backup.faults:
            summary = "The backup was written, but do not rely on it alone:"
            raise Refusal("\n  ".join([summary, *backup.faults]))
