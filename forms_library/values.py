"""Whether a single value is one that its field can hold."""

import json
import re
from collections.abc import Callable
from datetime import date, datetime, time
from typing import Any

from forms_library.definitions import is_number, is_on, number_in
from forms_library.fields import Field, Kind
from forms_library.numbers import MAX_DIGITS, number_text, read_number
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Refusal

MAX_TEXT_LENGTH = 20_000
MAX_FILES = 20
MAX_FILE_DETAIL_LENGTH = 500

_DAY = r"[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}"
_TIME = r"[0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,3})?)?"
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")
_CODE = re.compile(r"0[0-9]+")


def checked(field: Field, value: Any) -> Any:
    """The value as it is stored, or a `Refusal` that says what is wrong with it. It must not be blank."""
    if cause := unstorable(value):
        raise Refusal(cause[0].upper() + cause[1:])
    return _CHECKS[field.kind](field, value)


def is_accepted(field: Field, value: Any) -> bool:
    try:
        checked(field, value)
    except Refusal:
        return False
    return True


def quoted(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    text = text.encode(errors="replace").decode().replace("\x00", "?")
    return f"“{text[:40]}{'…' if len(text) > 40 else ''}”"


def is_date(value: Any) -> bool:
    return _parses(value, _DAY, date.fromisoformat)


def is_partial_date(value: Any) -> bool:
    # The years that static/js/forms/logic.js knows from other numbers.
    if not isinstance(value, str) or not "1800" <= value < "2200":
        return False
    return is_date(value + {4: "-01-01", 7: "-01"}.get(len(value), ""))


def is_datetime(value: Any) -> bool:
    return _parses(value, f"{_DAY}T{_TIME}", datetime.fromisoformat)


def _parses(value: Any, pattern: str, parse: Callable[[str], object]) -> bool:
    if not isinstance(value, str) or not re.fullmatch(pattern, value):
        return False
    try:
        parse(value)
    except ValueError:
        return False
    return True


def _text(field: Field, value: Any) -> str:
    if not isinstance(value, str):
        raise Refusal(f"{quoted(value)} is not text.")
    limit = field.max_length or MAX_TEXT_LENGTH
    if len(value) > limit:
        raise Refusal(f"Use at most {limit:,} characters; this has {len(value):,}.")
    return value


def _number(field: Field, value: Any) -> Any:
    if isinstance(value, str):
        return _typed_number(field, value)
    if not is_number(value):
        raise Refusal(f"{quoted(value)} is not a number.")
    if abs(value) >= 10**MAX_DIGITS:
        raise Refusal(f"Use at most {MAX_DIGITS} digits.")
    if field.type == "rating" and not field.choice_for(value):
        raise Refusal(f"{quoted(value)} is not a point of the scale from {field.minimum} to {field.maximum}.")
    if field.type == "slider":
        if not field.minimum <= value <= field.maximum:
            raise Refusal(f"{quoted(value)} is outside the scale from {field.minimum} to {field.maximum}.")
        step = number_in(field.source, "step", 1)
        steps = (value - field.minimum) / step if step > 1e-9 else 0
        if abs(steps - round(steps)) > 1e-6:
            raise Refusal(f"{quoted(value)} is not on the scale, which goes in steps of {step}.")
    return value


def _typed_number(field: Field, text: str) -> Any:
    """Only a text question with a numeric validator may hold its number as text, and only with a point."""
    takes_text = field.type == "text" and field.source.get("inputType") not in ("number", "range")
    if takes_text and _CODE.fullmatch(text):
        return _text(field, text)
    if takes_text and _PLAIN_NUMBER.fullmatch(text.strip()):
        return read_number(text, decimal_mark=".")
    meant = number_text(read_number(text))
    raise Refusal(f"{quoted(text)} is text, where the number {meant} is needed.")


def _date(field: Field, value: Any) -> str:
    if not is_date(value):
        raise Refusal(f"{quoted(value)} is not a real date, written as year-month-day.")
    return value


def _partial_date(field: Field, value: Any) -> str:
    if not is_on(field.source, "partialDate") and not (is_partial_date(value) and len(value) == 7):
        raise Refusal(f"{quoted(value)} is not a real month, written as 2019-03.")
    if not is_partial_date(value):
        raise Refusal(f"{quoted(value)} is not a real date, written as 2019, 2019-03 or 2019-03-05.")
    return value


def _datetime(field: Field, value: Any) -> str:
    if not is_datetime(value):
        raise Refusal(f"{quoted(value)} is not a real date and time, written as 2019-03-05T14:30.")
    return value


def _time(field: Field, value: Any) -> str:
    if not _parses(value, _TIME, time.fromisoformat):
        raise Refusal(f"{quoted(value)} is not a time of day, written as 14:30.")
    return value


def _choice(field: Field, value: Any) -> Any:
    choice = field.choice_for(value)
    if not choice:
        raise Refusal(f"{quoted(value)} is not one of the choices.")
    return choice.value


def _choices(field: Field, values: Any) -> list[Any]:
    if not isinstance(values, list):
        raise Refusal(f"{quoted(values)} is not a list of choices.")
    chosen = []
    for value in values:
        choice = field.choice_for(value)
        if not choice:
            raise Refusal(f"{quoted(value)} is not one of the choices.")
        if choice in chosen:
            raise Refusal(f"{quoted(choice.label)} is chosen twice.")
        if choice.exclusive and any(other != value for other in values):
            raise Refusal(f"{quoted(choice.label)} cannot be chosen together with another choice.")
        chosen.append(choice)
    if 0 < (limit := number_in(field.source, "maxSelectedChoices", 0)) < len(chosen):
        raise Refusal(f"Choose at most {limit}.")
    return [choice.value for choice in chosen]


def _files(field: Field, files: Any) -> list[dict[str, str]]:
    if not isinstance(files, list) or not all(map(_is_file_reference, files)):
        raise Refusal("Each file needs a name, a type and the reference that its upload returned.")
    limit = MAX_FILES if is_on(field.source, "allowMultiple") else 1
    if len(files) > limit:
        raise Refusal("Attach one file only." if limit == 1 else f"Attach at most {limit} files.")
    return files


def _is_file_reference(file: Any) -> bool:
    return (
        isinstance(file, dict)
        and file.keys() == {"name", "type", "content"}
        and all(isinstance(part, str) and len(part) <= MAX_FILE_DETAIL_LENGTH for part in file.values())
        and bool(file["name"] and file["content"])
        and not file["content"].lstrip().lower().startswith(("data:", "javascript:"))
    )


def _unsupported(field: Field, value: Any) -> Any:
    raise Refusal(f"Answers to a question of the type {quoted(field.type)} cannot be stored.")


_CHECKS: dict[Kind, Callable[[Field, Any], Any]] = {
    Kind.TEXT: _text,
    Kind.NUMBER: _number,
    Kind.DATE: _date,
    Kind.PARTIAL_DATE: _partial_date,
    Kind.DATETIME: _datetime,
    Kind.TIME: _time,
    Kind.CHOICE: _choice,
    Kind.BOOLEAN: _choice,
    Kind.MULTIPLE_CHOICE: _choices,
    Kind.FILE: _files,
    Kind.UNSUPPORTED: _unsupported,
}
