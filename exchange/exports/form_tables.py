"""One table for each form, and one for each of its repeating groups, across all design versions."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from exchange.exports.skipped import SkipLogic
from exchange.exports.snapshot import FORM_STATUSES, Case, Response, Snapshot
from exchange.exports.tables import PARTICIPANT, SITE, VISIT, YES_OR_NO, Table, namer
from exchange.exports.text import as_text
from forms_library.fields import Kind
from forms_library.odm.definitions import FormLayout, Group, Item
from forms_library.odm.layout import column_name
from forms_library.odm.values import code_of, lay_out
from forms_library.odm.xml import exact_json
from forms_library.values import is_accepted
from journeys.models import Visit
from journeys.protocol import split_key
from vcflow.common.datasets import Column, ColumnType

UNFIT = "Values that do not fit their column's type stand in the column unfit_values."
KEYS = [
    PARTICIPANT,
    SITE,
    VISIT,
    Column("visit_date", "Visit date", "date"),
    Column("form_repeat", "Occurrence of the form in its visit", "integer"),
    Column("form_status", "Status of the form", choices=FORM_STATUSES),
    Column("collected_on", "Collection date", "date"),
    Column("design_version", "Design version that describes the form", "integer"),
]
ROW_KEYS = [
    Column("row_number", "Place of the row in its form", "integer"),
    Column("row_id", "The row's lasting id; within another row, outer/inner"),
]
REMARKS = [
    Column("skipped_by_logic", "Columns that are blank because the form's logic hid them"),
    Column("unfit_values", "Values that their column cannot hold, as JSON by column or path"),
]
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?").fullmatch
_FITS: dict[str, Callable[[str], Any]] = {
    "integer": _NUMBER,
    "float": _NUMBER,
    "boolean": YES_OR_NO.__contains__,
    "date": re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}").fullmatch,
}


@dataclass(slots=True)
class _Place:
    index: int
    name: str
    fits: Callable[[str], Any] | None
    labels: Mapping[str, str] | None


@dataclass
class _Building:
    table: Table
    unique: Callable[[str], str] = field(default_factory=namer)
    indexes: dict[Any, int] = field(default_factory=dict)


class FormTables:
    def __init__(self, snapshot: Snapshot, unique_name: Callable[[str], str]) -> None:
        self.snapshot, self.unique_name = snapshot, unique_name
        self.building: dict[tuple[str, str], _Building] = {}
        self.places: dict[Item, _Place] = {}
        self.logic: dict[FormLayout, SkipLogic] = {}
        # The newest design comes first, so that it decides the order and names of columns.
        for design in reversed(snapshot.designs.values()):
            for key, layout in design.forms.items():
                self.logic[layout] = SkipLogic(layout, design.study["forms"][key]["definition"])
                self.table_for(layout, None)
                for group in layout.groups:
                    for item in group.items:
                        if snapshot.options.identifying or not item.field.identifying:
                            self.add_column(self.table_for(layout, group), item, design.number)
        self.tables = [building.table for building in self.building.values()]
        for table in self.tables:
            table.columns += REMARKS

    def table_for(self, layout: FormLayout, group: Group | None) -> _Building:
        path = group.path if group else ""
        if (layout.key, path) not in self.building:
            name = self.unique_name(column_name("/".join([layout.key, path.replace("/*", "")]).rstrip("/")))
            title = f"{layout.title}: {group.name}" if group and path else layout.title
            building = _Building(Table(name, title, [*KEYS, *(ROW_KEYS if path else ())]))
            for column in (*building.table.columns, *REMARKS):
                building.unique(column.name)
            self.building[layout.key, path] = building
        return self.building[layout.key, path]

    def add_column(self, building: _Building, item: Item, version: int) -> None:
        """A field whose unit, type or codes' meaning changed between versions gets a second column."""
        table, kind = building.table, _type_of(item)
        choices = {code: texts[0][1] for code, texts in item.code_list.codes} if item.code_list else {}
        choice = code_of(item.choice.value) if item.choice else None
        identity = (item.local_path, choice, kind, item.field.unit)
        index = building.indexes.get(identity)
        known = dict(table.columns[index].choices) if index else {}
        if index is None or any(known.get(code, label) != label for code, label in choices.items()):
            index = building.indexes[identity] = len(table.columns)
            name = building.unique(item.name)
            table.columns.append(Column(name, item.label, kind, item.field.unit, {}, item.field.identifying))
            table.details[name] = _details_of(item)
        column = table.columns[index]
        column.choices.update(choices)  # type: ignore[attr-defined]
        versions = table.details[column.name].get("design_versions", "")
        table.details[column.name]["design_versions"] = f"{version} {versions}".strip()
        labels = (
            (choices or (YES_OR_NO if kind == "boolean" else None)) if self.snapshot.options.labels else None
        )
        is_coded = choices and kind in ("integer", "float") and item.field.kind in (Kind.CHOICE, Kind.BOOLEAN)
        fits = choices.__contains__ if is_coded else _FITS.get(kind)
        self.places[item] = _Place(index, column.name, fits, labels)

    def rows(self, cases: list[Case]) -> Mapping[Table, list[list[str]]]:
        found = defaultdict(list)
        for case in cases:
            for visit in case.visits:
                for response in case.responses[visit.pk]:
                    for table, row in self.rows_of(case, visit, response):
                        found[table].append(row)
        return found

    def rows_of(self, case: Case, visit: Visit, response: Response) -> Iterator[tuple[Table, list[str]]]:
        snapshot, person, places = self.snapshot, case.participant, self.places
        design = snapshot.design_of(case, visit, response)
        layout = design.forms[split_key(response.key)[0]]
        laid = lay_out(layout, response.data, identifying=snapshot.options.identifying)
        logic = self.logic[layout]
        skipped = logic.skipped(response.data, response.logic_date(person)) if logic.watched else {}
        keys = [
            *(person.code, person.site.code, visit.key, as_text(visit.date), str(split_key(response.key)[1])),
            FORM_STATUSES[response.status] if snapshot.options.labels else response.status,
            *(as_text(response.collected_on or visit.date), str(design.number)),
        ]
        lines: dict[tuple[str, str], tuple[Table, list[str], dict[str, Any]]] = {}
        numbers: dict[str, int] = defaultdict(int)

        def line_for(path: str, key: str) -> tuple[Table, list[str], dict[str, Any]]:
            if (path, key) not in lines:
                table = self.building[layout.key, path].table
                numbers[path] += 1
                start = [*keys, str(numbers[path]), key] if path else keys
                lines[path, key] = (table, start + [""] * (len(table.columns) - len(start)), {})
            return lines[path, key]

        form_unfit = line_for("", "")[2]
        lookalikes = _numbers_in_name_only(layout, laid.exact) if laid.exact else None
        for row in laid.rows:
            if (layout.key, row.group.path) not in self.building:
                continue
            _, cells, unfit = line_for(row.group.path, row.key)
            for item, text in row.cells:
                place = places[item]
                if (place.fits and not place.fits(text)) or (
                    lookalikes and row.prefix + item.local_path in lookalikes
                ):
                    unfit[place.name] = text
                else:
                    cells[place.index] = _labelled(item, text, place.labels) if place.labels else text
            snapshot.counts["values"] += len(row.cells)
        for steps, value in laid.exact:
            slot = layout.slot_at("/".join(steps))
            if not slot or slot.field.is_group or slot.has_item_per_choice:
                form_unfit["/".join(steps)] = value
        for (path, key), (table, cells, unfit) in lines.items():
            if key in skipped:
                hidden = [
                    item
                    for slot in skipped[key]
                    if slot.group and slot.group.path == path
                    for item in slot.items
                ]
                cells[-2] = " ".join(places[item].name for item in hidden if item in places)
            if unfit:
                cells[-1] = exact_json(unfit)
                snapshot.notices[UNFIT] += len(unfit)
            yield table, cells
        snapshot.counts["forms"] += 1


