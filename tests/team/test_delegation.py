from datetime import timedelta

import pytest
from django.db import connection

from audit.attribution import attributed
from audit.models import Entry
from studies.roles import Role
from studies.teams import revoke_role
from team import delegation, tasks
from team.delegation import Kind
from team.models import Delegation, DelegationSignature
from tests.studies import PASSWORD, days_ago
from tests.team.pages import assert_database_refuses, mailed, refusal, save, signed_by, text_of, url
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal


def status(entry):
    return delegation.status_of(delegation.entries_of(entry.site.study).get(pk=entry.pk)).label


def test_a_delegation_is_signed_accepted_and_ended_with_name_time_and_meaning(
    study, site, operator, coordinator, investigator, client_of, with_addresses
):
    with_addresses()
    own, signer = client_of(coordinator), client_of(investigator)
    given = {"site": site.pk, "user": coordinator.pk, "starts_on": days_ago(site, 2)}
    assert "at least one task" in refusal(own, url("prepare_delegation"), **given)
    given |= {"tasks": ["Answer queries"], "other": "Spirometry <b>\n\n"}
    assert "before the first" in refusal(own, url("prepare_delegation"), **given, ends_on=days_ago(site, 3))
    for _ in range(2):
        save(own, url("prepare_delegation"), **given)
    entry = Delegation.objects.get()
    assert (entry.tasks, status(entry)) == (["Answer queries", "Spirometry <b>"], "Awaiting signature")
    tasks.notify()
    assert mailed("delegation:") == ["investigator"]

    assert "has not signed" in refusal(own, url("accept_delegation", entry.pk), **signed_by(coordinator))
    assert "not your username" in refusal(
        signer, url("sign_delegation", entry.pk), **signed_by(investigator, "wrong")
    )
    for _ in range(2):
        save(signer, url("sign_delegation", entry.pk), **signed_by(investigator))
    save(own, url("accept_delegation", entry.pk), **signed_by(coordinator))
    assert own.post(url("withdraw_delegation", entry.pk), {"reason": "Oops."}).status_code == 422
    text = text_of(own.get(url("delegation")))
    for expected in (
        "In force",
        "Authorised by Test investigator",
        "I accept these tasks",
        "after its first day",
    ):
        assert expected in text

    assert "Has left" not in text
    revoke_role(assignment=coordinator.role_assignments.get(), actor=operator)
    assert "Has left the site" in text_of(signer.get(url("delegation")))

    ending = url("end_delegation", entry.pk)
    assert "or later" in refusal(signer, ending, last_day=days_ago(site, 3), **signed_by(investigator))
    save(signer, ending, last_day=site.today(), **signed_by(investigator))
    assert status(entry) == "In force"
    with clock.pretending(clock.now() + timedelta(days=1)):
        assert status(entry) == "Ended"
    assert DelegationSignature.objects.count() == 3
    assert signer.get(url("delegation_pdf", site.pk)).content.startswith(b"%PDF")
    assert Entry.objects.get(subject="team_delegation_log_download").actor_id == investigator.pk

    assert_database_refuses("UPDATE team_delegation SET tasks = '{Everything}'")
    assert_database_refuses("DELETE FROM team_delegationsignature")
    with attributed(coordinator), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        cursor.execute("UPDATE team_delegation SET starts_on = starts_on - 30")
    assert status(entry) == "Differs from what was signed"


def test_only_the_sites_investigator_signs_and_only_the_delegate_accepts(
    study, site, admin, operator, coordinator, investigator, monitor, make_user, client_of
):
    elsewhere = make_user("elsewhere", Role.INVESTIGATOR, study, study.sites.get(code="102"))
    given = {"site": site, "tasks": ["Sign visits"], "starts_on": site.today()}
    entry = delegation.prepare_delegation(**given, user=coordinator, actor=coordinator)
    for actor in (monitor, elsewhere):
        with pytest.raises(NotPermitted):
            delegation.prepare_delegation(**given, user=coordinator, actor=actor)
        with pytest.raises(NotPermitted):
            delegation.withdraw_delegation(entry=entry, reason="No.", actor=actor)
    with pytest.raises(Refusal, match="no role at site 101"):
        delegation.prepare_delegation(**given, user=elsewhere, actor=coordinator)
    wrong = [(Kind.AUTHORISED, actor) for actor in (coordinator, monitor, elsewhere, admin, operator)]
    for kind, actor in [*wrong, (Kind.ACCEPTED, investigator), (Kind.ENDED, coordinator)]:
        with pytest.raises(NotPermitted):
            delegation.sign_delegation(entry=entry, kind=kind, password=PASSWORD, actor=actor)
    to_self = delegation.prepare_delegation(**given, user=investigator, actor=investigator)
    delegation.withdraw_delegation(entry=entry, reason="Wrong tasks.", actor=coordinator)
    for unsignable, why in ((to_self, "themselves"), (entry, "withdrawn")):
        with pytest.raises(Refusal, match=why):
            delegation.sign_delegation(
                entry=unsignable, kind=Kind.AUTHORISED, password=PASSWORD, actor=investigator
            )

    outsider = client_of(elsewhere)
    assert coordinator.name not in text_of(outsider.get(url("delegation")))
    assert outsider.get(url("delegation_pdf", site.pk)).status_code == 404
    assert not DelegationSignature.objects.exists()


def test_a_signed_entry_that_is_ended_before_its_first_day_never_comes_into_force(
    study, site, coordinator, investigator, client_of
):
    def signed_entry(starts_on):
        entry = delegation.prepare_delegation(
            site=site, user=coordinator, tasks=["Answer queries"], starts_on=starts_on, actor=coordinator
        )
        delegation.sign_delegation(entry=entry, kind=Kind.AUTHORISED, password=PASSWORD, actor=investigator)
        return entry

    planned, begun, signer = (
        signed_entry(days_ago(site, -1)),
        signed_entry(site.today()),
        client_of(investigator),
    )
    ending = url("end_delegation", planned.pk)
    assert "or later, or none" in refusal(signer, ending, last_day=site.today(), **signed_by(investigator))
    for _ in range(2):
        save(signer, ending, **signed_by(investigator))
    with clock.pretending(clock.now() + timedelta(days=1)):
        assert status(planned) == "Ended before it began"
    with pytest.raises(Refusal, match="before it began"):
        delegation.sign_delegation(entry=planned, kind=Kind.ACCEPTED, password=PASSWORD, actor=coordinator)
    with pytest.raises(Refusal, match="Give a last day"):
        delegation.sign_delegation(entry=begun, kind=Kind.ENDED, password=PASSWORD, actor=investigator)
