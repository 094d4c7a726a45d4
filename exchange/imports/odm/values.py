"""An ItemData's text as the value that its field stores. Text that does not fit is returned as it is."""

import base64
import binascii
import re
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from capture.bulk import Attachment
from exchange.imports.odm.parsing import Element, attributes
from exchange.imports.odm.survey import LEADING_ZERO
from exchange.imports.targets import Target
from forms_library.fields import Kind
from participants.documents import MAX_DOCUMENT_BYTES, TYPES
from vcflow.common.refusals import Refusal
from vcflow.common.tables import DateReader

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]{1,2})?")
_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}


class Spellings(NamedTuple):
    """Those beyond ODM's own that the file is known to use."""

    date_order: str
    has_decimal_commas: bool


def value_of(target: Target, text: str, spellings: Spellings) -> Any:
    kind = target.field.kind
    if kind is Kind.TEXT:
        return text
    bare = text.strip()
    if target.is_box:
        return _BOOLEANS.get(bare.lower(), text)
    if kind is Kind.NUMBER or (kind is Kind.CALCULATED and target.item.data_type not in ("text", "string")):
        number = exact_number(bare.replace(",", ".") if spellings.has_decimal_commas else bare)
        return text if number is None else number
    if kind is Kind.MULTIPLE_CHOICE:
        return [target.codes.get(code.strip(), code) for code in bare.split(",")]
    if kind is Kind.BOOLEAN and bare not in target.codes and bare.lower() in _BOOLEANS:
        return target.field.choices[not _BOOLEANS[bare.lower()]].value
    if target.codes:
        return target.codes.get(text, target.codes.get(bare, text))
    if spellings.date_order and kind in (Kind.DATE, Kind.PARTIAL_DATE):
        dates = DateReader(spellings.date_order)
        with suppress(Refusal):
            return bare if dates.has_time(bare) else dates.partial(bare)
    if kind is Kind.DATETIME and bare[10:11] == " ":
        return f"{bare[:10]}T{bare[11:]}"
    return text if kind is Kind.CALCULATED else bare


@lru_cache(maxsize=8192)
def exact_number(text: str) -> int | float | None:
    """None if the text is no number, or if storing it as one would lose a digit."""
    if not _NUMBER.fullmatch(text) or LEADING_ZERO.fullmatch(text):
        return None
    exact = Decimal(text.lower().replace("d", "e"))
    if abs(exact) >= 10**15:
        return None
    if exact == exact.to_integral_value():
        return int(exact)
    return float(exact) if Decimal(repr(float(exact))) == exact else None


def attachment_in(item: Element, text: str) -> Attachment | str:
    """The embedded file or, if it is of a kind that cannot be stored, its name."""
    name = attributes(item).get("DocName") or item.get("ItemOID", "file")
    try:
        content = base64.b64decode(text)
    except (binascii.Error, ValueError):
        return name
    can_be_stored = content.startswith(tuple(TYPES)) and len(content) <= MAX_DOCUMENT_BYTES
    return Attachment(name, content) if can_be_stored else name
