from django.db.models import Q, QuerySet

from accounts.models import User
from studies.access import access_of
from studies.models import Adoption, DesignVersion, RoleAssignment, Site, Study, Team
from studies.roles import Permission
from vcflow.common.refusals import Refusal


def study_coded(code: str) -> Study:
    study = Study.objects.filter(code=code).first()
    if study is None:
        known = ", ".join(Study.objects.values_list("code", flat=True)) or "none"
        raise Refusal(f'There is no study "{code}". The studies are: {known}.')
    return study


def sites_where(user: User, permission: Permission, study: Study) -> QuerySet[Site]:
    return study.sites.filter(access_of(user).scope(permission, site="pk"))


def design_in_force(site: Site) -> DesignVersion | None:
    """The newest active version that the site has adopted by today."""
    adoption = (
        Adoption.objects.filter(
            site=site, effective_on__lte=site.today(), design_version__status=DesignVersion.Status.ACTIVE
        )
        .select_related("design_version")
        .order_by("-design_version__number")
        .first()
    )
    return adoption.design_version if adoption else None


def latest_design(study: Study) -> DesignVersion | None:
    """The newest active version or, in a study not yet running, the newest of any status."""
    versions = study.design_versions.order_by("-number")
    return versions.filter(status=DesignVersion.Status.ACTIVE).first() or versions.first()


def holders_of(permission: Permission, site: Site) -> QuerySet[User]:
    """The active people whose roles give them this permission at the site."""
    return members_of(teams_at(site).filter(holding(permission)))


def teams_at(where: Site | Study) -> QuerySet[Team]:
    """The teams that work at a site or, given a study, at all of its sites."""
    if isinstance(where, Study):
        return Team.objects.filter(study=where, site=None)
    return Team.objects.filter(Q(site=where) | Q(site=None), study=where.study_id)


def holding(*permissions: Permission | str) -> Q:
    """A filter for the teams whose role, as their study has it, holds one of these permissions."""
    codenames = [getattr(permission, "codename", permission) for permission in permissions]
    return Q(group__groupobjectpermission__permission__codename__in=codenames)


def members_of(teams: QuerySet[Team]) -> QuerySet[User]:
    assigned = RoleAssignment.objects.filter(team__in=teams, revoked_at=None)
    return User.objects.filter(is_active=True, pk__in=assigned.values("user")).order_by("full_name")
