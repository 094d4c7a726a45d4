"""CDISC Dataset-JSON 1.1."""

import json
from datetime import date
from pathlib import Path
from typing import Any

from exchange.standards.measuring import Column, Measured
from exchange.standards.writers.about import DEFINE, About, group_oid, item_oid, vcflow_version

_DATA_TYPES = {"text": "string", "duration": "string", "float": "double"}


def write_dataset_json(measured: Measured, path: Path, about: About) -> None:
    table = measured.table
    head = {
        "datasetJSONCreationDateTime": about.created_text,
        "datasetJSONVersion": "1.1.0",
        "fileOID": f"{about.study}.{table.name}.{about.created_text}",
        "sourceSystem": {"name": "vcflow", "version": vcflow_version()},
        "studyOID": about.study_oid,
        "metaDataVersionOID": about.metadata_oid,
        "metaDataRef": DEFINE,
        "itemGroupOID": group_oid(table.name),
        "records": len(table.rows),
        "name": table.name,
        "label": table.label,
        "columns": [_column(measured, column) for column in measured.columns],
    }
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'{_json(head)[:-1]},"rows":[')
        for number, part in enumerate(measured.by_column()):
            cells = [_cells(column, values) for column, values in zip(measured.columns, part, strict=True)]
            file.write(f"{',' if number else ''}\n{_json(list(zip(*cells, strict=True)))[1:-1]}")
        file.write("\n]}\n")


def _column(measured: Measured, column: Column) -> dict[str, Any]:
    described: dict[str, Any] = {
        "itemOID": item_oid(measured.table.name, column.name),
        "name": column.name,
        "label": column.variable.label,
        "dataType": _DATA_TYPES.get(column.type, column.type),
    }
    if column.type == "date":
        described |= {"targetDataType": "integer", "displayFormat": "DATE9."}
    if column.type == "text":
        described["length"] = column.length
    if column.name in measured.keys:
        described["keySequence"] = measured.keys.index(column.name) + 1
    return described


def _cells(column: Column, values: Any) -> Any:
    """A missing number is null, and missing text is empty."""
    if not column.variable.is_number:
        return [value or "" for value in values]
    convert: Any = {"date": date.isoformat, "integer": int, "float": float}[column.type]
    return [None if value is None or value == "" else convert(value) for value in values]


def _json(content: Any) -> str:
    return json.dumps(content, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
