import os
from argparse import ArgumentParser
from typing import Any

from accounts.actions import add_user
from accounts.commands import WritingCommand, ask_for_password
from vcflow.common.refusals import Refusal


class Command(WritingCommand):
    """In place of Django's, which offers to pass over the rules for passwords."""

    help = "Make an administrator's account, as `add_user --admin` does."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--username", default=os.environ.get("DJANGO_SUPERUSER_USERNAME"))
        parser.add_argument("--email", default=os.environ.get("DJANGO_SUPERUSER_EMAIL", ""))
        parser.add_argument(
            "--noinput",
            "--no-input",
            action="store_false",
            dest="interactive",
            help="Ask nothing. The password is DJANGO_SUPERUSER_PASSWORD.",
        )

    def handle(self, *, username: str | None, email: str, interactive: bool, **options: Any) -> None:
        if not username:
            raise Refusal("Give --username, or run `vcflow add_user NAME --admin`.")
        actor = self.actor(options)
        password = os.environ.get("DJANGO_SUPERUSER_PASSWORD") or (
            ask_for_password() if interactive else None
        )
        add_user(username=username, email=email, password=password, administrator=True, actor=actor)
        self.stdout.write(f"Added {username}.")
