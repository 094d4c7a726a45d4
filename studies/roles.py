"""Roles, and the permissions that each app declares for them in its `permissions.py`."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db import models

from vcflow.common.discovery import app_modules


class Role(models.TextChoices):
    COORDINATOR = "coordinator", "Coordinator"
    INVESTIGATOR = "investigator", "Investigator"
    MONITOR = "monitor", "Monitor"
    DATA_MANAGER = "data_manager", "Data manager"
    SAFETY_REVIEWER = "safety_reviewer", "Safety reviewer"
    READ_ONLY = "read_only", "Read-only"
    UNBLINDED = "unblinded", "Unblinded staff"
    BUILDER = "builder", "Study builder"


SITE_STAFF = (Role.COORDINATOR, Role.INVESTIGATOR)
REVIEWERS = (Role.MONITOR, Role.DATA_MANAGER)
PARTICIPANT_READERS = (*SITE_STAFF, *REVIEWERS, Role.SAFETY_REVIEWER, Role.READ_ONLY, Role.UNBLINDED)


@dataclass(frozen=True)
class Permission:
    codename: str
    action: str
    """Completes the sentence "Your role does not allow you to …"."""
    roles: Collection[Role]
    administrative: bool = False
    """Administrators hold it in every study. They hold no permission on participants' data."""
    reviewing: bool = False
    """Its writes change no values, so they go on under a freeze."""
    personal: bool = False
    """Only a person can hold it, never the command line or vcflow itself."""

    @property
    def is_reserved(self) -> bool:
        """It decides who may do what, or where data goes, so no role can be given it."""
        return self.administrative and not self.roles


def all_permissions() -> list[Permission]:
    found = (value for module in app_modules("permissions") for value in vars(module).values())
    return list({value.codename: value for value in found if isinstance(value, Permission)}.values())
