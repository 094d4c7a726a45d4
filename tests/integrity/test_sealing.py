import hashlib
import json

import psycopg
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from audit.attribution import record_event
from audit.models import Entry
from integrity import tasks
from integrity.models import Seal
from integrity.seals import sealing
from integrity.seals.journal import add_to_journal, exported_lines, journal_path
from integrity.seals.statements import Statement, public_key
from integrity.verification.copies import check_journal
from integrity.verification.report import Report
from integrity.verification.running import record_verification, verify
from tests.integrity.conftest import as_superuser

WRITE = "SELECT vcflow_record_event(%s, NULL, 'someone', 'Someone', '', '{}', NULL, NULL, NULL)"


def test_a_late_commit_is_sealed_and_no_writer_waits(database_url, operator, monkeypatch):
    sealing.seal_trail()
    with psycopg.connect(database_url) as slow, psycopg.connect(database_url) as later:
        slow.execute(WRITE, ["rolled_back"])
        slow.rollback()
        slow.execute(WRITE, ["slow"])
        record_event("quick", actor=operator)
        with pytest.raises(sealing.StillWriting, match=str(slow.info.backend_pid)):
            sealing.seal_trail(patience=0)

        def meanwhile(seconds):
            """A writer that begins now is neither held up nor waited for."""
            later.execute("SET lock_timeout = '1s'")
            later.execute(WRITE, ["later"])
            slow.commit()

        with monkeypatch.context() as patch:
            patch.setattr(sealing.time, "sleep", meanwhile)
            assert sealing.seal_trail() == 2
    assert sealing.seal_trail() >= 1
    order = Entry.objects.filter(action="event").order_by("pk").values_list("subject", flat=True)
    assert list(order)[:3] == ["slow", "quick", "later"]
    report = verify()
    assert (report.findings, report.checked["unsealed"], report.checked["seals"]) == ([], 0, 3)
    assert journal_path().read_bytes() == b"".join(exported_lines())


def test_a_third_party_can_check_exported_seals_as_the_manual_says(operator, monkeypatch):
    monkeypatch.setattr(sealing, "ENTRIES_PER_SEAL", 2)
    for _ in range(4):
        record_event("sign_in", actor=operator)
    assert sealing.seal_trail() == Entry.objects.count()
    key, previous, lines = (
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key())),
        "",
        list(exported_lines()),
    )
    for seal in map(json.loads, lines):
        signature = bytes.fromhex(seal.pop("signature"))
        signed = json.dumps(seal, sort_keys=True, separators=(",", ":")).encode()
        key.verify(signature, signed)
        assert seal["previous"] == previous
        previous = hashlib.sha256(signed).hexdigest()
    assert len(lines) >= 3


def test_an_entrys_hash_keeps_its_published_form(db):
    as_superuser(
        "INSERT INTO audit_entry (id, at, transaction_id, actor_username, actor_name, role, reason, action, subject, "
        "row_id, changes, row_after) VALUES (-1, '2026-05-22 10:00:00.5+02', 7, 'u', 'Ü', '', E'a\\tb', 'create', 't', "
        """'1', '{"bb": [null, 1.50], "c": [null, "x"]}', 'A')"""
    )
    sealing.seal_trail()
    line = (
        "2026-05-22 08:00:00.5+00\t7\t\\N\tu\tÜ\t\ta\\tb\tcreate\tt\t1\t"
        '{"c": [null, "x"], "bb": [null, 1.50]}\t\\N\t\\N\t\\N\t\\N\t\\\\x41\t\\N\n'
    )
    assert bytes(Seal.objects.get().leaves)[:40] == b"\xff" * 8 + hashlib.sha256(line.encode()).digest()


def test_the_scheduler_seals_and_tells_administrators_once_a_day_of_a_failed_check(make_user, mailoutbox):
    admin = make_user("admin", administrator=True, email="admin@example.org")
    record_verification(Report(), actor=admin)  # A check by hand does not put off the daily one.
    tasks.seal()
    as_superuser("UPDATE audit_entry SET actor_name = 'Another' WHERE id = (SELECT max(id) FROM audit_entry)")
    tasks.verify_daily()
    tasks.verify_daily()
    assert [(mail.to, "1 problem" in mail.body) for mail in mailoutbox] == [(["admin@example.org"], True)]
    [finding] = Entry.objects.filter(subject="audit_verified").latest("pk").changes["findings"][1]
    assert finding["kind"] == "entry_changed"


@pytest.mark.parametrize("lost", [1, 200])
def test_a_journal_line_cut_off_by_a_full_disk_raises_no_alarm_and_spoils_no_other(operator, lost):
    for _ in range(3):
        record_event("sign_in", actor=operator)
        sealing.seal_trail()
    first, second, third = map(Statement.of, Seal.objects.order_by("number"))
    add_to_journal(first)
    journal_path().write_bytes(first.line + second.line[:-lost])
    report = Report()
    check_journal(report)
    add_to_journal(third)
    check_journal(report)
    assert report.findings == []
    assert journal_path().read_bytes() == first.line + (second.line if lost == 1 else b"") + third.line
