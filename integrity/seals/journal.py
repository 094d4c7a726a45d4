"""Copies of the seals outside the database. Without one, a trail cut off with its last seals would look whole."""

import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings

from integrity.models import Seal
from integrity.seals.statements import Statement
from integrity.whereabouts import CHECK_THE_ENVIRONMENT, is_embedded

SEALS_AT_A_TIME = 1000
_LONGEST_LINE = 1024


def journal_path() -> Path:
    return settings.DATA_FOLDER / "seals.jsonl"


def add_to_journal(statement: Statement) -> None:
    journal_path().parent.mkdir(parents=True, exist_ok=True)
    with journal_path().open("a+b") as journal:
        fcntl.flock(journal, fcntl.LOCK_EX)
        start = journal.seek(max(0, journal.seek(0, os.SEEK_END) - _LONGEST_LINE))
        tail = journal.read()
        if unended := tail.rpartition(b"\n")[2]:
            if is_torn(unended.decode(errors="replace")):
                journal.truncate(start + len(tail) - len(unended))
            else:
                journal.write(b"\n")
        journal.write(statement.line)
        journal.flush()
        os.fsync(journal.fileno())


def journal_mismatch() -> str | None:
    """Why an embedded database must leave the journal alone: its seals there would fail every check of the real one.

    A server's seals always go in, or whoever took that database back in time could later hide the interval.
    """
    last = _last_statement() if is_embedded() else None
    if last is None or Seal.objects.filter(number=last.number, signature=last.signature).exists():
        return None
    return (
        f"The embedded database lacks the last seal in {journal_path()}, so it is not the database that was in "
        f"use, or has lost entries. {CHECK_THE_ENVIRONMENT}"
    )


def _last_statement() -> Statement | None:
    if not journal_path().exists():
        return None
    with journal_path().open("rb") as journal:
        # Room for a whole line before a torn one.
        journal.seek(max(0, journal.seek(0, os.SEEK_END) - 2 * _LONGEST_LINE))
        lines = journal.read().decode(errors="replace").splitlines()
    return next(filter(None, map(Statement.read, reversed(lines))), None)


def is_torn(line: str) -> bool:
    """Whether a full disk or a power cut stopped this line from being written whole."""
    return not line.endswith("\n") and Statement.read(line) is None


def exported_lines() -> Iterator[bytes]:
    """Every seal, in the journal's form. They hold no participant's data."""
    last = 0
    while seals := list(Seal.objects.defer("leaves").filter(pk__gt=last).order_by("pk")[:SEALS_AT_A_TIME]):
        yield from (Statement.of(seal).line for seal in seals)
        last = seals[-1].number
