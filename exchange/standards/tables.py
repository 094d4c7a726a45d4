"""A dataset and its variables: what SDTM and ADaM produce, and what every writer and check reads."""

import pickle
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

VariableType = Literal["text", "integer", "float", "datetime", "duration", "date"]
Core = Literal["Req", "Exp", "Perm"]
Origin = Literal["Collected", "Derived", "Assigned", "Protocol", "Predecessor"]
Record = dict[str, Any]
"""Values by variable name. A missing key, `None` and "" are all a blank. Other keys are not written."""

_CHUNK_ROWS = 1000
_SPOOL_BYTES = 1 << 20


@dataclass(frozen=True)
class CodeList:
    name: str
    """Unique in a package, such as NY or SEX."""
    label: str
    terms: Mapping[str, str]
    """Each submission value with its meaning, which may be empty."""
    extensible: bool = False
    code: str = ""
    """The list's NCI code, where it has one."""
    dictionary: str = ""
    """An outside dictionary such as MedDRA, in place of terms."""
    version: str = ""


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    type: VariableType = "text"
    """`datetime` and `duration` are ISO 8601 text, whole or partial. `date` is a `datetime.date`, for ADaM."""
    core: Core = "Perm"
    """Required to have a value, expected as a column, or permitted. One permitted and always blank is left out."""
    role: str = ""
    origin: Origin = "Collected"
    derivation: str = ""
    """The method in words if it is derived, or DATASET.VARIABLE for a predecessor."""
    code_list: CodeList | None = None
    source: str = ""
    """Who gave a collected value: Investigator unless this says Subject or Vendor."""

    @property
    def is_number(self) -> bool:
        return self.type in ("integer", "float", "date")


class Rows:
    """Rows kept on disk, so that memory does not grow with the study. They can be read many times."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self._chunks: list[tuple[int, int]] = []
        self._waiting: list[tuple[Any, ...]] = []
        self._count = 0

    def extend(self, rows: Sequence[tuple[Any, ...]]) -> None:
        self._waiting += rows
        self._count += len(rows)
        if len(self._waiting) >= _CHUNK_ROWS:
            packed = zlib.compress(pickle.dumps(self._waiting), 1)
            self._chunks.append((self._file.seek(0, 2), len(packed)))
            self._file.write(packed)
            self._waiting = []

    def chunks(self) -> Iterator[list[tuple[Any, ...]]]:
        for start, size in self._chunks:
            self._file.seek(start)
            yield pickle.loads(zlib.decompress(self._file.read(size)))
        if self._waiting:
            yield self._waiting

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return (row for chunk in self.chunks() for row in chunk)

    def __len__(self) -> int:
        return self._count


@dataclass(eq=False)
class Table:
    name: str
    label: str
    variables: Sequence[Variable]
    keys: Sequence[str]
    """The variables that together tell one row from all others."""
    kind: str = ""
    """Its class in Define-XML: SPECIAL PURPOSE, EVENTS, INTERVENTIONS, FINDINGS, TRIAL DESIGN, RELATIONSHIP…"""
    structure: str = ""
    """Such as "One record per subject"."""
    is_custom: bool = False
    """Whether the study defines it, and not the standard."""
    rows: Rows = field(default_factory=Rows)

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def add(self, records: Iterable[Mapping[str, Any]]) -> None:
        names = self.names
        self.rows.extend([tuple(map(record.get, names)) for record in records])

    def records(self) -> Iterator[Record]:
        names = self.names
        return (dict(zip(names, row, strict=True)) for row in self.rows)
