"""A form's answers, one row of a repeating group or one eye at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from exchange.standards.mapping.items import Item, Scope
from forms_library.fields import SIDES


@dataclass(slots=True)
class Row:
    levels: tuple[Any, ...]
    """The form's answers, then those of each row around this one, then its own."""
    place: str = ""
    side: str = ""

    def group_of(self, item: Item) -> dict[str, Any]:
        """The answers among which the item's stands."""
        own = self.levels[len(item.scope)]
        for step in item.within:
            own = own.get(step)
            if not isinstance(own, dict):
                return {}
        return own

    def with_group(self, item: Item, answers: dict[str, Any]) -> "Row":
        """With these answers in place of the item's group."""
        groups = [self.levels[len(item.scope)]]
        for step in item.within[:-1]:
            groups.append(groups[-1][step])
        for group, step in reversed(list(zip(groups, item.within, strict=False))):
            answers = {**group, step: answers}
        return replace(self, levels=(*self.levels[: len(item.scope)], answers))


def rows_of(row: Row, scope: Scope) -> Iterator[Row]:
    if not scope:
        yield row
        return
    group = row.levels[-1]
    for step in scope[0].steps:
        group = group.get(step) if isinstance(group, dict) else None
    if scope[0].is_pair:
        sides = group if isinstance(group, dict) else {}
        found = [(sides.get(side), label.lower(), side) for side, label in SIDES.items()]
    else:
        lines = group if isinstance(group, list) else []
        found = [(line, f"row {number}", row.side) for number, line in enumerate(lines, start=1)]
    for own, name, side in found:
        if isinstance(own, dict):
            yield from rows_of(Row((*row.levels, own), f"{row.place}, {name}", side), scope[1:])
