"""May this person? One query reads their django-guardian permissions; every later answer comes from memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from django.contrib.postgres.aggregates import StringAgg
from django.db.models import Q, QuerySet
from guardian.models import GroupObjectPermission

from accounts.models import User
from studies.models import Site, Study
from studies.roles import Permission, Role
from vcflow.common.prepared import prepared
from vcflow.common.refusals import NotPermitted


@dataclass(frozen=True)
class StudyChoice:
    pk: int
    code: str
    title: str
    requires_second_factor: bool = False


STUDY_COLUMNS = ("id", "code", "title", "requires_second_factor")


@dataclass(frozen=True)
class Grant:
    study: StudyChoice
    site_id: int | None
    role: str
    own_role_name: str | None
    codenames: frozenset[str]

    def reaches(self, study_id: int, site_id: int | None) -> bool:
        return self.study.pk == study_id and (site_id is None or self.site_id in (None, site_id))


@prepared
def _grant_rows(user_id: int) -> QuerySet[Any]:
    columns = ["site_id", "role", "own_role__name", *(f"study__{column}" for column in STUDY_COLUMNS)]
    return (
        GroupObjectPermission.objects.filter(group__user=user_id, group__team__isnull=False)
        .values_list(*(f"group__team__{column}" for column in columns))
        .annotate(codenames=StringAgg("permission__codename", ","))
    )


class Access:
    def __init__(self, user: User) -> None:
        self.user = user

    @cached_property
    def grants(self) -> list[Grant]:
        if not self.user.is_active or self.user.kind != User.Kind.PERSON:
            return []
        return [
            Grant(StudyChoice(*study), site_id, role, own_role_name, frozenset(codenames.split(",")))
            for site_id, role, own_role_name, *study, codenames in _grant_rows(self.user.pk)
        ]

    @cached_property
    def studies(self) -> list[StudyChoice]:
        if self.user.is_superuser or self.user.kind != User.Kind.PERSON:
            return [StudyChoice(*row) for row in Study.objects.values_list(*STUDY_COLUMNS)]
        return sorted({grant.study for grant in self.grants}, key=lambda study: study.code)

    def allows(self, permission: Permission, where: Site | Study | StudyChoice) -> bool:
        """At this site; or, given a study, at one of its sites or more."""
        study_id, site_id = (where.study_id, where.pk) if isinstance(where, Site) else (where.pk, None)
        return self._holds_everywhere(permission) or any(
            grant.reaches(study_id, site_id) for grant in self._granting(permission)
        )

    def allows_throughout(self, permission: Permission, study: Study | StudyChoice) -> bool:
        """At all of the study's sites, as a write to the study as a whole needs."""
        return self._holds_everywhere(permission) or any(
            grant.study.pk == study.pk and grant.site_id is None for grant in self._granting(permission)
        )

    def allows_somewhere(self, permission: Permission) -> bool:
        return self._holds_everywhere(permission) or bool(self._granting(permission))

    def scope(self, permission: Permission, *, study: str = "study", site: str = "site") -> Q:
        """A filter for the rows on which the permission is held, given the paths to their study and site."""
        if self._holds_everywhere(permission):
            return Q()
        grants = self._granting(permission)
        return Q(**{f"{study}__in": [grant.study.pk for grant in grants if grant.site_id is None]}) | Q(
            **{f"{site}__in": [grant.site_id for grant in grants if grant.site_id]}
        )

    def role_names(self, study_id: int, site_id: int | None = None) -> str:
        return self._names([grant for grant in self.grants if grant.reaches(study_id, site_id)])

    def role_names_with(self, permission: Permission) -> str:
        """For a write that belongs to no study."""
        return self._names(self._granting(permission))

    def _names(self, grants: list[Grant]) -> str:
        held = {grant.role: grant.own_role_name for grant in grants}
        names = [*(role.label for role in Role if role in held), *sorted(filter(None, held.values()))]
        return ", ".join(names or (["Administrator"] if self.user.is_superuser else []))

    def _granting(self, permission: Permission) -> list[Grant]:
        return [grant for grant in self.grants if permission.codename in grant.codenames]

    def _holds_everywhere(self, permission: Permission) -> bool:
        if self.user.kind != User.Kind.PERSON:
            return not permission.personal
        return self.user.is_active and self.user.is_superuser and permission.administrative


def access_of(user: User) -> Access:
    """The user's access, read once for each loaded user, which is once for each request."""
    if not hasattr(user, "_access"):
        user._access = Access(user)  # type: ignore[attr-defined]
    return user._access  # type: ignore[attr-defined]


def forget_access(user: User) -> None:
    if hasattr(user, "_access"):
        del user._access


def require(actor: User, permission: Permission, where: Site | Study) -> None:
    """Refuse unless the permission is held at this site or, given a study, at all of its sites."""
    access = access_of(actor)
    if isinstance(where, Site):
        if not access.allows(permission, where):
            raise NotPermitted(f"Your role does not allow you to {permission.action} at site {where.code}.")
    elif not access.allows_throughout(permission, where):
        raise NotPermitted(f"Your role in {where.code} does not allow you to {permission.action}.")
