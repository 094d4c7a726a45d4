"""A form as a Questionnaire's items, and its answers as a QuestionnaireResponse's."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from exchange.standards.fhir.values import (
    Json,
    code,
    date_time,
    extension,
    present,
    quantity,
    string,
    time_of_day,
)
from forms_library.answers import text_of
from forms_library.choices import Choice
from forms_library.definitions import is_blank, is_number
from forms_library.fields import Field, Kind
from forms_library.odm.data_types import data_type_of
from forms_library.odm.values import code_of
from forms_library.values import is_datetime, is_partial_date

_TYPES = {
    Kind.NUMBER: "decimal",
    Kind.DATE: "date",
    Kind.PARTIAL_DATE: "date",
    Kind.DATETIME: "dateTime",
    Kind.TIME: "time",
    Kind.GROUP: "group",
    Kind.REPEATING_GROUP: "group",
}
_LISTS = (Kind.MULTIPLE_CHOICE, Kind.FILE)


class Question:
    """A field, with what is the same for all its answers worked out once."""

    def __init__(self, field: Field) -> None:
        self.field, self.link_id, self.type = field, field.path.replace("/*", ""), _type_of(field)
        members = map(Question, field.members.values())
        self.members: list[Question] = [one for one in members if one.members or not one.field.is_group]

    def items(self) -> list[Json]:
        return [member.item() for member in self.members]

    def item(self) -> Json:
        field = self.field
        unit = quantity(None, field.unit) if self.type == "decimal" and field.unit else None
        coded_unit = unit and present(system=unit.get("system"), code=unit.get("code"), display=field.unit)
        return present(
            extension=[extension("questionnaire-unit", valueCoding=coded_unit)] if unit else None,
            linkId=self.link_id,
            text=string(field.label),
            type=self.type,
            # The form's logic is not translated, so only what is always asked can be required.
            required=(field.required and not (field.conditional or field.identifying or field.allows_missing))
            or None,
            repeats=field.kind in (*_LISTS, Kind.REPEATING_GROUP) or None,
            readOnly=field.kind is Kind.CALCULATED or None,
            answerOption=[{"valueCoding": _coding(one)} for one in field.choices if self.type == "choice"],
            item=self.items(),
        )


class Answers:
    def __init__(self, *, zone: str, identifying: bool, on_unfit: Callable[[str], None]) -> None:
        self.zone, self.identifying, self.on_unfit = zone, identifying, on_unfit
        self.count = 0

    def items(self, group: Question, data: Any) -> list[Json]:
        return [
            item
            for question in group.members
            if not is_blank(value := data.get(question.field.name))
            and (self.identifying or not question.field.identifying)
            for item in self._answered(question, value)
        ]

    def _answered(self, question: Question, value: Any) -> Iterator[Json]:
        field = question.field
        values = (
            value if isinstance(value, list) and field.kind in (*_LISTS, Kind.REPEATING_GROUP) else [value]
        )
        if not field.is_group:
            self.count += 1
            yield {"linkId": question.link_id, "answer": [self._answer(question, one) for one in values]}
            return
        for row in values:
            if not isinstance(row, dict):
                self.on_unfit(question.link_id)
            elif items := self.items(question, row):
                yield {"linkId": question.link_id, "item": items}

    def _answer(self, question: Question, value: Any) -> Json:
        field = question.field
        match question.type:
            case "decimal" if is_number(value):
                return {"valueDecimal": value}
            case "boolean" if isinstance(value, bool):
                return {"valueBoolean": value}
            case "choice" if choice := field.choice_for(value):
                return {"valueCoding": _coding(choice)}
            case "date" if is_partial_date(value):
                return {"valueDate": value}
            case "dateTime" if is_datetime(value) and (moment := date_time(value, self.zone)):
                return {"valueDateTime": moment}
            case "time" if time := time_of_day(value):
                return {"valueTime": time}
            case "string" | "text" if text := string(
                text_of(field, [value]) if field.kind is Kind.FILE else code_of(value)
            ):
                return {"valueString": text}
        self.on_unfit(question.link_id)
        typed = string(value) if isinstance(value, str) else None
        return {"extension": [extension("originalText", valueString=typed or json.dumps(value))]}


def _type_of(field: Field) -> str:
    if field.kind is Kind.BOOLEAN and all(isinstance(choice.value, bool) for choice in field.choices):
        return "boolean"
    if field.kind in (Kind.BOOLEAN, Kind.CHOICE, Kind.MULTIPLE_CHOICE) and field.choices:
        return "choice"
    if field.kind is Kind.CALCULATED and data_type_of(field) in ("float", "double", "integer"):
        return "decimal"
    return _TYPES.get(field.kind, "text" if field.type == "comment" else "string")


def _coding(choice: Choice) -> Json:
    return present(code=code(code_of(choice.value)), display=string(choice.label))
