import getpass
from typing import Any

from django.core.management.base import CommandParser

from accounts.actors import actor_named
from accounts.models import User
from vcflow.common.commands import Command
from vcflow.common.refusals import Refusal


class WritingCommand(Command):
    """A command that writes, as the user given with `--as` or else the operating-system user."""

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        parser.add_argument("--as", dest="as_user", metavar="USERNAME", help="Who the audit trail credits.")
        return parser

    def actor(self, options: dict[str, Any]) -> User:
        return actor_named(options.get("as_user"))


def ask_for_password() -> str:
    try:
        password, again = getpass.getpass(), getpass.getpass("Password again: ")
    except EOFError:
        raise Refusal("No password was given. Type one, or set VCFLOW_PASSWORD.") from None
    if password != again:
        raise Refusal("The two passwords differ.")
    return password
