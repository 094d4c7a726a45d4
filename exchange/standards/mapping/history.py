"""The mapping of a whole study: the newest design's rules, applied to the answers of every version."""

from dataclasses import replace

from exchange.standards.mapping.checks import export_problems, plans_of, rival_tests
from exchange.standards.mapping.conversions import doubtful_conversions
from exchange.standards.mapping.items import items_of
from exchange.standards.mapping.plans import UNIT_HOLDERS, Plan, code_text
from exchange.standards.mapping.rules import DesignRules, NamedTest
from exchange.standards.mapping.suggestions import Rule
from exchange.standards.mapping.units import spelled
from forms_library.choices import OTHER
from forms_library.fields import Field, Kind
from forms_library.models import StudyForm
from journeys.protocol import read_protocol
from vcflow.common.refusals import Invalid

BAD_MAPPING = "The mapping cannot be applied. A study builder can put it right under Data Standards."


class StudyMapping:
    def __init__(self, versions: list[DesignRules]) -> None:
        """The last of `versions` rules. The others speak only for what it no longer has."""
        self.versions, self.newest = versions, versions[-1]
        self.section = self.newest.section
        if problems := export_problems(self.newest, versions):
            raise Invalid(BAD_MAPPING, problems)
        self.lab_tests: dict[str, NamedTest] = {}
        self.scores: dict[str, NamedTest] = {}
        for version in versions:
            self.lab_tests |= version.lab_tests
            self.scores |= version.scores
        self.mappable = {code: one for version in versions for code, one in version.mappable.items()}
        forms = {key: form for version in versions for key, form in version.forms.items()}
        self.targets = {rule["to"] for form in forms.values() for rule in form.in_force.values()}
        self._newest_plans = plans_of(self.newest)
        self._plans: dict[tuple[str, int], Plan] = {}

    def collects(self, domain: str) -> bool:
        return any(target.startswith(f"{domain}.") for target in self.targets)

    def tests_of(self, domain: str) -> set[str]:
        """The test codes that forms use."""
        rules = (
            rule for one in self.versions for form in one.forms.values() for rule in form.in_force.values()
        )
        return {rule["test"] for rule in rules if "test" in rule and rule["to"].startswith(domain)}

    def event_name(self, event: str) -> str:
        return read_protocol(self.newest.study).events[event].name

    @property
    def used_plans(self) -> list[Plan]:
        return list(self._plans.values())

    def plan_for(self, pin: StudyForm) -> Plan:
        key = (pin.key, pin.form_version_id)
        if key not in self._plans:
            self._plans[key] = plan = self._plan(pin)
            plans = [*self._newest_plans, *self._plans.values()]
            rivals = [*rival_tests(self.newest, plans), *doubtful_conversions(self.newest, plans)]
            if problems := [*plan.faults, *plan.gaps, *rivals]:
                summary = f"The mapping does not fit the answers to an earlier version of {pin.title}."
                raise Invalid(summary, problems)
        return self._plans[key]

    def _plan(self, pin: StudyForm) -> Plan:
        items = items_of(pin.form_version.definition)
        forms = [version.forms[pin.key] for version in self.versions if pin.key in version.forms]
        rules: dict[str, Rule] = {}
        newest: dict[str, Field] = {}
        identifying = set()
        for form in forms:
            rules = {path: rule for path, rule in rules.items() if path not in form.items} | form.in_force
            newest |= {path: item.field for path, item in form.items.items()}
            identifying |= {path for path, item in form.items.items() if item.field.identifying}
        # A field has its newest name, and identifies a person if any version says so.
        for path, item in items.items():
            named = replace(item.field, label=newest[path].label, identifying=path in identifying)
            items[path] = replace(item, field=named)
            if path in rules:
                rules[path] = as_entered(rules[path], item.field, newest[path])
        units = {path: field.unit for path, field in newest.items()}
        merged = replace(
            forms[-1], items=items, stated=rules, automatic={}, suggested={}, mappable=self.mappable
        )
        return Plan(merged, self.newest.units, units)


def as_entered(rule: Rule, own: Field, newest: Field) -> Rule:
    """A rule is written for the newest field, whose unit and codes an amendment may have changed."""
    name = rule["to"].partition(".")[2]
    holder = f"{name}U" if name.endswith("ORRES") else UNIT_HOLDERS.get(name)
    if holder and own.unit and spelled(own.unit) != spelled(newest.unit):
        rule = {**rule, "set": {**rule.get("set", {}), holder: spelled(own.unit)}}
    if own.kind not in (Kind.CHOICE, Kind.MULTIPLE_CHOICE) or not (moved := _moved_codes(own, newest)):
        return rule
    now = {code: moved.get(code, code) for code in (code_text(one.value) for one in own.choices)}
    codes = rule.get("codes") or {code: code for code in now.values() if code != OTHER}
    # An empty conversion would be taken for none, so a code that no answer can have keeps it in force.
    return {**rule, "codes": {"": ""} | {old: codes[new] for old, new in now.items() if new in codes}}


def _moved_codes(own: Field, newest: Field) -> dict[str, str]:
    """The newest code of each choice that has kept its words and changed its code."""
    moved = {}
    for choice in own.choices:
        same = [
            code_text(one.value) for one in newest.choices if one.label.casefold() == choice.label.casefold()
        ]
        if len(same) == 1 and same[0] != code_text(choice.value):
            moved[code_text(choice.value)] = same[0]
    return moved
