from django.db.models import Q, QuerySet

from accounts.models import User
from studies.access import access_of
from studies.models import RoleAssignment, Study
from studies.roles import Permission


def assignments_seen_by(user: User, permission: Permission, study: Study) -> QuerySet[RoleAssignment]:
    """Present and past roles at the sites where the user has the permission, and those held at all sites."""
    assignments = RoleAssignment.objects.filter(team__study=study)
    if not access_of(user).allows_throughout(permission, study):
        scope = access_of(user).scope(permission, study="team__study", site="team__site")
        assignments = assignments.filter(scope | Q(team__site=None))
    return assignments.select_related("user", "team__site", "team__own_role").order_by(
        "user__full_name", "user__username", "pk"
    )


def people_under(user: User, permission: Permission, study: Study) -> QuerySet[User]:
    """The user, and those who have or had a role where the user holds the permission."""
    scope = access_of(user).scope(permission, study="team__study", site="team__site")
    assignments = RoleAssignment.objects.filter(scope, team__study=study)
    return User.objects.filter(Q(pk=user.pk) | Q(pk__in=assignments.values("user")))


def people_seen_by(user: User, permission: Permission, study: Study) -> QuerySet[User]:
    """As `people_under`, with those who work at all sites, and so at the user's too."""
    if not access_of(user).allows(permission, study):
        return User.objects.filter(pk=user.pk)
    return User.objects.filter(pk__in=assignments_seen_by(user, permission, study).values("user"))
