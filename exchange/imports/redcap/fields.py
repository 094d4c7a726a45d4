"""One REDCap field as a question. A data dictionary and a project's ODM file both describe fields this way."""

import html
import re
from dataclasses import dataclass
from typing import Any

from exchange.imports.drafting import CALCULATE, CALCULATE_TEXT, SHOW_IF, FormDraft, Logic, Question
from exchange.imports.naming import code_value, one_line, plain_text
from forms_library.fields import Kind, kind_of
from vcflow.common import wording
from vcflow.common.refusals import Refusal
from vcflow.common.tables import DateReader, NumberReader

STATUS_CHOICES = "0, Incomplete | 1, Unverified | 2, Complete"
COMPLETE = "2"
PATTERNS = {
    "alpha_only": (r"^[A-Za-z]+$", "letters only"),
    "mrn_10d": (r"^\d{10}$", "ten digits"),
    "mrn_generic": (r"^[A-Za-z0-9_-]+$", "letters, digits, hyphens and underscores"),
    "phone": (
        r"^\(?[2-9]\d\d\)?[ .-]?\d{3}[ .-]?\d{4}( ?(#|x\.?|ext\.?|extension) ?\d+)?$",
        "a North American phone number",
    ),
    "phone_australia": (r"^\(?0[2-8]\)?([ -]?\d){8}$", "an Australian phone number"),
    "phone_uk": (r"^(\+44 ?|0)\d([ -]?\d){8,9}$", "a UK phone number"),
    "postalcode_australia": (r"^\d{4}$", "four digits"),
    "postalcode_canada": (r"^[A-Za-z]\d[A-Za-z] ?\d[A-Za-z]\d$", "a Canadian postal code"),
    "postalcode_french": (r"^\d{5}$", "five digits"),
    "postalcode_germany": (r"^\d{5}$", "five digits"),
    "ssn": (r"^\d{3}-\d\d-\d{4}$", "a number such as 123-45-6789"),
    "time_mm_ss": (r"^[0-5]\d:[0-5]\d$", "minutes and seconds, such as 04:30"),
    "vmrn": (r"^\d{4,9}$", "four to nine digits"),
    "zipcode": (r"^\d{5}(-\d{4})?$", "a US ZIP code"),
}
FIELD_TYPES = {
    **dict.fromkeys(("text", "calc", "sql"), "text"),
    **dict.fromkeys(("notes", "textarea"), "comment"),
    **dict.fromkeys(("dropdown", "select"), "dropdown"),
    **dict.fromkeys(("yesno", "truefalse"), "boolean"),
    **{
        "radio": "radiogroup",
        "checkbox": "checkbox",
        "slider": "slider",
        "file": "file",
        "descriptive": "html",
    },
}


@dataclass(frozen=True)
class RedcapField:
    name: str
    type: str
    label: str = ""
    choices: str = ""
    """Also a calculation, a slider's labels or an SQL query."""
    note: str = ""
    validation: str = ""
    minimum: str = ""
    maximum: str = ""
    identifier: bool = False
    branching: str = ""
    required: bool = False
    ranking: bool = False
    annotation: str = ""


def question_for(field: RedcapField, form: FormDraft) -> Question:
    if field.type not in FIELD_TYPES:
        raise Refusal(f"“{field.type}” is not one of REDCap's field types.", field="type")
    question: Question = {"type": FIELD_TYPES[field.type], "name": form.names.take(field.name)}
    if field.branching.strip():
        form.attach(question, Logic(SHOW_IF, field.branching))
    if field.type == "descriptive":
        lines = plain_text(field.label).splitlines()
        question["html"] = "".join(f"<p>{html.escape(line, quote=False)}</p>" for line in lines)
        return question
    stated = {
        "title": one_line(field.label),
        "description": one_line(field.note),
        "isRequired": field.required,
        "identifying": field.identifier,
        "oid": field.name,
    }
    question |= {name: value for name, value in stated.items() if value}
    _shape(question, field, form)
    _follow_action_tags(question, field, form)
    form.know(question, field.name)
    return question


