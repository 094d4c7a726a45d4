"""A form's own rules and calculations, applied without building the library's model of the form."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from typing import Any

from forms_library.answers import text_of
from forms_library.definitions import is_blank, is_number, objects_in, translated, type_of
from forms_library.expressions import evaluate, holds
from forms_library.fields import MISSING_SUFFIX, Field, Kind, value_fields
from forms_library.rows import ROW_ID, is_row_id, row_key
from forms_library.strict import StrictCheck
from forms_library.values import is_accepted, is_date

SCALARS = frozenset({str, int, float, bool})
MAX_REMEMBERED = 5000

# One object of the answers: its group, its values, its path so far, and what expressions in it can read.
Scope = tuple[Field, dict[str, Any], str, dict[str, Any]]


class FormRules:
    def __init__(self, definition: dict[str, Any]) -> None:
        self.definition = definition
        self._strict = StrictCheck(definition)
        self.root = self._strict.root
        fields = list(value_fields(self.root.children))
        self.takes_files = any(field.kind is Kind.FILE for field in fields)
        self.calculations = sum(field.kind is Kind.CALCULATED for field in fields)
        expressions = " ".join(field.expression for field in fields if field.kind is Kind.CALCULATED).lower()
        self._operands = {
            field.path
            for field in fields
            if field.kind not in (Kind.TEXT, Kind.CALCULATED) and field.name.lower() in expressions
        }
        self._limited = {
            field.path
            for field in fields
            if field.minimum is not None or field.maximum is not None or _hard_validators(field)
        }
        self._validated = {field.path for field in fields if _hard_validators(field)}
        self._passed: set[tuple[str, type, Any]] = set()

    def lacks_required(self, data: dict[str, Any]) -> bool:
        return any(
            field.required
            and not field.conditional
            and is_blank(values.get(field.name))
            and field.name + MISSING_SUFFIX not in values
            for group, values, _, _ in _scopes(self.root, data, "", {})
            for field in group.children
        )

    def calculate(self, data: dict[str, Any], *, today: date, keep: Collection[str] = ()) -> None:
        """Bring the calculated values up to date, but for those whose paths are in `keep`."""
        # One calculation may read a later one, so they are repeated until they settle.
        with self._misfits_as_blanks(data):
            for _ in range(self.calculations):
                settled = True
                for path, field, values, result in self._results(data, today):
                    if path not in keep and values.get(field.name) != result:
                        settled = False
                        values[field.name] = result
                        if result is None:
                            del values[field.name]
                if settled:
                    return

    def problems(self, data: dict[str, Any], *, today: date, given: Collection[str] = ()) -> dict[str, str]:
        """A message by path. Calculated values whose paths are in `given` are compared with the form's own."""
        is_plain = self._is_plainly_right(self.root, data)
        strict = {} if is_plain else self._strict.problems(data)
        found = {path: " ".join(messages) for path, messages in strict.items()}
        limited = self._validated if is_plain else self._limited
        for group, values, prefix, readable in _scopes(self.root, data, "", {}) if limited else ():
            for name, value in values.items():
                field = group.members.get(name)
                if field and field.path in limited and prefix + name not in found:
                    message = _range_problem(field, value) or _validator_problem(
                        field, value, {**data, **readable}, today
                    )
                    if message:
                        found[prefix + name] = message
        if not (given and self.calculations):
            return found
        with self._misfits_as_blanks(data):
            results = list(self._results(data, today))
        for path, field, values, result in results:
            if (
                path in given
                and "today(" not in field.expression
                and _differs(values.get(field.name), result)
            ):
                found[path] = (
                    f"The file gives {text_of(field, values[field.name])}, "
                    f"but the form calculates {text_of(field, result)}."
                )
        return found

    @contextmanager
    def _misfits_as_blanks(self, data: dict[str, Any]) -> Iterator[None]:
        """Text such as “n/a” gets past a calculation's guard against blanks, and then counts as 0."""
        misfits = [
            (values, name, value)
            for group, values, _, _ in (_scopes(self.root, data, "", {}) if self._operands else ())
            for name, value in values.items()
            if type(value) is str
            and (field := group.members.get(name))
            and field.path in self._operands
            and (field.path, str, value) not in self._passed
            and not is_accepted(field, value)
        ]
        for values, name, _ in misfits:
            del values[name]
        try:
            yield
        finally:
            for values, name, value in misfits:
                values[name] = value

    def _is_plainly_right(self, group: Field, values: dict[str, Any]) -> bool:
        """True only if the strict check and the ranges would find nothing. Most values have been seen before."""
        members, passed = group.members, self._passed
        for name, value in values.items():
            field = members.get(name)
            if field is None:
                if name != ROW_ID or group.kind is not Kind.REPEATING_GROUP:
                    return False
            elif (kind := type(value)) in SCALARS:
                if (field.path, kind, value) not in passed and not self._passes(field, value):
                    return False
            elif kind is dict and field.kind is Kind.GROUP:
                if not self._is_plainly_right(field, value):
                    return False
            elif kind is not list or not self._list_is_right(field, value):
                return False
        return True

    def _passes(self, field: Field, value: Any) -> bool:
        # A reason for a gap is right only while its value is absent, so it always takes the full check.
        if field.is_group or field.name.endswith(MISSING_SUFFIX):
            return False
        if field.kind is not Kind.CALCULATED and not is_accepted(field, value):
            return False
        if _range_problem(field, value):
            return False
        if len(self._passed) >= MAX_REMEMBERED:
            self._passed.clear()
        if not isinstance(value, str) or len(value) < 40:
            self._passed.add((field.path, type(value), value))
        return True

    def _list_is_right(self, field: Field, items: list[Any]) -> bool:
        if field.kind is Kind.MULTIPLE_CHOICE:
            return is_accepted(field, items)
        return (
            field.kind is Kind.REPEATING_GROUP
            and len(items) <= field.maximum
            and all(type(row) is dict and is_row_id(row.get(ROW_ID)) for row in items)
            and len({row[ROW_ID] for row in items}) == len(items)
            and all(self._is_plainly_right(field, row) for row in items)
        )

    def _results(self, data: dict[str, Any], today: date) -> Iterator[tuple[str, Field, dict[str, Any], Any]]:
        for group, values, prefix, rows in _scopes(self.root, data, "", {}):
            for field in group.children:
                if field.kind is Kind.CALCULATED:
                    readable, condition = {**data, **rows}, field.source.get("visibleIf")
                    is_shown = not condition or evaluate(condition, readable, today=today)
                    result = evaluate(field.expression, readable, today=today) if is_shown else None
                    yield prefix + field.name, field, values, None if is_blank(result) else result


