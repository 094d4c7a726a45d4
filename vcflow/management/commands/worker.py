import sys
from typing import Any

from vcflow.common.commands import Command as BaseCommand
from vcflow.runtime.background import run_worker


class Command(BaseCommand):
    help = "Run a worker alone, at a low priority: exports, imports, mail and sweeps."

    def handle(self, **options: Any) -> None:
        sys.exit(run_worker())
