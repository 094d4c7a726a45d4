"""Each way to falsify the record, done as a superuser of the test's database. One set-up serves many."""

import io
import json
from itertools import product

import pytest
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.db import migrations, models

from audit.attribution import attributed
from audit.models import Entry
from capture.models import FormResponse
from integrity.database import columns_of
from integrity.models import Seal
from integrity.seals.journal import journal_path
from integrity.seals.sealing import seal_trail
from integrity.seals.statements import public_key
from integrity.verification import chain, expected, rows
from integrity.verification.copies import check_held_seals, check_journal
from integrity.verification.documents import check_documents
from integrity.verification.report import Report
from integrity.verification.safeguards import check_safeguards
from participants.models import Document
from tests.integrity.conftest import correct, tampered


def found(*checks):
    report = Report()
    for check in checks:
        check(report)
    return [(finding.kind, str(finding)) for finding in report.findings]


def copy_of(number, **changed):
    columns = ", ".join(str(changed.get(name, name)) for name in columns_of("audit_entry"))
    return f"INSERT INTO audit_entry SELECT {columns} FROM audit_entry WHERE id = {number}"


@pytest.fixture
def in_table(monkeypatch):
    """Checks one table by its digests alone, as all but the newest rows of a long trail are."""
    monkeypatch.setattr(rows, "ALWAYS_REPLAYED", 0)

    def check(name, thorough=False):
        tables = [table for table in expected.audited_tables() if table.name == name]
        monkeypatch.setattr(rows, "audited_tables", lambda: tables)
        return found(lambda report: rows.check_rows(report, thorough=thorough))

    return check


def test_changed_removed_inserted_and_reordered_entries_are_found_and_named(trial, monkeypatch):
    monkeypatch.setattr(chain, "ENTRIES_AT_A_TIME", 7)
    monkeypatch.setattr(chain, "SEALS_AT_A_TIME", 2)
    first, second, third = Seal.objects.order_by("number")
    one, two = first.last_entry + 1, first.last_entry + 2
    assert found(chain.check_chain, check_journal) == []

    other = {"text": "'x'", "jsonb": "'{}'", "bigint": "-5", "bytea": "'x'"}
    for field in Entry._meta.concrete_fields[1:]:
        value = other.get(field.db_type(rows.connection), "at + interval '1 microsecond'")
        with tampered(f"UPDATE audit_entry SET {field.column} = {value} WHERE id = {one}"):
            assert found(chain.check_chain) == [
                ("entry_changed", f"Entry {one}: changed since seal 2 was made.")
            ]

    with tampered(f"DELETE FROM audit_entry WHERE id IN ({one}, {two})"):
        assert found(chain.check_chain) == [
            ("entry_removed", f"Entries {one} to {two}: removed since seal 2 was made.")
        ]
    with tampered(copy_of(one, id=0, reason="'forged'")):
        assert found(chain.check_chain) == [("entry_inserted", "Entry 0: inserted since seal 1 was made.")]
    with tampered(copy_of(one, id=10**9, at="at - interval '30 days'")):
        [(kind, text)] = found(chain.check_chain)
        assert (kind, text.split(":")[0]) == ("entry_backdated", f"Entry {10**9}")
    swap = [
        f"UPDATE audit_entry SET id = {new} WHERE id = {old}" for old, new in ((one, 0), (two, one), (0, two))
    ]
    with tampered(*swap):
        assert found(chain.check_chain) == [
            ("entry_moved", f"Entry {one}: reordered: seal 2 has it as entry {two}."),
            ("entry_moved", f"Entry {two}: reordered: seal 2 has it as entry {one}."),
        ]

    with tampered(f"DELETE FROM audit_entry WHERE id = {third.last_entry}"):
        assert found(chain.check_chain) == [
            (
                "trail_truncated",
                f"Entry {third.last_entry}: removed from the end: seal 3 shows a longer trail.",
            )
        ]
    with tampered(
        f"DELETE FROM audit_entry WHERE id > {second.last_entry}",
        "DELETE FROM integrity_seal WHERE number = 3",
    ):
        [(kind, text)] = found(chain.check_chain, check_journal)
        assert kind == "trail_truncated"
        assert text.startswith("Seal 3") and text.endswith(f"up to entry {third.last_entry}.")


