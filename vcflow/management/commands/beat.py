from typing import Any

from vcflow.common.commands import Command as BaseCommand
from vcflow.runtime.background import run_scheduler


class Command(BaseCommand):
    help = "Run the scheduler alone. It hands periodic tasks to the workers."

    def handle(self, **options: Any) -> None:
        run_scheduler()
