"""The rows of one sheet of an xlsx workbook, as a spreadsheet shows them."""

import re
import warnings
import zipfile
from datetime import datetime, time
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, Any

from vcflow.common import wording
from vcflow.common.refusals import Refusal
from vcflow.common.tables.cells import Ambiguous, Lines, cell_text

MAX_UNPACKED_BYTES = 1024 * 2**20
CHUNK = 1 << 20
# A formula whose result is empty text has the type "str".
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_LITERALS_IN_FORMAT = re.compile(r'\[[^\]]*\]|"[^"]*"|\\.')


def workbook_lines(path: Path, name: str, wanted: str) -> Lines:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise Refusal(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20:,} MB.")
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _sheet(book, name, wanted)
            with sheet._get_source() as markup:
                _ensure_is_calculated(markup, name)
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                yield number, [_shown(cell) for cell in cells]
    except Refusal:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip and XML libraries.
        raise Refusal(f"{name} is not a whole xlsx workbook: it is damaged or cut short.") from error


def _sheet(book: Any, name: str, wanted: str) -> Any:
    for sheet in book.worksheets:
        # Some programs record a wrong size, which would hide rows.
        sheet.reset_dimensions()
    if wanted:
        for sheet in book.worksheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise Refusal(
            f"{name} has no sheet “{wanted}”. It has {wording.listing(book.sheetnames)}.", field="sheet"
        )

    def filled_rows(sheet: Any, at_least: int) -> bool:
        rows = islice(sheet.iter_rows(values_only=True), 100)
        return any(sum(value is not None for value in row) >= at_least for row in rows)

    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [sheet for sheet in visible if filled_rows(sheet, 2)]
    tables = tables or [sheet for sheet in visible if filled_rows(sheet, 1)]
    if len(tables) > 1:
        titles = wording.listing([f"“{sheet.title}”" for sheet in tables])
        raise Ambiguous(
            f"{name} has tables on the sheets {titles}. Choose the sheet (--sheet).", field="sheet"
        )
    return (tables or book.worksheets)[0]


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        style = cell.number_format or ""
        if re.fullmatch("00+", style) and value == int(value):
            return f"{int(value):0{len(style)}}"
        if style.endswith("%"):
            return f"{cell_text(value * 100.0)}%"
    if isinstance(value, datetime) and "h" not in (parts := _parts_shown(cell.number_format or "")):
        # A spreadsheet stores "Mar 2019" as the first of March, and remembers only to show no day.
        if value.day == 1 and {"m", "y"} <= parts and "d" not in parts:
            return f"{value:%Y-%m}"
        if value.time() == time():
            return value.date().isoformat()
    if isinstance(value, str) and "_x" in value:
        return re.sub("_x(000[9AD]|005F)_", lambda found: chr(int(found[1], 16)), value)
    return cell_text(value)


@lru_cache(maxsize=256)
def _parts_shown(style: str) -> frozenset[str]:
    return frozenset(_LITERALS_IN_FORMAT.sub("", style).lower())


def _ensure_is_calculated(markup: IO[bytes], name: str) -> None:
    """Programs other than spreadsheets save a formula without its result, which would read as a blank."""
    text = b""
    while chunk := markup.read(CHUNK):
        text = text[-20_000:] + chunk
        if b"<f" in text and (found := _UNCALCULATED.search(text)):
            raise Refusal(
                f"{name}, cell {found[1].decode()}: a formula was saved without its result. "
                "Open the workbook in a spreadsheet, and save it again."
            )