def test_forged_seals_and_a_rewritten_trail_are_found(trial, settings, tmp_path):
    held = tmp_path / "held.jsonl"
    held.write_text(journal_path().read_text(), encoding="utf-16", newline="\r\n")
    own_key, own_public_key, last = settings.SEAL_KEY, public_key(), Entry.objects.latest("pk").pk

    with tampered("UPDATE integrity_seal SET sealed_at = sealed_at - interval '1 day' WHERE number = 2"):
        assert [text for _, text in found(chain.check_chain)] == [
            "Seal 2: does not match its signature, so it was altered.",
            "Seal 3: does not follow from the seal before it.",
        ]
    with tampered("DELETE FROM integrity_seal WHERE number = 2"):
        assert ("seal", "Seal 2: removed from the chain.") in found(chain.check_chain)
    with tampered("UPDATE integrity_seal SET leaves = 'x' WHERE number = 1"):
        assert found(chain.check_chain) == [("seal", "Seal 1: its list of entries was altered.")]

    rewrite = [
        f"UPDATE audit_entry SET reason = 'x' WHERE id = {last}",
        "DELETE FROM integrity_seal WHERE number = 3",
    ]
    with tampered(*rewrite):
        settings.SEAL_KEY, settings.FORMER_SEAL_KEYS = "a forger's own key", [own_public_key]
        seal_trail()
        settings.SEAL_KEY, settings.FORMER_SEAL_KEYS = own_key, []
        [(_, text)] = found(chain.check_chain)
        assert text.startswith("Seal 3: was signed with a key that is not this installation's")
    # Someone who has the server's key and its journal too is caught only by the third party's copy.
    with tampered(*rewrite):
        seal_trail()
        journal_path().unlink()
        assert found(chain.check_chain, check_journal) == []
        [(_, text)] = found(lambda report: check_held_seals(held, report))
        assert text.startswith("Seal 3") and "rewritten and sealed again" in text

    settings.SEAL_KEY = "the next key"
    assert len(found(chain.check_chain)) == 3
    settings.FORMER_SEAL_KEYS = [own_public_key]
    assert found(chain.check_chain) == []


def test_data_changed_behind_the_trail_is_found_and_named(trial, coordinator, in_table):
    forms, last = "capture_formresponse", Entry.objects.filter(subject="capture_formresponse").latest("pk").pk
    place = f"{forms} {trial.pk} (participant 101-001 of TEST-001)"

    def set_answer(value):
        return f"""UPDATE {forms} SET data = data || '{{"DIABP": {value}}}' WHERE id = {trial.pk}"""

    for value in ("81", '"80"', "null"):
        with tampered(set_answer(value)):
            assert in_table(forms) == [
                (
                    "value_changed",
                    f"{place}: data/DIABP is not what the trail says. Its last entry is {last}.",
                )
            ]
    with tampered(set_answer(70)):
        # An honest change afterwards, to that value or another, does not make it good.
        correct(trial, coordinator, SYSBP=126)
        assert ["data/DIABP is not what" in text for _, text in in_table(forms)] == [True]
        correct(trial, coordinator, DIABP=80)
        assert ["data/DIABP was changed without an entry" in text for _, text in in_table(forms)] == [True]

    medications = FormResponse.objects.get(key="medications")
    with tampered(
        f"UPDATE {forms} SET data = jsonb_set(data, '{{CM,1,CMDOSE}}', '5') WHERE id = {medications.pk}"
    ):
        [(_, text)] = in_table(forms)
        assert f"data/CM/{medications.data['CM'][1]['_id']}/CMDOSE" in text
    with tampered(f"DELETE FROM {forms} WHERE id = {trial.pk}"):
        assert in_table(forms) == [
            ("row_removed", f"{place}: removed without an entry in the trail. Its last entry is {last}.")
        ]
    columns = ", ".join({"id": "id + 500", "key": "'dosing'"}.get(name, name) for name in columns_of(forms))
    with tampered(f"INSERT INTO {forms} SELECT {columns} FROM {forms} WHERE id = {trial.pk}"):
        [(kind, text)] = in_table(forms)
        assert kind == "row_added" and text.startswith(f"{forms} {trial.pk + 500} (participant 101-001")

    for table, column, value in (
        ("journeys_visit", "date", "date - 1"),
        ("participants_document", "sha256", "'0'"),
        ("participants_document", "name", "'concealed.pdf'"),
        ("accounts_user", "password", "'known'"),
        ("accounts_user", "is_superuser", "NOT is_superuser"),
    ):
        with tampered(f"UPDATE {table} SET {column} = {value} WHERE id = (SELECT min(id) FROM {table})"):
            [(kind, text)] = in_table(table)
            assert kind == "value_changed" and f": {column} is not what the trail says" in text

    # An entry that shows nothing, forged to make the digests join up, deceives only the quick comparison.
    with tampered():
        with attributed(coordinator, reason="Forged"), rows.connection.cursor() as cursor:
            cursor.execute(set_answer(70))
        with tampered(f"UPDATE audit_entry SET changes = '{{}}' WHERE id > {last} AND subject = '{forms}'"):
            assert in_table(forms) == []
            assert ["data/DIABP" in text for _, text in in_table(forms, thorough=True)] == [True]


def test_honest_rows_need_no_replay_and_survive_a_new_column(trial, in_table, monkeypatch):
    replayed = []
    with monkeypatch.context() as patch:
        patch.setattr(rows, "replay_rows", lambda table, ids, report: replayed.append(table.name))
        rows.check_rows(Report(), thorough=False)
    assert replayed == []
    assert all(table.model._meta.pk.column == "id" for table in expected.audited_tables())

    # As if a later release had added `size` to the documents, with a default.
    size = Document.objects.get().size
    added = migrations.AddField("document", "size", models.IntegerField(default=size))
    earlier = "UPDATE audit_entry SET changes = changes - 'size', row_after = 'x' WHERE changes ? 'sha256'"
    with tampered(earlier):
        assert len(in_table("participants_document")) == 1
        monkeypatch.setattr(expected, "_operations", lambda: [("participants", added)])
        assert in_table("participants_document") == []
        with tampered("UPDATE participants_document SET size = 1"):
            assert len(in_table("participants_document")) == 1


