"""What a form asks and how its answers are stored, read from the definition alone."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any

from forms_library import choices
from forms_library.choices import Choice
from forms_library.definitions import as_question, is_on, is_same, number_in, objects_in, translated, type_of

ANY_ROW = "*"
COMMENT_SUFFIX = "-Comment"
MISSING_SUFFIX = "-Missing"
SIDES = {"OD": "Right eye", "OS": "Left eye"}


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    DATE = "date"
    PARTIAL_DATE = "partial_date"
    DATETIME = "datetime"
    TIME = "time"
    CHOICE = "choice"
    MULTIPLE_CHOICE = "multiple_choice"
    BOOLEAN = "boolean"
    CALCULATED = "calculated"
    FILE = "file"
    GROUP = "group"
    """An object with one key per child: a matrix, a set of text boxes, a left/right pair or one of its sides."""
    REPEATING_GROUP = "repeating_group"
    """A list of such objects, each with an `_id`."""
    UNSUPPORTED = "unsupported"


@dataclass(frozen=True)
class Field:
    name: str
    """The key under which the value is stored."""
    path: str
    """The audit trail's path, with `*` for a row id: `SYSBP`, `EYE/OD/IOP`, `CM/*/CMTRT`."""
    label: str
    kind: Kind
    question: str = ""
    """The name of the top-level question that holds it, as in `CheckResult.visible` and `errors`."""
    type: str = ""
    """The SurveyJS question type."""
    section: str = ""
    """The title of the nearest panel or page."""
    description: str = ""
    unit: str = ""
    choices: tuple[Choice, ...] = ()
    required: bool = False
    """Required whenever it is shown. `requiredIf` does not count."""
    conditional: bool = False
    """Whether logic can hide it."""
    identifying: bool = False
    read_only: bool = False
    side: str = ""
    """`OD` or `OS` within a left/right pair."""
    minimum: Any = None
    maximum: Any = None
    """The hard limits of a number or a date; for a repeating group, of its count of rows."""
    max_length: int | None = None
    expression: str = ""
    children: tuple["Field", ...] = ()
    companions: tuple["Field", ...] = ()
    """Values stored beside this one: `<name>-Comment` and `<name>-Missing`."""
    companion_of: str = ""
    source: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """The question's own JSON. It is shared: never change it."""

    @property
    def is_group(self) -> bool:
        return self.kind in (Kind.GROUP, Kind.REPEATING_GROUP)

    @property
    def repeats(self) -> bool:
        """Whether it lies inside a repeating group."""
        return ANY_ROW in self.path.split("/")

    @property
    def allows_missing(self) -> bool:
        return any(companion.name.endswith(MISSING_SUFFIX) for companion in self.companions)

    @cached_property
    def members(self) -> dict[str, "Field"]:
        """The keys that this group's object may hold."""
        return by_name(self.children)

    def choice_for(self, value: Any) -> Choice | None:
        return next((choice for choice in self.choices if is_same(choice.value, value)), None)


def fields_of(definition: Any, *, locale: str = "") -> list[Field]:
    """The top-level fields in form order, then the stored calculated values. Panels and pages are dissolved."""
    return list(root_of(definition, locale=locale).children)


def root_of(definition: Any, *, locale: str = "") -> Field:
    """The whole form as one group. A caller with many look-ups may pass this in place of the definition."""
    if isinstance(definition, Field):
        return definition
    return _read(json.dumps(definition), locale)


def value_fields(fields: Iterable[Field]) -> Iterator[Field]:
    """Every field that holds a single value, at any depth and companions too: the columns of an export."""
    for member in by_name(fields).values():
        if member.is_group:
            yield from value_fields(member.children)
        else:
            yield member


def field_at(definition: Any, path: str, *, locale: str = "") -> Field | None:
    """The field for a value's path, or for a path pattern."""
    current: Field | None = root_of(definition, locale=locale)
    steps = iter(path.split("/"))
    for step in steps:
        current = current.members.get(step) if current else None
        if current and current.kind is Kind.REPEATING_GROUP:
            next(steps, None)
    return current


def by_name(fields: Iterable[Field]) -> dict[str, Field]:
    return {member.name: member for owner in fields for member in (owner, *owner.companions)}


@lru_cache(maxsize=256)
def _read(text: str, locale: str) -> Field:
    definition = json.loads(text)
    definition = definition if isinstance(definition, dict) else {}
    reader, root = _Reader(definition, locale), Field("", "", "", Kind.GROUP, source=definition)
    fields = [
        found
        for page in objects_in(definition, "pages") or [{**definition, "title": ""}]
        for found in reader.panel(page, root)
    ]
    for value in objects_in(definition, "calculatedValues"):
        if is_on(value, "includeIntoResult"):
            fields.append(reader.question({**value, "type": "expression"}, root))
    return replace(root, children=tuple(fields))


