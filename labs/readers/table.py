"""CSV and xlsx files with one row for each result."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path

from labs.models import Format, Status
from labs.notation import BOTH_MARKS, TwoReadings, marks_shown, read_range, read_value
from labs.readings import Contents, Reading, moment
from vcflow.common import wording
from vcflow.common.refusals import Invalid, Problem, Refusal
from vcflow.common.tables import Ambiguous, DateReader, Row, Table, TableOptions, read_table
from vcflow.common.tables.cells import StoredNumber

MOST_PROBLEMS = 20
NO_LIMIT = ("n/a", "na", "nan", "null", "none", "-", "–", ".")


@dataclass(frozen=True)
class Column:
    label: str
    headings: str
    """Those recognised without a mapping, best first."""
    is_required: bool = False


COLUMNS = {
    "participant": Column(
        "Participant ID",
        "participant id,participant,subject id,subjid,subject,usubjid,patient id,record id",
        True,
    ),
    "collected": Column(
        "Collection date",
        "collection date,collected,collected on,date collected,sample date,lbdtc,lbdat,date of collection,"
        "collection date/time,collection datetime,draw date,date drawn,specimen date,sampling date,date",
        True,
    ),
    "test": Column("Test", "test code,lbtestcd,loinc,test,analyte,code,test name,lbtest", True),
    "value": Column("Result", "result,value,result value,lborres", True),
    "unit": Column("Unit", "unit,units,result unit,lborresu"),
    "time": Column("Collection time", "collection time,sample time,lbtim,draw time,time"),
    "name": Column("Test name", "test name,lbtest"),
    "comparator": Column("Comparator", "comparator,operator"),
    "range": Column("Range", "range,reference range,ref range,normal range,reference interval"),
    "low": Column("Lower limit", "low,lower limit,range low,ref low,reference low,lln,lbornrlo"),
    "high": Column("Upper limit", "high,upper limit,range high,ref high,reference high,uln,lbornrhi"),
    "flag": Column("Flag", "flag,abnormal flag,lbnrind"),
    "status": Column("Status", "status,result status,lbstat"),
    "lab": Column("Laboratory", "laboratory,lab,lab name,lbnam"),
    "reference": Column("Sample ID", "sample id,specimen id,accession,accession number,lbrefid"),
    "visit": Column("Visit", "visit,visit name,event"),
    "specimen": Column("Specimen type", "specimen type,sample type,lbspec"),
    "site": Column("Body site or side", "body site,side,laterality,eye,lblat"),
    "comment": Column("Comment", "comment,comments"),
}
STATUSES = {
    **dict.fromkeys(("", "f", "final"), Status.FINAL),
    **dict.fromkeys(("p", "preliminary", "provisional"), Status.PRELIMINARY),
    **dict.fromkeys(("i", "pending"), Status.PENDING),
    **dict.fromkeys(("c", "corrected", "amended"), Status.CORRECTED),
    **dict.fromkeys(("x", "w", "d", "cancelled", "canceled", "deleted", "not done"), Status.CANCELLED),
}


def open_table(path: Path, mapping: Mapping[str, str], options: TableOptions) -> Table:
    usual = [heading for column in COLUMNS.values() for heading in column.headings.split(",")]
    return read_table(path, name="The file", expected=[*mapping.values(), *usual], options=options)


def recognised_columns(table: Table) -> dict[str, str]:
    found = {key: table.column(*column.headings.split(",")) for key, column in COLUMNS.items()}
    return {key: heading for key, heading in found.items() if heading}


def read_rows(table: Table, mapping: Mapping[str, str]) -> Contents:
    """`mapping` gives the file's heading for each key of `COLUMNS`. Empty, the usual headings are looked for."""
    reader = _RowReader(table, _columns(table, mapping))
    contents, problems = Contents(Format.TABLE), []
    for row in reader.rows:
        try:
            contents.readings.append(reader.read(row))
        except Ambiguous:
            raise
        except Refusal as refusal:
            problems.append(Problem("", str(refusal)))
    if problems:
        summary = f"{wording.count(len(problems), 'row')} cannot be read, so nothing was loaded."
        raise Invalid(summary, problems[:MOST_PROBLEMS])
    if not contents.readings:
        raise Refusal("The file has headings, but no results below them.")
    contents.observations = len(contents.readings)
    return contents


def _columns(table: Table, mapping: Mapping[str, str]) -> dict[str, str]:
    columns = {} if mapping else recognised_columns(table)
    for key, heading in mapping.items():
        if (found := table.column(heading)) is None:
            raise Refusal(
                f"The file has no column “{heading}”, which the mapping names for {COLUMNS[key].label}."
            )
        columns[key] = found
    if missing := [
        column.label for key, column in COLUMNS.items() if column.is_required and key not in columns
    ]:
        raise Refusal(
            f"Row {table.header_row}: no column is known to hold {wording.listing(missing)}. Use those headings, "
            "or a source with a column mapping (--source)."
        )
    return columns


