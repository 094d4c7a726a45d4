import os
from argparse import ArgumentParser
from typing import Any

from integrity.database import ensure_migrated
from integrity.roles import restrict_role
from integrity.whereabouts import is_embedded
from vcflow.common.commands import Command as BaseCommand
from vcflow.common.refusals import Refusal


class Command(BaseCommand):
    help = (
        "Set up the database role that vcflow runs as, which cannot alter the audit trail.\n"
        "Run it as the tables' owner. VCFLOW_ROLE_PASSWORD sets the role's password."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("name", help="The role, which is created if it does not exist.")

    def handle(self, *, name: str, **options: Any) -> None:
        if is_embedded():
            raise Refusal(
                "No role can restrict the embedded database, since whoever runs it owns its files. "
                "Set DATABASE_URL to a server, as the owner of the tables."
            )
        ensure_migrated()
        restrict_role(name, password=os.environ.get("VCFLOW_ROLE_PASSWORD"))
        self.stdout.write(
            f'The role "{name}" can run vcflow, and cannot alter the trail or disable its triggers. '
            "Put it in the DATABASE_URL of the web server, the worker and the scheduler."
        )
