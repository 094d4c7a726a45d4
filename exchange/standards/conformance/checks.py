"""Checks of finished datasets. Each looks at a column's distinct values, and only then for the rows at fault."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any

from exchange.standards.conformance.report import Finding, Report
from exchange.standards.measuring import BLANKS, Column, Measured, number_text, place_of
from exchange.standards.sdtm.demographics import SEX_NOT_RECORDED
from exchange.standards.tables import Record, Table

CDISC_CHECKS = {
    "required": "Each required variable has a value in every row. An expected one has a value in some row.",
    "keys": "No two rows share their key, or a participant's sequence number.",
    "terminology": "Each coded value is in its code list as vcflow holds it, which is a part of CDISC's terminology.",
    "lengths": "Test codes have at most 8 characters, test names 40 and arm codes 20. Text is printable ASCII. A name, "
    "label or value that is too long for a SAS transport file stops the export.",
    "dates": "Dates and durations are ISO 8601, and no end is before its start.",
    "references": "Each participant is in DM or ADSL.",
    "content": "Each domain that a form is mapped to has rows. Lists what ADaM left out, or cannot settle yet.",
}
_DATETIME = re.compile(
    r"(\d{4})(?:-(0[1-9]|1[0-2])(?:-(\d\d)(?:T(?:[01]\d|2[0-3])(?::[0-5]\d(?::[0-5]\d(?:\.\d+)?)?)?"
    r"(?:Z|[+-]\d\d:\d\d)?)?)?)?",
    re.ASCII,
)
_DURATION = re.compile(r"-?P(?=.)(\d+Y)?(\d+M)?(\d+W)?(\d+D)?(T(?=.)(\d+H)?(\d+M)?([\d.]+S)?)?", re.ASCII)
_SHORT_NAME = re.compile(r"[A-Za-z_]\w{0,7}", re.ASCII)
_WITHOUT_CONTROLS = re.compile(r"[^\x00-\x1f\x7f]*")
_SHORT_NAMES = ("TESTCD", "PARAMCD", "PARMCD", "QNAM")
_NO_DISPOSITION_TERM = (
    "Not in capitals, as CDISC's terms are. Only COMPLETED, DEATH and SCREEN FAILURE are understood as such, so "
    "convert the field's codes in the mapping."
)
_LENGTHS = {"ARMCD": 20, "ETCD": 8, "QLABEL": 40, "TSPARM": 40, "TEST": 40}

Rule = tuple[Finding, Callable[[Any], bool]]
"""What to report, and which values it is true of."""


def check_package(datasets: Sequence[Measured], report: Report) -> None:
    roster = next((one.table for one in datasets if one.table.name in ("DM", "ADSL")), None)
    subjects = {record["USUBJID"] for record in roster.records()} if roster else set()
    for measured in datasets:
        table = measured.table
        rules = {column.index: list(_rules(table, column, subjects, report)) for column in measured.columns}
        check_values(table, rules)
        check_unique(table, table.keys, report)
        if (sequence := f"{table.name}SEQ") in table.names and "USUBJID" in table.names:
            check_unique(table, ["USUBJID", sequence], report)
        _check_order_of_dates(table, report)
        for column in measured.columns:
            if column.variable.core == "Exp" and not column.has_values and len(table.rows):
                report.finding(
                    "note", "required", table.name, column.name, "Expected, and always blank."
                ).add()


def note_unrecorded_sex(dm: Record, dataset: str, report: Report) -> None:
    if dm.get(SEX_NOT_RECORDED):
        message = "Not recorded, so U: the participant has no complete form yet, or no field is mapped to it."
        report.finding("warning", "required", dataset, "SEX", message).add(dm["USUBJID"])


def required(table: Table, name: str, report: Report) -> Rule:
    return report.finding("error", "required", table.name, name, "Required, and blank."), BLANKS.__contains__


def check_values(table: Table, rules: dict[int, list[Rule]]) -> None:
    """`rules` are by the column's place in a row."""
    done = 0
    for chunk in table.rows.chunks():
        by_column = list(zip(*chunk, strict=True))
        for index, own in rules.items():
            distinct = set(by_column[index]) if own else ()
            for finding, is_at_fault in own:
                faulty = set(filter(is_at_fault, distinct))
                for offset, value in enumerate(by_column[index] if faulty else ()):
                    if value in faulty:
                        _add(finding, table, done + offset + 1, chunk[offset], value)
        done += len(chunk)


