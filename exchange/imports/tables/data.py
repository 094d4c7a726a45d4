"""A table's rows as records, one for each participant."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from capture.bulk import FormRecord, ParticipantRecord, VisitRecord
from designs.odm.layout import DesignLayout
from exchange.imports.options import ImportOptions
from exchange.imports.report import BOXES, CODED_BLANK, IDENTIFYING_ID, NO_PLACE, Report
from exchange.imports.source import Source
from exchange.imports.spool import Spool
from exchange.imports.tables.cells import DATE_KINDS, NUMBER_KINDS, CellReader, RedcapNumbers, SetApart
from exchange.imports.tables.choices import ChoiceReader, as_code, has_two_readings
from exchange.imports.tables.mapping import (
    ANCHOR,
    DATE_ROLES,
    IGNORE,
    ROLES,
    STATUS,
    Mapping,
    ensure_usable,
    map_columns,
)
from exchange.imports.tables.rankings import rankings_among
from exchange.imports.targets import Target
from forms_library.rows import is_row_id
from journeys.protocol import occurrence_key, split_key
from vcflow.common import wording
from vcflow.common.refusals import Invalid, Problem, Refusal
from vcflow.common.tables import Row, Table, heading_key, read_table

REPEATED = "Given again in another row"
STATUSES = {
    "complete": True,
    "2": True,
    **dict.fromkeys(("draft", "incomplete", "unverified", "0", "1"), False),
}
TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "summe", "gesamt")
_GUARDED_TEXT = re.compile(r"^'(?='*( *[=+@-]|[\t\r\n]))")


def open_table(source: Source, layouts: list[DesignLayout], options: ImportOptions) -> Table:
    names = [item.name for form in layouts[0].forms.values() for item in form.items]
    expected = [
        *names,
        *options.mapping,
        *ROLES,
        *(name for spellings in ROLES.values() for name in spellings),
    ]
    return read_table(source.path, name=source.name, expected=expected, options=options)


@contextmanager
def table_records(
    source: Source, layouts: list[DesignLayout], options: ImportOptions, report: Report
) -> Iterator[tuple[int, Iterator[ParticipantRecord]]]:
    """How many participants there are, and their records."""
    table = open_table(source, layouts, options)
    mapping = map_columns(table, layouts, options)
    ensure_usable(mapping, table)
    reader = _RowReader(table, mapping, layouts[0], options, report)
    with Spool[Row]() as spool:
        for row in table.rows():
            spool.add(reader.look_at(row).casefold(), row)
        if not len(spool):
            raise Refusal(f"{source.name} has no rows below its header.")
        doubts = {column: doubt for column, doubt in mapping.doubts.items() if reader.unread[column]}
        if doubts and not options.skip_unknown:
            raise Invalid(
                f"Nothing was stored: {wording.count(len(doubts), 'column has', 'columns have')} no place. "
                "Say what each holds (--map COLUMN=FORM/FIELD, or --form), or leave them out (--skip-unknown).",
                [Problem(f"Column “{column}”", doubt) for column, doubt in doubts.items()],
            )
        reader.note_unread_columns()
        yield len(spool), map(reader.record, spool.gathered())


class _RowReader:
    def __init__(
        self, table: Table, mapping: Mapping, layout: DesignLayout, options: ImportOptions, report: Report
    ) -> None:
        self.options, self.report, self.protocol = options, report, layout.protocol
        self.column = {meaning: column for column, meaning in mapping.meanings.items()}
        self.anchors = {
            key.removeprefix(ANCHOR): column for key, column in self.column.items() if key.startswith(ANCHOR)
        }
        fields = mapping.fields()
        self.forms: dict[str, dict[str, Target]] = defaultdict(dict)
        for column, target in fields:
            self.forms[target.form.key][column] = target
        # REDCap's record id is the participant's ID and a field too.
        self.id_fields = {
            target.form.key: target
            for target in mapping.targets.values()
            if target.field.path == self.column["participant"] != "participant"
        }
        self.rankings = {form: rankings_among(targets) for form, targets in self.forms.items()}
        for form, rankings in self.rankings.items():
            for ranking in rankings:
                for column in ranking.choices:
                    del self.forms[form][column]
        redcap_numbers = RedcapNumbers(options.decimal_mark) if mapping.is_redcap_export else None
        self.cells = CellReader(table.dates(), table.numbers(), ChoiceReader(options.choices), redcap_numbers)
        choices = [(column, target) for column, target in fields if target.codes and not target.is_box]
        self.choice_columns = choices if any(has_two_readings(target) for _, target in choices) else []
        self.blanks = options.blanks
        self.codes = {column: target.codes for column, target in fields}
        if any(target.field.identifying for target in self.id_fields.values()):
            report.note(IDENTIFYING_ID)
        self.date_columns = [column for column, target in fields if target.field.kind in DATE_KINDS]
        self.date_columns += [*filter(None, map(self.column.get, DATE_ROLES)), *self.anchors.values()]
        self.number_columns = [
            (column, target) for column, target in fields if target.field.kind in NUMBER_KINDS
        ]
        self.unread = {
            column: 0 for column in table.columns if mapping.meanings.get(column, IGNORE) == IGNORE
        }
        self.visit_keys: dict[str, set[str]] = defaultdict(set)
        for key, event in self.protocol.events.items():
            for spelling in (event.name, key, layout.event_oids[key]):
                self.visit_keys[heading_key(spelling)].add(key)
        self.scheduled = [self.protocol.events[event["id"]] for event in layout.study["events"]]
        self.arms = {
            event.id: arm["id"]
            for event in self.scheduled
            for arm in layout.study.get("arms", ())
            if event.activation == f"{{arm}} = '{arm['id']}'"
        }

    def look_at(self, row: Row) -> str:
        """Learn the file's spellings of dates and numbers, and return the row's participant."""
        if (column := self.column.get("unfit_values")) is not None:
            _restore_exported(row, column)
        for column, text in row.cells.items() if self.blanks else ():
            if text in self.blanks and text not in self.codes.get(column, ()):
                row.cells[column] = ""
                self.report.values_read += column in self.codes
                self.report.set_aside[CODED_BLANK] += column in self.codes
        for column, target in self.choice_columns:
            self.cells.choices.observe(target, row[column])
        for column in self.date_columns:
            self.cells.dates.observe(row[column])
        for column, target in self.number_columns:
            if self.cells.redcap_numbers:
                self.cells.redcap_numbers.observe(target, row[column])
            else:
                self.cells.numbers.observe(row[column])
        for column in self.unread:
            self.unread[column] += bool(row[column])
        # Statistics programs write a column of whole numbers as 101.0.
        for column in filter(None, map(self.column.get, ("participant", "site", "arm"))):
            row.cells[column] = re.sub(r"^([0-9]+)\.0$", r"\1", row[column])
        if (code := row[self.column["participant"]]).casefold() in TOTALS:
            raise Refusal(f"{row.place()} is a “{code}” row, and no participant's. Remove it.")
        if not code:
            raise Refusal(f"{row.place(self.column['participant'])}: the participant's ID is blank.")
        return code

    def note_unread_columns(self) -> None:
        self.report.values_read += sum(self.unread.values())
        self.report.set_aside[NO_PLACE] += sum(self.unread.values())
        if self.unread:
            self.report.note(f"These columns were not imported: {', '.join(self.unread)}.")

    def record(self, rows: list[Row]) -> ParticipantRecord:
        record = ParticipantRecord(str(rows[0][self.column["participant"]]), place=rows[0].place())
        turns: Counter[tuple[str, str]] = Counter()
        for row in rows:
            for name in ("site", "arm"):
                self._agree(record, name, str(self._text(row, name)), row)
            self._agree(record, "enrolled_on", self._day(row, "enrolled_on"), row)
            for name, column in self.anchors.items():
                if (day := row.read(column, self.cells.dates.day)) and record.anchors.setdefault(
                    name, day
                ) != day:
                    raise Refusal(f"{row.place(column)}: an earlier row gives {record.code} another date.")
            if self._text(row, "visit_date"):
                self._visit(record, row, None)
            for form, targets in self.forms.items():
                self._read_form(record, row, form, targets, turns)
        record.site = record.site or self.options.site
        record.arm = record.arm or next(
            filter(None, (self.arms.get(split_key(key)[0]) for key in record.visits)), ""
        )
        return record

    def _read_form(
        self,
        record: ParticipantRecord,
        row: Row,
        form: str,
        targets: dict[str, Target],
        turns: Counter[tuple[str, str]],
    ) -> None:
        values = {
            column: row.read(column, partial(self.cells.value, target)) for column, target in targets.items()
        }
        for ranking in self.rankings[form]:
            values[ranking.column], targets = ranking.read(row), targets | {ranking.column: ranking.whole}
        given = [column for column, value in values.items() if value is not None]
        self.report.values_read += len(given)
        # REDCap fills in unticked boxes and the status "incomplete" for forms that nobody opened.
        if all((targets[each].is_box or each == f"{form}_complete") and not values[each] for each in given):
            self.report.set_aside[BOXES] += len(given)
            return
        visit_key, visit = self._visit(record, row, form)
        repeat = "redcap_repeat_instance" if self._text(row, "redcap_repeat_instrument") else "form_repeat"
        key = occurrence_key(form, self._occurrence(row, repeat))
        entry = visit.forms.setdefault(key, FormRecord(calculate=True, place=row.place()))
        turns[visit_key, key] += 1
        row_id = str(self._text(row, "row_id") or turns[visit_key, key])
        if not all(map(is_row_id, row_id.split("/"))):
            raise Refusal(
                f"{row.place(self.column['row_id'])}: a row's id has only letters, digits, - and _."
            )
        ticked = set()
        for column, value in values.items():
            steps = targets[column].steps(row_id)
            if (earlier := entry.values.get(steps)) is None:
                entry.values[steps] = value
                if targets[column].is_box and value is not None:
                    self.report.set_aside[BOXES] += not value or steps[:-1] in ticked
                    ticked |= {steps[:-1]} if value else set()
            elif value == earlier:
                self.report.set_aside[REPEATED] += 1
            elif value is not None:
                raise Refusal(
                    f"{row.place(column)}: {entry.place.lower()} gives {record.code} another value in the same form "
                    "and visit. If the form repeats, number its occurrences in a column “form_repeat”."
                )
        if form in self.id_fields:
            entry.values.setdefault(
                self.id_fields[form].steps(row_id), self.cells.value(self.id_fields[form], record.code)
            )
        self._agree(entry, "collected_on", self._day(row, "collected_on"), row)
        column = self.column.get(STATUS + form) or self.column.get("form_status") or f"{form}_complete"
        if status := row[column].casefold():
            if status not in STATUSES and (status := as_code(status)) not in STATUSES:
                raise Refusal(
                    f"{row.place(column)}: a form's status is “complete” or “draft”, not “{status}”."
                )
            entry.complete = STATUSES[status]

    def _visit(self, record: ParticipantRecord, row: Row, form: str | None) -> tuple[str, VisitRecord]:
        if named := self._text(row, "visit") or self.options.visit:
            key = self._visit_key(named, row)
        else:
            wanted = {form} if form else self.forms.keys()
            events = [each.id for each in self.scheduled if wanted <= {slot.form for slot in each.forms}]
            if len(events) != 1:
                raise Refusal(
                    f"{row.place()} does not say which visit it is. Add a column “visit”, or choose one (--visit).",
                    field="visit",
                )
            key = events[0]
        if self._text(row, "redcap_repeat_instance") and not self._text(row, "redcap_repeat_instrument"):
            key = occurrence_key(key, self._occurrence(row, "redcap_repeat_instance"))
        visit = record.visits.setdefault(key, VisitRecord(place=row.place()))
        self._agree(visit, "day", self._day(row, "visit_date"), row, role="visit_date")
        return key, visit

    def _visit_key(self, named: str, row: Row) -> str:
        """By id, name or OID. `Cycle 2` and `cycle.2` are the second occurrence of a repeating visit."""
        if split_key(named)[0] in self.protocol.events:
            return str(named)
        found, number = self.visit_keys.get(heading_key(named), set()), 1
        if not found and (numbered := re.fullmatch(r"(.+) ([1-9][0-9]{0,2})", named)):
            found, number = self.visit_keys.get(heading_key(numbered[1]), set()), int(numbered[2])
        if len(found) != 1:
            cause = "Several visits are called" if found else "The design has no visit"
            raise Refusal(
                f"{row.place(self.column.get('visit'))}: {cause} “{named}”. "
                f"Use one of: {', '.join(found or self.protocol.events)}."
            )
        return occurrence_key(next(iter(found)), number)

    def _occurrence(self, row: Row, role: str) -> int:
        text = self._text(row, role) or "1"
        if not (found := re.fullmatch(r"([1-9][0-9]{0,3})(?:[.,]0+)?", text)):
            raise Refusal(f"{row.place(self.column[role])}: “{text}” is not a whole number from 1 to 9999.")
        return int(found[1])

    def _text(self, row: Row, role: str) -> str:
        return row[self.column.get(role)]

    def _day(self, row: Row, role: str) -> Any:
        return row.read(self.column.get(role), self.cells.dates.day)

    def _agree(self, holder: Any, name: str, value: Any, row: Row, *, role: str = "") -> None:
        if value and (getattr(holder, name) or value) != value:
            raise Refusal(
                f"{row.place(self.column[role or name])}: an earlier row gives this participant another value."
            )
        if value:
            setattr(holder, name, value)


def _restore_exported(row: Row, unfit_column: str) -> None:
    """A vcflow export guards text from spreadsheets with an apostrophe, and sets misfits apart."""
    row.cells.update(
        {column: _GUARDED_TEXT.sub("", text) for column, text in row.cells.items() if text[:1] == "'"}
    )
    try:
        apart = json.loads(row[unfit_column] or "{}")
        strays = [
            column for column, text in apart.items() if column not in row.cells or not isinstance(text, str)
        ]
    except (ValueError, AttributeError):
        strays = ["this cell"]
    if strays:
        raise Refusal(
            f"{row.place(unfit_column)}: {strays[0]} cannot be read from a table. Import the ODM export."
        )
    row.cells.update({column: SetApart(text) for column, text in apart.items()})
