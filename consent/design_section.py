"""The `consent`, `eligibility` and `randomisation` keys of study.json."""

from typing import Any

from consent.design_checks import amendment_warnings, problems
from consent.documents import LABELS, Capacity, Signer

__all__ = ["SCHEMA", "amendment_warnings", "problems"]

_TEXT = {"type": "string", "minLength": 1}
_ID = {
    "type": "string",
    "pattern": "^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$(?!\\n)",
    "description": "an id of up to 64 letters, digits, - and _",
}
_CODE = {
    "type": "string",
    "pattern": "^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$(?!\\n)",
    "description": "an id of up to 64 letters, digits, dots, - and _",
}
_FLAG = {"type": "boolean"}


def _object(required: dict[str, Any], optional: dict[str, Any] | None = None) -> dict[str, Any]:
    properties = {**required, **(optional or {})}
    return {
        "type": "object",
        "required": list(required),
        "properties": properties,
        "additionalProperties": False,
    }


def _list(items: dict[str, Any], least: int = 0) -> dict[str, Any]:
    return {"type": "array", "items": items, "minItems": least}


def _number(least: int, most: int) -> dict[str, Any]:
    return {"type": "integer", "minimum": least, "maximum": most}


def _map(keys: dict[str, Any], values: dict[str, Any], least: int) -> dict[str, Any]:
    return {"type": "object", "propertyNames": keys, "additionalProperties": values, "minProperties": least}


LANGUAGE = {
    "pattern": "^[a-z]{2,3}(-[A-Za-z0-9]{2,8})*$(?!\\n)",
    "description": "a language tag such as en or pt-BR",
}
_QUESTION = _object(
    {"id": _ID, "text": _TEXT, "options": _list(_TEXT, 2), "answer": _number(1, 20)}, {"explanation": _TEXT}
)
_WORDING = _object(
    {"title": _TEXT, "sections": _list(_object({"heading": _TEXT, "text": _TEXT}), 1), "statement": _TEXT},
    {
        "choices": _list(_object({"id": _ID, "text": _TEXT})),
        "questions": _list(_QUESTION),
        "labels": _object({}, dict.fromkeys(LABELS, _TEXT)),
        "meanings": _object(
            {}, dict.fromkeys(("representative", "assent", "witness", "investigator"), _TEXT)
        ),
    },
)
_APPROVAL = _object(
    {"board": _TEXT, "reference": _TEXT, "effective": {"type": "string", "format": "date"}},
    {"sites": _list(_CODE, 1), "ageOfMajority": _number(12, 25)},
)
_SIGNERS = {**_list({"enum": Signer.values}, 1), "uniqueItems": True}
_DOCUMENT = _object(
    {"id": _ID, "version": _CODE, "languages": _map(LANGUAGE, _WORDING, 1)},
    {
        "required": _FLAG,
        "sites": _list(_CODE, 1),
        "approvals": _list(_APPROVAL),
        "accepts": _list(_CODE),
        "signers": {**_object({}, dict.fromkeys(Capacity.values, _SIGNERS)), "minProperties": 1},
        "order": {"enum": ["fixed", "any"]},
        "completion": {"enum": ["all", "before_countersignature"]},
        "milestones": _list(_object({"name": _TEXT, "anchor": _TEXT}, {"days": _number(0, 36600)})),
        "graceDays": _number(0, 365),
        "anchor": _TEXT,
        "eproChoice": _ID,
    },
)
_CRITERIA = _list(_object({"id": _ID, "text": _TEXT, "when": _TEXT}))
_FACTOR = _object({"id": _ID}, {"name": _TEXT, "levels": _list(_object({"id": _ID, "when": _TEXT}), 2)})

SCHEMA = {
    "consent": _object({"documents": _list(_DOCUMENT, 1)}),
    "eligibility": _object(
        {},
        {"inclusion": _CRITERIA, "exclusion": _CRITERIA, "before": _ID, "rescreenings": _number(0, 20)},
    ),
    "randomisation": _object(
        {"method": {"enum": ["blocks", "list"]}},
        {
            "blinded": _FLAG,
            "ratio": _map(_CODE, _number(1, 20), 2),
            "blockSizes": _list(_number(2, 100), 1),
            "strata": _list(_FACTOR),
        },
    ),
}
