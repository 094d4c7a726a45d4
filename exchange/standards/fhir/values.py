"""FHIR's data types, and the units that UCUM spells otherwise than a clinic does."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from exchange.standards.periods import period_of
from exchange.standards.units import ucum_of
from forms_library.odm.xml import legal

Json = dict[str, Any]
EXTENSIONS = "http://hl7.org/fhir/StructureDefinition/"
TERMINOLOGY = "http://terminology.hl7.org/CodeSystem/"
UCUM = "http://unitsofmeasure.org"
_TIME = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?", re.ASCII)


def present(**elements: Any) -> Json:
    """FHIR allows no null, and no empty text, list or object."""
    return {name: value for name, value in elements.items() if value or value == 0}


def string(text: str | None) -> str | None:
    return (text if text.isprintable() else legal(text)) if text and text.strip() else None


def code(text: str) -> str:
    return " ".join(legal(text).split())


def concept(system: str, value: str, display: str | None = None) -> Json:
    return {"coding": [present(system=system, code=value, display=display)]}


def extension(name: str, **value: Any) -> Json:
    return {"url": EXTENSIONS + name, **value}


def quantity(number: Any, unit: str | None, comparator: str | None = None) -> Json:
    coded = ucum_of(unit or "")
    return present(value=number, comparator=comparator, unit=unit, system=coded and UCUM, code=coded)


def time_of_day(text: Any) -> str | None:
    found = _TIME.fullmatch(text) if isinstance(text, str) else None
    return found and (text if found[2] else f"{text}:00")


@lru_cache(maxsize=2**14)
def date_time(text: str | None, zone: str) -> str | None:
    """A time needs its offset. Forms hold the site's wall clock."""
    if not text or not period_of(text):
        return None
    if "T" not in text:
        return text
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))).isoformat()
