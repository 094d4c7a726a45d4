from datetime import timedelta

import pytest

from audit.models import Entry
from capture.bulk.storing import store_records
from capture.entry import correct_form
from designs import versions
from designs.drafts import editing
from designs.loading import load_study
from forms_library.design_drafts import open_draft
from participants.models import Participant
from review.locks.actions import place_lock
from review.locks.scope import Scope
from safety.events import Details, record_adverse_event
from safety.tasks import escalate
from studies import notifications, policy
from studies.models import NotificationRule
from studies.notifications import EVENTS, choose_recipients, recipients
from studies.role_editing import add_role
from studies.roles import Role, all_permissions
from studies.study_roles import roles_of
from studies.teams import grant_role, revoke_role
from team.training import save_course
from tests.studies import PASSWORD, design, fill
from tests.team.pages import mailed, refusal, save, text_of, url
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal


def test_the_notification_settings_govern_the_mail(
    study, site, admin, participant, coordinator, monitor, builder, make_user, client_of, with_addresses
):
    make_user("reviewer", Role.SAFETY_REVIEWER, study)
    make_user("elsewhere", Role.MONITOR, study, study.sites.get(code="102"))
    with_addresses()
    client = client_of(admin)
    save(client, url("edit_notification", "safety_report"), roles=["monitor"], reason="Sponsor's plan.")
    save(client, url("edit_notification", "site_report_late"), reason="The monitor telephones.")
    with pytest.raises(Refusal, match="cannot be sent"):
        choose_recipients(
            study=study, event=notifications.UNBLINDING, roles=["builder"], reason="x", actor=admin
        )
    with pytest.raises(NotPermitted):
        choose_recipients(study=study, event=notifications.UNBLINDING, roles=[], reason="x", actor=monitor)
    assert "running late Changed When it nears the deadline, and passes it No role" in text_of(
        client.get(url("notifications"))
    )

    details = Details(
        "Fall",
        "2020",
        "severe",
        "ongoing",
        criteria=["hospital"],
        causality="possible",
        site_knew_at=clock.now(),
    )
    record_adverse_event(participant=participant, details=details, actor=coordinator)
    with clock.pretending(clock.now() + timedelta(days=2)):
        escalate()
    assert set(mailed("safety:")) == {"monitor", "reviewer"}

    # The page works in Python and the mail in SQL. They agree, with a rule and without.
    people = {
        "coordinator": "coordinator",
        "monitor": "monitor",
        "builder": "builder",
        "safety_reviewer": "reviewer",
    }
    roles, chosen = roles_of(study), notifications.chosen_roles(study)
    for event in EVENTS:
        assert {*event.usually, *event.always} <= {permission.codename for permission in all_permissions()}
        shown = {name for key, name in people.items() if event.goes_to(roles[key], chosen.get(event.key))}
        assert {user.username for user in recipients(event, site)} == shown, event.key
    save(client, url("edit_notification", "safety_report"), reason="As it was.")
    assert list(NotificationRule.objects.values_list("event", flat=True)) == ["site_report_late"]


def test_each_setting_of_the_audit_policy_takes_effect(
    study, admin, participant, coordinator, monitor, client_of
):
    response = fill(participant, "screening", "vitals", coordinator, ago=0)
    client, reader, views = client_of(admin), client_of(monitor), Entry.objects.filter(subject=policy.VIEWED)
    reader.get(participant.get_absolute_url())
    assert not views.exists()
    with pytest.raises(NotPermitted):
        policy.change_settings(study=study, records_views=False, reason="No.", actor=monitor)
    settings = {"records_views": "on", "asks_reason_for_roles": "on", "reason": "SOP 9."}
    assert "from 1 to 100" in refusal(client, url("audit_policy"), **settings, shortest_reason=0)
    save(client, url("audit_policy"), **settings, shortest_reason=10)
    assert Entry.objects.get(subject="studies_study", reason="SOP 9.").changes["records_views"] == [
        False,
        True,
    ]

    for _ in range(2):
        reader.get(participant.get_absolute_url())
    client_of(coordinator).get(f"{participant.get_absolute_url()}visits/screening/forms/vitals/")
    assert list(views.order_by("pk").values_list("role", "participant_id")) == [
        ("Monitor", participant.pk),
        ("Coordinator", participant.pk),
    ]
    assert "Participant viewed" in reader.get(f"{participant.get_absolute_url()}history/").text

    response.participant = Participant.objects.get()
    correction = {
        "response": response,
        "data": {"SYSBP": 125, "DIABP": 80},
        "revision": 1,
        "actor": coordinator,
    }
    with pytest.raises(Refusal, match="at least 10 characters"):
        correct_form(**correction, reason="Slip      ")
    assert correct_form(**correction, reason="Misread the chart.")
    replacing = {"study": response.participant.study, "records": [], "source": "data.csv", "replace": True}
    with pytest.raises(Refusal, match="at least 10 characters"):
        store_records(**replacing, reason="Slip", actor=coordinator)
    assert not store_records(**replacing, reason="The site's corrected file.", actor=coordinator).replaces

    with pytest.raises(Refusal, match="Say why the role is being given"):
        grant_role(user=monitor, study=study, role=Role.READ_ONLY, actor=admin)
    with pytest.raises(Refusal, match="Say why the role is being ended"):
        revoke_role(assignment=monitor.role_assignments.get(), actor=admin)


def test_a_study_can_require_a_second_person_to_approve_its_design(
    study, admin, builder, make_user, client_of
):
    editor, second = (make_user(name, Role.BUILDER, study) for name in ("editor", "second"))
    policy.change_settings(study=study, requires_second_approver=True, reason="SOP 1.", actor=admin)
    with pytest.raises(Refusal, match="loading a file would skip that"):
        load_study(
            study=design(events=[{**event, "name": f"{event['name']} 2"} for event in design()["events"]]),
            amend=True,
            actor=builder,
        )
    draft = open_draft(study=study, actor=builder)
    with editing(draft, actor=editor) as document:
        document["events"][0]["name"] = "First contact"

    approval = {"design": draft, "summary": "Renamed.", "seen": versions.content_digest(draft)}
    for author in (builder, editor):
        with pytest.raises(Refusal, match="You worked on this draft"):
            versions.approve_design(**approval, actor=author)
    assert "You worked on this draft" in client_of(editor).get("/studies/TEST-001/setup/versions/2/").text
    versions.approve_design(**approval, actor=second)
    assert draft.approved_by == second


def test_access_and_settings_can_still_change_in_a_locked_study(study, admin, data_manager, monitor):
    place_lock(scope=Scope(study), level="locked", password=PASSWORD, note="Closed.", actor=data_manager)
    by = {"study": study, "reason": "An inspection.", "actor": admin}
    role = add_role(name="Inspector", like="read_only", **by)
    grant_role(user=monitor, role=role.key, **by)
    choose_recipients(event=notifications.AFTER_LOCK, roles=[role.key], **by)
    policy.change_settings(records_views=True, **by)
    save_course(study=study, name="Archiving", actor=admin)
    assert Entry.objects.filter(reason="An inspection.").values("subject").distinct().count() == 5
