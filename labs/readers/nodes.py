"""A place in a FHIR document, which refuses a wrong shape by its path."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NoReturn

from labs.readings import moment
from vcflow.common.refusals import Refusal


class Numeral(str):
    """A JSON number as it was written, so that 4.50 keeps its last digit."""


@dataclass(frozen=True, slots=True)
class Node:
    value: dict[str, Any]
    path: str

    def __bool__(self) -> bool:
        return bool(self.value)

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise Refusal(f"{self.path}.{key}: {cause}")

    def child(self, key: str) -> "Node":
        return Node(self._typed(key, dict, "an object") or {}, f"{self.path}.{key}")

    def children(self, key: str) -> list["Node"]:
        items = self._typed(key, list, "a list") or []
        if not all(isinstance(item, dict) for item in items):
            self.refuse(key, "each item must be an object.")
        return [Node(item, f"{self.path}.{key}[{index}]") for index, item in enumerate(items)]

    def text(self, key: str) -> str:
        return str(self._typed(key, str, "a text") or "").strip()

    def first_text(self, key: str) -> str:
        """Of a text or a list of them. Any other shape is blank."""
        found = self.value.get(key)
        first = found[0] if isinstance(found, list) and found else found
        return first.strip() if isinstance(first, str) else ""

    def number(self, key: str) -> str:
        return str(self._typed(key, Numeral, "a number") or "")

    def time(self, key: str) -> str:
        """ISO 8601, as precise as it was written."""
        text = self.text(key)
        if not text or re.fullmatch(r"[0-9]{4}(-(0[1-9]|1[0-2]))?", text):
            return text
        try:
            if not re.match(r"(19|20|21)[0-9]{2}-[0-9]{2}-[0-9]{2}(T|$)", text):
                raise ValueError(text)
            return moment(datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text))
        except ValueError:
            self.refuse(key, f"“{text[:40]}” is not a date such as 2026-05-22 or 2026-05-22T14:05:00+02:00.")

    def codes(self) -> list[str]:
        """Of a CodeableConcept."""
        return [code for coding in self.children("coding") if (code := coding.text("code"))]

    def label(self) -> str:
        displays = (coding.text("display") for coding in self.children("coding"))
        return self.text("text") or next(filter(None, displays), "") or next(iter(self.codes()), "")

    def _typed(self, key: str, kind: type, name: str) -> Any:
        found = self.value.get(key)
        if found is not None and not isinstance(found, kind):
            self.refuse(key, f"it must be {name}.")
        return found
