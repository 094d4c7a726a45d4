"""SAS transport files, version 5, as SAS's technical paper TS-140 lays them out.

They are written here a part at a time, because pyreadstat wants the whole table in memory as a data frame, and cuts
what does not fit without a word.
"""

import math
import re
import struct
from datetime import date, datetime
from pathlib import Path
from typing import Any

from exchange.standards.measuring import BLANKS, Column, Measured, first_place
from vcflow.common.refusals import Invalid, Problem, Refusal
from vcflow.common.wording import MONTHS

MAX_LABEL_BYTES = 40
MAX_VALUE_BYTES = 200
MAX_VARIABLES = 9999
SAS_EPOCH = date(1960, 1, 1)
_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,7}")
_CARD = 80
_MISSING = b".".ljust(8, b"\0")
_DESCRIPTION = struct.Struct(">hhhh8s40s8shhh2x8shhl52x")


def write_xpt(measured: Measured, path: Path, *, created: datetime) -> None:
    ensure_fits_xpt(measured)
    with path.open("wb") as file:
        file.write(_head(measured, created))
        for part in measured.by_column():
            cells = [
                _cells(measured, column, values)
                for column, values in zip(measured.columns, part, strict=True)
            ]
            file.write(b"".join(map(b"".join, zip(*cells, strict=True))))
        file.write(b" " * (-file.tell() % _CARD))


def ensure_fits_xpt(measured: Measured) -> None:
    """Nothing is ever cut or renamed to fit."""
    table, problems = measured.table, []
    named = [(f"{table.name}.{one.name}", one.name, one.variable.label) for one in measured.columns]
    for place, name, label in [(table.name, table.name, table.label), *named]:
        if not _NAME.fullmatch(name):
            problems.append(Problem(place, "A name has at most 8 capitals, digits and underscores."))
        if (size := len(label.encode())) > MAX_LABEL_BYTES:
            problems.append(
                Problem(place, f"The label “{label}” has {size} bytes, of {MAX_LABEL_BYTES} allowed.")
            )
    if len({name for _, name, _ in named}) < len(named) or len(named) > MAX_VARIABLES:
        problems.append(
            Problem(table.name, f"A dataset has at most {MAX_VARIABLES:,} variables, each named once.")
        )
    for column in measured.columns:
        if _width(column) > MAX_VALUE_BYTES:
            texts = (row[column.index] or "" for row in table.rows)
            text = next(text for text in texts if len(text.encode()) > MAX_VALUE_BYTES)
            message = f"The value has {len(text.encode()):,} bytes, of {MAX_VALUE_BYTES} allowed."
            problems.append(Problem(first_place(table, column, text), message))
    if problems:
        raise Invalid(f"{table.name} does not fit a SAS transport file, so nothing was exported.", problems)


def ibm_number(value: float) -> bytes:
    """Base 16 with 56 bits, which hold any double's 53 exactly."""
    if value == 0:
        return bytes(8)
    fraction, power = math.frexp(abs(value))
    exponent = -(-power // 4)
    if not -64 <= exponent <= 63:
        raise OverflowError
    digits = int(math.ldexp(fraction, 56 + power - 4 * exponent))
    return bytes([(0x80 if value < 0 else 0) | exponent + 64]) + digits.to_bytes(7)


def _cells(measured: Measured, column: Column, values: Any) -> Any:
    width, encoded = _width(column), {}
    for value in set(values):
        if not column.variable.is_number:
            encoded[value] = (value or "").encode().ljust(width)
        elif value in BLANKS:
            encoded[value] = _MISSING
        else:
            try:
                encoded[value] = ibm_number(
                    (value - SAS_EPOCH).days if isinstance(value, date) else float(value)
                )
            except OverflowError:
                place = first_place(measured.table, column, value)
                raise Refusal(f"{place}: {value} is beyond the numbers of a SAS transport file.") from None
    return map(encoded.__getitem__, values)


def _width(column: Column) -> int:
    return 8 if column.variable.is_number else column.length


def _head(measured: Measured, created: datetime) -> bytes:
    table = measured.table
    stamp = f"{created:%d}{MONTHS[created.month - 1].upper()}{created:%y:%H:%M:%S}"
    system = f"{'9.4':8}{'vcflow':8}{'':24}{stamp}"
    descriptions, offset = b"", 0
    for number, column in enumerate(measured.columns, start=1):
        variable = column.variable
        shown, shown_width = (b"DATE", 9) if variable.type == "date" else (b"", 0)
        descriptions += _DESCRIPTION.pack(
            *(1 if variable.is_number else 2, 0, _width(column), number),
            *(variable.name.encode().ljust(8), variable.label.encode().ljust(MAX_LABEL_BYTES)),
            *(shown.ljust(8), shown_width, 0, 0, b" " * 8, 0, 0, offset),
        )
        offset += _width(column)
    cards = [
        _header("LIBRARY"),
        f"SAS     SAS     SASLIB  {system}".encode(),
        stamp.encode(),
        _header("MEMBER", f"{160:020}{_DESCRIPTION.size:010}"),
        _header("DSCRPTR"),
        f"SAS     {table.name:8}SASDATA {system}".encode(),
        f"{stamp:32}{table.label}".encode(),
        _header("NAMESTR", f"{len(measured.columns):010}"),
        descriptions,
        _header("OBS"),
    ]
    return b"".join(card + b" " * (-len(card) % _CARD) for card in cards)


def _header(name: str, numbers: str = "") -> bytes:
    return f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{numbers:0<30}".encode()