def choices_in(text: str) -> list[tuple[str, str]]:
    """`1, Yes | 0, No` as codes and labels. A piece without a code belongs to the label before it."""
    found: list[tuple[str, str]] = []
    for piece in re.split(r"\||\\n|\n", text):
        code, comma, label = piece.partition(",")
        if comma and re.fullmatch(r"\S+", code.strip()):
            found.append((code.strip(), label.strip()))
        elif piece.strip() and found and "," in text:
            found[-1] = found[-1][0], f"{found[-1][1]} | {piece.strip()}"
        elif piece.strip():
            found.append((piece.strip(), piece.strip()))
    return found


def box_name(variable: str, code: str) -> str:
    """The column or item in which REDCap exports one box."""
    return f"{variable}___{re.sub(r'[^a-z0-9_]', '_', code.lower())}"


def _shape(question: Question, field: RedcapField, form: FormDraft) -> None:
    match field.type:
        case "radio" | "dropdown" | "select" | "checkbox":
            _add_choices(question, field, form)
        case "yesno" | "truefalse":
            question |= {"valueTrue": 1, "valueFalse": 0}
            if field.type == "truefalse":
                question |= {"labelTrue": "True", "labelFalse": "False"}
        case "slider":
            _add_scale(question, field)
        case "calc":
            question["inputType"] = "number"
            form.attach(question, Logic(CALCULATE, field.choices))
        case "sql":
            form.keep(
                question, Logic("Choices from SQL", field.choices), "The query reads REDCap's own database."
            )
        case "file" if field.validation == "signature":
            form.report.note("REDCap's drawn signatures became fields for uploading a picture.")
        case "text":
            _add_validation(question, field, form)


def _add_choices(question: Question, field: RedcapField, form: FormDraft) -> None:
    labels: dict[str, str] = {}
    for code, label in choices_in(field.choices):
        if code in labels:
            form.report.note(f"{field.name} lists the code {code} twice. Its labels were joined.")
        labels[code] = " / ".join(filter(None, [labels.get(code), one_line(label)]))
    if not labels:
        form.report.note(f"{field.name} has no choices, so it became a text field.")
        question["type"] = "text"
        return
    question["choices"] = [
        {"value": code_value(code), "text": label or code}
        | ({"oid": box_name(field.name, code)} if field.type == "checkbox" else {})
        for code, label in labels.items()
    ]
    if field.ranking:
        form.keep(
            question,
            Logic("Ranking", "each choice once in its matrix"),
            "The rows became separate questions.",
        )


