import csv
from datetime import UTC, date, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from audit.models import Entry
from studies.policy import change_settings
from studies.roles import Role
from studies.teams import grant_role, revoke_role
from team import access_review, delegation, tasks, training
from team.models import AccessReview, TrainingRecord
from team.views.training import ANOTHER
from tests.studies import PASSWORD
from tests.team.pages import PDF, assert_database_refuses, mailed, refusal, save, signed_by, text_of, url
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted


def on(*day):
    return clock.pretending(datetime(*day, 12, tzinfo=UTC))


def test_required_training_shows_as_missing_current_expiring_and_expired(
    study, coordinator, investigator, data_manager, make_user, client_of, with_addresses
):
    with_addresses()
    manager, own = client_of(data_manager), client_of(coordinator)
    save(manager, url("add_course"), name="GCP", valid_months=12, required_of=["coordinator"])
    assert own.post(url("add_course"), {"name": "Mine"}).status_code == 403
    assert "GCP – – Missing" in text_of(own.get(url("training")))
    given = {"user": coordinator.pk, "course": "GCP"}
    assert "in the future" in refusal(own, url("record_training"), **given, completed_on="2999-01-01")
    certificate = SimpleUploadedFile("gcp.pdf", PDF)
    save(own, url("record_training"), **given, completed_on="2024-03-01", certificate=certificate)
    assert "already recorded" in refusal(own, url("record_training"), **given, completed_on="2024-03-01")
    record = TrainingRecord.objects.get()
    assert record.expires_on == date(2025, 2, 28)

    for day, expected, messages in (
        ((2025, 1, 28), "Current", 0),
        ((2025, 1, 29), "Expires soon", 2),
        ((2025, 2, 28), "Expires soon", 2),
        ((2025, 3, 1), "Expired", 4),
    ):
        with on(*day):
            tasks.notify()
            (standing,) = training.standings(study, coordinator.role_assignments.all())
            assert (standing.status.label, len(mailed("training:"))) == (expected, messages)
    assert set(mailed("training:")) == {"coordinator", "investigator"}

    elsewhere = make_user("elsewhere", Role.COORDINATOR, study, study.sites.get(code="102"))
    assert manager.get(url("certificate", record.pk)).getvalue() == PDF
    assert Entry.objects.get(subject="team_certificate_download").actor_id == data_manager.pk
    for actor in (elsewhere, make_user("builder", Role.BUILDER, study), make_user("stranger")):
        assert client_of(actor).get(url("certificate", record.pk)).status_code == 404
        with pytest.raises(NotPermitted):
            training.withdraw_training(record=record, reason="No.", actor=actor)
        with pytest.raises(NotPermitted):
            training.record_training(
                study=study, user=coordinator, course="GCP", completed_on=date(2025, 1, 1), actor=actor
            )
    assert_database_refuses("UPDATE team_trainingrecord SET expires_on = '2099-01-01'")
    save(own, url("withdraw_training", record.pk), reason="Someone else's certificate.")
    assert_database_refuses("UPDATE team_trainingrecord SET withdrawn_at = NULL")
    save(
        own,
        url("record_training"),
        user=coordinator.pk,
        course=ANOTHER,
        other_course="ECG",
        completed_on="2024-03-01",
    )
    assert "No expiry Current" in text_of(own.get(url("training"), {"q": "ecg"}))
    assert "Missing" in text_of(own.get(url("training")))
    assert "Withdrawn" in text_of(own.get(url("training"), {"show": "all"}))


def test_the_access_review_flags_lapses_and_keeps_what_was_signed(
    study,
    site,
    admin,
    coordinator,
    investigator,
    monitor,
    make_user,
    client_of,
    with_addresses,
    django_assert_num_queries,
):
    pharmacist = make_user("-pharmacist", Role.UNBLINDED, study, study.sites.get(code="102"))
    with_addresses()
    training.save_course(study=study, name="GCP", required_of=["coordinator"], actor=admin)
    change_settings(study=study, access_review_days=90, reason="SOP 2.", actor=admin)
    client, at_site = client_of(monitor), client_of(investigator)
    assert client_of(coordinator).get(url("access_review")).status_code == 403

    def findings():
        return {row["username"]: row["findings"] for row in access_review.report(study)}

    assert findings() == {
        "coordinator": ["No delegation in force", "Training missing: GCP"],
        "-pharmacist": ["Has never signed in", "Sees allocations"],
        "admin": ["Has never signed in"],
        "investigator": [],
        "monitor": [],
    }
    entry = delegation.prepare_delegation(
        site=site, user=coordinator, tasks=["Answer queries"], starts_on=site.today(), actor=coordinator
    )
    delegation.sign_delegation(entry=entry, kind="authorised", password=PASSWORD, actor=investigator)
    with django_assert_num_queries(7):
        assert findings()["coordinator"] == ["Training missing: GCP"]
    with clock.pretending(clock.now() + timedelta(days=91)):
        assert findings()["monitor"] == ["No sign-in for 90 days"]
        tasks.notify()
    assert mailed("access-review:") == ["monitor"]

    assert pharmacist.name not in text_of(at_site.get(url("access_review")))
    assert at_site.get(url("access_review_csv"), {"site": "102"}).status_code == 404
    with pytest.raises(NotPermitted):
        access_review.sign_review(study=study, seen="", password=PASSWORD, actor=investigator)

    signing = {
        "seen": client.get(url("access_review")).context["seen"],
        **signed_by(monitor),
        "comment": "GCP booked.",
    }
    extra = grant_role(user=coordinator, study=study, role=Role.MONITOR, actor=admin)
    assert "Access changed" in refusal(client, url("sign_access_review"), **signing)
    revoke_role(assignment=extra, actor=admin)
    assert "not your username" in refusal(
        client, url("sign_access_review"), **{**signing, "password": "wrong"}
    )
    for _ in range(2):
        save(client, url("sign_access_review"), **signing)
    review = AccessReview.objects.get()
    revoke_role(assignment=pharmacist.role_assignments.get(), actor=admin)

    text = text_of(client.get(url("access_review_past", review.pk)))
    assert pharmacist.name in text and access_review.MEANING in text and "differs" not in text
    assert at_site.get(url("access_review_past", review.pk)).status_code == 404
    content = client.get(url("access_review_past_csv", review.pk)).content.decode("utf-8-sig")
    rows = {row["Username"]: row for row in csv.DictReader(content.splitlines())}
    assert "see_allocation" in rows["'-pharmacist"]["Permissions"]
    assert Entry.objects.get(subject="team_access_report_download").actor_id == monitor.pk
    assert access_review.due_on(study) == clock.today_in("UTC") + timedelta(days=90)
    assert_database_refuses("UPDATE team_accessreview SET comment = ''")
