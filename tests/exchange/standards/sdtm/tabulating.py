"""Short ways to fill a study and to read its SDTM."""

from collections import defaultdict
from datetime import date

from capture.bulk import FormRecord, ParticipantRecord, VisitRecord, store_records
from exchange.exports.options import Options
from exchange.exports.snapshot import Snapshot
from exchange.standards.sdtm.tabulation import Tabulation


def tabulate(study, actor, **options):
    """All rows by dataset, and the notices."""
    snapshot = Snapshot(study, Options("sdtm", **options), actor, lambda done, total: None)
    tabulation, found = Tabulation(snapshot), defaultdict(list)
    for _, rows in tabulation.subjects():
        for name, records in rows.items():
            found[name] += records
    found |= tabulation.trial()
    tables = tabulation.tables
    for table in tables.values():
        table.rows.close()
    for name, records in found.items():
        names = tables[name].names
        found[name] = [
            {key: row[key] for key in names if row.get(key) not in (None, "")} | _extras(row)
            for row in records
        ]
    return found, snapshot.notices


def _extras(row):
    return {key: value for key, value in row.items() if key in ("_code", "_concept")}


def pick(rows, *names, **wanted):
    chosen = [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]
    return [tuple(map(row.get, names)) if len(names) > 1 else row.get(names[0]) for row in chosen]


def _steps(data, prefix=()):
    for name, value in data.items():
        if isinstance(value, dict):
            yield from _steps(value, (*prefix, name))
        elif isinstance(value, list) and isinstance(value[0], dict):
            for number, row in enumerate(value, start=1):
                yield from _steps(row, (*prefix, name, f"r{number}"))
        elif value not in (None, ""):
            yield (*prefix, name), value


def visit(day, **forms):
    """A form is its answers, or a `FormRecord`. `vitals_2` is the second of that form."""
    records = {
        key.replace("_2", ".2"): data
        if isinstance(data, FormRecord)
        else FormRecord(dict(_steps(data)), complete=True)
        for key, data in forms.items()
    }
    return VisitRecord(date.fromisoformat(day), forms=records)


def person(code, visits, *, site="101", arm="", **history):
    first = min(one.day for one in visits.values() if one.day)
    return ParticipantRecord(code, site, arm, first, visits=visits, history=history)


def store(study, actor, *records):
    store_records(study=study, records=records, source="Invented for a test", actor=actor)
