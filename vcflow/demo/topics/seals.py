"""Seals over the audit trail"""

from integrity.seals.journal import journal_path
from integrity.seals.sealing import seal_trail
from vcflow.demo.staff import Staff

ORDER = 10_000


def seed(staff: Staff) -> None:
    # It is left from the demo that a reset has thrown away.
    journal_path().unlink(missing_ok=True)
    seal_trail()
