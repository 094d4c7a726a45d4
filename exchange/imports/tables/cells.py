"""A cell's text as the value that its field stores. Text that does not fit is returned as it is."""

import re
from collections import defaultdict
from datetime import time
from typing import Any

from exchange.imports.tables.choices import YES_OR_NO, ChoiceReader
from exchange.imports.targets import Target
from forms_library.fields import Kind
from vcflow.common.tables import DateReader, Midnight, NumberReader, Unreadable

DATE_KINDS = (Kind.DATE, Kind.PARTIAL_DATE, Kind.DATETIME)
NUMBER_KINDS = (Kind.NUMBER, Kind.CALCULATED)
MAX_REMEMBERED = 100_000


class SetApart(str):
    """A value that a vcflow export set apart because it did not fit, and that must not come to fit now."""


class RedcapNumbers:
    """In REDCap each field has its own decimal mark, so other columns say nothing. A point never groups digits."""

    def __init__(self, decimal_mark: str) -> None:
        self._point = NumberReader(".")
        self._by_field: dict[int, NumberReader] = defaultdict(lambda: NumberReader(decimal_mark))

    def observe(self, target: Target, text: str) -> None:
        self._by_field[id(target)].observe(text)

    def number(self, target: Target, text: str) -> int | float:
        return (self._by_field[id(target)] if "," in text else self._point).number(text)


class CellReader:
    def __init__(
        self,
        dates: DateReader,
        numbers: NumberReader,
        choices: ChoiceReader,
        redcap_numbers: RedcapNumbers | None = None,
    ) -> None:
        self.dates, self.numbers, self.choices = dates, numbers, choices
        self.redcap_numbers = redcap_numbers
        self._known: dict[tuple[int, type, str], Any] = {}

    def value(self, target: Target, text: str) -> Any:
        """Raises `Ambiguous` for a date, number or choice that has two readings. Observe the whole file first."""
        if target.is_box:
            if (ticked := YES_OR_NO.get(text.casefold())) is None:
                raise Unreadable(f"“{text[:40]}” does not say whether the box is ticked. Use 1 or 0.")
            return ticked
        if (value := self._known.get(key := (id(target), type(text), text))) is not None:
            return value
        try:
            value = self._typed(target, text)
        except Unreadable:
            return str(text)
        if len(self._known) >= MAX_REMEMBERED:
            self._known.clear()
        if len(text) < 40 and not isinstance(value, list):
            self._known[key] = value
        return value

    def _typed(self, target: Target, text: str) -> Any:
        field = target.field
        if type(text) is SetApart:
            return str(text)
        match field.kind:
            case Kind.NUMBER if field.source.get("inputType") != "number" and re.fullmatch("0[0-9]+", text):
                return str(text)
            case Kind.NUMBER:
                has_unit = field.unit and text.endswith(field.unit)
                return self._number(target, text.removesuffix(field.unit).strip() if has_unit else text)
            case Kind.CALCULATED if target.item.data_type not in ("text", "string"):
                return self._number(target, text)
            case Kind.DATE | Kind.PARTIAL_DATE if not self._has_clock_time(text):
                return self.dates.partial(text)
            case Kind.DATETIME:
                moment = self.dates.moment(text)
                return (
                    f"{moment.date()}T{_clock(moment.timetz())}"
                    if self.dates.has_time(text) or type(text) is Midnight
                    else str(moment.date())
                )
            case Kind.TIME:
                return _clock(self.dates.time(text))
            case Kind.CHOICE | Kind.BOOLEAN:
                return self.choices.value(target, text)
            case Kind.MULTIPLE_CHOICE:
                if (whole := self.choices.value(target, text)) in target.codes.values():
                    return [whole]
                parts = re.split("[;|]" if re.search("[;|]", text) else ",", text)
                return [self.choices.value(target, part.strip()) for part in parts if part.strip()]
        return str(text)

    def _number(self, target: Target, text: str) -> int | float:
        return self.redcap_numbers.number(target, text) if self.redcap_numbers else self.numbers.number(text)

    def _has_clock_time(self, text: str) -> bool:
        """A spreadsheet adds midnight to dates. Any other time would be lost in a date field."""
        return self.dates.has_time(text) and self.dates.moment(text).time() != time()


def _clock(value: time) -> str:
    return value.isoformat("milliseconds" if value.microsecond else "seconds" if value.second else "minutes")