def _scopes(group: Field, values: dict[str, Any], prefix: str, rows: dict[str, Any]) -> Iterator[Scope]:
    """Rows come before the object that holds them, whose calculations may add them up."""
    for field in group.children:
        inner = values.get(field.name)
        if field.kind is Kind.GROUP and isinstance(inner, dict):
            yield from _scopes(field, inner, f"{prefix}{field.name}/", {**rows, "row": inner})
        elif field.kind is Kind.REPEATING_GROUP and isinstance(inner, list):
            for number, row in enumerate(inner, start=1):
                if isinstance(row, dict):
                    own = {"panel": row, "parentPanel": rows.get("panel")}
                    within = {**rows, **(own if field.type == "paneldynamic" else {"row": row})}
                    yield from _scopes(field, row, f"{prefix}{field.name}/{row_key(row, number)}/", within)
    yield group, values, prefix, rows


def _hard_validators(field: Field) -> list[dict[str, Any]]:
    return [
        validator
        for validator in objects_in(field.source, "validators")
        if type_of(validator) in ("expression", "regex")
        and validator.get("notificationType", "error") == "error"
    ]


def _range_problem(field: Field, value: Any) -> str:
    is_comparable = is_number if is_number(value) else is_date
    if is_comparable(value):
        if is_comparable(field.minimum) and value < field.minimum:
            return f"{text_of(field, value)} is below the lowest allowed, {text_of(field, field.minimum)}."
        if is_comparable(field.maximum) and value > field.maximum:
            return f"{text_of(field, value)} is above the highest allowed, {text_of(field, field.maximum)}."
    return ""


def _validator_problem(field: Field, value: Any, readable: dict[str, Any], today: date) -> str:
    for validator in _hard_validators(field):
        fails = False
        if type_of(validator) == "expression":
            fails = holds(validator["expression"], readable, today=today) is False
        else:
            # A pattern in syntax that only JavaScript has is left to the form itself.
            with suppress(re.error):
                flags = re.IGNORECASE if validator.get("caseInsensitive") else 0
                fails = not re.search(validator["regex"], str(value), flags)
        if fails:
            return translated(validator.get("text"), "") or "This value fails one of the form's rules."
    return ""


def _differs(given: Any, result: Any) -> bool:
    if given is None or result is None:
        return False
    if not (is_number(given) and is_number(result)):
        return str(given) != str(result)
    # The source may have rounded: a difference beyond its last digit counts.
    last_digit = 10.0 ** int(Decimal(repr(given)).as_tuple().exponent)
    return abs(given - result) > max(last_digit / 2, abs(result) * 1e-9) + 1e-12
