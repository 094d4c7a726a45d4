"""Granting and revoking roles."""

from django.contrib.auth.models import Group
from django.contrib.auth.models import Permission as StoredPermission
from django.contrib.contenttypes.models import ContentType
from guardian.models import GroupObjectPermission

from accounts.models import User
from audit.attribution import record_event
from studies.access import access_of, forget_access, require
from studies.models import RoleAssignment, Site, Study, Team
from studies.permissions import ASSIGN_ROLES, DESIGN_STUDY
from studies.roles import all_permissions
from studies.study_roles import SEE_ALLOCATION, StudyRole, role_in
from studies.writing import writing_study
from vcflow.common import clock
from vcflow.common.refusals import Refusal, clean_text

SIGHT_GIVEN = "studies_sight_given"


def grant_role(
    *, user: User, study: Study, role: str, site: Site | None = None, reason: str = "", actor: User
) -> RoleAssignment:
    """Give a role at one site, or at all sites, present and future."""
    with writing_study(study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, ASSIGN_ROLES, study)
        if site and site.study_id != study.pk:
            raise Refusal(f"Site {site.code} is not part of {study.code}.", field="site")
        if not user.is_active:
            raise Refusal(f'The account "{user.username}" is disabled.')
        _ensure_reason(study, reason, "Say why the role is being given.")
        return enlist(user, study, role, site, actor=actor)


def ensure_is_of_use(role: StudyRole, site: Site | None) -> None:
    if site and DESIGN_STUDY.codename in role.codenames:
        raise Refusal(
            "A role that changes the design works on the whole study. Choose all sites.", field="site"
        )


def enlist(
    user: User, study: Study, role: str, site: Site | None, *, actor: User | None = None
) -> RoleAssignment:
    """A step of another write, which has checked the permission."""
    found = role_in(study, role)
    team = Team.objects.filter(study=study, site=site, role=role).first() or _new_team(study, site, found)
    user.groups.add(team.group_id)
    forget_access(user)
    assignment, is_new = RoleAssignment.objects.get_or_create(user=user, team=team, revoked_at=None)
    if is_new and SEE_ALLOCATION in found.codenames:
        # An entry of its own, which outlasts the role and any later edit of it. Mail is sent from it.
        actor = actor or user
        held = access_of(actor).role_names(study.pk)
        record_event(
            SIGHT_GIVEN, actor=actor, role=held, study_id=study.pk, to=str(assignment), site_id=team.site_id
        )
    return assignment


def revoke_role(*, assignment: RoleAssignment, reason: str = "", actor: User) -> None:
    team = assignment.team
    with writing_study(team.study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, ASSIGN_ROLES, team.study)
        _ensure_reason(team.study, reason, "Say why the role is being ended.")
        if RoleAssignment.objects.filter(pk=assignment.pk, revoked_at=None).update(revoked_at=clock.now()):
            assignment.user.groups.remove(team.group_id)
        forget_access(assignment.user)


def align_permissions(team: Team, role: StudyRole | None = None) -> None:
    """Make the team's django-guardian permissions those that its role has in this release and study."""
    codenames = (role or role_in(team.study, team.role)).codenames
    target = team.site or team.study
    content_type = ContentType.objects.get_for_model(target)
    wanted = {
        permission.codename: permission
        for permission in all_permissions()
        if permission.codename in codenames
    }
    StoredPermission.objects.bulk_create(
        [
            StoredPermission(content_type=content_type, codename=codename, name=f"Can {permission.action}")
            for codename, permission in wanted.items()
        ],
        ignore_conflicts=True,
    )
    GroupObjectPermission.objects.filter(group=team.group_id).exclude(
        permission__codename__in=wanted
    ).delete()
    GroupObjectPermission.objects.bulk_create(
        [
            GroupObjectPermission(
                group_id=team.group_id,
                permission=permission,
                content_type=content_type,
                object_pk=str(target.pk),
            )
            for permission in StoredPermission.objects.filter(content_type=content_type, codename__in=wanted)
        ],
        ignore_conflicts=True,
    )


def _ensure_reason(study: Study, reason: str, missing: str) -> None:
    if not reason.strip() and Study.objects.filter(pk=study.pk, asks_reason_for_roles=True).exists():
        raise Refusal(missing, field="reason")


def _new_team(study: Study, site: Site | None, role: StudyRole) -> Team:
    group = Group.objects.create(name=f"study {study.pk}, site {site.pk if site else 'all'}: {role.key}")
    own_role = role.definition if role.is_own else None
    team = Team.objects.create(study=study, site=site, role=role.key, own_role=own_role, group=group)
    align_permissions(team, role)
    return team
