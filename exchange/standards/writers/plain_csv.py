"""A standard dataset as CSV that is safe to open in a spreadsheet."""

import csv
from collections import Counter
from pathlib import Path
from typing import Any

from exchange.exports.csv_files import GUARDED
from exchange.standards.measuring import BLANKS, Column, Measured, number_text
from vcflow.common.spreadsheets import guarded


def write_csv(measured: Measured, path: Path, notices: Counter[str], *, encoding: str = "utf-8-sig") -> None:
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(column.name for column in measured.columns)
        for part in measured.by_column():
            cells = [
                _cells(column, values, notices) for column, values in zip(measured.columns, part, strict=True)
            ]
            writer.writerows(zip(*cells, strict=True))


def _cells(column: Column, values: Any, notices: Counter[str]) -> Any:
    distinct = set(values) - BLANKS
    if column.type == "date":
        return values
    if column.variable.is_number:
        texts = {value: number_text(value) for value in distinct}
    else:
        texts = {text: safe for text in distinct if (safe := guarded(text)) != text}
        if texts:
            notices[GUARDED] += sum(value in texts for value in values)
    return map(texts.get, values, values) if texts else values
