from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from accounts.actors import person_named
from accounts.commands import WritingCommand
from studies.models import RoleAssignment, Site
from studies.roles import Role
from studies.selectors import study_coded
from studies.study_roles import role_in
from studies.teams import ensure_is_of_use, grant_role, revoke_role
from vcflow.common.refusals import Refusal


class Command(WritingCommand):
    help = "Give a user a role in a study, or take it away."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "role", help=f"One of {', '.join(Role.values)}, or the key of a role of the study's own."
        )
        parser.add_argument("--study", required=True, metavar="ID")
        parser.add_argument(
            "--site", action="append", default=[], metavar="ID", help="Repeatable. Default: all."
        )
        parser.add_argument("--reason", default="", help="For the audit trail. A study may require it.")
        parser.add_argument("--revoke", action="store_true", help="Take the role away.")

    @transaction.atomic
    def handle(self, *, username: str, role: str, revoke: bool, reason: str, **options: Any) -> None:
        actor, user, study = self.actor(options), person_named(username), study_coded(options["study"])
        known = {site.code: site for site in study.sites.all()}
        if unknown := [code for code in options["site"] if code not in known]:
            raise Refusal(f'{study.code} has no site "{unknown[0]}". Its sites are: {", ".join(known)}.')
        sites: list[Site | None] = [known[code] for code in options["site"]] or [None]
        if not revoke:
            ensure_is_of_use(role_in(study, role), sites[0])
            for site in sites:
                self.stdout.write(
                    str(grant_role(user=user, study=study, role=role, site=site, reason=reason, actor=actor))
                )
            return
        held = RoleAssignment.objects.filter(user=user, team__study=study, team__role=role, revoked_at=None)
        assignments = list(held.filter(team__site__in=sites) if options["site"] else held)
        if not assignments:
            raise Refusal(f"{username} does not hold that role there.")
        for assignment in assignments:
            revoke_role(assignment=assignment, reason=reason, actor=actor)
            self.stdout.write(f"Revoked: {assignment}")
