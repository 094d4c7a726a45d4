"""The rows of a SAS transport file."""

import mmap
import re
from itertools import count
from pathlib import Path
from typing import Any

from vcflow.common.refusals import Refusal
from vcflow.common.tables.cells import Lines, cell_text
from vcflow.common.tables.encodings import code_page_of, known_encoding

RECORD = 80
ROWS_AT_ONCE = 20_000
HEADER = b"HEADER RECORD*******"
# SAS stores dates and times as numbers, and pyreadstat knows their formats in only some widths.
FORMATS = {
    "extra_date_formats": r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(B|E|IS)8601DA|WEEKDAT[EX]|WORDDAT[EX]",
    "extra_datetime_formats": r"DATETIME|DATEAMPM|MDYAMPM|(B|E|IS)8601DT",
    "extra_time_formats": r"TIME|TIMEAMPM|TOD|HHMM|(B|E|IS)8601TM",
}


def xpt_lines(path: Path, name: str, encoding: str) -> Lines:
    if path.stat().st_size % RECORD:
        raise Refusal(f"{name} is cut short: a SAS transport file is a whole number of 80-byte records.")
    about = _read(path, name, encoding="iso-8859-1", metadataonly=True)[1]
    _ensure_is_one_whole_table(path, name, sum(about.variable_storage_width.values()))
    used = set(filter(None, about.original_variable_types.values()))
    formats = {
        option: [each for each in used if re.fullmatch(rf"({pattern})[0-9.]*", each, re.IGNORECASE)]
        for option, pattern in FORMATS.items()
    }
    for offset in count(0, ROWS_AT_ONCE):
        columns = _columns(path, name, encoding, offset, formats)
        if not offset:
            yield 0, list(columns)
        rows = list(zip(*columns.values(), strict=True))
        for number, values in enumerate(rows, start=offset + 1):
            yield number, [cell_text(value) for value in values]
        if len(rows) < ROWS_AT_ONCE:
            return


def _columns(path: Path, name: str, given: str, offset: int, formats: dict[str, Any]) -> dict[str, list[Any]]:
    """The format does not record its encoding."""

    def read(encoding: str) -> dict[str, list[Any]]:
        return _read(path, name, encoding=encoding, row_offset=offset, row_limit=ROWS_AT_ONCE, **formats)[0]

    if given:
        return read(known_encoding(given))
    try:
        return read("utf-8")
    except Refusal:
        rows = zip(*read("iso-8859-1").values(), strict=True)
        lines = (" ".join(map(str, row)).encode("iso-8859-1") for row in rows)
        return read(code_page_of(lines, name, start=offset + 1))


def _read(path: Path, name: str, **options: Any) -> Any:
    import pyreadstat

    try:
        return pyreadstat.read_xport(str(path), output_format="dict", **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        raise Refusal(f"{name} cannot be read as a SAS transport file: {error}.") from None


def _ensure_is_one_whole_table(path: Path, name: str, row_length: int) -> None:
    """pyreadstat would read a second dataset's headers as rows, and pass over half a row."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        first_row = content.find(HEADER + b"OBS") + RECORD
        if content.find(HEADER + b"MEMB", first_row) >= 0:
            raise Refusal(f"{name} holds several datasets. Save each in a transport file of its own.")
        rest = (len(content) - first_row) % max(row_length, 1)
        if rest >= RECORD or content[len(content) - rest :].strip(b" \x00"):
            raise Refusal(f"{name} is cut short: it ends in the middle of a row.")
