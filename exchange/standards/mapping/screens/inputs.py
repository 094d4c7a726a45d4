"""Fields in which a builder types several pairs, one to a line."""

import re
from typing import Any

from django import forms

from exchange.standards.mapping.plans import code_text
from exchange.standards.mapping.schema import SHORT_NAME
from exchange.standards.sdtm.domains import MAPPABLE, custom_domain, is_custom
from forms_library.numbers import read_number
from vcflow.common.refusals import Refusal


class LinesField(forms.CharField):
    """Cleans to a stored value, or to None when it is empty."""

    def __init__(self, *, rows: int = 3, **options: Any) -> None:
        super().__init__(required=False, widget=forms.Textarea(attrs={"rows": rows}), **options)

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(self.lines(value)) if isinstance(value, dict | list) else value

    def clean(self, value: Any) -> Any:
        lines = filter(None, map(str.strip, super().clean(value).splitlines()))
        try:
            return self.read(list(lines)) or None
        except Refusal as refusal:
            raise forms.ValidationError(str(refusal)) from None

    def lines(self, stored: Any) -> list[str]:
        return [f"{name} = {code_text(value)}" for name, value in stored.items()]

    def read(self, lines: list[str]) -> Any:
        found = {}
        for line in lines:
            name, sign, text = (part.strip() for part in line.partition(" = " if " = " in line else "="))
            if not (name and sign):
                raise Refusal(f"“{line}” needs an = sign, with something before it.")
            if name in found:
                raise Refusal(f"“{name}” stands on two lines.")
            found[name] = self.value(name, text)
        return found

    def value(self, name: str, text: str) -> Any:
        return text


class ConstantsField(LinesField):
    def value(self, name: str, text: str) -> Any:
        domains = [custom_domain(name[:2])] if is_custom(name[:2]) else MAPPABLE.values()
        is_number = any(name in one.variables and one.variables[name].is_number for one in domains)
        return read_number(text) if is_number else text


class ConceptsField(LinesField):
    def value(self, name: str, text: str) -> int:
        if not re.fullmatch("[1-9][0-9]{0,9}", text):
            raise Refusal(f"“{text}” is not a concept ID, which is a whole number.")
        return int(text)


class ConversionsField(LinesField):
    LINE = re.compile(
        rf"(?:(?P<test>(?i:{SHORT_NAME})) *: *)?"
        r"(?P<to>.+?) *= *(?P<factor>[0-9.,]+) *[×*] *(?P<from>.+?)(?: (?P<sign>[-+]) (?P<offset>[0-9.,]+))?"
    )

    def lines(self, stored: Any) -> list[str]:
        def offset(number: float) -> str:
            return f" {'-' if number < 0 else '+'} {code_text(abs(number))}" if number else ""

        return [
            (f"{one['test']}: " if "test" in one else "")
            + f"{one['to']} = {code_text(one['factor'])} * {one['from']}{offset(one.get('offset', 0))}"
            for one in stored
        ]

    def read(self, lines: list[str]) -> Any:
        found = []
        for line in lines:
            if not (parts := self.LINE.fullmatch(line)):
                raise Refusal(f"Write “{line}” like this: kg = 6.35029318 * stone.")
            factor = read_number(parts["factor"], decimal_mark=".")
            found.append({"from": parts["from"], "to": parts["to"], "factor": factor})
            if parts["offset"]:
                found[-1]["offset"] = read_number(parts["sign"] + parts["offset"], decimal_mark=".")
            if parts["test"]:
                found[-1]["test"] = parts["test"].upper()
        return found
