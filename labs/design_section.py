"""The `labs` key of study.json."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from forms_library.fields import root_of
from labs.catalogue import SEX_CODES
from vcflow.common.refusals import Problem

TEXT = {"type": "string", "minLength": 1, "maxLength": 200}
TEXTS = {"type": "array", "items": TEXT, "uniqueItems": True}
NUMBER = {"type": "number", "minimum": -1e15, "maximum": 1e15}
POSITIVE = {"type": "number", "exclusiveMinimum": 0, "maximum": 1e15}
AGE = {"type": "integer", "minimum": 0, "maximum": 150}
DAY = {"type": "string", "pattern": r"^\d{4}-\d\d-\d\d$"}
ITEM = {"type": "string", "pattern": r"^[^.]+\.[^.]+\.[^.]+$", "description": "visit.form.item"}
ANSWER = {"type": ["string", "integer"]}


def _object(*required: str, **properties: Any) -> dict[str, Any]:
    return {
        "type": "object",
        "additionalProperties": False,
        "required": list(required),
        "properties": properties,
    }


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


RANGE = _object(
    low=NUMBER,
    high=NUMBER,
    lab=TEXT,
    sex={"enum": ["female", "male"]},
    minAge=AGE,
    maxAge=AGE,
    until=DAY,
    **{"from": DAY},
)
TEST = _object(
    "id",
    "name",
    id={"type": "string", "pattern": r"^[A-Za-z][A-Za-z0-9_]{0,39}$"},
    name=TEXT,
    unit=TEXT,
    codes=TEXTS,
    molarMass=POSITIVE,
    conversions=_list(_object("unit", "factor", unit=TEXT, factor=POSITIVE, offset=NUMBER)),
    normal=TEXTS,
    ranges=_list(RANGE),
)
SCHEMA = {
    "labs": {
        "description": "Laboratory tests, the visits that expect them, and their reference ranges.",
        **_object(
            sex=_object("item", item=ITEM, female=ANSWER, male=ANSWER),
            birthDate=_object("item", item=ITEM),
            matchDays={"type": "integer", "minimum": 0, "maximum": 60},
            panels=_list(_object("name", "tests", name=TEXT, events=TEXTS, tests=_list(TEST))),
        ),
    }
}


def problems(study: Mapping[str, Any]) -> Iterator[Problem]:
    section = study.get("labs", {})
    events = {event["id"]: event for event in study.get("events", [])}
    for key in ("sex", "birthDate"):
        if key in section and (fault := _item_fault(key, section[key], study, events)):
            yield Problem(f"labs.{key}.item", fault)
    owners: dict[str, Any] = {}
    for panel_index, panel in enumerate(section.get("panels", [])):
        if panel["name"] in (earlier["name"] for earlier in section["panels"][:panel_index]):
            yield Problem(f"labs.panels[{panel_index}].name", "Another panel has this name.")
        for event in panel.get("events", []):
            if event not in events:
                yield Problem(f"labs.panels[{panel_index}].events", f'There is no event "{event}".')
        for test_index, test in enumerate(panel["tests"]):
            place = f"labs.panels[{panel_index}].tests[{test_index}]"
            for code in (test["id"], test["name"], *test.get("codes", [])):
                if (owner := owners.setdefault(code.casefold(), test)) is not test:
                    yield Problem(place, f'"{code}" already names the test {owner["name"]}.')
            yield from _range_problems(test.get("ranges", []), section, place)


def _item_fault(
    key: str, named: Mapping[str, Any], study: Mapping[str, Any], events: Mapping[str, Any]
) -> str:
    visit, form, name = named["item"].split(".")
    if visit not in events:
        return f'There is no event "{visit}".'
    if form not in (slot["form"] for slot in events[visit].get("forms", [])):
        return f'The event "{visit}" has no form "{form}".'
    definition = study.get("forms", {}).get(form, {}).get("definition")
    if definition is None:
        return ""
    if (field := root_of(definition).members.get(name)) is None:
        return f'The form "{form}" has no field "{name}".'
    if key != "sex":
        return ""
    codes, offered = (
        {sex: str(named.get(sex, usual)) for sex, usual in SEX_CODES.items()},
        [str(one.value) for one in field.choices],
    )
    if len(set(codes.values())) == 1:
        return "Female and male have the same code."
    lacking = [sex for sex, code in codes.items() if code not in offered]
    # A study of one sex may offer only that one.
    if offered and (len(lacking) == len(codes) or (lacking and len(offered) > 1)):
        return f'The field "{name}" has no choice with the code "{codes[lacking[0]]}", for {lacking[0]}.'
    return ""


def _range_problems(ranges: list[dict[str, Any]], section: Mapping[str, Any], test: str) -> Iterator[Problem]:
    for index, raw in enumerate(ranges):
        place = f"{test}.ranges[{index}]"
        if "low" not in raw and "high" not in raw:
            yield Problem(place, 'A range needs "low", "high" or both.')
        for key in raw.keys() & {"from", "until"}:
            try:
                date.fromisoformat(raw[key])
            except ValueError:
                yield Problem(f"{place}.{key}", f"{raw[key]} is not a date.")
        for first, last in (("low", "high"), ("minAge", "maxAge"), ("from", "until")):
            if first in raw and last in raw and raw[first] > raw[last]:
                yield Problem(place, f'"{first}" is beyond "{last}".')
        if "sex" in raw and "sex" not in section:
            yield Problem(place, 'A range by sex needs "labs.sex", which names the field that holds it.')
        if raw.keys() & {"minAge", "maxAge"} and "birthDate" not in section:
            yield Problem(
                place, 'A range by age needs "labs.birthDate", which names the field that holds it.'
            )
        for earlier_index, earlier in enumerate(ranges[:index]):
            if _compete(earlier, raw):
                yield Problem(
                    place, f"It covers some of the same people and dates as range {earlier_index + 1}."
                )


def _compete(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether neither range would take precedence over the other, for someone whom both fit."""
    if any(one.get(key, "").casefold() != other.get(key, "").casefold() for key in ("lab", "sex", "from")):
        return False
    if bool(one.keys() & {"minAge", "maxAge"}) != bool(other.keys() & {"minAge", "maxAge"}):
        return False
    return max(one.get("minAge", 0), other.get("minAge", 0)) <= min(
        one.get("maxAge", 999), other.get("maxAge", 999)
    )
