"""The database's seals against copies kept elsewhere: the journal, or a third party's file."""

import json
from itertools import islice
from pathlib import Path

from integrity.models import Seal
from integrity.seals.journal import SEALS_AT_A_TIME, is_torn, journal_path
from integrity.seals.statements import Statement
from integrity.verification.report import Report
from vcflow.common.refusals import Refusal


def check_journal(report: Report) -> None:
    if journal_path().exists():
        _compare(journal_path(), report, may_be_torn=True)


def check_held_seals(path: Path, report: Report) -> None:
    try:
        readable = _compare(path, report)
    except OSError as error:
        raise Refusal(f"{path} cannot be read: {error.strerror}.") from None
    if not readable:
        raise Refusal(f"{path} holds no seals. Give the file as `vcflow export_seals` wrote it.")


def _compare(path: Path, report: Report, *, may_be_torn: bool = False) -> int:
    readable, furthest = 0, None
    with path.open("rb") as start:
        # A third party's copy may have been through an editor.
        encoding = json.detect_encoding(start.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        lines = (
            (number, line)
            for number, line in enumerate(file, 1)
            if line.strip() and not (may_be_torn and is_torn(line))
        )
        while copies := {number: Statement.read(line) for number, line in islice(lines, SEALS_AT_A_TIME)}:
            own = Seal.objects.defer("leaves").in_bulk([copy.number for copy in copies.values() if copy])
            for line, copy in copies.items():
                readable += copy is not None
                if copy and copy.number in own and Statement.of(own[copy.number]) == copy:
                    continue
                if copy is None or not copy.is_genuine():
                    report.add("seal", f"{path}, line {line}", "is not a seal, or has been damaged.")
                elif copy.number in own:
                    message = (
                        f"is not the seal that {path} holds, so the trail was rewritten and sealed again."
                    )
                    report.add("seal", f"Seal {copy.number}", message)
                elif furthest is None or copy.number > furthest.number:
                    furthest = copy
    if furthest:
        report.add(
            "trail_truncated",
            f"Seal {furthest.number}",
            f"is in {path} but has been removed from the database. It covered the trail up to entry "
            f"{furthest.last_entry}.",
        )
    return readable