def check_unique(table: Table, keys: Sequence[str], report: Report) -> None:
    """By their hashes first, so that the keys need not all be in memory."""
    if not (places := [table.names.index(name) for name in keys if name in table.names]):
        return
    key_of = itemgetter(*places)
    hashes = array("q", map(hash, map(key_of, table.rows)))
    repeated = {one for one, other in pairwise(sorted(hashes)) if one == other}
    finding = report.finding(
        "error", "keys", table.name, "", f"Has the same {', '.join(keys)} as an earlier row."
    )
    seen = set()
    for number, row in enumerate(table.rows if repeated else (), start=1):
        if hash(key := key_of(row)) in repeated:
            if key in seen:
                _add(finding, table, number, row)
            seen.add(key)


def is_iso_datetime(text: str) -> bool:
    if not (found := _DATETIME.fullmatch(text)):
        return False
    try:
        date(*(int(part or 1) for part in found.groups()))
    except ValueError:
        return False
    return True


def _rules(table: Table, column: Column, subjects: set[str], report: Report) -> Iterator[Rule]:
    variable, name = column.variable, column.name

    def unless(holds: Callable[[Any], Any], severity: Any, check: str, message: str) -> Rule:
        finding = report.finding(severity, check, table.name, name, message)
        return finding, lambda value: value not in BLANKS and not holds(value)

    if variable.core == "Req":
        yield required(table, name, report)
    if (codes := variable.code_list) and codes.terms:
        severity, which = ("warning", "extensible ") if codes.extensible else ("error", "")
        message = f"Not in the {which}code list {codes.name}."
        yield unless(partial(_is_among, codes.terms), severity, "terminology", message)
    if variable.type == "datetime":
        yield unless(is_iso_datetime, "error", "dates", "Not an ISO 8601 date.")
    if variable.type == "duration":
        yield unless(_DURATION.fullmatch, "error", "dates", "Not an ISO 8601 duration.")
    if variable.type != "text":
        return
    yield unless(str.isascii, "warning", "lengths", "Not ASCII. The SAS transport file holds it as UTF-8.")
    yield unless(
        _WITHOUT_CONTROLS.fullmatch, "warning", "lengths", "Has a line break or other control character."
    )
    if name == "USUBJID":
        yield unless(subjects.__contains__, "error", "references", "Not among the participants.")
    if name in ("DSDECOD", "DCSREAS"):
        yield unless(str.isupper, "warning", "terminology", _NO_DISPOSITION_TERM)
    if name.endswith(_SHORT_NAMES):
        yield unless(
            _SHORT_NAME.fullmatch, "error", "lengths", "Not a name of up to 8 letters, digits and _."
        )
    limit = next((limit for ending, limit in _LENGTHS.items() if name.endswith(ending)), None)
    if limit and name != "IETEST":
        yield unless(lambda text: len(text) <= limit, "error", "lengths", f"Longer than {limit} characters.")


def _is_among(terms: Any, value: Any) -> bool:
    return (value if isinstance(value, str) else number_text(value)) in terms


def _check_order_of_dates(table: Table, report: Report) -> None:
    names = table.names
    pairs = [(name, name.replace("STDTC", "ENDTC")) for name in names if name.endswith("STDTC")]
    for first, last in (*pairs, ("TRTSDT", "TRTEDT"), ("ASTDT", "AENDT")):
        if first not in names or last not in names:
            continue
        finding = report.finding("error", "dates", table.name, last, f"Before {first}.")
        dates_of = itemgetter(names.index(first), names.index(last))
        for number, row in enumerate(table.rows, start=1):
            start, end = (str(value or "") for value in dates_of(row))
            # Partial dates are compared as far as both go.
            if end[: len(start)] < start[: len(end)]:
                _add(finding, table, number, row, end)


def _add(finding: Finding, table: Table, number: int, row: Sequence[Any], value: Any = None) -> None:
    if not finding.wants_examples:
        finding.add()
    else:
        finding.add(place_of(table, number, row) + ("" if value in BLANKS else f": {str(value)[:80]!r}"))