_KINDS = {
    "comment": Kind.TEXT,
    "radiogroup": Kind.CHOICE,
    "dropdown": Kind.CHOICE,
    "checkbox": Kind.MULTIPLE_CHOICE,
    "tagbox": Kind.MULTIPLE_CHOICE,
    "ranking": Kind.MULTIPLE_CHOICE,
    "boolean": Kind.BOOLEAN,
    "slider": Kind.NUMBER,
    "expression": Kind.CALCULATED,
    "file": Kind.FILE,
    "matrix": Kind.GROUP,
    "multipletext": Kind.GROUP,
    "matrixdropdown": Kind.GROUP,
    "matrixdynamic": Kind.REPEATING_GROUP,
    "paneldynamic": Kind.REPEATING_GROUP,
}
_INPUT_KINDS = {
    "number": Kind.NUMBER,
    "range": Kind.NUMBER,
    "date": Kind.DATE,
    "month": Kind.PARTIAL_DATE,
    "datetime-local": Kind.DATETIME,
    "time": Kind.TIME,
}
QUESTION_TYPES = frozenset({*_KINDS, "text", "rating"})


def kind_of(question: dict[str, Any]) -> Kind:
    match type_of(question):
        case "text" if is_on(question, "partialDate"):
            return Kind.PARTIAL_DATE
        case "text" if kind := _INPUT_KINDS.get(str(question.get("inputType"))):
            return kind
        case "text":
            numeric = _numeric_validators(question) or question.get("maskType") in ("numeric", "currency")
            return Kind.NUMBER if numeric else Kind.TEXT
        case "rating":
            return Kind.CHOICE if question.get("rateValues") else Kind.NUMBER
        case "slider" if question.get("sliderType") == "range":
            return Kind.UNSUPPORTED
        case other:
            return _KINDS.get(other, Kind.UNSUPPORTED)


def _numeric_validators(question: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        validator
        for validator in objects_in(question, "validators")
        if type_of(validator) in ("numeric", "numericvalidator")
    ]


