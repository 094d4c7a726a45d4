"""Changing what a role may do in one study, and adding roles of its own."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from django.utils.text import slugify

from accounts.models import User
from studies.access import forget_access, require
from studies.models import NotificationRule, RoleAssignment, RoleDefinition, Study
from studies.permissions import MANAGE_SETTINGS, OPEN_STUDY
from studies.study_roles import (
    BEARING_ON_BLIND,
    StudyRole,
    grantable,
    needs_of,
    role_in,
    roles_of,
    usual_codenames,
)
from studies.teams import align_permissions
from studies.writing import writing_study
from vcflow.common import wording
from vcflow.common.digests import digest
from vcflow.common.refusals import Outdated, Refusal, clean_text

LONGEST_NAME = 60


def content_digest(role: StudyRole) -> str:
    return digest([role.name, sorted(role.codenames)])


def add_role(*, study: Study, name: str, like: str = "", reason: str, actor: User) -> StudyRole:
    """A role of the study's own, which starts with the permissions of the role `like`, if one is named."""
    with _editing(study, reason, actor):
        roles = roles_of(study)
        name = _free_name(name, roles.values())
        # The prefix keeps it apart from the built-in roles of any later release.
        stem = f"own_{slugify(name).replace('-', '_')[:LONGEST_NAME] or 'role'}"
        keys = (stem, *(f"{stem}_{number}" for number in range(2, len(roles) + 2)))
        key = next(key for key in keys if key not in roles)
        held = role_in(study, like).codenames if like else frozenset()
        RoleDefinition.objects.create(
            study=study, key=key, name=name, added=sorted(held - usual_codenames(key))
        )
        return role_in(study, key)


def change_role(
    *, study: Study, key: str, codenames: Collection[str], name: str = "", seen: str, reason: str, actor: User
) -> None:
    """Give the role exactly these permissions. `seen` is the `content_digest` of the role that was edited."""
    with _editing(study, reason, actor):
        role, wanted = role_in(study, key), frozenset({OPEN_STUDY.codename, *codenames})
        others = [other for other in roles_of(study).values() if other.key != key]
        name = _free_name(name or role.name, others) if role.is_own else role.name
        if (name, wanted) == (role.name, role.codenames):
            return
        if seen != content_digest(role):
            raise Outdated("Someone else changed this role after you opened it. Open it again.")
        _ensure_is_whole(wanted)
        _ensure_keeps_the_blind(study, role, wanted)
        usual = usual_codenames(key)
        changes = {
            "name": name if role.is_own else "",
            "added": sorted(wanted - usual),
            "removed": sorted(usual - wanted),
        }
        RoleDefinition.objects.update_or_create(study=study, key=key, defaults=changes)
        for team in study.teams.filter(role=key).select_related("study", "site"):
            align_permissions(team)
        forget_access(actor)


def remove_role(*, study: Study, key: str, reason: str, actor: User) -> None:
    with _editing(study, reason, actor):
        ensure_can_remove(study, role_in(study, key))
        for rule in NotificationRule.objects.filter(study=study, roles__contains=[key]):
            rule.roles.remove(key)
            rule.save(update_fields=["roles"])
        RoleDefinition.objects.filter(study=study, key=key).delete()


def ensure_can_remove(study: Study, role: StudyRole) -> None:
    if not role.is_own:
        raise Refusal("A built-in role cannot be removed.")
    if study.teams.filter(role=role.key).exists():
        raise Refusal(f"{role.name} has been given to someone, so it stays on record.")


@contextmanager
def _editing(study: Study, reason: str, actor: User) -> Iterator[None]:
    with writing_study(study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, MANAGE_SETTINGS, study)
        clean_text(reason, field="reason", missing="Say why the roles are changing.")
        yield


def _free_name(name: str, others: Collection[StudyRole]) -> str:
    name = " ".join(clean_text(name, field="name", missing="Name the role.", limit=LONGEST_NAME).split())
    if "," in name:
        raise Refusal(
            "Leave out the comma. The audit trail puts commas between a person's roles.", field="name"
        )
    if name.casefold() in {"administrator", "participant", *(role.name.casefold() for role in others)}:
        raise Refusal(f"The name {name} is taken.", field="name")
    return name


def _ensure_is_whole(wanted: frozenset[str]) -> None:
    if unknown := sorted(wanted - grantable().keys()):
        raise Refusal(f'No role can be given the permission "{unknown[0]}".')
    for codename in sorted(wanted):
        if missing := needs_of(codename) - wanted:
            raise Refusal(f"A role that may {_actions({codename})} must also be able to {_actions(missing)}.")


def _ensure_keeps_the_blind(study: Study, role: StudyRole, wanted: frozenset[str]) -> None:
    """So that people come to see allocations one at a time and by name, never through an edit."""
    gained = (wanted - role.codenames) & BEARING_ON_BLIND
    if (
        gained
        and RoleAssignment.objects.filter(team__study=study, team__role=role.key, revoked_at=None).exists()
    ):
        raise Refusal(
            f"Being able to {_actions(gained)} bears on the blind, so it cannot be added to a role that people "
            "hold. Give a role that has it to each person who needs it."
        )


def _actions(codenames: Collection[str]) -> str:
    return wording.listing([grantable()[codename].action for codename in sorted(codenames)])
