"""What a finished dataset holds: which variables, how long, and with which terms."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from exchange.standards.tables import Table, Variable
from vcflow.common.refusals import Refusal

BLANKS = frozenset({None, ""})
_TYPES: dict[str, tuple[type, ...]] = {
    "integer": (int, float, Decimal),
    "float": (int, float, Decimal),
    "date": (date,),
}
_TOPICS = {"QNAM": "QVAL", "PARAMCD": "AVAL", "TSPARMCD": "TSVAL"}


@dataclass
class Column:
    variable: Variable
    index: int
    """Its place in the table's rows."""
    has_values: bool = False
    length: int = 1
    """Of its longest text in UTF-8, or in digits."""
    decimals: int = 0
    terms: set[Any] = field(default_factory=set)
    """The values found, if it has a code list."""

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def type(self) -> str:
        return "float" if self.decimals else self.variable.type

    def take(self, values: set[Any]) -> None:
        if not values:
            return
        self.has_values = True
        if self.variable.code_list and not self.variable.code_list.dictionary:
            self.terms |= values
        if not self.variable.is_number:
            self.length = max(self.length, *(len(text.encode()) for text in values))
        elif self.variable.type != "date":
            for whole, _, fraction in (number_text(value).lstrip("-").partition(".") for value in values):
                self.length = max(self.length, len(whole) + len(fraction))
                self.decimals = max(self.decimals, len(fraction))


@dataclass
class Measured:
    table: Table
    columns: list[Column]
    """Those that are written."""
    topic: Column | None = None
    """The variable, such as VSTESTCD, that says what a row's result is."""
    results: dict[str, Column] = field(default_factory=dict)
    """The result variable, measured for each topic on its own."""

    @property
    def keys(self) -> list[str]:
        written = {column.name for column in self.columns}
        return [name for name in self.table.keys if name in written]

    def by_column(self) -> Iterator[list[Sequence[Any]]]:
        """A part of the rows at a time, as the values of each written column."""
        for chunk in self.table.rows.chunks():
            values = list(zip(*chunk, strict=True))
            yield [values[column.index] for column in self.columns]


def measure(table: Table) -> Measured:
    """Refuses a value of another type than its variable's, which no format could hold."""
    columns = {variable.name: Column(variable, index) for index, variable in enumerate(table.variables)}
    pairs = {f"{table.name}TESTCD": f"{table.name}ORRES", **_TOPICS}.items()
    topic, result = next(
        ((columns[one], columns[other]) for one, other in pairs if {one, other} <= columns.keys()),
        (None, None),
    )
    results: dict[str, Column] = {}
    for chunk in table.rows.chunks():
        by_column = list(zip(*chunk, strict=True))
        for column, values in zip(columns.values(), by_column, strict=True):
            distinct = set(values) - BLANKS
            _ensure_fit(table, column, distinct)
            column.take(distinct)
        if topic and result:
            by_topic = defaultdict(set)
            for code, value in zip(by_column[topic.index], by_column[result.index], strict=True):
                by_topic[code].add(value)
            for code in by_topic.keys() - BLANKS:
                results.setdefault(code, Column(result.variable, result.index)).take(by_topic[code] - BLANKS)
    written = [column for column in columns.values() if column.has_values or column.variable.core != "Perm"]
    has_results = result is not None and result.has_values
    return Measured(table, written, topic, dict(sorted(results.items())) if has_results else {})


def place_of(table: Table, number: int, row: Sequence[Any]) -> str:
    """`AE row 12 (USUBJID 101-001, AESEQ 2)`. Rows count from 1."""
    values = dict(zip(table.names, row, strict=True))
    names = [name for name in ("USUBJID", f"{table.name[-2:]}SEQ") if values.get(name) not in BLANKS]
    about = ", ".join(f"{name} {values[name]}" for name in names)
    return f"{table.name} row {number:,}" + (f" ({about})" if about else "")


def first_place(table: Table, column: Column, value: Any) -> str:
    rows = enumerate(table.rows, start=1)
    found = next(
        one for one in rows if one[1][column.index] == value or repr(one[1][column.index]) == repr(value)
    )
    return f"{place_of(table, *found)}, {column.name}"


def number_text(value: Any) -> str:
    """Without an exponent or needless zeros."""
    text = str(value)
    if "e" in text or "E" in text:
        text = f"{Decimal(text):f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def _ensure_fit(table: Table, column: Column, values: set[Any]) -> None:
    allowed = _TYPES.get(column.variable.type)
    for value in values:
        if allowed is None:
            fits = isinstance(value, str)
        else:
            fits = type(value) in allowed and (type(value) is date or math.isfinite(value))
        if not fits:
            wanted = "text" if allowed is None else "a date" if date in allowed else "a number"
            raise Refusal(f"{first_place(table, column, value)}: “{value}” is not {wanted}.")
