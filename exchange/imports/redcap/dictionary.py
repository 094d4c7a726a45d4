"""A REDCap data dictionary as a design."""

import re
import unicodedata
from pathlib import Path
from typing import Any

from exchange.imports.crossing import checks_across_forms
from exchange.imports.drafting import FormDraft
from exchange.imports.naming import Names, one_line
from exchange.imports.redcap.fields import STATUS_CHOICES, RedcapField, question_for
from exchange.imports.report import Report
from vcflow.common import wording
from vcflow.common.refusals import Invalid, Problem, Refusal
from vcflow.common.tables import Row, TableOptions, read_table

# Each column's heading in a downloaded dictionary, then in one from REDCap's API.
HEADINGS = {
    "name": ("Variable / Field Name", "field_name", "Variable Name"),
    "form": ("Form Name",),
    "section": ("Section Header",),
    "type": ("Field Type",),
    "label": ("Field Label",),
    "choices": (
        "Choices, Calculations, OR Slider Labels",
        "select_choices_or_calculations",
        "Choices OR Calculations",
    ),
    "note": ("Field Note",),
    "validation": ("Text Validation Type OR Show Slider Number", "Text Validation Type"),
    "minimum": ("Text Validation Min",),
    "maximum": ("Text Validation Max",),
    "identifier": ("Identifier?",),
    "branching": ("Branching Logic (Show field only if...)", "branching_logic"),
    "required": ("Required Field?",),
    "ranking": ("Matrix Ranking?",),
    "annotation": ("Field Annotation",),
}
LAYOUT_HEADINGS = (
    "Custom Alignment",
    "Question Number (surveys only)",
    "question_number",
    "Matrix Group Name",
)
NEEDED = ("name", "form", "type", "label", "choices")
SWITCHES = ("identifier", "required", "ranking")
MAX_FIELDS = 20_000


def design_from_dictionary(path: Path, *, name: str, options: TableOptions, report: Report) -> dict[str, Any]:
    """The design's own keys of study.json. A dictionary has no schedule, so all forms are in one visit."""
    table = read_table(
        path, name=name, expected=[each for names in HEADINGS.values() for each in names], options=options
    )
    # REDCap goes by position, so it takes a dictionary whose first heading has been typed over.
    first = table.columns[:1] if table.columns[1:2] == [table.column(*HEADINGS["form"])] else []
    columns = {
        key: (table.require if key in NEEDED else table.column)(*names)
        for key, names in {**HEADINGS, "name": (*HEADINGS["name"], *first)}.items()
    }
    if unused := [
        each for each in table.columns if each not in (*columns.values(), *map(table.column, LAYOUT_HEADINGS))
    ]:
        report.note(
            f"These columns are not part of a REDCap dictionary, and were not read: {', '.join(unused)}."
        )
    drafts: dict[str, FormDraft] = {}
    rows_by_name: dict[str, int] = {}
    problems = []
    for row in table.rows():
        if len(rows_by_name) >= MAX_FIELDS:
            raise Refusal(f"{name} has more than the limit of {MAX_FIELDS:,} fields.")
        try:
            _add_field(row, columns, drafts, rows_by_name, report)
        except Refusal as refusal:
            problems.append(Problem(row.place(columns.get(refusal.field or "")), str(refusal)))
    if problems:
        raise Invalid(
            f"{name} has {wording.count(len(problems), 'error')}. Nothing was stored.", problems[:100]
        )
    if not drafts:
        raise Refusal(f"{name} lists no fields.")
    ids, forms, by_key = Names(), {}, {}
    for form_name, draft in drafts.items():
        if all(
            each["type"] == "html"
            for element in draft.elements
            for each in element.get("elements", [element])
        ):
            report.note(f"{draft.title} asks nothing, so it was given REDCap's own question, “Complete?”.")
            status = RedcapField(f"{form_name}_complete", "dropdown", "Complete?", STATUS_CHOICES)
            draft.elements.append(question_for(status, draft))
        by_key[key := ids.take(form_name, "form")] = draft
        forms[key] = {
            "title": draft.title,
            "oid": f"Form.{form_name}",
            "definition": draft.definition(),
        }
    report.design["Fields read"] = len(rows_by_name)
    if texts := sum(row[columns["type"]].lower() == "descriptive" for row in table.rows()):
        report.design["Descriptive texts stored"] = texts
    report.note(
        "A data dictionary has no schedule, so every form is in one visit. Change that under Study Design."
    )
    slots = [{"form": key, "required": False} for key in forms]
    events = [{"id": "event_1", "name": "Visit 1", "forms": slots}]
    checks = checks_across_forms(by_key, events, report)
    return {"forms": forms, "events": events, **({"checks": checks} if checks else {})}


def _add_field(
    row: Row,
    columns: dict[str, str | None],
    drafts: dict[str, FormDraft],
    seen: dict[str, int],
    report: Report,
) -> None:
    cells: dict[str, Any] = {key: str(row[column]) for key, column in columns.items()}
    for key in ("name", "form", "type"):
        if not cells[key]:
            raise Refusal("It is blank.", field=key)
    if not re.fullmatch(r"\w+", cells["name"]):
        raise Refusal(
            f"“{cells['name']}” is not a variable name: use letters, digits and underscores.", field="name"
        )
    if (first := seen.setdefault(cells["name"].lower(), row.number)) != row.number:
        raise Refusal(f"“{cells['name']}” is already the name in row {first}.", field="name")
    # REDCap itself makes a form's name lower case, with underscores.
    form = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", cells.pop("form")).lower()).strip("_") or "form"
    section = one_line(cells.pop("section"))
    cells |= {key: cells[key].lower() in ("y", "yes", "1", "true", "x") for key in SWITCHES}
    if form not in drafts:
        drafts[form] = FormDraft(form.replace("_", " ").strip().capitalize() or form, report)
    draft = drafts[form]
    question = question_for(RedcapField(**cells | {"type": cells["type"].lower()}), draft)
    if section:
        name = draft.names.take(f"section_{question['name']}")
        draft.elements.append({"type": "panel", "name": name, "title": section, "elements": []})
    in_section = draft.elements and draft.elements[-1]["type"] == "panel"
    (draft.elements[-1]["elements"] if in_section else draft.elements).append(question)
