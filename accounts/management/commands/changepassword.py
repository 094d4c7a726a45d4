import os
from argparse import ArgumentParser
from typing import Any

from accounts.actors import person_named
from accounts.commands import WritingCommand, ask_for_password
from accounts.passwords import set_password
from accounts.policy import require_administrator


class Command(WritingCommand):
    help = "Set a user's password. It is asked for, or taken from VCFLOW_PASSWORD."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *, username: str, **options: Any) -> None:
        actor, user = self.actor(options), person_named(username)
        require_administrator(actor, "set a password")
        set_password(
            user=user, new_password=os.environ.get("VCFLOW_PASSWORD") or ask_for_password(), actor=actor
        )
        self.stdout.write(f"Set the password of {username}.")
