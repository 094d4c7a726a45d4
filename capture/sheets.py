"""A form's answers laid out for reading: both eyes on one line, and every gap with its cause."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

from audit.lines import CONCEALED
from capture.attachments import links_to
from capture.identifying import marked_definition
from capture.models import FormResponse
from forms_library.answers import text_of
from forms_library.checker import check_answers
from forms_library.definitions import is_blank, is_number, objects_in, type_of
from forms_library.expressions import evaluate
from forms_library.fields import MISSING_SUFFIX, SIDES, Field, Kind, root_of
from forms_library.rows import row_key


class State(StrEnum):
    ANSWERED = "answered"
    MISSING = "missing"
    """For a stated reason."""
    BLANK = "blank"
    SKIPPED = "skipped"


@dataclass(frozen=True)
class Cell:
    path: str
    field: Field
    state: State
    text: str
    """The value or, without one, why there is none."""
    value: Any = None
    """None too where it is concealed from this reader."""

    @property
    def is_answered(self) -> bool:
        return self.state == State.ANSWERED

    @property
    def side_name(self) -> str:
        return SIDES.get(self.field.side, "")

    @property
    def bar(self) -> str:
        """Of an analogue scale: where the mark stands, in percent of the line."""
        low, high = self.field.minimum, self.field.maximum
        if self.field.type != "slider" or not is_number(self.value) or low >= high:
            return ""
        return f"{min(max((self.value - low) / (high - low), 0), 1) * 100:.1f}"

    @property
    def files(self) -> list[tuple[str, str]]:
        return links_to(self.value) if self.field.kind is Kind.FILE else []


@dataclass
class Line:
    label: str
    cells: list[Cell | None]
    """One cell, or the right and the left eye's."""


@dataclass
class Block:
    title: str
    has_sides: bool = False
    lines: list[Line] = field(default_factory=list)


def sheet_of(response: FormResponse, *, sees_identifying: bool) -> list[Block]:
    return list(_Reader(response, sees_identifying).blocks())


def cells_of(blocks: list[Block]) -> list[Cell]:
    return [cell for block in blocks for line in block.lines for cell in line.cells if cell]


class _Reader:
    def __init__(self, response: FormResponse, sees_identifying: bool) -> None:
        self.definition = (
            response.form_version.definition if sees_identifying else marked_definition(response)
        )
        self.data = response.data
        self.sees_identifying = sees_identifying
        self.today = response.collected_on or response.visit.date or response.participant.today()

    def blocks(self) -> Iterator[Block]:
        return self.within(root_of(self.definition), self.data, "", "")

    def within(self, group: Field, values: Any, prefix: str, title: str) -> Iterator[Block]:
        values = values if isinstance(values, dict) else {}
        block = Block(title)
        for member in group.members.values():
            heading = title or member.section
            if block.lines and (member.is_group or heading != block.title):
                yield block
                block = Block(heading)
            if member.is_group:
                yield from self.group(member, values.get(member.name), f"{prefix}{member.name}/", title)
            elif cell := self.cell(member, group, values, prefix):
                block.title = heading
                block.lines.append(Line(member.label, [cell]))
        if block.lines:
            yield block

    def group(self, group: Field, value: Any, prefix: str, outer: str) -> Iterator[Block]:
        title = ", ".join(filter(None, [outer, group.label]))
        if group.kind is Kind.REPEATING_GROUP:
            for number, row in enumerate(value if isinstance(value, list) else [], start=1):
                yield from self.within(
                    group, row, f"{prefix}{row_key(row, number)}/", f"{title}, row {number}"
                )
        elif {child.name for child in group.children if child.side} == set(SIDES):
            yield from self.pair(group, value, prefix, title if "title" in group.source else outer)
        else:
            yield from self.within(group, value, prefix, title)

    def pair(self, group: Field, value: Any, prefix: str, title: str) -> Iterator[Block]:
        lines: dict[str, Line] = {}
        further: list[Block] = []
        for column, side in enumerate(SIDES):
            eye = group.members[side]
            own = value.get(side) if isinstance(value, dict) else None
            own = own if isinstance(own, dict) else {}
            for member in eye.members.values():
                if member.is_group:
                    outer = ", ".join(filter(None, [title, eye.label]))
                    further += self.group(
                        member, own.get(member.name), f"{prefix}{side}/{member.name}/", outer
                    )
                elif cell := self.cell(member, eye, own, f"{prefix}{side}/"):
                    lines.setdefault(member.name, Line(member.label, [None, None])).cells[column] = cell
        yield Block(title, True, [lines[name] for name in group.members["OD"].members if name in lines])
        yield from further

    def cell(self, asked: Field, group: Field, values: dict[str, Any], prefix: str) -> Cell | None:
        path, value = prefix + asked.name, values.get(asked.name)
        if asked.companion_of and (is_blank(value) or asked.name.endswith(MISSING_SUFFIX)):
            return None
        if not is_blank(value):
            if asked.identifying and not self.sees_identifying:
                return Cell(path, asked, State.ANSWERED, CONCEALED)
            return Cell(path, asked, State.ANSWERED, text_of(asked, value), value)
        if asked.allows_missing and (reason := values.get(asked.name + MISSING_SUFFIX)):
            why = text_of(group.members[asked.name + MISSING_SUFFIX], reason)
            return Cell(path, asked, State.MISSING, f"Missing: {why}")
        if self.is_skipped(asked, group, values):
            return Cell(path, asked, State.SKIPPED, "Skipped by the form's logic")
        return Cell(
            path, asked, State.BLANK, "Not calculated" if asked.kind is Kind.CALCULATED else "Left blank"
        )

    def is_skipped(self, asked: Field, group: Field, own: dict[str, Any]) -> bool:
        if not asked.conditional:
            return False
        if asked.question not in self.shown:
            return True
        if not group.path:
            return False
        conditions = [group.source.get("visibleIf") if group.kind is Kind.GROUP else None]
        conditions += [*_panel_conditions(objects_in(group.source, "templateElements"), asked.source)]
        values = {**self.data, "row": own, "panel": own}
        return any(
            not evaluate(condition, values, today=self.today)
            for condition in (*conditions, asked.source.get("visibleIf"))
            if condition
        )

    @cached_property
    def shown(self) -> list[str]:
        return check_answers(self.definition, self.data, today=self.today).visible


def _panel_conditions(elements: list[dict[str, Any]], question: dict[str, Any]) -> list[Any]:
    """Those of the panels around a question. A last None marks that the question was found."""
    for element in elements:
        if element == question:
            return [None]
        if type_of(element) == "panel" and (
            inner := _panel_conditions(objects_in(element, "elements"), question)
        ):
            return [element.get("visibleIf"), *inner]
    return []
