"""Sealing the entries that are settled. Writers never wait for it."""

import hashlib
import time
from functools import partial

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from integrity.database import select, table_names
from integrity.models import Seal
from integrity.seals.journal import add_to_journal, journal_mismatch
from integrity.seals.leaves import packed, read_leaves
from integrity.seals.statements import Statement, public_key, trusted_keys
from vcflow.common.refusals import Refusal

ENTRIES_PER_SEAL = 10_000
PATIENCE_SECONDS = 30
_SEALERS_LOCK = 0x5345414C

_WRITERS = """
SELECT virtualtransaction, pid FROM pg_locks
WHERE relation = 'audit_entry'::regclass AND mode = 'RowExclusiveLock' AND pid IS DISTINCT FROM pg_backend_pid()
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


class NotSealed(Refusal):
    """The entries wait for a later seal."""


class StillWriting(NotSealed):
    """A transaction that may hold an earlier entry has not ended."""


def key_mismatch() -> str | None:
    """A process with another data folder makes keys of its own, and a seal with those would fail every check."""
    if "integrity_seal" not in table_names():
        return None
    for (key,) in select("SELECT public_key FROM integrity_seal ORDER BY number DESC LIMIT 1"):
        if key not in trusted_keys():
            return (
                f"The trail was last sealed with a key that is not the one in use with {settings.DATA_FOLDER}. "
                "Check that VCFLOW_HOME and VCFLOW_SEAL_KEY are those that vcflow runs with. If you changed or "
                f"lost the key, add the old one to VCFLOW_FORMER_SEAL_KEYS: {key}"
            )
    return None


def seal_trail(*, patience: float = PATIENCE_SECONDS) -> int:
    """Seal every entry committed so far, and return how many that was."""
    if mismatch := key_mismatch():
        raise NotSealed(f"Nothing was sealed. {mismatch}")
    horizon, sealed = _settled_horizon(patience), 0
    while horizon is not None and (seal := _seal_next(horizon)):
        sealed += seal.entries
    return sealed


def _settled_horizon(patience: float) -> int | None:
    """A number up to which no entry can still appear.

    Numbers are drawn in order but committed in any order. A writer locks the table before it draws one and
    until it ends, so each lower number still to come belongs to a transaction that holds that lock now.
    """
    [(horizon,)] = select("SELECT max(id) FROM audit_entry")
    if horizon in (None, Seal.objects.order_by("number").values_list("last_entry", flat=True).last()):
        return None
    writers, deadline = set(select(_WRITERS)), time.monotonic() + patience
    while writers:
        if time.monotonic() >= deadline:
            processes = ", ".join(sorted(str(pid) for _, pid in writers))
            raise StillWriting(
                f"Nothing was sealed, because a write is still under way (PostgreSQL process {processes}). "
                "Try again when it has ended."
            )
        time.sleep(0.05)
        writers &= set(select(_WRITERS))
    return horizon


@transaction.atomic
def _seal_next(horizon: int) -> Seal | None:
    select("SELECT pg_advisory_xact_lock(%s)", _SEALERS_LOCK)
    last = Seal.objects.defer("leaves").order_by("number").last()
    following = read_leaves(after=last.last_entry if last else None, limit=ENTRIES_PER_SEAL)
    leaves = [leaf for leaf in following if leaf[0] <= horizon]
    if not leaves:
        return None
    stored = packed(leaves)
    seal = Seal(
        number=last.number + 1 if last else 1,
        last_entry=leaves[-1][0],
        entries=len(leaves),
        sealed_at=timezone.now(),
        previous=Statement.of(last).hash if last else "",
        digest=hashlib.sha256(stored).hexdigest(),
        public_key=public_key(),
        leaves=stored,
    )
    statement = Statement.of(seal).signed()
    seal.signature = statement.signature
    seal.save(force_insert=True)
    if not journal_mismatch():
        transaction.on_commit(partial(add_to_journal, statement))
    return seal
