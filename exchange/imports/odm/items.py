"""An ItemDef as a question."""

import re
from dataclasses import dataclass
from typing import Any

from exchange.imports.drafting import CALCULATE, CALCULATE_TEXT, SHOW_IF, SKIP_IF, FormDraft, Logic, Question
from exchange.imports.logic import terms
from exchange.imports.naming import code_value
from exchange.imports.odm.metadata import Metadata, main_text, texts
from exchange.imports.odm.parsing import Element, attributes, children
from exchange.imports.odm.survey import Survey
from exchange.imports.odm.vendors import SURVEY_IDENTIFIER
from exchange.imports.redcap.fields import FIELD_TYPES, RedcapField, question_for
from forms_library.fields import Kind, kind_of
from forms_library.numbers import number_text

UNIT_SUFFIX = ".UNIT"
"""Ends the OID of the field that holds a value's unit, where an item allows several."""
MERGED_BOXES = "Boxes that became part of one field"
MOST_RADIO_BUTTONS = 7
LONG_TEXT = 1000
SHAPES: dict[str, Question] = {
    **{name: {"inputType": "number"} for name in ("integer", "float", "double", "decimal")},
    "date": {"inputType": "date"},
    "time": {"inputType": "time"},
    "datetime": {"inputType": "datetime-local"},
    "partialdate": {"partialDate": True},
    "boolean": {"type": "boolean"},
}
COMPARATORS = {
    "LT": "<",
    "LE": "<=",
    "GT": ">",
    "GE": ">=",
    "EQ": "=",
    "NE": "!=",
    "IN": "anyof",
    "NOTIN": "noneof",
}
_XPATH = re.compile(
    r"""(?:\.\./|/?(?:ItemGroup|Form)Data\[[^\]]*\]/)*ItemData\[@ItemOID\s*=\s*['"]([^'"]+)['"]\]"""
    r"""(?:\[@Value\s*(!=|<=|>=|[=<>])\s*([^\]]+)\]|/@Value\s*(!=|<=|>=|[=<>])\s*(\S+))"""
)


