"""An OMOP package: the tables as CSV, how each source value was mapped, and a script that loads them."""

from collections.abc import Iterable
from pathlib import Path

from exchange.exports.snapshot import Snapshot
from exchange.standards.cdisc import spooled
from exchange.standards.conformance.checks import check_unique, check_values, required
from exchange.standards.conformance.report import Report
from exchange.standards.measuring import measure
from exchange.standards.omop.cdm import FIELDS, load_script
from exchange.standards.omop.concepts import Concepts
from exchange.standards.omop.conversion import Conversion
from exchange.standards.omop.vocabulary import vocabulary_of
from exchange.standards.sdtm.rows import Tabulated
from exchange.standards.writers.plain_csv import write_csv

OMOP_CHECKS = {
    "required": "Each required field has a value. A person or record that cannot have one is left out, and listed.",
    "keys": "No two rows share their primary key.",
    "terminology": "Each source value has a standard concept of a fitting domain in the study's vocabulary. "
    "source_concepts.csv lists them all.",
    "lengths": "Text fits its field. What is cut is listed, and source_records.csv has each term and result whole.",
    "content": "Lists the entries that were left out because they were ruled unreliable.",
    "dates": "Dates are whole. What was imputed is listed, and source_records.csv has the dates as collected.",
}
NO_VOCABULARY = "This study has no OMOP vocabulary, so every concept is 0. Source values are kept."


def write_omop(
    snapshot: Snapshot,
    subjects: Iterable[Tabulated],
    folder: Path,
    report: Report,
) -> dict[str, int]:
    """Returns the rows of each table."""
    concepts = Concepts(vocabulary_of(snapshot.study))
    if not concepts.vocabulary:
        snapshot.notices[NO_VOCABULARY] = 1
    conversion = Conversion(snapshot, concepts, report)
    with spooled(conversion.tables) as tables:
        conversion.add_study()
        for cases, sdtm in subjects:
            conversion.add(cases, sdtm)
        conversion.tables["source_concepts"] = concepts.account(report)
        for name, table in tables.items():
            # A database's loader would take a byte-order mark for part of the first name.
            encoding = "utf-8" if name in FIELDS else "utf-8-sig"
            write_csv(measure(table), folder / f"{name}.csv", snapshot.notices, encoding=encoding)
            needed = [(index, one.name) for index, one in enumerate(table.variables) if one.core == "Req"]
            check_values(table, {index: [required(table, field, report)] for index, field in needed})
            check_unique(table, table.keys, report)
        (folder / "load.sql").write_text(load_script(), encoding="utf-8")
        return {name: len(table.rows) for name, table in tables.items()}
