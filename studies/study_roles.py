"""The roles as one study has them: the built-in ones with its edits, and its own."""

from dataclasses import dataclass
from functools import cache

from studies.models import RoleDefinition, Study
from studies.permissions import OPEN_STUDY
from studies.roles import Permission, Role, all_permissions
from vcflow.common.refusals import Refusal

# Higher layers declare these permissions, so they are named here by codename.
VIEW_PARTICIPANTS, VIEW_IDENTIFYING, SEE_ALLOCATION = (
    "view_participants",
    "view_identifying",
    "see_allocation",
)
# Each shows arms, the list that they come from, or its block sizes.
BEARING_ON_BLIND = frozenset(
    {SEE_ALLOCATION, "unblind_in_emergency", "upload_allocation_list", "design_study"}
)
# The permission that opens the page on which another is used.
OPENED_BY = {
    "design_study": ("view_design", "browse_library"),
    "move_participants": ("view_design",),
    "rerun_checks": ("view_design",),
    "edit_library": ("browse_library",),
    "use_register": ("open_register",),
    "manage_lab_sources": ("open_integrations",),
    "prepare_delegation": ("view_staff_records",),
    "sign_delegation": ("view_staff_records",),
    "record_training": ("view_staff_records",),
    "review_access": ("view_staff_records",),
}


@dataclass(frozen=True)
class StudyRole:
    key: str
    name: str
    codenames: frozenset[str]
    definition: RoleDefinition | None = None

    @property
    def is_own(self) -> bool:
        return self.key not in Role.values

    @property
    def is_edited(self) -> bool:
        return not self.is_own and self.codenames != usual_codenames(self.key)


@cache
def grantable() -> dict[str, Permission]:
    """The permissions that a role can hold, by codename."""
    return {permission.codename: permission for permission in all_permissions() if not permission.is_reserved}


@cache
def needs_of(codename: str) -> frozenset[str]:
    """The permissions without which this one is not safe to hold.

    What only roles that see participants, or their identities, hold as standard is done on pages that show them.
    """
    permission = grantable()[codename]
    needs = set(OPENED_BY.get(codename, ()))
    for sight in (VIEW_PARTICIPANTS, VIEW_IDENTIFYING):
        if not permission.administrative and set(permission.roles) <= set(grantable()[sight].roles):
            needs.add(sight)
    return frozenset(needs - {codename})


def usual_codenames(key: str) -> frozenset[str]:
    """What a role holds before a study changes it. One of its own only opens the study."""
    usual = (codename for codename, permission in grantable().items() if key in permission.roles)
    return frozenset({OPEN_STUDY.codename, *usual})


def roles_of(study: Study) -> dict[str, StudyRole]:
    """By key: the built-in roles, then the study's own."""
    definitions = {found.key: found for found in RoleDefinition.objects.filter(study=study.pk)}
    return {key: _role(key, definitions.get(key)) for key in dict.fromkeys([*Role.values, *definitions])}


def role_in(study: Study, key: str) -> StudyRole:
    roles = roles_of(study)
    if key not in roles:
        raise Refusal(f'{study.code} has no role "{key}". Its roles are: {", ".join(roles)}.', field="role")
    return roles[key]


def _role(key: str, definition: RoleDefinition | None) -> StudyRole:
    if definition is None:
        return StudyRole(key, Role(key).label, usual_codenames(key))
    held = (usual_codenames(key) | (set(definition.added) & grantable().keys())) - set(definition.removed)
    # A release may add to the role a permission that needs one which the study has taken away.
    safe = frozenset(codename for codename in held if needs_of(codename) <= held)
    return StudyRole(key, str(definition), safe, definition)