def _add_scale(question: Question, field: RedcapField) -> None:
    low, high = (
        int(text) if re.fullmatch(r"-?\d+", text) else end
        for text, end in ((field.minimum, 0), (field.maximum, 100))
    )
    question |= {"min": low, "max": high, "step": 1}
    labels = [one_line(label) for label in field.choices.split("|")]
    points = (low, high) if len(labels) == 2 else (low, (low + high) // 2, high)
    if named := [{"value": at, "text": label} for at, label in zip(points, labels, strict=False) if label]:
        question["customLabels"] = named


def _add_validation(question: Question, field: RedcapField, form: FormDraft) -> None:
    validation, own = field.validation.lower(), f"{{{question['name']}}}"
    rules: list[dict[str, Any]] = []
    if validation in ("integer", "int"):
        question |= {"inputType": "number", "odmType": "integer"}
        rules.append(_rule(f"{own} empty or {own} = trunc({own})", "Enter a whole number."))
    elif found := re.fullmatch(r"(?:number|float)(?:_(\d)dp)?(?:_comma_decimal)?", validation):
        question["inputType"] = "number"
        if found[1]:
            message = f"Use at most {wording.count(int(found[1]), 'decimal place')}."
            rules.append(_rule(f"{own} empty or {own} = round({own}, {found[1]})", message))
    elif found := re.fullmatch(
        r"(date|datetime)(_seconds)?(?:_(?:ymd|mdy|dmy))?|(time)(_hh_mm_ss)?", validation
    ):
        question["inputType"] = {"datetime": "datetime-local"}.get(found[1], found[1] or found[3])
        if found[2] or found[4]:
            question["step"] = 1
    elif validation == "email":
        question["inputType"] = "email"
        rules.append({"type": "email"})
    elif validation in PATTERNS:
        pattern, words = PATTERNS[validation]
        rules.append({"type": "regex", "regex": pattern, "text": f"Enter {words}."})
    elif validation:
        form.keep(
            question, Logic("Validation", validation), "It is not one of REDCap's standard validations."
        )
    for text, sign in ((field.minimum, ">="), (field.maximum, "<=")):
        if text:
            rules += _limit(question, text, sign, form)
    if rules:
        question["validators"] = rules


def _rule(expression: str, text: str) -> dict[str, Any]:
    return {"type": "expression", "expression": expression, "text": text}


def _limit(question: Question, text: str, sign: str, form: FormDraft) -> list[dict[str, Any]]:
    """REDCap warns of a value outside its limits, and lets it be saved."""
    kind, dates, own = kind_of(question), DateReader(), f"{{{question['name']}}}"
    clock = "%H:%M:%S" if question.get("step") == 1 else "%H:%M"
    try:
        if kind is Kind.NUMBER:
            limit = f"{NumberReader(',' if ',' in text else '.').decimal(text):f}"
        elif kind in (Kind.DATE, Kind.DATETIME) and text.lower() in ("today", "now"):
            limit = "today()"
        elif kind in (Kind.DATE, Kind.DATETIME):
            moment = dates.moment(text)
            limit = f"'{moment.date()}T{moment:{clock}}'" if dates.has_time(text) else f"'{moment.date()}'"
        elif kind is Kind.TIME:
            limit = f"'{dates.time(text):{clock}}'"
        else:
            raise Refusal("This kind of field has no limits.")
    except Refusal as refusal:
        form.keep(question, Logic("Minimum" if sign == ">=" else "Maximum", text), str(refusal))
        return []
    words = ("at least", "at most") if kind is Kind.NUMBER else ("no earlier than", "no later than")
    message = f"Expected to be {words[sign == '<=']} {text}. Please check."
    return [_rule(f"{own} empty or {own} {sign} {limit}", message) | {"notificationType": "warning"}]


def _follow_action_tags(question: Question, field: RedcapField, form: FormDraft) -> None:
    for tag, argument in _action_tags(field.annotation):
        codes = [code.strip() for code in argument.split(",")]
        if tag == "CALCTEXT":
            form.attach(question, Logic(CALCULATE_TEXT, argument))
        elif tag == "CALCDATE":
            form.attach(
                question, Logic(CALCULATE_TEXT, f"calcdate({argument})", original=f"@{tag}({argument})")
            )
        elif tag == "READONLY":
            question["readOnly"] = True
            question.pop("isRequired", None)
        elif tag == "NONEOFTHEABOVE" and field.type == "checkbox":
            for choice in question.get("choices", ()):
                choice |= {"isExclusive": True} if str(choice["value"]) in codes else {}
        elif tag == "MAXCHECKED" and field.type == "checkbox" and argument.isdecimal():
            question["maxSelectedChoices"] = int(argument)
        elif tag == "CHARLIMIT" and kind_of(question) is Kind.TEXT and argument.isdecimal():
            question["maxLength"] = int(argument)
        elif tag == "PLACEHOLDER" and question["type"] in ("text", "comment"):
            question["placeholder"] = argument
        elif tag == "TODAY" and kind_of(question) is Kind.DATE:
            question["defaultValueExpression"] = "today()"
        elif not tag.endswith(("-SURVEY", "-APP")) and tag != "HIDEBUTTON":
            written = f"@{tag}({argument})" if argument else f"@{tag}"
            form.keep(question, Logic("Action tag", written), "Forms have nothing that does the same.")


def _action_tags(annotation: str) -> list[tuple[str, str]]:
    tags, position = [], 0
    start = re.compile(r"""(?<!\w)@([A-Z][A-Z_-]+)(?:\s*=\s*("[^"]*"|'[^']*'|\S+)|\s*(\())?""")
    while found := start.search(annotation, position):
        argument, position = (found[2] or "").strip("\"'"), found.end()
        if found[3]:
            depth = 1
            for token in re.finditer(r""""[^"]*"|'[^']*'|[()]|$""", annotation[position:]):
                depth += (token[0] == "(") - (token[0] == ")")
                if depth == 0 or not token[0]:
                    argument, position = (
                        annotation[position : position + token.start()],
                        position + token.end(),
                    )
                    break
        tags.append((found[1], argument))
    return tags
