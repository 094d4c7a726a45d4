"""Every fault of a study.json at once, each with its place. Needs no database."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, TypeGuard
from zoneinfo import available_timezones

from jsonschema import Draft202012Validator

from capture.edit_checks import ROW_VARIABLE, VISIT_VARIABLES
from designs.inner_references import inner_problems
from designs.study_schema import study_schema
from forms_library.expressions import references, syntax_problem
from forms_library.fields import Field, field_at, fields_of
from forms_library.lint import lint_definition
from journeys.protocol import BUILT_IN_EVENTS
from journeys.rules import PARTICIPANT_VARIABLES
from vcflow.common.discovery import contributions
from vcflow.common.refusals import Problem
from vcflow.common.schemas import schema_problems, unknown

Entry = dict[str, Any]
EMPTY_EVENT = "this event has no forms."


def study_problems(study: Any, *, sections: bool = True) -> list[Problem]:
    """Errors and warnings, for a study whose forms hold their definitions. `sections` asks the other apps too."""
    problems = schema_problems(Draft202012Validator(study_schema()), study)
    if not isinstance(study, dict):
        return problems
    problems += _References(study).problems()
    # An app's own checks may rely on the shape of everything else.
    if sections and not any(problem.severity == "error" for problem in problems):
        problems += [found for check in contributions("design_section", "problems") for found in check(study)]
    return problems


class _References:
    """Checks what the parts say of each other. Misshapen parts are passed over: the schema reports them."""

    def __init__(self, study: Entry) -> None:
        self.study = study
        self.forms = dict(_named(study, "forms"))
        self.anchors = dict(_named(study, "anchors"))
        self.events = {
            event["id"]: event for _, event in _listed(study, "events") if _is_text(event.get("id"))
        }
        self.lint = {
            key: _lint(json.dumps(form["definition"]))
            for key, form in self.forms.items()
            if isinstance(form.get("definition"), dict)
        }
        self.fields = {
            key: {field.name: field for field in fields_of(self.forms[key]["definition"])}
            for key, found in self.lint.items()
            if not any(problem.severity == "error" for problem in found)
        }

    def problems(self) -> Iterator[Problem]:
        for part in ("sites", "arms", "events", "endings", "checks", "derivations"):
            yield from _repeats(self.study, part, "id")
        yield from _repeats(self.study.get("deviations"), "reasons", "code", "deviations.")
        for place, site in _listed(self.study, "sites"):
            if _is_text(zone := site.get("timezone")) and zone not in time_zones():
                yield Problem(f"{place}.timezone", unknown("time zone", zone, time_zones()))
        for key, form in self.forms.items():
            yield from self._form(f"forms.{key}", key, form)
        for name, anchor in self.anchors.items():
            yield from self._anchor(f"anchors.{name}", anchor)
        for place, event in _listed(self.study, "events"):
            yield from self._event(place, event)
        if self.events and all(event.get("type") in list(BUILT_IN_EVENTS) for event in self.events.values()):
            yield Problem("events", "at least one event must be scheduled.")
        for place, ending in _listed(self.study, "endings"):
            yield from _known(f"{place}.visit", "event", ending.get("visit"), self.events)
            yield from self._rule(f"{place}.when", ending.get("when"))
        for place, check in _listed(self.study, "checks"):
            yield from self._check(place, check)
        for place, derivation in _listed(self.study, "derivations"):
            yield from self._derivation(f"{place}.expression", derivation.get("expression"))
        yield from inner_problems(self.study, self.fields)

    def _form(self, place: str, key: str, form: Entry) -> Iterator[Problem]:
        if ("definition" in form) == ("file" in form):
            yield Problem(place, 'a form has either "definition" or "file".')
        if "library" in form and "overrides" in form:
            yield Problem(place, 'a form has "library" or "overrides", not both.')
        for problem in self.lint.get(key, ()):
            yield replace(problem, place=f"{place}.definition.{problem.place}".removesuffix("."))
        for path, _ in _named(form, "items") if key in self.fields else ():
            if field_at(form["definition"], path) is None:
                message = f'there is no field "{path}". Saving any ODM mapping of this form drops its own.'
                yield Problem(f"{place}.items", message, "warning")
        if key in self.fields and isinstance(form.get("keyItems"), list):
            for index, item in enumerate(form["keyItems"]):
                yield from _known(f"{place}.keyItems[{index}]", "field", item, self.fields[key])

    def _anchor(self, place: str, anchor: Entry) -> Iterator[Problem]:
        visit, form, item = anchor.get("visit"), anchor.get("form"), anchor.get("item")
        if not (_is_text(visit) and _is_text(form) and _is_text(item)):
            yield from _known(f"{place}.visit", "event", visit, self.events)
        elif fault := self._answer_fault(visit, form, item):
            yield Problem(place, fault)
        elif form in self.fields and self.fields[form][item].kind not in ("date", "datetime", "partial_date"):
            yield Problem(f"{place}.item", f'"{item}" is not a date field.')

    def _event(self, place: str, event: Entry) -> Iterator[Problem]:
        window, is_scheduled = event.get("window"), event.get("type") not in list(BUILT_IN_EVENTS)
        if isinstance(window, dict):
            yield from self._window(f"{place}.window", window, event)
            if not is_scheduled:
                yield Problem(f"{place}.window", "only a scheduled event has a window.")
        elif event.get("windowPolicy") == "hard" and window is None:
            yield Problem(f"{place}.windowPolicy", "a hard policy needs a window.")
        if event.get("forms") == []:
            yield Problem(f"{place}.forms", EMPTY_EVENT, "warning")
        yield from self._rule(f"{place}.activation", event.get("activation"))
        yield from _repeats(event, "forms", "form", f"{place}.")
        for slot_place, slot in _listed(event, "forms"):
            yield from _known(f"{place}.{slot_place}.form", "form", slot.get("form"), self.forms)
            yield from self._rule(f"{place}.{slot_place}.activation", slot.get("activation"))

    def _window(self, place: str, window: Entry, event: Entry) -> Iterator[Problem]:
        name, first, last = window.get("anchor"), window.get("minDays"), window.get("maxDays")
        yield from _known(f"{place}.anchor", "anchor", name, self.anchors)
        if isinstance(first, int) and isinstance(last, int) and first > last:
            yield Problem(place, f"it closes (day {last}) before it opens (day {first}).")
        anchor = self.anchors.get(name, {}) if _is_text(name) else {}
        if "visit" in anchor and "item" not in anchor and anchor["visit"] == event.get("id"):
            yield Problem(f"{place}.anchor", "a visit's window cannot hang on that visit's own date.")

    def _check(self, place: str, check: Entry) -> Iterator[Problem]:
        form, item = check.get("form"), check.get("item")
        yield from _known(f"{place}.form", "form", form, self.forms)
        for index, visit in enumerate(check["visits"] if isinstance(check.get("visits"), list) else ()):
            yield from _known(f"{place}.visits[{index}]", "event", visit, self.events)
        own = self.fields.get(form) if _is_text(form) else None
        columns: dict[str, Field] = {}
        if own is not None and _is_text(item):
            group, _, column = item.partition(".")
            yield from _known(f"{place}.item", "field", group, own)
            if column and group in own:
                columns = {child.name: child for child in _leaves(own[group])}
                yield from _known(f"{place}.item", "field", column, columns)
        for reference in (yield from _parsed(f"{place}.expression", check.get("expression"))):
            if own is not None and (fault := self._check_reference_fault(reference, own, columns)):
                yield Problem(f"{place}.expression", fault)

    def _check_reference_fault(
        self, reference: str, own: dict[str, Field], columns: dict[str, Field]
    ) -> str | None:
        first, *rest = reference.split("[")[0].split(".")
        if first in own or first in VISIT_VARIABLES:
            return None
        if first == ROW_VARIABLE and rest and columns:
            return None if rest[0] in columns else unknown("field", rest[0], columns)
        if first in self.events and len(rest) >= 2:
            return self._reference_fault(reference)
        if first in self.forms and rest:
            known = self.fields.get(first)
            return None if known is None or rest[0] in known else unknown("field", rest[0], known)
        return unknown("field", reference, own)

    def _rule(self, place: str, rule: Any) -> Iterator[Problem]:
        for reference in (yield from _parsed(place, rule)):
            parts = reference.split("[")[0].split(".")
            if len(parts) < 3 and reference not in PARTICIPANT_VARIABLES:
                yield Problem(place, f"{{{reference}}} is not {{arm}}, {{site}} or {{visit.form.item}}.")
            elif len(parts) >= 3 and (fault := self._reference_fault(reference)):
                yield Problem(place, fault)

    def _derivation(self, place: str, expression: Any) -> Iterator[Problem]:
        # Not {arm}: a derived value is exported to people who may be blinded.
        for reference in (yield from _parsed(place, expression)):
            parts = reference.split("[")[0].split(".")
            if len(parts) < 3:
                yield Problem(place, f"{{{reference}}} is not {{visit.form.item}}.")
            elif fault := self._reference_fault(reference):
                yield Problem(place, fault)

    def _reference_fault(self, reference: str) -> str | None:
        return self._answer_fault(*reference.split("[")[0].split(".")[:3])

    def _answer_fault(self, visit: str, form: str, item: str) -> str | None:
        if visit not in self.events:
            return unknown("event", visit, self.events)
        if form not in [slot.get("form") for _, slot in _listed(self.events[visit], "forms")]:
            return f'the event "{visit}" has no form "{form}".'
        if form in self.fields and item not in self.fields[form] and item not in self._calculated(form):
            return unknown("field", item, self.fields[form])
        return None

    def _calculated(self, form: str) -> list[Any]:
        values = _listed(self.forms[form]["definition"], "calculatedValues")
        return [value.get("name") for _, value in values if value.get("includeIntoResult")]


def names_a_lost_field(problem: Problem) -> bool:
    return problem.message.startswith("there is no field ")


@lru_cache(maxsize=512)
def _lint(definition: str) -> list[Problem]:
    """Each edit of a draft checks the whole design, whose forms have mostly not changed."""
    return lint_definition(json.loads(definition))


@cache
def time_zones() -> set[str]:
    return available_timezones()


def _is_text(value: Any) -> TypeGuard[str]:
    return isinstance(value, str) and value != ""


def _leaves(field: Field) -> Iterator[Field]:
    for child in field.children:
        yield child
        yield from _leaves(child)


def _listed(parent: Any, key: str) -> list[tuple[str, Entry]]:
    entries = parent.get(key) if isinstance(parent, dict) else None
    numbered = enumerate(entries) if isinstance(entries, list) else ()
    return [(f"{key}[{index}]", entry) for index, entry in numbered if isinstance(entry, dict)]


def _named(parent: Entry, key: str) -> list[tuple[str, Entry]]:
    entries = parent.get(key)
    named = entries.items() if isinstance(entries, dict) else ()
    return [(name, entry if isinstance(entry, dict) else {}) for name, entry in named]


def _known(place: str, kind: str, name: Any, known: dict[str, Any]) -> Iterator[Problem]:
    if isinstance(name, str) and name not in known:
        yield Problem(place, unknown(kind, name, known))


def _repeats(parent: Any, part: str, key: str, prefix: str = "") -> Iterator[Problem]:
    first_places: dict[str, str] = {}
    for place, entry in _listed(parent, part):
        if _is_text(name := entry.get(key)) and first_places.setdefault(name, place) != place:
            yield Problem(
                f"{prefix}{place}.{key}", f'"{name}" is already used by {prefix}{first_places[name]}.'
            )


def _parsed(place: str, expression: Any) -> Any:
    """Yields the expression's syntax problem, if it has one, and returns its references."""
    if not _is_text(expression):
        return []
    if fault := syntax_problem(expression):
        yield Problem(place, fault)
        return []
    return references(expression)
