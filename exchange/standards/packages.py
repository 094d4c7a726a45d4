"""The four standard packages. All are made from the same SDTM rows, and each has a conformance report."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from exchange.exports.snapshot import Snapshot
from exchange.exports.text import as_text
from exchange.standards.adam.analysis import Analysis
from exchange.standards.cdisc import spooled, write_datasets
from exchange.standards.conformance.checks import CDISC_CHECKS, note_unrecorded_sex
from exchange.standards.conformance.report import Report
from exchange.standards.fhir.bundle import FHIR_CHECKS, write_bundle
from exchange.standards.omop.package import OMOP_CHECKS, write_omop
from exchange.standards.sdtm.tabulation import Tabulation

Writer = Callable[[Snapshot, Tabulation, Path, Report], dict[str, int]]


def write_package(snapshot: Snapshot, folder: Path) -> tuple[dict[str, int], dict[str, Any]]:
    """Returns the rows of each dataset, and the conformance report's summary."""
    standard, checks, write = _PACKAGES[snapshot.options.format]
    report, tabulation = Report(standard, checks), Tabulation(snapshot)
    with spooled(tabulation.tables):
        rows = write(snapshot, tabulation, folder, report)
    report.write(folder, study=snapshot.study.code, taken_at=as_text(snapshot.taken_at))
    return rows, report.summary()


def _sdtm(snapshot: Snapshot, tabulation: Tabulation, folder: Path, report: Report) -> dict[str, int]:
    for _, datasets in tabulation.subjects():
        note_unrecorded_sex(datasets["DM"][0], "DM", report)
        for name, records in datasets.items():
            tabulation.tables[name].add(records)
    for name, records in tabulation.trial().items():
        tabulation.tables[name].add(records)
    mapped = [name for name in tabulation.tables if len(name) == 2 and tabulation.mapping.collects(name)]
    return write_datasets(snapshot, tabulation.tables, folder, report, mapped)


def _adam(snapshot: Snapshot, tabulation: Tabulation, folder: Path, report: Report) -> dict[str, int]:
    analysis = Analysis(snapshot, tabulation, report)
    with spooled(analysis.tables):
        for cases, datasets in tabulation.subjects():
            analysis.add(cases, datasets)
        return write_datasets(snapshot, analysis.tables, folder, report)


def _omop(snapshot: Snapshot, tabulation: Tabulation, folder: Path, report: Report) -> dict[str, int]:
    return write_omop(snapshot, tabulation.subjects(), folder, report)


def _fhir(snapshot: Snapshot, tabulation: Tabulation, folder: Path, report: Report) -> dict[str, int]:
    return write_bundle(snapshot, tabulation.subjects(), folder, report)


_PACKAGES: dict[str, tuple[str, dict[str, str], Writer]] = {
    "sdtm": ("SDTMIG 3.4", CDISC_CHECKS, _sdtm),
    "adam": ("ADaMIG 1.3", CDISC_CHECKS, _adam),
    "omop": ("OMOP CDM 5.4", OMOP_CHECKS, _omop),
    "fhir": ("FHIR R4", FHIR_CHECKS, _fhir),
}