def _numbers_in_name_only(layout: FormLayout, exact: list[tuple[list[str], Any]]) -> set[str]:
    """The paths of text in fields that hold numbers, such as an imported missing data code, “-999”."""
    paths = set()
    for steps, value in exact:
        slot = layout.slot_at(path := "/".join(steps))
        if (
            slot
            and slot.field.kind is Kind.NUMBER
            and isinstance(value, str)
            and not is_accepted(slot.field, value)
        ):
            paths.add(path)
    return paths


def _labelled(item: Item, text: str, labels: Mapping[str, str]) -> str:
    codes = text.split(",") if item.field.kind is Kind.MULTIPLE_CHOICE else [text]
    return "; ".join(labels.get(code, code) for code in codes)


def _type_of(item: Item) -> ColumnType:
    if item.field.kind is Kind.DATE:
        return "date"
    if item.field.kind is Kind.MULTIPLE_CHOICE and not item.choice:
        return "text"
    if item.code_list:
        is_numeric = all(_NUMBER(code) for code, _ in item.code_list.codes) and item.data_type in (
            "integer",
            "float",
        )
        return "text" if not is_numeric else "integer" if item.data_type == "integer" else "float"
    match item.data_type:
        case "boolean" if item.choice or all(isinstance(found.value, bool) for found in item.field.choices):
            return "boolean"
        case "integer":
            return "integer"
        case "float" | "double":
            return "float"
    return "text"


def _details_of(item: Item) -> dict[str, str]:
    source = item.field
    return {
        "odm_type": item.data_type,
        "required": as_text(source.required),
        "minimum": as_text(source.minimum),
        "maximum": as_text(source.maximum),
        "shown_if": str(source.source.get("visibleIf") or ""),
        "calculation": source.expression,
        "path": source.path,
        "oid": item.oid,
    }
