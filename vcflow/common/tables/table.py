import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar

from vcflow.common import wording
from vcflow.common.refusals import Refusal
from vcflow.common.tables.dates import DateReader
from vcflow.common.tables.numbers import NumberReader
from vcflow.common.tables.options import TableOptions
from vcflow.common.tables.sources import Source, source_of

MAX_TABLE_BYTES = 500 * 2**20
MAX_COLUMNS = 20_000
HEADER_WITHIN_ROWS = 30
INVISIBLE = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\ufeff"

Value = TypeVar("Value")


def heading_key(heading: str) -> str:
    """What two spellings of one heading share: `Visit Date`, `visit_date` and `VISITDATE`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """As a spreadsheet shows it."""
    cells: dict[str, str]

    def __getitem__(self, column: str | None) -> str:
        """The trimmed text; blank for a column that the table lacks."""
        return self.cells.get(column or "", "")

    def place(self, column: str | None = None) -> str:
        return f"Row {self.number}, column “{column}”" if column else f"Row {self.number}"

    def read(self, column: str | None, reader: Callable[[str], Value]) -> Value | None:
        """The cell through a reader such as `dates.day`, or None if it is blank."""
        if not (text := self[column]):
            return None
        try:
            return reader(text)
        except Refusal as refusal:
            raise type(refusal)(f"{self.place(column)}: {refusal}", field=refusal.field) from None


class Table:
    """Holds no rows: each call of `rows` reads the file again."""

    def __init__(self, source: Source, *, name: str, expected: Iterable[str], options: TableOptions) -> None:
        self.name = name
        self.options = options
        self._source = source
        self.header_row, self._headings = _header(source, name, {heading_key(each) for each in expected})
        self.columns = [heading for heading in self._headings if heading]

    def column(self, *names: str) -> str | None:
        """The file's own heading for the first of these names that it has, whatever its case and spacing."""
        for name in names:
            if name in self.columns:
                return name
            alike = [column for column in self.columns if heading_key(column) == heading_key(name)]
            if len(alike) > 1:
                raise Refusal(f"{self.name}: the columns {wording.listing(alike)} could each be “{name}”.")
            if alike:
                return alike[0]
        return None

    def require(self, *names: str) -> str:
        if found := self.column(*names):
            return found
        shown = ", ".join(self.columns[:12]) + (", …" if len(self.columns) > 12 else "")
        raise Refusal(f"{self.name} has no column “{names[0]}”. Its columns are: {shown}.")

    def rows(self) -> Iterator[Row]:
        """Every row below the header, but for empty ones and repeats of the header."""
        headings = self._headings
        unnamed = [index for index, heading in enumerate(headings) if not heading]
        for number, cells in self._filled_lines():
            for index in (*unnamed, *range(len(headings), len(cells))):
                if index < len(cells) and cells[index]:
                    raise Refusal(
                        f"{self.name}, row {number}: “{cells[index][:40]}” stands in column {index + 1}, which "
                        "has no heading. Add one, or put quotation marks round a value that holds the separator."
                    )
            yield Row(
                number, {heading: cell for heading, cell in zip(headings, cells, strict=False) if heading}
            )

    def dates(self, *columns: str | None) -> DateReader:
        """A reader that knows from these columns whether the day or the month comes first."""
        reader = DateReader(self.options.date_order)
        self._show(reader.observe, columns)
        return reader

    def numbers(self, *columns: str | None) -> NumberReader:
        """A reader that knows from these columns which decimal mark the file uses."""
        reader = NumberReader(self.options.decimal_mark)
        self._show(reader.observe, columns)
        return reader

    def _show(self, observe: Callable[[str], None], columns: Iterable[str | None]) -> None:
        if wanted := [column for column in columns if column]:
            for row in self.rows():
                for column in wanted:
                    if text := row[column]:
                        observe(text)

    def _filled_lines(self) -> Iterator[tuple[int, list[str]]]:
        for number, raw in self._source():
            if number > self.header_row and any(cells := _trimmed(raw)) and cells != self._headings:
                yield number, cells


def read_table(
    path: Path, *, name: str = "", expected: Iterable[str] = (), options: TableOptions | None = None
) -> Table:
    """`name` stands for the file in messages. `expected` headings help to find the header below a title."""
    name, options = name or path.name, options or TableOptions()
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise Refusal(f"{name} is larger than the limit of {MAX_TABLE_BYTES // 2**20} MB.")
        return Table(source_of(path, name, options), name=name, expected=expected, options=options)
    except OSError as error:
        raise Refusal(f"{name} cannot be read: {error.strerror}.") from None


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(INVISIBLE) if type(cell) is str else cell for cell in cells]


def _header(source: Source, name: str, expected: set[str]) -> tuple[int, list[str]]:
    filled = ((number, cells) for number, raw in source() if any(cells := _trimmed(raw)))
    top = list(islice(filled, HEADER_WITHIN_ROWS))
    if not top:
        raise Refusal(f"{name} is empty.")
    widths = [sum(map(bool, cells)) for _, cells in top]
    # A title is much narrower than the table below it.
    wide = [line for line, width in zip(top, widths, strict=True) if width > max(widths) / 2]
    wide = [line for line in wide if not line[1][0].startswith("# ")] or wide
    number, headings = wide[0]
    if expected:
        best = max(top, key=lambda line: len(expected & {heading_key(cell) for cell in line[1]}))
        if len(expected & {heading_key(cell) for cell in best[1]}) > 1:
            number, headings = best
    if len(headings) > MAX_COLUMNS:
        raise Refusal(f"{name} has more than the limit of {MAX_COLUMNS:,} columns.")
    headings = [" ".join(heading.split()) for heading in headings]
    seen: set[str] = set()
    for heading in filter(None, headings):
        if heading in seen:
            raise Refusal(f"{name}, row {number}: two columns are headed “{heading}”. Rename one of them.")
        seen.add(heading)
    return number, headings
