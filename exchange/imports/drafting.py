"""A form on its way in: questions first, then their logic, once every field that it may read is known."""

import re
from dataclasses import dataclass, field
from typing import Any

from exchange.imports.logic import terms, translation
from exchange.imports.logic.parsing import Untranslatable
from exchange.imports.logic.terms import Term
from exchange.imports.naming import RESERVED, Names
from exchange.imports.report import Report, UntranslatedLogic
from forms_library.choices import listed_choices
from forms_library.expressions import references
from forms_library.fields import Kind, kind_of
from forms_library.lint import lint_definition
from forms_library.odm.values import code_of

Question = dict[str, Any]

SHOW_IF, SKIP_IF, CALCULATE, CALCULATE_TEXT = "Shown if", "Not collected if", "Calculation", "Calculated text"
_KEPT_ON_A_CALCULATION = (
    *("name", "title", "description", "unit", "identifying", "visibleIf", "sourceLogic"),
    *("oid", "groupOid", "odmType", "aliases"),
)
_TERM_KINDS = {
    Kind.NUMBER: "number",
    Kind.DATE: "date",
    Kind.DATETIME: "datetime",
    Kind.TIME: "time",
    Kind.CHOICE: "choice",
    Kind.BOOLEAN: "choice",
    Kind.MULTIPLE_CHOICE: "boxes",
}


@dataclass(frozen=True)
class Logic:
    role: str
    source: str
    is_surveyjs: bool = False
    problem: str = ""
    """Why it cannot be translated, if that is known already."""
    original: str = ""
    """As the other system wrote it, if `source` is a rewording."""


class ReadsElsewhere(Untranslatable):
    """The logic names something outside its form."""


@dataclass(frozen=True)
class Crossing:
    """Logic that reads another form, which may yet become an edit check."""

    question: Question
    logic: Logic
    was_required: bool
    listed_at: int
    """Its place in the report's untranslated logic."""


@dataclass
class FormDraft:
    title: str
    report: Report
    elements: list[Question] = field(default_factory=list)
    names: Names = field(default_factory=lambda: Names(*RESERVED))
    crossings: list[Crossing] = field(default_factory=list)
    _known: dict[str, tuple[Question, str]] = field(default_factory=dict)
    _pending: list[tuple[Question, str, Logic]] = field(default_factory=list)

    def know(self, question: Question, *references: str, rows: str = "") -> None:
        """Let logic read the question by these names. `rows` names the repeating group that it is in."""
        for reference in references:
            if reference not in self._known or not rows:
                self._known[reference] = question, rows
            self._known[f"{rows}/{reference}"] = question, rows

    def knows(self, reference: str) -> bool:
        return reference in self._known

    def question(self, reference: str) -> Question:
        return self._known[reference][0]

    def attach(self, question: Question, logic: Logic, *, rows: str = "") -> None:
        self._pending.append((question, rows, logic))

    def keep(self, question: Question, logic: Logic, cause: str) -> None:
        """Leave the logic on the question for the builder, and list it."""
        line = f"{logic.role}: {' '.join((logic.original or logic.source).split())}"
        holder = question if question["type"] != "panel" else next(iter(question["elements"]), {})
        holder["sourceLogic"] = "\n".join(filter(None, [holder.get("sourceLogic"), line]))
        if logic.role in (SHOW_IF, SKIP_IF):
            # It is now shown to everyone, including those to whom it does not apply.
            for shown in (question, *question.get("elements", ()), *question.get("templateElements", ())):
                shown.pop("isRequired", None)
        self.report.untranslated.append(UntranslatedLogic(self.title, question["name"], line, cause))

    def definition(self) -> dict[str, Any]:
        translated = []
        for question, rows, logic in self._pending:
            try:
                translated.append((question, logic, self._translation(logic, rows)))
            except Untranslatable as cause:
                asks = not rows and question["type"] not in ("html", "panel", "paneldynamic")
                if asks and isinstance(cause, ReadsElsewhere) and logic.role in (SHOW_IF, CALCULATE):
                    required = bool(question.get("isRequired"))
                    self.crossings.append(Crossing(question, logic, required, len(self.report.untranslated)))
                self.keep(question, logic, str(cause))
        definition = {"elements": self.elements}
        while translated:
            originals = [(question, dict(question)) for question, _, _ in translated]
            for question, logic, expression in translated:
                _apply(question, logic, expression)
            faults = _logic_faults(definition)
            refused = [each for each in translated if (id(each[0]), _property(each[1])) in faults]
            if not refused:
                break
            for question, original in originals:
                question.clear()
                question.update(original)
            for question, logic, _ in refused:
                self.keep(question, logic, faults[id(question), _property(logic)])
            translated = [each for each in translated if not any(each is other for other in refused)]
        self._mark_copies(
            [(question, text) for question, logic, text in translated if logic.role == CALCULATE_TEXT]
        )
        return definition

    def _mark_copies(self, calculations: list[tuple[Question, str]]) -> None:
        """Text or a date that is made from an identifying answer may well repeat it."""
        marked = {question["name"] for question, _ in self._known.values() if question.get("identifying")}
        while copies := [
            question
            for question, expression in calculations
            if question["name"] not in marked
            and marked & {reference.rpartition(".")[2] for reference in references(expression)}
        ]:
            for question in copies:
                question["identifying"] = True
                marked.add(question["name"])
                self.report.note(
                    f"{question['name']} is made from an identifying field, so it identifies too."
                )

    def _translation(self, logic: Logic, rows: str) -> str:
        def resolve(reference: str) -> Term:
            return self.term(reference, rows)

        if logic.problem:
            raise Untranslatable(logic.problem)
        if logic.is_surveyjs:
            return terms.bare(terms.negated(logic.source)) if logic.role == SKIP_IF else logic.source
        if logic.role in (SHOW_IF, SKIP_IF):
            return translation.condition(logic.source, resolve, negate=logic.role == SKIP_IF)
        return translation.calculation(logic.source, resolve, numeric=logic.role == CALCULATE)

    def term(self, reference: str, rows: str = "", *, within: str = "") -> Term:
        """`within` is how an edit check on another form names this one."""
        parts = steps_in(reference)
        if len(parts) != 1:
            raise ReadsElsewhere(
                f"{reference} is read from another visit or instance, and a form sees only itself."
            )
        name, _, box = parts[0].removesuffix(":value").strip().removesuffix(")").partition("(")
        # OpenEDC writes an item's path with hyphens: its group, then the item.
        group, _, item = name.partition("-")
        spellings = [name, name.lower(), *([item] if f"{group}:" in self._known else [])]
        found = (self._known.get(key) for each in spellings for key in (f"{rows}/{each}", each))
        question, home = next(filter(None, found), (None, ""))
        if question is None:
            raise ReadsElsewhere(f"{reference} is not a field of this form, and a form sees only itself.")
        if home not in ("", rows):
            raise Untranslatable(f"{reference} is in a repeating group, so it has no single value.")
        path = ".".join(filter(None, ["panel" if home else within, question["name"]]))
        term = _term_for(question, f"{{{path}}}")
        if not box:
            return term
        code = next((value for code, value in term.codes.items() if code.lower() == box.lower()), None)
        if term.kind != "boxes" or code is None:
            raise Untranslatable(f"{reference} is not one of that field's boxes.")
        return terms.truth(f"{term.text} anyof [{terms.constant(code)}]")


