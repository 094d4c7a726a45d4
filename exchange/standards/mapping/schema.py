"""The shape of the `mappings` key of study.json."""

from typing import Any

from exchange.standards.sdtm.terminology import SUMMARY_PARAMETERS

NOT_SUBMITTED = "omit"
ARM_TREATMENT = "{treatment}"
MOST_PERIODS = 9
SHORT_NAME = r"[A-Z][A-Z0-9_]{0,7}"


def _text(most: int, least: int = 1) -> dict[str, Any]:
    return {"type": "string", "minLength": least, "maxLength": most}


def _like(pattern: str, description: str) -> dict[str, Any]:
    return {"type": "string", "pattern": rf"^({pattern})$(?!\n)", "description": description}


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {
        "type": "object",
        "additionalProperties": False,
        "required": list(required),
        "properties": properties,
    }


def _by_name(value: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": value}


_NUMBER = {"type": "number", "minimum": -1e15, "maximum": 1e15}
_DAYS = {"type": "integer", "minimum": -36600, "maximum": 36600}
_AGES = {"type": "array", "minItems": 1, "items": {"type": "integer", "minimum": 1, "maximum": 150}}
_CONCEPT = {"type": "integer", "minimum": 1, "maximum": 2**31 - 1}
_CONSTANTS = _by_name({**_text(200), "type": ["string", "number"]})
_TEST = {
    "test": _like(SHORT_NAME, "a code of up to 8 capitals, digits and _ that starts with a letter"),
    "label": _text(40),
    "concept": _CONCEPT,
    "code": _like(r"[^:]{1,20}:.{1,50}", "a vocabulary and a code, such as LOINC:8480-6"),
}
_RULE = _object(
    {
        "to": _like(
            rf"{NOT_SUBMITTED}|(SUPP)?[A-Z]{{2}}\.{SHORT_NAME}", 'a target such as AE.AETERM, or "omit"'
        ),
        **_TEST,
        "unit": _text(40),
        "codes": _by_name(_text(200, 0)),
        "set": _CONSTANTS,
        "with": _text(500),
    },
    "to",
)
_VISIT = _object(
    {
        "number": {"type": "number", "minimum": 0, "maximum": 1e6},
        "name": _text(190),
        "day": _DAYS,
    }
)
_PERIOD = _object({"starts": _text(64), "washoutStarts": _text(64)}, "starts")
_CONVERSION = _object(
    {
        "from": _text(40),
        "to": _text(40),
        "factor": {**_NUMBER, "exclusiveMinimum": 0},
        "offset": _NUMBER,
        "test": _TEST["test"],
    },
    *("from", "to", "factor"),
)
MAPPINGS = {
    "description": "How collected data becomes SDTM variables and OMOP concepts.",
    **_object(
        {
            "subjectId": _text(100),
            "dayOne": _text(64),
            "treatmentEnds": _text(64),
            "countries": _by_name(_like("[A-Z]{3}", "a country's three-letter ISO code, such as GBR")),
            "laterPeriods": {"type": "array", "maxItems": MOST_PERIODS - 1, "items": _PERIOD},
            "treatments": _by_name({**_text(200), "type": ["string", "array"], "items": _text(200)}),
            "domains": _by_name(_text(40)),
            "visits": _by_name(_VISIT),
            "summary": _object(dict.fromkeys(SUMMARY_PARAMETERS, _text(800))),
            "analysis": _object({"ageGroups": _AGES, "emergenceDays": {**_DAYS, "minimum": 0}}),
            "units": {"type": "array", "items": _CONVERSION},
            "concepts": _by_name(_CONCEPT),
            "forms": _by_name(_object({"set": _CONSTANTS, "items": _by_name(_RULE)})),
            "labTests": _by_name(_object(_TEST)),
            "scores": _by_name(_object(_TEST)),
        }
    ),
}
