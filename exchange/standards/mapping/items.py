"""A form's fields as a mapping names them. The two sides of a pair are rows, like those of a log."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from forms_library.fields import Field, Kind, root_of


class Level(NamedTuple):
    """A group with rows, and the way to it from the row around it."""

    steps: tuple[str, ...]
    is_pair: bool


Scope = tuple[Level, ...]


@dataclass(frozen=True, eq=False)
class Item:
    path: str
    """`SYSBP`, `AE/*/AETERM` or, for both eyes, `EYE/*/IOP`."""
    field: Field
    scope: Scope
    within: tuple[str, ...]
    """The groups between its row and its value."""

    @property
    def is_sided(self) -> bool:
        return any(level.is_pair for level in self.scope)

    def reaches(self, scope: Scope) -> bool:
        """Whether it has one value for each row of that scope."""
        return scope[: len(self.scope)] == self.scope


def items_of(definition: Any) -> dict[str, Item]:
    """In form order. A comment or a reason for a gap goes with its field, and files go nowhere."""
    return {item.path: item for item in _within(root_of(definition), "", (), ())}


def _within(group: Field, prefix: str, scope: Scope, steps: tuple[str, ...]) -> Iterator[Item]:
    for field in group.children:
        path, way = prefix + field.name, (*steps, field.name)
        is_pair = not field.side and bool(field.children) and all(side.side for side in field.children)
        if is_pair or field.kind is Kind.REPEATING_GROUP:
            row = field.children[0] if is_pair else field
            yield from _within(row, f"{path}/*/", (*scope, Level(way, is_pair)), ())
        elif field.kind is Kind.GROUP:
            yield from _within(field, f"{path}/", scope, way)
        elif field.kind not in (Kind.FILE, Kind.UNSUPPORTED):
            yield Item(path, field, scope, steps)
