"""The `vcflow` command. It is Django's management utility, with the database made ready first."""

import logging
import os
import sys
from importlib.metadata import version

import django
import psycopg
from django.core.management import execute_from_command_line, get_commands, load_command_class
from django.db import OperationalError, connection

from vcflow.common.refusals import Refusal
from vcflow.common.security.production import ensure_fit_for_production
from vcflow.runtime import health
from vcflow.runtime.database import RESOLVED_URL, migrate_if_needed, needs_migrating, resolve_database

WITHOUT_DATABASE = {
    "check",
    "check_form",
    "collectstatic",
    "help",
    "preview_journey",
    "study_schema",
    "validation_report",
}
MANAGE_THE_SCHEMA = {"makemigrations", "migrate", "showmigrations", "sqlmigrate", "restore"}
SERVICES = {"web", "worker", "beat"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "vcflow.settings")
    arguments = sys.argv[1:]
    command = arguments[0] if arguments else "--help"
    if command in {"--version", "version"}:
        print(version("vcflow"))
    elif command in {"--help", "-h"} or arguments == ["help"]:
        print(_overview())
    elif command == "health":
        health.main(arguments[1:])
    else:
        try:
            _run(command, arguments)
        except (OperationalError, psycopg.OperationalError) as error:
            sys.exit(f"The database cannot be reached. Check DATABASE_URL. PostgreSQL says: {error}")
        except Refusal as refusal:
            sys.exit(str(refusal))
        except KeyboardInterrupt:
            sys.exit(130)


def _run(command: str, arguments: list[str]) -> None:
    if command == "demo":
        os.environ["VCFLOW_DEMO"] = "1"
    only_reads_a_file = command == "restore" and "--check" in arguments
    needs_database = not (
        command in WITHOUT_DATABASE or only_reads_a_file or {"--help", "-h"} & set(arguments)
    )
    # The services that `serve` starts use the database as it has prepared it.
    is_prepared = command in SERVICES and RESOLVED_URL in os.environ
    if needs_database:
        resolve_database(reset_demo=command == "demo" and "--reset" in arguments)
    django.setup()
    if command not in get_commands() and command != "help":
        print(f"There is no command {command!r}.\n\n{_overview()}", file=sys.stderr)
        sys.exit(2)
    try:
        if needs_database and not is_prepared and command not in MANAGE_THE_SCHEMA:
            _prepare_database(command)
        execute_from_command_line(["vcflow", *arguments])
    finally:
        if needs_database:
            # Before the embedded server stops, or the pool would report the lost connections.
            connection.close()
            connection.close_pool()  # type: ignore[attr-defined]


def _prepare_database(command: str) -> None:
    # A real server is migrated on purpose, with `vcflow migrate`, or by the commands that run all of vcflow.
    if not os.environ.get("DATABASE_URL") or command in {"demo", "serve"}:
        migrate_if_needed()
    elif command in SERVICES and needs_migrating():
        sys.exit("The database is not ready for this release. Run `vcflow migrate` as its owner first.")
    if command in {*SERVICES, "serve"}:
        ensure_fit_for_production()
    if command == "web" and os.environ.get("DATABASE_URL"):
        from integrity.roles import overreach

        if overreach():
            logging.getLogger(__name__).warning(
                "This database role could alter the audit trail. Use one made by `vcflow restrict_role`."
            )


def _overview() -> str:
    django.setup()
    from django.conf import settings

    lines = [
        f"  {name:<17} {load_command_class(app, name).help.splitlines()[0]}"
        for name, app in sorted(get_commands().items())
        if app in settings.VCFLOW_APPS
    ]
    return "\n".join(
        ["Usage: vcflow COMMAND [OPTIONS]", "", *lines, "", "`vcflow COMMAND --help` explains one command."]
    )
