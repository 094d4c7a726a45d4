"""The rules in force in one design: those that it states, and those that need no stating."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epro.cognitive.batteries import battery_in
from exchange.standards.mapping.items import Item, items_of
from exchange.standards.mapping.schema import NOT_SUBMITTED
from exchange.standards.mapping.suggestions import Rule, free_name, is_starter, short_label, suggestions_for
from exchange.standards.mapping.units import Units
from exchange.standards.sdtm.domains import MAPPABLE, Domain, custom_domain, is_custom
from exchange.standards.sdtm.terminology import KNOWN_TESTS

is_loinc = re.compile(r"[0-9]{1,7}-[0-9]").fullmatch


@dataclass
class FormRules:
    key: str
    title: str
    items: dict[str, Item]
    constants: Mapping[str, Any]
    stated: Mapping[str, Rule]
    automatic: dict[str, Rule]
    suggested: dict[str, Rule]
    """These take effect only once a builder accepts them."""
    mappable: Mapping[str, Domain]

    @property
    def in_force(self) -> dict[str, Rule]:
        return {**self.automatic, **self.stated}

    @property
    def unmapped(self) -> list[Item]:
        in_force = self.in_force
        return [item for path, item in self.items.items() if path not in in_force]

    @property
    def domains(self) -> list[str]:
        targets = (rule["to"] for path, rule in self.in_force.items() if path in self.items)
        return sorted({target.partition(".")[0] for target in targets} - {NOT_SUBMITTED})


@dataclass(frozen=True)
class NamedTest:
    """A laboratory test or an assessment's score, which needs a code but no rule."""

    key: str
    title: str
    category: str
    rule: Rule
    usual_loinc: str = ""
    """The first that the design lists for a laboratory test."""


class DesignRules:
    def __init__(self, study: Mapping[str, Any]) -> None:
        """`study` is study.json with its definitions in place."""
        self.study = study
        self.section: Mapping[str, Any] = study.get("mappings", {})
        self.units = Units(self.section.get("units", []))
        own = sorted(self.section.get("domains", {}).items())
        self.mappable = MAPPABLE | {
            code: custom_domain(code, label) for code, label in own if is_custom(code)
        }
        stated = [
            *(
                rule
                for form in self.section.get("forms", {}).values()
                for rule in form.get("items", {}).values()
            ),
            *self.section.get("scores", {}).values(),
        ]
        self._questions = {
            rule["test"] for rule in stated if "test" in rule and rule.get("to", "QS")[:2] == "QS"
        }
        self.forms = {key: self._form(key, form) for key, form in study.get("forms", {}).items()}

    def _form(self, key: str, form: Mapping[str, Any]) -> FormRules:
        items, own = items_of(form["definition"]), self.section.get("forms", {}).get(key, {})
        stated = own.get("items", {})
        if any(
            session.get("form") == key for session in self.study.get("assessments", {}).get("sessions", [])
        ):
            is_automatic = True
            found: dict[str, Rule] = {
                path: {"to": "QS.QSORRES", "test": free_name(item.field.name, self._questions)}
                for path, item in items.items()
                if path not in stated
            }
        else:
            is_automatic = is_starter(form, items)
            found = {path: rule for path, rule in suggestions_for(form, items).items() if path not in stated}
        automatic, suggested = (found, {}) if is_automatic else ({}, _that_make_rows(found, stated))
        return FormRules(
            key, form["title"], items, own.get("set", {}), stated, automatic, suggested, self.mappable
        )

    @cached_property
    def lab_tests(self) -> dict[str, NamedTest]:
        stated = self.section.get("labTests", {})
        taken, found = {rule["test"] for rule in stated.values() if "test" in rule}, {}
        for panel in self.study.get("labs", {}).get("panels", []):
            for test in panel["tests"]:
                own = stated.get(test["id"], {})
                code = own.get("test") or free_name(test["id"], taken)
                rule = {"test": code, "label": name_of_test("LB", code, test["name"]), **own}
                loinc = next(filter(is_loinc, test.get("codes", [])), "")
                found[test["id"]] = NamedTest(test["id"], test["name"], panel["name"].upper(), rule, loinc)
        return found

    @cached_property
    def scores(self) -> dict[str, NamedTest]:
        """By `battery/part/score`."""
        return {score.key: score for score in self._scores()}

    def _scores(self) -> Iterator[NamedTest]:
        for key in self.study.get("assessments", {}).get("batteries", {}):
            battery = battery_in(self.study, key)
            for part in battery.parts:
                for number, (name, score) in enumerate(part.task.scores.items(), start=1):
                    path, title = f"{key}/{part.id}/{name}", f"{part.title}: {score.label}"
                    own = self.section.get("scores", {}).get(path, {})
                    code = own.get("test") or free_name(f"{part.id[:6]}{number:02}", self._questions)
                    label = short_label(title.replace("′", "'"))
                    rule = {"test": code, "label": label, "unit": score.unit, **own}
                    yield NamedTest(path, title, battery.title.upper(), rule)


def _that_make_rows(suggested: dict[str, Rule], stated: Mapping[str, Rule]) -> dict[str, Rule]:
    """A dose is no use without its treatment, so it is suggested once the form has one."""
    rules = [*suggested.values(), *stated.values()]
    named = {name for rule in rules for name in (rule["to"].partition(".")[2], *rule.get("set", {}))}
    begun = {
        code
        for code, domain in MAPPABLE.items()
        if not domain.topic or named & {domain.topic, f"{code}ORRES"}
    } | ({"DS"} if "DSDECOD" in named else set())
    return {
        path: rule
        for path, rule in suggested.items()
        if rule["to"] == NOT_SUBMITTED or rule["to"].partition(".")[0][-2:] in begun
    }


def name_of_test(domain: str, code: str, fallback: str) -> str:
    known = KNOWN_TESTS.get(code)
    if known and known.domain == domain:
        return known.name
    return short_label(fallback, 200 if domain == "IE" else 40)


def concept_of(rule: Mapping[str, Any]) -> dict[str, Any]:
    """What a row carries for OMOP, beside its variables."""
    found: dict[str, Any] = {"_concept": rule["concept"]} if "concept" in rule else {}
    return {**found, "_code": tuple(rule["code"].split(":", 1))} if "code" in rule else found
