import os
from argparse import ArgumentParser
from typing import Any

from accounts.actions import add_user
from accounts.commands import WritingCommand, ask_for_password


class Command(WritingCommand):
    help = "Make an account. The password is asked for, or taken from VCFLOW_PASSWORD."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--name", default="", help="The full name, as signatures show it.")
        parser.add_argument("--email", default="")
        parser.add_argument("--admin", action="store_true", help="May manage studies, users and roles.")

    def handle(self, *, username: str, name: str, email: str, admin: bool, **options: Any) -> None:
        actor = self.actor(options)
        password = os.environ.get("VCFLOW_PASSWORD") or ask_for_password()
        add_user(
            username=username,
            full_name=name,
            email=email,
            password=password,
            administrator=admin,
            actor=actor,
        )
        self.stdout.write(f"Added {username}.")
