from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from accounts.actors import person_named
from accounts.commands import WritingCommand
from accounts.factors.upkeep import reset_factors
from accounts.lock_out import unlock
from accounts.resets import confirm_by_operator


class Command(WritingCommand):
    help = "End an account's lock-out, as when the only administrator is shut out."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument(
            "--reset-second-factor", metavar="REASON", help="Also remove its second factors, for this reason."
        )
        parser.add_argument(
            "--vouch",
            metavar="REASON",
            help="Also let its reset password sign, where no colleague can vouch.",
        )

    def handle(
        self, *, username: str, reset_second_factor: str | None, vouch: str | None, **options: Any
    ) -> None:
        actor, user = self.actor(options), person_named(username)
        with transaction.atomic():
            if reset_second_factor is not None:
                reset_factors(user=user, reason=reset_second_factor, actor=actor)
            if vouch is not None:
                confirm_by_operator(user=user, reason=vouch, actor=actor)
            unlock(user=user, actor=actor)
        if reset_second_factor is not None:
            self.stdout.write(f"Removed the second factors of {user.username}.")
        if vouch is not None:
            self.stdout.write(f"Vouched for the password of {user.username}.")
        self.stdout.write(
            f"Unlocked {user.username}." if user.is_locked else f"{user.username} was not locked."
        )
        if not user.is_active:
            self.stderr.write(
                "The account is disabled. An administrator enables it under Users & Roles, Accounts."
            )
