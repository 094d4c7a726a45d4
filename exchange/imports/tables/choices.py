"""A cell as one of its field's choices, by code or by label."""

import re
from collections import defaultdict
from typing import Any

from exchange.imports.targets import Target
from forms_library.fields import Kind
from vcflow.common.tables import Ambiguous

CODES, LABELS = "codes", "labels"
YES_OR_NO = {
    **dict.fromkeys(("1", "1.0", "1,0", "1.00", "1,00", "true", "yes", "y", "checked", "x"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "0.00", "0,00", "false", "no", "n", "unchecked"), False),
}
_WHOLE_NUMBER = re.compile(r"^(-?\d+)[.,]0{1,2}$")


class ChoiceReader:
    """Where one choice's label is another's code, the column's other cells decide, or else the file's."""

    def __init__(self, given: str = "") -> None:
        self._given = given
        self._shown: dict[int, set[str]] = defaultdict(set)

    def observe(self, target: Target, text: str) -> None:
        if text and len(readings := _readings(target, text)) == 1:
            self._shown[id(target)].update(readings)

    def value(self, target: Target, text: str) -> Any:
        readings = _readings(target, text)
        if not readings:
            is_yes = YES_OR_NO.get(text.casefold()) if target.field.kind is Kind.BOOLEAN else None
            return str(text) if is_yes is None else target.field.choices[not is_yes].value
        if len(readings) == 1 or readings[CODES] == readings[LABELS]:
            return next(iter(readings.values()))
        shown = self._shown[id(target)] or set[str]().union(*self._shown.values())
        if not self._given and len(shown) > 1:
            raise Ambiguous(
                f"“{text[:40]}” is one choice's code and another's label, and the file has both codes and labels. "
                "Say which it is (--choices codes or labels).",
                field="choices",
            )
        return readings[self._given or next(iter(shown), CODES)]


def has_two_readings(target: Target) -> bool:
    return any(
        _readings(target, choice.label).get(CODES, choice.value) != choice.value
        for choice in target.field.choices
    )


def as_code(text: str) -> str:
    """Statistics programs write the code 1 as 1.0."""
    return _WHOLE_NUMBER.sub(r"\1", text)


def _readings(target: Target, text: str) -> dict[str, Any]:
    wanted = {text.casefold(), as_code(text)}
    found = {
        CODES: [target.codes[text]]
        if text in target.codes
        else [value for code, value in target.codes.items() if code.casefold() in wanted],
        LABELS: [choice.value for choice in target.field.choices if choice.label.casefold() in wanted],
    }
    return {kind: values[0] for kind, values in found.items() if len(values) == 1}