@dataclass
class ItemReader:
    metadata: Metadata
    survey: Survey
    form: FormDraft
    form_oid: str
    rows: str = ""
    """The name of the repeating group that is being filled."""

    def questions(self, oid: str, reference: Element | None) -> list[Question]:
        item, listed = self.metadata.find("ItemDef", oid), {} if reference is None else attributes(reference)
        if item is None:
            self.form.report.note(f"The item {oid} is used but not defined, so it became a text field.")
            marks = {"identifying": True} if oid == SURVEY_IDENTIFIER else {}
            return [{"type": "text", "name": self.form.names.take(oid), "title": oid, "oid": oid, **marks}]
        stated = attributes(item)
        if stated.get("FieldType") in FIELD_TYPES and "Variable" in stated:
            return self._from_redcap(item, stated)
        title = texts(item, "Question") or texts(item, "Description") or stated.get("Name") or oid
        name = self.form.names.take(*_short_first(stated.get("Name", ""), oid))
        question: Question = {"type": "text", "name": name, "title": title, "oid": oid}
        if (description := texts(item, "Description")) and description != title:
            question["description"] = description
        aliases = {each.get("Context"): each.get("Name") for each in children(item, "Alias")}.items()
        if ("vcflow:identifying", "Yes") in aliases or oid == SURVEY_IDENTIFIER:
            question["identifying"] = True
        if kept := [
            {"context": at, "name": name} for at, name in aliases if at and name and "vcflow:" not in at
        ]:
            question["aliases"] = kept
        if listed.get("Mandatory") == "Yes":
            question["isRequired"] = True
        self._shape(question, item, stated)
        self._follow_openclinica(question, item)
        self.form.know(question, oid, stated.get("Name", oid), rows=self.rows)
        units = self._units(question, item)
        for check in children(item, "RangeCheck"):
            for_unit = [
                self.metadata.symbol(each.get("MeasurementUnitOID", ""))
                for each in children(check, "MeasurementUnitRef")
            ]
            self._add_check(
                question, check, always_applies=not units and for_unit in ([], [question.get("unit")])
            )
        self.add_logic(question, listed)
        return [question, *units]

    def add_logic(self, question: Question, reference: dict[str, str]) -> None:
        if oid := reference.get("CollectionExceptionConditionOID"):
            self.form.attach(question, logic_of(self.metadata, "ConditionDef", oid, SKIP_IF), rows=self.rows)
        if oid := reference.get("MethodOID"):
            role = CALCULATE if kind_of(question) is Kind.NUMBER else CALCULATE_TEXT
            self.form.attach(question, logic_of(self.metadata, "MethodDef", oid, role), rows=self.rows)

    def _shape(self, question: Question, item: Element, stated: dict[str, str]) -> None:
        oid, data_type = question["oid"], stated.get("DataType", "text")
        question["odmType"] = data_type
        if choices := self._choices(question, item):
            kind = "radiogroup" if len(choices) <= MOST_RADIO_BUTTONS else "dropdown"
            question |= {
                "type": "checkbox" if children(item, "MultiSelectListRef") else kind,
                "choices": choices,
            }
            return
        shape = SHAPES.get(data_type.lower(), {})
        if oid in self.survey.padded and shape.get("inputType") == "number":
            question["validators"] = [{"type": "numeric"}]
        elif oid in self.survey.zoned and shape.get("inputType") in ("time", "datetime-local"):
            self.form.report.note(
                f"The times in {oid} have an offset, so it became a text field that keeps it."
            )
        elif shape:
            question |= shape
        elif (length := stated.get("Length", "")).isdecimal() and int(length) >= LONG_TEXT:
            question["type"] = "comment"

    def _choices(self, question: Question, item: Element) -> list[dict[str, Any]]:
        for tag, attribute, kind in (
            ("CodeListRef", "CodeListOID", "CodeList"),
            ("MultiSelectListRef", "MultiSelectListID", "MultiSelectList"),
        ):
            for reference in children(item, tag):
                oid = reference.get(attribute, "")
                codes = {
                    code: each for code, each in self.metadata.members(kind, oid).items() if code.strip()
                }
                if codes and not any("|" in code for code in codes):
                    question["codeListOid"] = oid
                    return [
                        {"value": code_value(code), "text": texts(each, "Decode") or code}
                        for code, each in codes.items()
                    ]
                cause = "is not defined" if self.metadata.find(kind, oid) is None else "lists no usable codes"
                self.form.report.note(f"The code list {oid} {cause}, so its items take any value.")
        return []

    def _units(self, question: Question, item: Element) -> list[Question]:
        oid = question["oid"]
        listed = [each.get("MeasurementUnitOID", "") for each in children(item, "MeasurementUnitRef")]
        units = list(dict.fromkeys([*listed, *self.survey.units.get(oid, ())]))
        if len(units) == 1:
            question["unit"] = self.metadata.symbol(units[0])
        if len(units) <= 1:
            return []
        return [
            {
                "type": "dropdown",
                "name": self.form.names.take(f"{question['name'][:50]}_unit"),
                "title": f"{main_text(question['title'])} (unit)",
                "oid": oid + UNIT_SUFFIX,
                "startWithNewLine": False,
                "choices": [{"value": unit, "text": self.metadata.symbol(unit)} for unit in units],
            }
        ]

    def _add_check(self, question: Question, check: Element, *, always_applies: bool) -> None:
        values = [(each.text or "").strip() for each in children(check, "CheckValue")]
        comparator, is_hard = check.get("Comparator", ""), check.get("SoftHard") == "Hard"
        written = (
            f"{comparator} {', '.join(values)}" if values else check.findtext("{*}FormalExpression") or ""
        )
        is_number = kind_of(question) is Kind.NUMBER
        if (
            comparator not in COMPARATORS
            or not values
            or (is_number and not all(map(terms.NUMBER.fullmatch, values)))
        ):
            self.form.keep(question, Logic("Range check", written), "It is not a plain comparison.")
            return
        if not always_applies:
            self.form.keep(question, Logic("Range check", written), "It depends on the value's unit.")
            return
        limits = [_number(value) if is_number else code_value(value) for value in values]
        end = {"GE": "min", "LE": "max"}.get(comparator)
        if is_hard and end and question.get("inputType") == "number" and end not in question:
            ends = {
                "min": question.get("min", limits[0]),
                "max": question.get("max", limits[0]),
                end: limits[0],
            }
            if ends["min"] <= ends["max"]:
                question[end] = limits[0]
                return
        own, sign = f"{{{'panel.' if self.rows else ''}{question['name']}}}", COMPARATORS[comparator]
        shown = ", ".join(
            number_text(limit) if isinstance(limit, float) else terms.constant(limit) for limit in limits
        )
        test = f"{own} {sign} {shown}" if not sign.isalpha() else f"{own} anyof [{shown}]"
        rule = {
            "type": "expression",
            "expression": f"{own} empty or {f'!({test})' if comparator == 'NOTIN' else test}",
            "text": texts(check, "ErrorMessage") or f"Expected to be {sign} {', '.join(values)}.",
        }
        if len(values) > 1 and not sign.isalpha():
            self.form.keep(question, Logic("Range check", written), "It is not a plain comparison.")
        else:
            question.setdefault("validators", []).append(
                rule if is_hard else rule | {"notificationType": "warning"}
            )

    def _follow_openclinica(self, question: Question, item: Element) -> None:
        for use in item.iterfind("{*}ItemDetails/{*}ItemPresentInForm"):
            if use.get("FormOID") != self.form_oid:
                continue
            if use.get("PHI") == "Yes":
                question["identifying"] = True
            for display in children(use, "SimpleConditionalDisplay"):
                control, value = (
                    display.findtext(f"{{*}}{tag}") for tag in ("ControlItemName", "OptionValue")
                )
                self.form.attach(
                    question,
                    Logic(SHOW_IF, f'chosen([{control}], "{value}")', original=f"{control} = {value}"),
                    rows=self.rows,
                )
            if any("calculation" in each.get("ResponseType", "") for each in children(use, "ItemResponse")):
                self.form.keep(
                    question, Logic(CALCULATE, "not in the file"), "OpenClinica does not export its formulas."
                )

    def _from_redcap(self, item: Element, stated: dict[str, str]) -> list[Question]:
        oid, kind, variable = stated["OID"], stated["FieldType"], stated["Variable"]
        code_list = next((each.get("CodeListOID", "") for each in children(item, "CodeListRef")), "")
        codes = self.metadata.members("CodeList", code_list)
        if kind == "checkbox" and self.form.knows(variable):
            self.form.report.design[MERGED_BOXES] = self.form.report.design.get(MERGED_BOXES, 0) + 1
            _add_box(self.form.question(variable), variable, oid)
            return []
        listed = " | ".join(f"{code}, {main_text(texts(each, 'Decode'))}" for code, each in codes.items())
        limits = {
            each.get("Comparator"): each.findtext("{*}CheckValue") or ""
            for each in children(item, "RangeCheck")
        }
        choices = {
            "checkbox": self.metadata.stated("CodeList", code_list).get("CheckboxChoices", ""),
            "calc": stated.get("Calculation", ""),
            "slider": stated.get("SliderLabels", ""),
        }
        field = RedcapField(
            name=variable,
            type=kind,
            label=item.findtext("{*}Question/{*}TranslatedText") or "",
            choices=choices.get(kind, listed),
            note=stated.get("FieldNote", ""),
            validation=stated.get("TextValidationType", ""),
            minimum=limits.get("GE", ""),
            maximum=limits.get("LE", ""),
            identifier=stated.get("Identifier") == "y",
            branching=stated.get("BranchingLogic", ""),
            required=stated.get("RequiredField") == "y",
            ranking=stated.get("MatrixRanking") in ("1", "y"),
            annotation=stated.get("FieldAnnotation", ""),
        )
        question = question_for(field, self.form)
        if kind not in ("checkbox", "descriptive"):
            question |= {"oid": oid} | ({"codeListOid": code_list} if "choices" in question else {})
        if oid in self.survey.padded and question.get("inputType") == "number" and kind == "text":
            del question["inputType"]
            question.setdefault("validators", []).append({"type": "numeric"})
        return [question]


