"""A ranking, which a table gives as a column for each choice that holds its place."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from exchange.imports.tables.choices import as_code
from exchange.imports.targets import Target
from vcflow.common.refusals import Refusal
from vcflow.common.tables import Row, Unreadable


class Ranking:
    def __init__(self, targets: dict[str, Target]) -> None:
        self.choices = {
            column: each.item.choice.value for column, each in targets.items() if each.item.choice
        }
        self.column = next(iter(targets))
        """The column that stands for the whole answer."""
        self.whole = replace(targets[self.column], is_whole=True)

    def read(self, row: Row) -> list[Any] | None:
        columns: dict[int, str] = {}
        for column in self.choices:
            if (place := row.read(column, _place)) and columns.setdefault(place, column) != column:
                raise Refusal(f"{row.place(column)}: “{columns[place]}” has place {place} too.")
        return [self.choices[columns[place]] for place in sorted(columns)] or None


def rankings_among(targets: dict[str, Target]) -> list[Ranking]:
    by_field: dict[str, dict[str, Target]] = defaultdict(dict)
    for column, target in targets.items():
        if target.is_box and target.field.type == "ranking":
            by_field[target.field.path][column] = target
    return [Ranking(each) for each in by_field.values()]


def _place(text: str) -> int:
    if not ((code := as_code(text)).isdecimal() and len(code) < 5):
        raise Unreadable(f"“{text[:40]}” is not a place in the ranking. Use 1 for the first.")
    return int(code)
