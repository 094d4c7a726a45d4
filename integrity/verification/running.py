"""A whole verification, and its record in the trail."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from django.db import DatabaseError, connection, transaction

from accounts.models import User
from audit.attribution import record_event
from audit.models import Entry
from integrity.database import ensure_migrated
from integrity.seals.sealing import NotSealed, seal_trail
from integrity.verification.chain import check_chain
from integrity.verification.copies import check_held_seals, check_journal
from integrity.verification.documents import check_documents
from integrity.verification.report import Report
from integrity.verification.rows import check_rows
from integrity.verification.safeguards import check_safeguards

VERIFIED = "audit_verified"

logger = logging.getLogger(__name__)


def verify(*, held_seals: Sequence[Path] = (), thorough: bool = False) -> Report:
    """It writes nothing, and others may go on writing meanwhile."""
    ensure_migrated()
    report, rows = Report(), Report()
    for path in held_seals:
        check_held_seals(path, report)
    check_journal(report)
    check_safeguards(report)
    if connection.in_atomic_block:
        # Another connection would not see this transaction's writes.
        check_chain(report)
        check_rows(rows, thorough=thorough)
    else:
        with ThreadPoolExecutor(1) as beside:
            rows_checked = beside.submit(_check_rows_and_close, rows, thorough)
            check_chain(report)
            rows_checked.result()
    report.include(rows)
    check_documents(report)
    return report


def record_verification(report: Report, *, actor: User) -> None:
    """A trail that was found intact is sealed up to and including this record."""
    try:
        with transaction.atomic():
            record_event(VERIFIED, actor=actor, **report.as_json())
        if not report.problems:
            with suppress(NotSealed):
                seal_trail(patience=2)
    except (DatabaseError, OSError) as error:
        logger.warning("The verification could not be recorded and sealed: %s", error)


def last_event(name: str, *, by: User | None = None) -> Entry | None:
    events = Entry.objects.filter(action="event", subject=name, row_id="")
    return (events.filter(actor_id=by.pk) if by else events).order_by("at").last()


def _check_rows_and_close(report: Report, thorough: bool) -> None:
    try:
        check_rows(report, thorough=thorough)
    finally:
        connection.close()