def logic_of(metadata: Metadata, kind: str, oid: str, role: str) -> Logic:
    definition = metadata.find(kind, oid)
    expressions = [] if definition is None else children(definition, "FormalExpression")
    written = [(each.get("Context", "").lower(), "".join(each.itertext()).strip()) for each in expressions]
    for context, text in written:
        if context == "surveyjs":
            return Logic(role, text, is_surveyjs=True)
        if context == "xpath" and (found := _XPATH.fullmatch(text)):
            test = f"[{found[1]}] {found[2] or found[4]} {found[3] or found[5]}"
            # XPath finds no node where there is no value, so every comparison with a blank is false.
            return Logic(role, f'[{found[1]}] != "" and {test}' if "!=" in test else test, original=text)
        if context in ("openedc", "redcap", "javascript", "js") and text:
            return Logic(role, text)
    if written:
        return Logic(
            role,
            written[0][1],
            problem=f"This use of {written[0][0] or 'an unnamed language'} is not understood.",
        )
    return Logic(
        role,
        main_text(texts(definition, "Description")) or oid,
        problem="The file gives no expression for it.",
    )


def _add_box(question: Question, variable: str, oid: str) -> None:
    """REDCap exports a box for each missing data code, beyond the field's own choices."""
    choices, code = question.get("choices", []), oid.removeprefix(f"{variable}___")
    if same := next((each for each in choices if each.get("oid") == oid.lower()), None):
        same["oid"] = oid
    elif choices and code != oid and not any(each.get("oid") == oid for each in choices):
        choices.append({"value": code_value(code), "text": code.upper(), "oid": oid})


def _short_first(name: str, oid: str) -> tuple[str, str]:
    """Some systems put a sentence in Name, and some a long generated id in OID."""
    return (name, oid) if len(name) <= 32 or len(name) <= len(oid) else (oid, name)


def _number(text: str) -> Any:
    return int(float(text)) if float(text).is_integer() else float(text)
