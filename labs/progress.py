"""Where each test stands at a visit: expected, received, abnormal or reviewed."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from labs.catalogue import Catalogue
from labs.presenting import in_design_order, name_of_test
from labs.selectors import Line

Key = TypeVar("Key")


@dataclass(frozen=True)
class Stage:
    key: str
    label: str
    icon: str


EXPECTED = Stage("expected", "Expected", "circle-dashed")
RECEIVED = Stage("received", "Received", "circle-dot")
ABNORMAL = Stage("abnormal", "Abnormal", "triangle-alert")
REVIEWED = Stage("reviewed", "Reviewed", "check")
STAGES = (ABNORMAL, EXPECTED, RECEIVED, REVIEWED)


def stage_of(lines: Iterable[Line]) -> Stage:
    """Of all one test's results at one visit."""
    valued = [line for line in lines if line.has_value]
    if not valued:
        return EXPECTED
    if any(line.awaits_ruling for line in valued):
        return ABNORMAL
    return REVIEWED if all(line.reviewed_by_id for line in valued) else RECEIVED


def by_test(lines: Iterable[Line], catalogue: Catalogue) -> dict[str, list[Line]]:
    """In the design's order. A test that the design lacks goes by the laboratory's code."""
    return _grouped(lines, catalogue, lambda line: line.test or line.code)


def series_of(line: Line, catalogue: Catalogue) -> tuple[str, str]:
    """Results of one series make one trend: two eyes, or blood and urine, make two."""
    return line.test or line.code, str(line.origin.beside(name_of_test(line, catalogue))).casefold()


def by_series(lines: Iterable[Line], catalogue: Catalogue) -> dict[tuple[str, str], list[Line]]:
    return _grouped(lines, catalogue, lambda line: series_of(line, catalogue))


def _grouped(
    lines: Iterable[Line], catalogue: Catalogue, key: Callable[[Line], Key]
) -> dict[Key, list[Line]]:
    grouped = defaultdict(list)
    for line in in_design_order((line for line in lines if line.id), catalogue):
        grouped[key(line)].append(line)
    return dict(grouped)


def expected_stages(lines: Sequence[Line], visit_key: str, catalogue: Catalogue) -> list[tuple[str, Stage]]:
    grouped = by_test(lines, catalogue)
    return [(test.name, stage_of(grouped.get(test.id, []))) for test in catalogue.expected_at(visit_key)]
