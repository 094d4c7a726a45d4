"""Everything that is wrong with a form's definition, each with its place. Errors stop it being published."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from forms_library import engine
from forms_library.definitions import as_question, type_of
from forms_library.fields import COMMENT_SUFFIX, MISSING_SUFFIX, QUESTION_TYPES, Field, root_of
from forms_library.lint_expressions import ExpressionLinter, Groups
from forms_library.lint_html import html_problems
from forms_library.lint_questions import question_problems
from forms_library.values import quoted
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Problem

MAX_NAME_LENGTH = 100
_NAME = re.compile(r"[^\W_]([\w -]*\w)?")
_RESERVED_NAMES = {"constructor", "hasownproperty", "panel", "row", "tostring", "valueof"}
_CELL_TYPES = {"text", "comment", "dropdown", "radiogroup", "checkbox", "tagbox", "boolean", "rating"}
_CELL_TYPES |= {"expression", "slider", "file"}
_ELEMENT_LISTS = ("elements", "questions", "templateElements", "detailElements")
_ITEM_LISTS = ("choices", "rows", "columns", "rateValues")
_OBJECT_LISTS = {
    "pages": "page",
    "calculatedValues": "calculatedvalue",
    "completedHtmlOnCondition": "htmlconditionitem",
    "items": "multipletextitem",
}
_FETCHING = {"choicesByUrl", "surveyId", "surveyPostId", "navigateToUrl", "navigateToUrlOnCondition"}
_FETCHING |= {"choicesLazyLoadEnabled", "imageLink"}
_NOT_SHOWN = {"logo", "backgroundImage", "timeLimit", "timeLimitPerPage"}
_NAMING_A_FIELD = {"setToName", "fromName"}
_PIPED_INTO = {"title", "description", "templateTitle"}
_PIPED = re.compile(r"\{([^\W\d][\w.\[\]-]*)\}")
_CALCULATING = {"expression", "setValueExpression", "defaultValueExpression"}


def lint_definition(definition: Any) -> list[Problem]:
    if not isinstance(definition, dict):
        return [Problem("", 'This is not a form. A form is a JSON object with "elements" or "pages".')]
    if cause := unstorable(definition):
        return [Problem("", f"The form cannot be read: {cause}")]
    root = root_of(definition)
    linter = _Linter(ExpressionLinter(root))
    problems = [*linter.object(definition, "survey", "", _Scope(root)), *linter.expressions.cycles()]
    if not root.children and not any(problem.severity == "error" for problem in problems):
        problems.insert(0, Problem("", 'The form has no questions. List them under "elements" or "pages".'))
    if definition.get("pages") and (definition.get("elements") or definition.get("questions")):
        problems.insert(0, Problem("elements", 'A form has either "elements" or "pages", not both.'))
    return problems


@cache
def _properties(class_name: str) -> dict[str, str] | None:
    return engine.call("properties", class_name)


@dataclass(frozen=True)
class _Scope:
    """The object in which answers are stored at this point of the form."""

    group: Field
    groups: Groups = ()
    places: dict[str, str] = field(default_factory=dict)


@dataclass
class _Linter:
    expressions: ExpressionLinter

    def object(self, given: dict[str, Any], kind: str, place: str, scope: _Scope) -> Iterator[Problem]:
        known = _properties(kind) or {}
        if "cellType" in given and kind in _CELL_TYPES:
            known = known | (_properties("matrixdropdowncolumn") or {})
        inner = self.scope_within(given, kind, scope)
        for name, value in given.items():
            here = f"{place}.{name}" if place else name
            if value is None or value == "" or name == "type":
                continue
            if name in _FETCHING and value:
                yield Problem(here, f"{name} would use the network, which a form may not do.")
            elif name not in known:
                yield Problem(here, f"{quoted(name)} is not a property here, and has no effect.", "warning")
            elif name == "sourceLogic":
                message = "Logic from the imported file could not be translated, and has no effect"
                yield Problem(here, f"{message}: {quoted(value)}", "warning")
            elif name in _NOT_SHOWN:
                yield Problem(here, f"{name} is not supported, and has no effect.", "warning")
            elif known[name] in ("condition", "expression"):
                own = inner if name in ("templateVisibleIf", "rowsVisibleIf") else scope
                calculates = name in _CALCULATING and kind not in ("htmlconditionitem", "expressionvalidator")
                target = str(given.get("name", "")) if calculates and not kind.endswith("trigger") else ""
                yield from self.expressions.check(value, here, own.groups, calculates=target)
            elif name in _NAMING_A_FIELD or name == "bindings":
                for target in map(str, value.values() if isinstance(value, dict) else [value]):
                    if not self.expressions.resolve(target, scope.groups):
                        yield Problem(here, self.expressions.unknown(target, scope.groups))
            elif name in _PIPED_INTO:
                for text in value.values() if isinstance(value, dict) else [value]:
                    for piped in _PIPED.findall(str(text)):
                        if not self.expressions.resolve(piped, inner.groups):
                            yield Problem(here, self.expressions.unknown(piped, inner.groups), "warning")
            elif known[name] == "html":
                for html in value.values() if isinstance(value, dict) else [value]:
                    yield from (Problem(here, message) for message in html_problems(str(html)))
            elif known[name] in ("boolean", "switch") and not isinstance(value, bool):
                yield Problem(here, f"{name} must be true or false, not {quoted(value)}.")
            elif name == "rows" and kind == "comment":
                continue
            elif name in (*_ELEMENT_LISTS, *_ITEM_LISTS, *_OBJECT_LISTS, "validators", "triggers"):
                yield from self.members(given, name, here, scope if name == "validators" else inner)

    def scope_within(self, given: dict[str, Any], kind: str, scope: _Scope) -> _Scope:
        if kind not in ("paneldynamic", "matrixdynamic", "matrixdropdown", "multipletext"):
            return scope
        name = str(given.get("valueName") or given.get("name", "")).strip()
        group = scope.group.members.get(name) or replace(scope.group, children=(), path="?")
        row = group.children[0] if kind == "matrixdropdown" and group.children else group
        return _Scope(row, scope.groups if kind == "multipletext" else (*scope.groups, row))

    def members(self, owner: dict[str, Any], name: str, place: str, scope: _Scope) -> Iterator[Problem]:
        if not isinstance(owner[name], list):
            yield Problem(place, f"{name} must be a list.")
            return
        is_table = type_of(owner) in ("matrixdynamic", "matrixdropdown")
        for index, member in enumerate(owner[name]):
            here = f"{place}[{index}]"
            if name in _ITEM_LISTS and not (name == "columns" and is_table):
                yield from self.item(member, here, scope)
            elif not isinstance(member, dict):
                yield Problem(here, f"An object is needed here, not {quoted(member)}.")
            elif name == "columns":
                yield from self.column(member, owner, here, scope)
            elif name in _ELEMENT_LISTS:
                yield from self.element(member, here, scope)
            elif name in _OBJECT_LISTS:
                if name in ("calculatedValues", "items"):
                    yield from self.name(member, here, scope)
                if name == "items":
                    yield from question_problems({**member, "type": "text"}, here, None)
                yield from self.object(member, _OBJECT_LISTS[name], here, scope)
            else:
                yield from self.rule(member, name.removesuffix("s"), here, scope)

    def item(self, item: Any, place: str, scope: _Scope) -> Iterator[Problem]:
        value = item.get("value", item.get("text")) if isinstance(item, dict) else item
        if not isinstance(value, str | int | float) or value == "":
            yield Problem(place, "An item needs a value: a text or a number.")
        if isinstance(item, dict):
            for name in ("elements", "showCommentArea"):
                if item.get(name):
                    yield Problem(f"{place}.{name}", f"{name} on a choice is not supported. Use visibleIf.")
            rest = {
                name: value for name, value in item.items() if name not in ("elements", "showCommentArea")
            }
            yield from self.object(rest, "checkboxitem", place, scope)

    def column(
        self, column: dict[str, Any], table: dict[str, Any], place: str, scope: _Scope
    ) -> Iterator[Problem]:
        question = as_question(column, table)
        if type_of(question) in _CELL_TYPES:
            yield from self.element({**question, "cellType": question["type"]}, place, scope)
        else:
            yield Problem(f"{place}.cellType", f"A column cannot have the type {quoted(question['type'])}.")

    def element(self, element: dict[str, Any], place: str, scope: _Scope) -> Iterator[Problem]:
        kind = type_of(element)
        if kind not in (*QUESTION_TYPES, "panel", "html"):
            if not element.get("type"):
                message = 'A question needs a "type", such as "text" or "radiogroup".'
            elif kind in ("image", "imagepicker", "signaturepad"):
                message = f"The question type {quoted(kind)} is not supported."
            else:
                message = f"There is no question type {quoted(element['type'])}."
            yield Problem(f"{place}.type", message)
            return
        if kind in QUESTION_TYPES:
            yield from self.name(element, place, scope)
            stored_as = str(element.get("valueName") or element.get("name", "")).strip()
            yield from question_problems(element, place, scope.group.members.get(stored_as))
        yield from self.object(element, kind, place, scope)

    def rule(self, rule: dict[str, Any], family: str, place: str, scope: _Scope) -> Iterator[Problem]:
        """A validator or a trigger."""
        kind = type_of(rule).removesuffix(family)
        if not kind or not kind.isalpha() or not _properties(kind + family):
            yield Problem(
                f"{place}.type", f"There is no {family} of the type {quoted(rule.get('type', ''))}."
            )
            return
        if kind in ("complete", "skip"):
            yield Problem(
                place, f"A {kind} trigger is not supported, and has no effect. Use visibleIf.", "warning"
            )
        elif family == "trigger":
            yield Problem(
                place, "A trigger runs only in the browser. The server does not check its result.", "warning"
            )
        elif kind in ("expression", "regex") and not rule.get(kind):
            yield Problem(place, f'This validator needs its "{kind}".')
        elif kind == "regex" and (cause := engine.call("patternProblem", str(rule["regex"]))):
            yield Problem(f"{place}.regex", f"The pattern cannot be read: {cause}.")
        yield from self.object(rule, kind + family, place, scope)

    def name(self, element: dict[str, Any], place: str, scope: _Scope) -> Iterator[Problem]:
        own = element.get("name")
        if not isinstance(own, str) or not own.strip():
            yield Problem(f"{place}.name", "A name is needed, as text. The answer is stored under it.")
            return
        stored_as = element.get("valueName") or own
        for key, name in [("name", own), *([("valueName", str(stored_as))] if stored_as != own else [])]:
            here = f"{place}.{key}"
            if not _NAME.fullmatch(name) or len(name) > MAX_NAME_LENGTH:
                rule = (
                    f"Use up to {MAX_NAME_LENGTH} letters, digits, hyphens and underscores, a letter first."
                )
                yield Problem(here, f"{quoted(name)} cannot be a name. {rule}")
            elif name.lower() in _RESERVED_NAMES or name.endswith((COMMENT_SUFFIX, MISSING_SUFFIX)):
                yield Problem(here, f"The name {quoted(name)} is reserved.")
            elif (first := scope.places.setdefault(name.lower(), place)) != place:
                yield Problem(
                    here, f"The name {quoted(name)} is already used at {first}. Case does not count."
                )
