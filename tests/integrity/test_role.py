import io
import os

import pytest
from django.core.management import call_command
from django.db import DatabaseError, connection, transaction

from audit.attribution import record_event
from audit.models import Entry
from integrity.backups.making import make_backup
from integrity.roles import overreach, renew_rights, restrict_role
from integrity.seals.sealing import seal_trail
from integrity.verification.running import verify
from tests.integrity.conftest import correct
from tests.studies import fill
from vcflow.common.refusals import Refusal

ROLE = f"vcflow_test_app_{os.getpid()}"
FORBIDDEN = [
    "INSERT INTO audit_entry SELECT * FROM audit_entry",
    "UPDATE audit_entry SET reason = 'x'",
    "DELETE FROM audit_entry",
    "TRUNCATE audit_entry",
    "DROP TABLE audit_entry",
    "SELECT setval('audit_entry_id_seq', 1)",
    "DELETE FROM integrity_seal",
    "TRUNCATE capture_formresponse CASCADE",
    "ALTER TABLE audit_entry DISABLE TRIGGER USER",
    "ALTER TABLE capture_formresponse DISABLE TRIGGER USER",
    "SET session_replication_role = replica",
    "DROP FUNCTION vcflow_audit CASCADE",
    "CREATE OR REPLACE FUNCTION vcflow_audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
    "CREATE TRIGGER mute BEFORE INSERT ON audit_entry FOR EACH ROW EXECUTE FUNCTION vcflow_refuse('')",
    "CREATE TEMP TABLE journeys_visit (id int); CREATE TRIGGER forge AFTER INSERT ON journeys_visit FOR EACH ROW "
    "EXECUTE FUNCTION vcflow_audit('{}', '{}', '{}')",
]


def test_the_restricted_role_does_real_work_and_cannot_touch_the_trail(
    participant, coordinator, operator, monkeypatch, tmp_path
):
    monkeypatch.setenv("VCFLOW_ROLE_PASSWORD", "it's a secret")
    monkeypatch.setenv("DATABASE_URL", "postgresql:///a_server")
    for _ in range(2):
        call_command("restrict_role", ROLE, stdout=io.StringIO())
    assert overreach() is not None
    with connection.cursor() as cursor:
        cursor.execute("SELECT rolpassword FROM pg_authid WHERE rolname = %s", [ROLE])
        assert cursor.fetchone()[0].startswith("SCRAM-SHA-256$")
        cursor.execute("CREATE TABLE from_a_later_migration (id serial)")
        renew_rights()
        cursor.execute(
            f"SET CONSTRAINTS ALL IMMEDIATE; SET CONSTRAINTS ALL DEFERRED; SET LOCAL SESSION AUTHORIZATION {ROLE}"
        )
        cursor.execute("INSERT INTO from_a_later_migration DEFAULT VALUES")
        assert overreach() is None

        # A temporary table in the trail's name does not swallow its entries.
        cursor.execute("CREATE TEMP TABLE audit_entry (LIKE audit_entry)")
        correct(fill(participant, "screening", "vitals", coordinator, ago=0), coordinator, SYSBP=124)
        record_event("sign_in", actor=coordinator)
        cursor.execute("DROP TABLE pg_temp.audit_entry; SET CONSTRAINTS ALL IMMEDIATE")
        assert Entry.objects.filter(changes__contains={"data/SYSBP": [120, 124]}).count() == 1
        assert seal_trail() == Entry.objects.count()
        assert verify().findings == []
        assert make_backup(tmp_path / "backup.zip", actor=operator).faults == []

        for statement in FORBIDDEN:
            with pytest.raises(DatabaseError) as refused, transaction.atomic():
                cursor.execute(statement)
            assert refused.value.__cause__.sqlstate == "42501", statement
    with pytest.raises(DatabaseError, match="name of a table"), transaction.atomic():
        record_event("capture_formresponse", actor=coordinator)
    with pytest.raises(Refusal, match="owns the tables"):
        restrict_role(ROLE, password=None)
    with pytest.raises(Refusal, match="DATABASE_URL of their owner"):
        call_command("migrate", verbosity=0, skip_checks=True)


def test_a_role_with_other_powers_is_refused(db):
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE ROLE {ROLE} IN ROLE pg_write_all_data")
    with pytest.raises(Refusal, match="cannot be restricted"):
        restrict_role(ROLE, password=None)
