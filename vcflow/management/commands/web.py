from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from vcflow.common.commands import Command as BaseCommand
from vcflow.common.refusals import Refusal
from vcflow.runtime.processes import ensure_port_is_free
from vcflow.runtime.web import run_web


class Command(BaseCommand):
    help = "Run the web server alone."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="The address to listen on.")
        parser.add_argument(
            "--processes",
            type=int,
            default=settings.WEB_PROCESSES,
            help="By default VCFLOW_WEB_PROCESSES, or one for each core, up to 8.",
        )

    def handle(self, *, host: str, port: int, processes: int, **options: Any) -> None:
        if processes < 1:
            raise Refusal("--processes must be 1 or more.")
        ensure_port_is_free(host, port)
        run_web(host=host, port=port, processes=processes)
