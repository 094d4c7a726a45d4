"""Facts lines in and result lines out, for `preview_journey`."""

from datetime import date
from typing import Any

from jsonschema import Draft202012Validator

from journeys.engine import Journey
from journeys.facts import Facts, VisitFacts
from journeys.protocol import Protocol, split_key
from vcflow.common.refusals import Problem
from vcflow.common.schemas import schema_problems

DATE = {
    "type": "string",
    "format": "date",
    "pattern": "^(19|20|21)",
    "description": "a date from 1900 to 2199, written as year-month-day",
}
OPTIONAL_DATE = {**DATE, "type": ["string", "null"]}
COUNT = {"type": "integer", "minimum": 0}
YES_OR_NO = {"type": "boolean"}
VISIT = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "date": OPTIONAL_DATE,
        "completed": {"type": "array", "items": {"type": "string"}},
        "signature": {"enum": ["routed", "signed", None]},
        "openQueries": COUNT,
        "answeredQueries": COUNT,
        "missedReason": YES_OR_NO,
        "notDone": YES_OR_NO,
        "reopened": YES_OR_NO,
        "answers": {"type": "object", "additionalProperties": {"type": "object"}},
    },
}
FACTS_LINE = Draft202012Validator(
    {
        "type": "object",
        "required": ["today"],
        "additionalProperties": False,
        "properties": {
            "today": DATE,
            "endedOn": OPTIONAL_DATE,
            "arm": {"type": ["string", "null"]},
            "site": {"type": ["string", "null"]},
            "position": {"type": ["string", "null"]},
            "anchors": {"type": "object", "additionalProperties": OPTIONAL_DATE},
            "visits": {"type": "object", "additionalProperties": VISIT},
        },
    },
    format_checker=Draft202012Validator.FORMAT_CHECKER,
)


def facts_problems(line: Any, protocol: Protocol) -> list[Problem]:
    if problems := schema_problems(FACTS_LINE, line):
        return problems
    for name in line.get("anchors", {}):
        anchor = protocol.anchors.get(name)
        if anchor is None:
            problems.append(Problem(f"anchors.{name}", "the design has no such anchor."))
        elif anchor.visit and not anchor.answer:
            problems.append(Problem(f"anchors.{name}", f"this is the date of {anchor.visit}; give it there."))
    for key, visit in line.get("visits", {}).items():
        event = protocol.events.get(split_key(key)[0])
        if event is None:
            problems.append(Problem(f"visits.{key}", "the design has no such visit."))
            continue
        forms = {slot.form for slot in event.forms}
        problems += [
            Problem(f"visits.{key}.{part}", f'this visit has no form "{form}".')
            for part in ("completed", "answers")
            for form in visit.get(part, ())
            if form not in forms
        ]
    return problems


def read_facts(line: dict[str, Any], protocol: Protocol) -> tuple[Facts, date]:
    """The facts and today's date, from a line that has no problems."""
    visits, anchors = (
        line.get("visits", {}),
        {name: day for name, day in line.get("anchors", {}).items() if day},
    )
    answers = {answer: day for name, day in anchors.items() if (answer := protocol.anchors[name].answer)}
    for key, visit in visits.items():
        for form, values in visit.get("answers", {}).items():
            answers |= {f"{split_key(key)[0]}.{form}.{item}": value for item, value in values.items()}
    facts = Facts(
        anchors={name: date.fromisoformat(day) for name, day in anchors.items()},
        visits={key: _visit_facts(visit) for key, visit in visits.items()},
        answers=answers,
        arm=line.get("arm"),
        site=line.get("site"),
        ended_on=_day(line.get("endedOn")),
        position=line.get("position"),
    )
    return facts, date.fromisoformat(line["today"])


def journey_as_json(journey: Journey) -> dict[str, Any]:
    action = journey.next
    return {
        "visits": [
            {
                "id": visit.id,
                "tier": visit.tier,
                "window": visit.window,
                "opens": visit.opens and visit.opens.isoformat(),
                "closes": visit.closes and visit.closes.isoformat(),
                "flag": visit.flag,
                "collectable": visit.collectable,
                "daysOut": visit.days_out,
            }
            for visit in journey.visits
        ],
        "next": {"action": action.action, "visit": action.visit and action.visit.id, "form": action.form},
    }


def _visit_facts(visit: dict[str, Any]) -> VisitFacts:
    return VisitFacts(
        date=_day(visit.get("date")),
        completed=frozenset(visit.get("completed", ())),
        signature=visit.get("signature"),
        open_queries=visit.get("openQueries", 0),
        answered_queries=visit.get("answeredQueries", 0),
        missed_reason=visit.get("missedReason", False),
        not_done=visit.get("notDone", False),
        reopened=visit.get("reopened", False),
    )


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None
