from argparse import ArgumentParser
from typing import Any

from vcflow.common.commands import Command as BaseCommand
from vcflow.runtime import health


class Command(BaseCommand):
    help = "Check this machine's web server, worker or scheduler."

    def add_arguments(self, parser: ArgumentParser) -> None:
        health.add_arguments(parser)

    def handle(self, *, service: str, port: int, **options: Any) -> None:
        health.report(service=service, port=port)