def steps_in(reference: str) -> list[str]:
    """`[visit][field]` as its parts, without those that only say "this visit" or "this instance"."""
    parts = re.findall(r"\[([^\]]*)\]", reference) or [reference]
    return [part for part in parts if part not in ("event-name", "current-instance")] or parts


def _term_for(question: Question, variable: str) -> Term:
    codes: dict[str, Any] = {
        code_of(choice.value): choice.value for choice in listed_choices(question.get("choices"))
    }
    if question["type"] == "boolean":
        yes, no = question.get("valueTrue", True), question.get("valueFalse", False)
        codes = {"1": yes, "0": no} | ({"true": yes, "false": no} if yes is True else {})
    return Term(variable, _TERM_KINDS.get(kind_of(question), "text"), (f"{variable} notempty",), codes=codes)


def _property(logic: Logic) -> str:
    return "visibleIf" if logic.role in (SHOW_IF, SKIP_IF) else "expression"


def _apply(question: Question, logic: Logic, expression: str) -> None:
    if _property(logic) == "visibleIf":
        earlier = question.get("visibleIf")
        question["visibleIf"] = f"({earlier}) and ({expression})" if earlier else expression
        return
    kept = {name: question[name] for name in _KEPT_ON_A_CALCULATION if name in question}
    question.clear()
    question.update({"type": "expression", **kept, "expression": expression})
    question.setdefault("odmType", "float" if logic.role == CALCULATE else "text")


def _logic_faults(definition: dict[str, Any]) -> dict[tuple[int, str], str]:
    """The form language's own objections, by question and property."""
    faults = {}
    for problem in lint_definition(definition):
        *steps, last = re.findall(r"\w+", problem.place) or [""]
        if problem.severity == "error" and last in ("visibleIf", "expression"):
            holder: Any = definition
            for step in steps:
                holder = holder[int(step) if step.isdigit() else step]
            faults[id(holder), last] = problem.message
    return faults
