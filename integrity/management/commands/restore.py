from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings

from accounts.actors import operator_actor
from integrity.backups.archive import open_archive
from integrity.backups.restoring import restore_backup
from integrity.backups.wording import contents
from integrity.verification.running import record_verification, verify
from vcflow.common.commands import Command as BaseCommand
from vcflow.common.refusals import Refusal


class Command(BaseCommand):
    help = "Restore a backup into an empty installation, and verify its audit trail."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path, help="A file that `vcflow backup` wrote.")
        parser.add_argument("--check", action="store_true", help="Only check the file against its checksums.")

    def handle(self, *, path: Path, check: bool, **options: Any) -> None:
        if check:
            with open_archive(path) as archive:
                self.stdout.write(f"{path} is whole. It holds {contents(archive.manifest)}.")
            return
        restored = restore_backup(path)
        self.stdout.write(f"Restored {contents(restored.manifest)}.")
        if restored.set_aside:
            self.stdout.write(
                f"The keys and seals that the data folder had before are in {restored.set_aside}."
            )
        for table in restored.passed_over:
            self.stderr.write(f"The table {table} is not vcflow's, so its rows were left in the backup.")
        if lacking := set(restored.manifest["former_seal_keys"]) - set(settings.FORMER_SEAL_KEYS):
            self.stderr.write(
                f"Add these to VCFLOW_FORMER_SEAL_KEYS, as the original had: {','.join(sorted(lacking))}"
            )
        report = verify()
        self.stdout.write(str(report))
        record_verification(report, actor=operator_actor())
        if report.problems:
            raise Refusal("The backup was restored whole, but what it holds does not pass `verify_audit`.")
