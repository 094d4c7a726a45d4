"""What expressions name inside a field: a row's column, one eye's value, the columns of an `…InArray` call.

Whether the field itself exists is checked where each kind of expression is.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from capture.edit_checks import VISIT_VARIABLES
from forms_library.expressions import Node, parse, references, syntax_problem
from forms_library.fields import Field
from journeys.rules import PARTICIPANT_VARIABLES
from vcflow.common.refusals import Problem
from vcflow.common.schemas import unknown

Fields = Mapping[str, Field]
WITH_EXPRESSIONS = ("events", "endings", "checks", "derivations", "eligibility", "randomisation")


def inner_problems(study: dict[str, Any], forms: Mapping[str, Fields]) -> Iterator[Problem]:
    """`forms` gives the fields of each form that can be read."""
    for part in WITH_EXPRESSIONS:
        for place, expression, form in _expressions(study.get(part), part):
            scope = _Scope(forms, forms.get(form, {}) if part == "checks" else {})
            faults = [scope.follow(reference)[1] for reference in references(expression)]
            for call in parse(expression).walk():
                faults += scope.row_faults(call) if call.reads_rows else ()
            yield from (Problem(place, fault) for fault in dict.fromkeys(faults) if fault)


def _expressions(value: Any, place: str, form: str = "") -> Iterator[tuple[str, str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _expressions(inner, f"{place}.{key}", str(value.get("form", "")))
    elif isinstance(value, list):
        for index, inner in enumerate(value):
            yield from _expressions(inner, f"{place}[{index}]")
    elif isinstance(value, str) and "{" in value and not syntax_problem(value):
        yield place, value, form


class _Scope:
    def __init__(self, forms: Mapping[str, Fields], own: Fields) -> None:
        self.forms, self.own = forms, own

    def follow(self, reference: str) -> tuple[Field | None, str]:
        """The field that it leads to, if that is known, or the step that leads nowhere."""
        field, steps = self._start(re.sub(r"\[-?\d+\]", "", reference).split("."))
        for step in steps:
            if field is None or not field.is_group:
                return None, ""
            if (member := _member(field, step)) is None and step != "length":
                return None, unknown("field", step, field.members)
            field = member
        return field, ""

    def row_faults(self, call: Node) -> Iterator[str]:
        rows, *arguments = call.children or [call]
        group = self.follow(rows.value)[0] if rows.kind == "variable" else None
        if group is None or not group.children:
            return
        row = group.children[0] if group.type == "matrixdropdown" else group
        names = [str(node.value) for node in arguments[:1] if node.kind == "constant"]
        for node in (node for argument in arguments for node in argument.walk()):
            if node.kind == "variable" and "." not in node.value and node.value not in self.own:
                names.append(node.value)
        for name in names:
            if _member(row, name) is None and name not in (*PARTICIPANT_VARIABLES, *VISIT_VARIABLES):
                yield unknown("field", name, row.members)

    def _start(self, steps: list[str]) -> tuple[Field | None, list[str]]:
        """From `item`, `form.item` or `visit.form.item`."""
        if steps[0] in self.own:
            return self.own[steps[0]], steps[1:]
        for at in (2, 1):
            if len(steps) > at and (field := self.forms.get(steps[at - 1], {}).get(steps[at])):
                return field, steps[at + 1 :]
        return None, []


def _member(group: Field, name: str) -> Field | None:
    """Expressions ignore case."""
    return next((member for key, member in group.members.items() if key.lower() == name.lower()), None)