def _spaced(name: str) -> str:
    """Names are compared, so a non-breaking or doubled space must not make another one."""
    return " ".join(name.split())


class _RowReader:
    def __init__(self, table: Table, columns: Mapping[str, str]) -> None:
        self.columns, self.rows = columns, list(table.rows())
        self._dates = DateReader(table.options.date_order)
        for text in {row[columns["collected"]] for row in self.rows}:
            self._dates.observe(text)
        numeric = [columns[key] for key in ("value", "range", "low", "high") if key in columns]
        cells = {
            row[column]
            for row in self.rows
            for column in numeric
            if not isinstance(row[column], StoredNumber)
        }
        shown = {mark for cell in cells for mark in marks_shown(cell)}
        self._mark = table.options.decimal_mark or (shown.pop() if len(shown) == 1 else BOTH_MARKS)
        self._collected, self._time = cache(self._read_collected), cache(self._dates.time)
        self._range, self._value = cache(read_range), cache(read_value)
        self._headings = [(key, columns.get(key, "")) for key in COLUMNS]

    def read(self, row: Row) -> Reading:
        cell = {key: row.cells.get(heading, "") for key, heading in self._headings}
        at = "test"
        try:
            if not (cell["test"] or cell["name"]):
                raise Refusal("the test is not named.")
            at = "status"
            if (status := STATUSES.get(cell["status"].casefold())) is None:
                raise Refusal(
                    f"“{cell['status'][:30]}” is not final, preliminary, pending, corrected or cancelled."
                )
            at = "time"
            if cell["time"] and cell["collected"]:
                self._time(cell["time"])
            at = "collected"
            collected = self._collected(cell["collected"], cell["time"])
            at = "value"
            value = f"{cell['comparator'].removeprefix('=')}{cell['value']}" if cell["value"] else ""
            comparator, number = self._value(value, self._mark_of(cell["value"]))
            at = "range" if cell["range"] else "low" if cell["low"] else "high"
            limits = self._range(cell["range"], self._mark) or self._limits(cell["low"], cell["high"])
        except TwoReadings as refusal:
            cause = f"{str(refusal).split('. ')[0]}. Choose the decimal mark (--decimal-mark)."
            raise Ambiguous(f"{row.place(self.columns.get(at))}: {cause}", field="decimal_mark") from None
        except Refusal as refusal:
            raise type(refusal)(
                f"{row.place(self.columns.get(at))}: {refusal}", field=refusal.field
            ) from None
        # Blood and urine, or two eyes, give two results of one test, and not two versions of one.
        reference = "/".join(filter(None, (cell["reference"], cell["specimen"], cell["site"])))
        return Reading(
            place=row.place(),
            identifiers=(_spaced(cell["participant"]),) if cell["participant"] else (),
            collected=collected,
            codes=tuple(_spaced(code) for code in (cell["test"], cell["name"]) if code),
            value=value,
            comparator=comparator,
            number=number,
            range=limits,
            status=status,
            name=str(cell["name"]),
            unit=str(cell["unit"]),
            flag=str(cell["flag"]),
            lab=_spaced(cell["lab"]),
            reference=reference,
            visit=str(cell["visit"]),
            specimen=str(cell["specimen"]),
            body_site=str(cell["site"]),
            comment=str(cell["comment"]),
        )

    def _mark_of(self, cell: str) -> str:
        return "." if isinstance(cell, StoredNumber) else self._mark

    def _limits(self, *cells: str) -> str:
        cells = tuple("" if cell.casefold() in NO_LIMIT else cell for cell in cells)
        if not any(cells):
            return ""
        (below, low), (above, high) = (self._value(cell, self._mark_of(cell)) for cell in cells)
        if any(cell and number is None for cell, number in zip(cells, (low, high), strict=True)):
            return " to ".join(filter(None, cells))
        if low is not None and high is not None:
            return f"{low:f}-{high:f}"
        if high is not None:
            return f"{above or '<='}{high:f}"
        return "" if low is None else f"{below or '>='}{low:f}"

    def _read_collected(self, day: str, time: str) -> str:
        if not day:
            return ""
        written = self._dates.partial(day)
        if not "1900" <= written < "2200":
            raise Refusal(f"the year in “{day}” cannot be right.")
        if time and len(written) == len("2000-01-01"):
            return moment(datetime.combine(self._dates.day(day), self._time(time)))
        if not self._dates.has_time(day):
            return written
        # Spreadsheets add midnight to a date that never had a time.
        return moment(self._dates.moment(day)).removesuffix("T00:00:00")