class _Reader:
    def __init__(self, definition: dict[str, Any], locale: str) -> None:
        self.definition = definition
        self.locale = locale or str(definition.get("locale", ""))
        # `capture.identifying` adds these to an earlier version's definition.
        marked = definition.get("identifyingPaths")
        self.marked_later = marked if isinstance(marked, list) else []

    def text(self, element: dict[str, Any], name: str) -> str:
        return translated(element.get(name), self.locale)

    def panel(self, panel: dict[str, Any], parent: Field) -> Iterator[Field]:
        within = replace(
            parent, section=self.text(panel, "title") or parent.section, **_inherited(panel, parent)
        )
        return self.elements(objects_in(panel, "elements"), within)

    def elements(self, elements: list[dict[str, Any]], parent: Field) -> Iterator[Field]:
        for element in elements:
            if type_of(element) == "panel":
                yield from self.panel(element, parent)
            elif type_of(element) not in ("html", "image"):
                yield self.question(element, parent)

    def question(self, question: dict[str, Any], parent: Field) -> Field:
        own_name = str(question.get("name", "")).strip()
        name, kind = str(question.get("valueName") or own_name), kind_of(question)
        row = f"{ANY_ROW}/" if parent.kind is Kind.REPEATING_GROUP else ""
        offered = self.choices(question)
        minimum, maximum = _limits(question, kind, offered)
        default_length = number_in(self.definition, "maxTextLength", 0)
        length = number_in(question, "maxLength", -1)
        found = Field(
            name=name,
            path=f"{parent.path}/{row}{name}" if parent.path else name,
            label=self.text(question, "title") or own_name,
            kind=kind,
            question=parent.question or own_name,
            type=type_of(question),
            section=parent.section,
            description=self.text(question, "description"),
            unit=self.text(question, "unit"),
            choices=offered,
            required=is_on(question, "isRequired"),
            side=parent.side,
            minimum=minimum,
            maximum=maximum,
            max_length=(int(default_length if length < 0 else length) or None) if kind is Kind.TEXT else None,
            expression=str(question.get("expression", "")) if kind is Kind.CALCULATED else "",
            source=question,
            **_inherited(question, parent),
        )
        if found.path in self.marked_later:
            found = replace(found, identifying=True)
        return replace(found, children=tuple(self.children(found)), companions=tuple(self.companions(found)))

    def choices(self, question: dict[str, Any]) -> tuple[Choice, ...]:
        match type_of(question):
            case "boolean":
                return choices.boolean_choices(question, self.locale)
            case "rating":
                return choices.rating_choices(question, self.locale)
            case "radiogroup" | "dropdown" | "checkbox" | "tagbox" | "ranking":
                carried = {"choices": self.carried_forward(question)}
                return choices.select_choices({**question, **carried}, self.locale)
        return ()

    def carried_forward(self, question: dict[str, Any]) -> Any:
        seen = set()
        while (name := str(question.get("choicesFromQuestion") or "")) and name not in seen:
            seen.add(name)
            question = next((found for found in _objects(self.definition) if found.get("name") == name), {})
        return question.get("choices")

    def children(self, group: Field) -> Iterator[Field]:
        source = group.source
        match group.type:
            case "paneldynamic":
                yield from self.elements(objects_in(source, "templateElements"), group)
            case "matrixdynamic":
                yield from self.cells(source, group)
            case "multipletext":
                for item in objects_in(source, "items"):
                    yield self.question({**item, "type": "text"}, group)
            case "matrix":
                shared = {
                    "type": "checkbox" if source.get("cellType") == "checkbox" else "radiogroup",
                    "choices": source.get("columns"),
                    "isRequired": is_on(source, "eachRowRequired") or is_on(source, "isAllRowRequired"),
                }
                for row in self.rows(source):
                    yield self.question({**row, **shared}, group)
            case "matrixdropdown":
                for row in self.rows(source):
                    side = row["name"] if is_on(source, "sides") and row["name"] in SIDES else ""
                    if side and row["title"] == side:
                        row["title"] = SIDES[side]
                    line = replace(self.question(row, group), kind=Kind.GROUP, side=side or group.side)
                    yield replace(line, children=tuple(self.cells(source, line)))

    def rows(self, table: dict[str, Any]) -> Iterator[dict[str, Any]]:
        rows = table.get("rows")
        for item in rows if isinstance(rows, list) else []:
            own = item.get("visibleIf") if isinstance(item, dict) else None
            for row in choices.listed_choices([item], self.locale):
                yield {
                    "name": str(row.value),
                    "title": row.label,
                    "visibleIf": own or table.get("rowsVisibleIf"),
                }

    def cells(self, table: dict[str, Any], row: Field) -> Iterator[Field]:
        columns = [as_question(column, table) for column in objects_in(table, "columns")]
        return self.elements([*columns, *objects_in(table, "detailElements")], row)

    def companions(self, owner: Field) -> Iterator[Field]:
        def companion(suffix: str, label: str, kind: Kind, **more: Any) -> Field:
            shared = {name: getattr(owner, name) for name in _SHARED_WITH_COMPANIONS}
            name, path = owner.name + suffix, owner.path + suffix
            return Field(
                name, path, f"{owner.label} ({label})", kind, companion_of=owner.name, **shared, **more
            )

        has_other = is_on(owner.source, "showOtherItem")
        if has_other or is_on(owner.source, "showCommentArea"):
            limit = int(number_in(self.definition, "maxCommentLength", 0)) or None
            yield companion(COMMENT_SUFFIX, "other" if has_other else "comment", Kind.TEXT, max_length=limit)
        if is_on(owner.source, "allowMissing"):
            yield companion(MISSING_SUFFIX, "reason missing", Kind.CHOICE, choices=choices.MISSING_REASONS)


_SHARED_WITH_COMPANIONS = ("question", "section", "conditional", "identifying", "read_only", "side")


def _inherited(element: dict[str, Any], parent: Field) -> dict[str, Any]:
    # An `enableIf` overrides `readOnly`, in the library as here.
    read_only = is_on(element, "readOnly") and not element.get("enableIf")
    return {
        "conditional": parent.conditional or bool(element.get("visibleIf")),
        "identifying": parent.identifying or is_on(element, "identifying"),
        "read_only": parent.read_only or read_only,
    }


def _limits(question: dict[str, Any], kind: Kind, offered: tuple[Choice, ...]) -> tuple[Any, Any]:
    match type_of(question):
        case "paneldynamic":
            return number_in(question, "minPanelCount", 0), number_in(question, "maxPanelCount", 100)
        case "matrixdynamic":
            return number_in(question, "minRowCount", 0), number_in(question, "maxRowCount", 1000)
        case "slider":
            return number_in(question, "min", 0), number_in(question, "max", 100)
        case "rating" if kind is Kind.NUMBER and offered:
            return offered[0].value, offered[-1].value
    if kind is not Kind.NUMBER:
        return question.get("min"), question.get("max")
    hard = [v for v in _numeric_validators(question) if v.get("notificationType", "error") == "error"]
    lows = [number_in(question, "min"), *(number_in(validator, "minValue") for validator in hard)]
    highs = [number_in(question, "max"), *(number_in(validator, "maxValue") for validator in hard)]
    return (
        max((low for low in lows if low is not None), default=None),
        min((high for high in highs if high is not None), default=None),
    )


def _objects(element: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name in ("pages", "elements", "templateElements", "columns"):
        for child in objects_in(element, name):
            yield child
            yield from _objects(child)
