"""What a casebook prints of the tables that other apps offer, such as adverse events and lab results."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from exchange.exports.snapshot import Case, Snapshot
from vcflow.common import wording
from vcflow.common.datasets import Column


@dataclass(frozen=True)
class Listing:
    name: str
    title: str
    widths: Mapping[str, int]
    rows: list[tuple[list[str], str]]
    """The cells, and the remark below them."""


def listings_of(snapshot: Snapshot, case: Case) -> list[Listing]:
    person, listings = case.participant, []
    visits = {visit.key: visit.name for visit in case.visits}
    for dataset in snapshot.datasets:
        if not (printed := dataset.printed):
            continue
        rows, columns = [], snapshot.columns_of(dataset)
        for record in snapshot.records_of(dataset, [case]).get(person.pk, []):
            texts = {one.name: _text(one, record.get(one.name), person.site.timezone) for one in columns}
            if "visit" in texts:
                texts["visit"] = visits.get(texts["visit"], texts["visit"])
            rows.append((list(printed.cells(texts)), printed.remark(texts)))
        if rows:
            listings.append(Listing(dataset.name, dataset.title, printed.widths, rows))
    return listings


def _text(column: Column, value: Any, zone: str) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, datetime):
        return wording.instant(value, zone)
    if isinstance(value, date):
        return wording.day(value)
    return "" if value is None else str(column.choices.get(value, value))
