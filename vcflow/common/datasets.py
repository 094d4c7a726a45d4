"""Tables about participants that an app offers to the exports.

An app's `datasets.py` defines `datasets(study) -> Iterable[Dataset]`, which gives nothing where the study does not
use the app. Each dataset becomes a CSV file, a worksheet, and a form with one repeating group in ODM. The exports
choose the participants, add their ID and site, and leave out identifying columns.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from vcflow.common.discovery import contributions

ColumnType = Literal["text", "integer", "float", "boolean", "date", "datetime"]


@dataclass(frozen=True)
class Column:
    name: str
    """Letters, digits and underscores. Programs rely on it. `participant` and `site` are taken."""
    label: str
    type: ColumnType = "text"
    """Of the values: `str`, `int`, `float` or `Decimal`, `bool`, `date`, or a `datetime` with its zone."""
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    """Labels by code, for a coded text column."""
    identifying: bool = False
    oid: str = ""
    """Its ODM item, where the design names one."""


@dataclass(frozen=True)
class Printed:
    """How a casebook prints a row, given its values as text, by column. Withheld columns are absent."""

    widths: Mapping[str, int]
    """By heading, in percent."""
    cells: Callable[[Mapping[str, str]], Sequence[str]]
    remark: Callable[[Mapping[str, str]], str] = lambda row: ""
    """Longer text, which gets a line of its own."""


@dataclass(frozen=True)
class Dataset:
    name: str
    """Lower-case letters, digits and underscores, unique among all apps: `lab_results`."""
    title: str
    columns: Sequence[Column]
    rows: Callable[[Sequence[int]], Iterable[Mapping[str, Any]]]
    """Takes the ids of up to 100 participants and gives their rows, in a stable order and in few queries.

    A row holds `participant_id` and values by column name; a missing key or `None` is a blank.
    """
    permission: Any = None
    """A `Permission` that the user needs at the participant's site, beyond seeing the participant."""
    oid: str = ""
    """Its ODM form, where the design names one."""
    printed: Printed | None = None


def datasets_of(study: Any) -> list[Dataset]:
    return [dataset for offered in contributions("datasets", "datasets") for dataset in offered(study)]
