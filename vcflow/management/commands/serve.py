from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from vcflow.common.commands import Command as BaseCommand
from vcflow.runtime.processes import serve
from vcflow.welcome.actions import has_accounts, welcome_path


class Command(BaseCommand):
    help = "Serve vcflow on this machine, with its worker and scheduler."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="The address to listen on.")

    def handle(self, *, host: str, port: int, **options: Any) -> None:
        def announce() -> None:
            name = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
            address = f"http://{name}:{port}"
            self.stdout.write(f"vcflow is running at {address}/")
            if not has_accounts():
                self.stdout.write("To make the first account, open this link within an hour. It works once.")
                self.stdout.write(f"  {settings.PUBLIC_URL or address}{welcome_path()}")
            self.stdout.flush()

        serve(host=host, port=port, when_ready=announce)
