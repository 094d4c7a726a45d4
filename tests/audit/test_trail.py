import pytest
from django.apps import apps
from django.conf import settings
from django.db import DatabaseError, connection, transaction

from audit.attribution import attributed
from audit.models import Entry
from participants.models import Participant
from tests.studies import PASSWORD, fill

# Every other table of the product is audited. These hold nothing that a person decided.
UNAUDITED = {
    "consent_summary": "Derived from the facts.",
    "epro_summary": "Derived from the facts.",
    "epro_listedtask": "Derived from the facts.",
    "exchange_concept": "An OMOP vocabulary's content. Its loading is audited, with its checksum.",
    "exchange_answeredrequest": "Replies kept for API requests that are sent again.",
    "review_term": "A licensed dictionary's content, append-only. Its loading is audited, with its checksum.",
    "audit_entry": "It is the trail.",
    "integrity_seal": "Signed, and append-only.",
    "journeys_sitetotals": "Derived from the facts.",
    "review_backlog": "Derived from the facts.",
    "casebook_summary": "Derived from the facts.",
    "casebook_listedvisit": "Derived from the facts.",
    "casebook_waitingform": "Derived from the facts.",
    "journeys_positionchange": "Derived from the facts, and append-only.",
}


# Set-up that can be taken back. Every other audited table refuses a delete.
DELETABLE = {
    *(
        "accounts_pastpassword",
        "designs_codelist",
        "designs_unit",
        "forms_library_form",
        "register_membership",
    ),
    *("register_organisationsite", "review_verificationplan", "studies_arm", "studies_notificationrule"),
    *(
        "studies_roledefinition",
        "studies_site",
        "studies_team",
        "forms_library_studyform",
        "team_supportcontact",
    ),
}


def refused(statement):
    with pytest.raises(DatabaseError) as error, transaction.atomic(), connection.cursor() as cursor:
        # The switch with which django-pgtrigger's own triggers can be skipped must not work on ours.
        cursor.execute("SELECT set_config('pgtrigger.ignore', array_agg(tgname)::text, true) FROM pg_trigger")
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
        cursor.execute(statement)
    return str(error.value)


def test_every_table_is_audited_or_says_why_not(db):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgfoid = 'vcflow_audit'::regproc"
        )
        audited = {table for (table,) in cursor.fetchall()}
    own = {
        model._meta.db_table
        for model in apps.get_models()
        if model._meta.app_label in settings.VCFLOW_APPS and not model._meta.proxy
    }
    assert own - audited == set(UNAUDITED)


def test_a_write_without_an_actor_fails(participant):
    assert "needs an actor" in refused("UPDATE participants_participant SET code = 'X'")


@pytest.mark.parametrize(
    "statement", ["UPDATE audit_entry SET reason = 'x'", "DELETE FROM audit_entry", "TRUNCATE audit_entry"]
)
def test_the_trail_is_append_only(participant, statement):
    assert "cannot be" in refused(statement)


def test_nothing_clinical_is_deleted(participant, coordinator):
    fill(participant, "screening", "vitals", coordinator, ago=0)
    for table in ("capture_formresponse", "journeys_visit", "participants_participant", "accounts_user"):
        assert "cannot be deleted" in refused(f"DELETE FROM {table}")
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgfoid = 'vcflow_audit'::regproc
            EXCEPT SELECT tgrelid::regclass::text FROM pg_trigger
            WHERE tgfoid = 'vcflow_refuse'::regproc AND pg_get_triggerdef(oid) ~ 'BEFORE (INSERT OR )?DELETE'"""
        )
        assert {table for (table,) in cursor.fetchall()} == DELETABLE


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE forms_library_formversion SET definition = '{}'",
        "UPDATE studies_designversion SET document = '{}'",
    ],
)
def test_published_forms_and_active_designs_cannot_change(study, statement):
    assert "cannot change" in refused(statement)


def test_a_change_fails_with_its_audit_entry(participant, coordinator):
    with connection.cursor() as cursor:
        cursor.execute("ALTER TABLE audit_entry ADD CONSTRAINT broken CHECK (false) NOT VALID")
    with pytest.raises(DatabaseError), attributed(coordinator):
        Participant.objects.update(code="X")
    assert Participant.objects.get().code == "101-001"


def test_an_inner_actor_does_not_outlast_its_block(participant, coordinator, monitor):
    with attributed(coordinator):
        with attributed(monitor):
            Participant.objects.update(code="A")
        Participant.objects.update(code="B")
    assert [entry.actor_username for entry in Entry.objects.order_by("-id")[:2]] == ["coordinator", "monitor"]


def test_sign_ins_and_role_changes_are_recorded_without_secrets(client, coordinator):
    for username, password in (("coordinator", "wrong"), (PASSWORD, "wrong"), ("coordinator", PASSWORD)):
        client.post("/accounts/login/", {"username": username, "password": password})
    client.post("/accounts/logout/")
    events = Entry.objects.filter(action="event").order_by("id").values_list("subject", "actor_username")
    assert list(events) == [
        ("sign_in_failed", "coordinator"),
        ("sign_in_failed", "(unknown)"),
        ("sign_in", "coordinator"),
        ("sign_out", "coordinator"),
    ]
    assert Entry.objects.filter(subject="studies_roleassignment", changes__user_id__1=coordinator.pk).exists()
    everything = str(list(Entry.objects.values()))
    assert coordinator.password not in everything
    assert PASSWORD not in everything
