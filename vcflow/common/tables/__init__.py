"""The one reader of tables that people hand to vcflow: CSV, xlsx and SAS XPT.

    table = read_table(path, expected=["participant", "date"], options=TableOptions(date_order="dmy"))
    collected = table.require("date", "collection date")
    dates = table.dates(collected)
    for row in table.rows():
        day = row.read(collected, dates.day)

Cells are text, so `007` stays `007`. Every refusal names the row and the column.
"""

from vcflow.common.tables.cells import Ambiguous, Midnight, Unreadable
from vcflow.common.tables.dates import DateReader
from vcflow.common.tables.numbers import NumberReader
from vcflow.common.tables.options import TableOptions, TableOptionsForm, add_table_arguments
from vcflow.common.tables.table import MAX_TABLE_BYTES, Row, Table, heading_key, read_table

__all__ = [
    "MAX_TABLE_BYTES",
    "Ambiguous",
    "DateReader",
    "Midnight",
    "NumberReader",
    "Row",
    "Table",
    "TableOptions",
    "TableOptionsForm",
    "Unreadable",
    "add_table_arguments",
    "heading_key",
    "read_table",
]
