"""Copies of the seals outside the database. Without one, a trail cut off with its last seals would look whole."""

import os
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings

from integrity.models import Seal
from integrity.seals.statements import Statement

SEALS_AT_A_TIME = 1000


def journal_path() -> Path:
    return settings.DATA_FOLDER / "seals.jsonl"


def add_to_journal(statement: Statement) -> None:
    journal_path().parent.mkdir(parents=True, exist_ok=True)
    with journal_path().open("ab", buffering=0) as journal:
        journal.write(statement.line)
        os.fsync(journal.fileno())


def exported_lines() -> Iterator[bytes]:
    """Every seal, in the journal's form. They hold no participant's data."""
    last = 0
    while seals := list(Seal.objects.defer("leaves").filter(pk__gt=last).order_by("pk")[:SEALS_AT_A_TIME]):
        yield from (Statement.of(seal).line for seal in seals)
        last = seals[-1].number
