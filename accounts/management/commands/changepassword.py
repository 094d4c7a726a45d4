import os
from argparse import ArgumentParser
from typing import Any

from accounts.actors import operator_actor, person_named
from accounts.commands import WritingCommand, ask_for_password
from accounts.passwords import set_password
from accounts.policy import require_administrator, role_of
from accounts.resets import code_for, note_reset
from audit.attribution import attributed


class Command(WritingCommand):
    help = "Set a user's password. It is asked for, or taken from VCFLOW_PASSWORD."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *, username: str, **options: Any) -> None:
        actor, user = self.actor(options), person_named(username)
        require_administrator(actor, "set a password")
        password = os.environ.get("VCFLOW_PASSWORD") or ask_for_password()
        with attributed(actor, role=role_of(actor)):
            note_reset(user=user, allowed_by=operator_actor())
            set_password(user=user, new_password=password, actor=actor)
        self.stdout.write(f"Set the password of {username}.")
        if code_for(user):
            self.stderr.write("It cannot sign until it is confirmed. Their My account page says how.")