def test_answers_of_any_shape_are_rebuilt_exactly_from_their_entries(trial, coordinator, in_table):
    shapes = [
        {},
        {"A": 1.5, "B": "", "C": None, "D": False, "E": [], "F": ["x", 2], "G": [{"name": "scan.pdf"}]},
        {"A": True, "_id": "r0", "B": "null"},
        {"A": {"OD": {"IOP": 14}, "OS": {}}},
        {"A": [{"_id": "r1", "X": 0}, {"X": [{"_id": "r2", "Y": "µ\t\\"}]}]},
        [],
    ]
    same = {name: getattr(trial, name) for name in ("participant", "visit", "form_version", "saved_by")}
    with attributed(coordinator):
        for first, second in product(range(len(shapes)), repeat=2):
            draft = FormResponse.objects.create(key=f"vitals.{first}{second}", data=shapes[first], **same)
            FormResponse.objects.filter(pk=draft.pk).update(data=shapes[second])
    assert in_table("capture_formresponse", thorough=True) == in_table("capture_formresponse") == []


def test_disabled_dropped_and_altered_triggers_are_found(db):
    assert found(check_safeguards) == []
    [(name,)] = rows.select(
        "SELECT tgname FROM pg_trigger WHERE tgrelid = 'journeys_visit'::regclass AND tgfoid = 'vcflow_audit'::regproc"
    )
    trigger, does_nothing = (
        f"Trigger {name} on journeys_visit",
        "RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
    )
    for statement, finding in {
        f"ALTER TABLE journeys_visit DISABLE TRIGGER {name}": f"{trigger}: is disabled.",
        f"ALTER TABLE journeys_visit ENABLE REPLICA TRIGGER {name}": f"{trigger}: is disabled.",
        f"DROP TRIGGER {name} ON journeys_visit": f"{trigger}: is missing.",
        f"CREATE OR REPLACE TRIGGER {name} AFTER INSERT OR UPDATE OR DELETE ON journeys_visit FOR EACH ROW "
        "EXECUTE FUNCTION vcflow_audit('{date}', '{}', '{}')": f"{trigger}: has been altered.",
        f"CREATE OR REPLACE FUNCTION vcflow_audit() {does_nothing}": "Function vcflow_audit: is missing or has been",
        "DROP TRIGGER enforce_locks ON audit_entry": "Trigger enforce_locks on audit_entry: is missing.",
        f"CREATE FUNCTION mute() {does_nothing}; CREATE TRIGGER mute BEFORE INSERT ON audit_entry FOR EACH ROW "
        "EXECUTE FUNCTION mute()": "Trigger mute on audit_entry: is not one of vcflow's.",
        "CREATE RULE mute AS ON INSERT TO audit_entry DO INSTEAD NOTHING": "Table audit_entry: has a rule",
    }.items():
        with tampered(statement):
            [(_, text)] = found(check_safeguards)
            assert text.startswith(finding)


def test_the_command_passes_an_honest_trail_and_names_an_altered_or_missing_document(trial, home, tmp_path):
    def run(*arguments):
        printed = io.StringIO()
        try:
            call_command(*arguments, stdout=printed, stderr=printed)
        except SystemExit as ended:
            return ended.code, printed.getvalue()
        return 0, printed.getvalue()

    held, document = tmp_path / "held.jsonl", Document.objects.get()
    assert run("export_seals", held)[0] == 0
    assert "File exists" in run("export_seals", held)[1]
    entries = Entry.objects.count()
    status, printed = run("verify_audit", "--json", "--thorough", "--seals", held)
    assert status == 0
    assert {"intact": True, "entries": entries, "unsealed": 0, "documents": 1}.items() <= json.loads(
        printed
    ).items()
    assert Entry.objects.get(subject="audit_verified").pk == Seal.objects.latest("number").last_entry
    assert run("seal_audit") == (0, f"Sealed 0 entries.\nPublic key: {public_key()}\n")

    place = f"Document {document.file.name} (participants_document {document.pk})"
    (home / "documents" / document.file.name).write_bytes(b"%PDF-1.4 another form")
    status, printed = run("verify_audit")
    assert status == 1
    assert printed.splitlines()[-2:] == [f"{place}: has been altered.", "FAILED: 1 problem."]
    default_storage.delete(document.file.name)
    assert found(check_documents) == [("document", f"{place}: is missing.")]

    held.write_text("[1]\nnot seals")
    assert "holds no seals" in run("verify_audit", "--seals", held)[1]
    assert "cannot be read" in run("verify_audit", "--seals", tmp_path / "none")[1]
    assert "administrators only" in run("verify_audit", "--as", "coordinator")[1]
