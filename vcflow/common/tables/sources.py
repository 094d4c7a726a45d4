"""The raw lines of each kind of file, as (row number, cells)."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from vcflow.common.refusals import Refusal
from vcflow.common.tables.cells import Lines
from vcflow.common.tables.encodings import encoding_of
from vcflow.common.tables.options import TableOptions
from vcflow.common.tables.workbooks import workbook_lines
from vcflow.common.tables.xpt import xpt_lines

Source = Callable[[], Lines]

MAX_CELL_LENGTH = 1_000_000
SEPARATORS = ",;\t|"

csv.field_size_limit(MAX_CELL_LENGTH)


def source_of(path: Path, name: str, options: TableOptions) -> Source:
    """The file's content decides how it is read, whatever its name ends in."""
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"PK\x03\x04"):
        return lambda: workbook_lines(path, name, options.sheet)
    if start.startswith(b"HEADER RECORD*******LIB"):
        return lambda: xpt_lines(path, name, options.encoding)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refusal(f"{name} is an old or password-protected workbook. Save it as xlsx or CSV.")
    if start.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG", b"\xff\xd8\xff", b"**COMPRESSED**")):
        raise Refusal(f"{name} is not a table. Use a CSV, xlsx or SAS XPT file.")
    encoding = encoding_of(path, name=name, given=options.encoding)
    separator = _separator(path, encoding)
    return lambda: _text_lines(path, name, encoding, separator)


def _separator(path: Path, encoding: str) -> str:
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        sample = list(islice(file, 200))
    if sample and (declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0], re.IGNORECASE)):
        return declared[1]

    def fit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in csv.reader(sample, delimiter=separator) if any(row)]
        except csv.Error:
            return 0, 0
        # A row counts for each of its lines, or a sign inside long quoted cells would outvote the separator.
        widths = Counter[int]()
        for row in rows:
            if len(row) > 1:
                widths[len(row)] += 1 + sum(cell.count("\n") for cell in row)
        # Decimal commas split the rows evenly too, but never the header.
        header = next((len(row) for row in rows if len(row) > 1), 0)
        if not widths or (
            len(rows[0]) == 1 and all(_is_split_number(row) for row in rows[1:] if len(row) > 1)
        ):
            return 0, 0
        return max((times + (width == header), width) for width, times in widths.items())

    best = max(SEPARATORS, key=fit)
    return best if fit(best)[0] else "\t"


def _is_split_number(row: list[str]) -> bool:
    return len(row) == 2 and all(cell.strip("-").isdigit() for cell in row)


def _text_lines(path: Path, name: str, encoding: str, separator: str) -> Lines:
    number, widths = 0, list[int]()
    last_line, ran_out = "", False

    def cleaned(file: Iterator[str]) -> Iterator[str]:
        nonlocal last_line, ran_out
        for last_line in file:
            if "\x00" in last_line:
                raise Refusal(
                    f"{name}, row {number + 1}: it holds a null character, so it is not a text table."
                )
            yield last_line.removesuffix("\x1a")
        ran_out = True

    with path.open(encoding=encoding, newline="") as file:
        try:
            for cells in csv.reader(cleaned(file), delimiter=separator, skipinitialspace=True):
                number += 1
                if ran_out:
                    raise Refusal(
                        f"{name}, row {number}: a quotation mark is never closed. Is the file cut short?"
                    )
                if number == 1 and cells and cells[0].lower().startswith("sep="):
                    continue
                if any(cells):
                    ends_open = not last_line.endswith(("\n", "\r"))
                    if ends_open and widths and len(set(widths)) == 1 and len(cells) < widths[0]:
                        raise Refusal(
                            f"{name}, row {number}: the file ends after {len(cells)} of the row's "
                            f"{widths[0]} cells. Is it cut short?"
                        )
                    widths = [*widths[-20:], len(cells)]
                yield number, cells
        except UnicodeError:
            raise Refusal(
                f"{name} cannot be read as {encoding}: it is cut short, or in another encoding (--encoding).",
                field="encoding",
            ) from None
        except csv.Error:
            raise Refusal(
                f"{name}, row {number + 1}: a cell is longer than {MAX_CELL_LENGTH:,} characters. "
                "Is a quotation mark not closed?"
            ) from None
