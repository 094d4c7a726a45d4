"""An SDTM or ADaM package: each dataset in three formats, with Define-XML."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from exchange.exports.snapshot import Snapshot
from exchange.standards.conformance.checks import check_package
from exchange.standards.conformance.report import Report
from exchange.standards.measuring import measure
from exchange.standards.tables import Table
from exchange.standards.writers.about import DEFINE, About
from exchange.standards.writers.dataset_json import write_dataset_json
from exchange.standards.writers.define import write_define
from exchange.standards.writers.plain_csv import write_csv
from exchange.standards.writers.xpt import write_xpt

_ALWAYS_WRITTEN = ("DM", "ADSL")


def write_datasets(
    snapshot: Snapshot,
    tables: Mapping[str, Table],
    folder: Path,
    report: Report,
    expected: Collection[str] = (),
) -> dict[str, int]:
    """Returns the rows of each dataset. One without rows is left out, and reported if it is `expected`."""
    standard, version = report.standard.split()
    about = About(snapshot.study.code, snapshot.study.title, standard, version, snapshot.taken_at)
    datasets = []
    for table in tables.values():
        if len(table.rows) or table.name in _ALWAYS_WRITTEN:
            datasets.append(measure(table))
        elif table.name in expected:
            report.finding(
                "note", "content", table.name, "", "Has no rows, so it is not in the package."
            ).add()
    for measured in datasets:
        name = measured.table.name.lower()
        write_xpt(measured, folder / f"{name}.xpt", created=snapshot.taken_at)
        write_dataset_json(measured, folder / f"{name}.json", about)
        write_csv(measured, folder / f"{name}.csv", snapshot.notices)
    write_define(datasets, folder / DEFINE, about)
    check_package(datasets, report)
    return {measured.table.name: len(measured.table.rows) for measured in datasets}


@contextmanager
def spooled(tables: Mapping[str, Table]) -> Iterator[Mapping[str, Table]]:
    """Removes the rows' temporary files afterwards."""
    try:
        yield tables
    finally:
        for table in tables.values():
            table.rows.close()
