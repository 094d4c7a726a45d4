import pytest
from django.core.management import call_command

from audit.lines import Reader
from audit.models import Entry
from capture.permissions import ENTER_DATA
from designs.loading import load_study
from participants.enrolment import enrol
from participants.permissions import ENROL, SEE_ALLOCATION
from queries.permissions import MANAGE_QUERIES
from studies import study_roles
from studies.access import access_of
from studies.apps import align_all_teams
from studies.role_editing import add_role, change_role, content_digest, remove_role
from studies.roles import Role, all_permissions
from studies.selectors import holders_of
from studies.study_roles import needs_of, role_in, roles_of
from studies.teams import grant_role
from team import tasks
from team.trail import describe_roles
from tests.studies import design
from tests.team.pages import fresh, mailed, refusal, save, text_of, url
from vcflow.common.refusals import NotPermitted, Outdated, Refusal


def edit(study, key, actor, *, add=(), remove=(), **more):
    role = role_in(study, key)
    codenames = (role.codenames | set(add)) - set(remove)
    given = {"seen": content_digest(role), "reason": "Agreed.", **more}
    change_role(study=study, key=key, codenames=codenames, actor=actor, **given)


def test_an_edit_applies_at_once_in_one_study_is_audited_and_survives_migrate(
    study, site, admin, operator, coordinator, client_of, django_assert_num_queries
):
    other = load_study(study=design(id="OTHER-001"), actor=operator).study
    grant_role(user=coordinator, study=other, role=Role.COORDINATOR, actor=operator)
    role, client = role_in(study, "coordinator"), client_of(admin)
    codenames = sorted((role.codenames | {"manage_queries"}) - {"enrol"})
    save(
        client,
        url("edit_role", "coordinator"),
        codenames=codenames,
        seen=content_digest(role),
        reason="SOP 4.",
    )
    align_all_teams()

    user = fresh(coordinator)
    with django_assert_num_queries(1):
        access = access_of(user)
        assert access.allows(MANAGE_QUERIES, site) and not access.allows(ENROL, site)
        assert access.allows(ENROL, other) and not access.allows(MANAGE_QUERIES, other)
    with pytest.raises(NotPermitted):
        enrol(site=site, enrolled_on=site.today(), actor=user)
    assert list(holders_of(MANAGE_QUERIES, site)) == [coordinator]
    assert not holders_of(ENROL, site)
    entry = Entry.objects.get(subject="studies_roledefinition")
    assert (entry.actor_id, entry.reason, entry.study_id) == (admin.pk, "SOP 4.", study.pk)
    assert (entry.changes["added"][1], entry.changes["removed"][1]) == (["manage_queries"], ["enrol"])
    (line,) = describe_roles([entry], Reader())
    assert (line.title, line.changes[1].new) == (
        "Role changed: Coordinator",
        "Enrol or withdraw a participant",
    )
    assert "Enrol or withdraw a participant Removed" in text_of(client.get(url("roles")))
    with pytest.raises(Outdated):
        edit(study, "coordinator", admin, add={"code_terms"}, seen=content_digest(role))


def test_a_role_of_the_studys_own_works_and_is_named_in_the_trail(
    study, site, admin, make_user, client_of, django_assert_num_queries
):
    client, nurse = client_of(admin), make_user("nurse")
    save(client, url("add_role"), name="Study nurse", like="coordinator", reason="New post.")
    assert "is taken" in refusal(client, url("add_role"), name="study  NURSE", reason="Again.")
    assert "is taken" in refusal(client, url("add_role"), name="Administrator", reason="Again.")
    call_command("grant_role", "nurse", "own_study_nurse", study=study.code, site=["101"])
    edit(study, "own_study_nurse", admin, name="Research nurse", remove={"enter_data"})
    align_all_teams()

    with django_assert_num_queries(1):
        assert access_of(nurse).role_names(study.pk) == "Research nurse"
        assert not access_of(nurse).allows(ENTER_DATA, site)
    participant = enrol(site=site, enrolled_on=site.today(), actor=nurse)
    assert Entry.objects.filter(participant_id=participant.pk).first().role == "Research nurse"
    assert client_of(nurse).get(participant.get_absolute_url()).status_code == 200
    with pytest.raises(Refusal, match="stays on record"):
        remove_role(study=study, key="own_study_nurse", reason="Tidying.", actor=admin)
    spare = add_role(study=study, name="Study nurse", reason="Again.", actor=admin)
    assert (spare.key, spare.codenames) == ("own_study_nurse_2", {"open_study"})
    save(client, url("remove_role", spare.key), reason="Not needed.")
    assert spare.key not in roles_of(study)


def test_no_edit_hands_out_the_power_to_grant_or_lifts_a_blind_unnoticed(
    study, site, admin, coordinator, monitor, data_manager, builder, with_addresses
):
    for actor in (coordinator, data_manager, builder):
        with pytest.raises(NotPermitted):
            edit(study, "coordinator", actor, add={"lock_data"})
        with pytest.raises(NotPermitted):
            add_role(study=study, name="Mine", like="unblinded", reason="Mine.", actor=actor)
    for reserved in ("assign_roles", "manage_settings", "set_lab_addresses"):
        with pytest.raises(Refusal, match="No role can be given"):
            edit(study, "data_manager", admin, add={reserved})
    for codename in study_roles.BEARING_ON_BLIND:
        with pytest.raises(Refusal, match="bears on the blind"):
            edit(study, "coordinator", admin, add={codename, *needs_of(codename)})
    with pytest.raises(Refusal, match="must also be able to see data that identifies"):
        edit(study, "monitor", admin, add={"enter_data"})
    with pytest.raises(Refusal, match="must also be able to see participants"):
        edit(study, "builder", admin, add={"export_data"})
    assert not any(role.is_edited for role in roles_of(study).values())

    with_addresses()
    role = add_role(study=study, name="Pharmacist", like="read_only", reason="New post.", actor=admin)
    edit(study, role.key, admin, add={"see_allocation"})
    grant_role(user=admin, study=study, role=role.key, site=site, actor=admin)
    assert access_of(admin).allows(SEE_ALLOCATION, site)
    # Taking it away again before the worker runs hides nothing.
    edit(study, role.key, admin, remove={"see_allocation"})
    tasks.notify()
    tasks.notify()
    assert mailed("sight:") == ["datamanager", "monitor"]


def test_the_rules_name_real_permissions_and_the_built_in_roles_obey_them():
    named = {*study_roles.BEARING_ON_BLIND, *study_roles.OPENED_BY}
    assert named <= {permission.codename for permission in all_permissions()}
    for role in Role:
        held = study_roles.usual_codenames(role)
        assert [codename for codename in held if needs_of(codename) - held] == [], role
