"""What is wrong with a design's mappings, found without any data."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from exchange.standards.mapping.conversions import doubtful_conversions
from exchange.standards.mapping.plans import Plan
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.sdtm.domains import is_custom
from exchange.standards.sdtm.visits import VisitNumbers
from journeys.protocol import Kind, read_protocol
from vcflow.common.refusals import Problem
from vcflow.common.schemas import unknown

PLACEHOLDERS = ("{study}", "{site}", "{participant}")


def design_problems(rules: DesignRules) -> list[Problem]:
    """What a half-made mapping lacks is only a warning, so that it can be made one field at a time."""
    plans = plans_of(rules)
    warnings = [
        *_gaps(rules, plans),
        *strays(rules, [rules]),
        *(doubt for plan in plans for doubt in plan.doubts),
    ]
    return [*_faults(rules, plans), *(replace(one, severity="warning") for one in dict.fromkeys(warnings))]


def export_problems(rules: DesignRules, versions: list[DesignRules]) -> list[Problem]:
    plans = plans_of(rules)
    return list(dict.fromkeys([*_faults(rules, plans), *_gaps(rules, plans), *strays(rules, versions)]))


def plans_of(rules: DesignRules) -> list[Plan]:
    return [Plan(form, rules.units) for form in rules.forms.values()]


def strays(rules: DesignRules, versions: list[DesignRules]) -> Iterator[Problem]:
    """Rules for fields that none of these versions has."""
    for key, form in rules.section.get("forms", {}).items():
        known = [version.forms[key].items for version in versions if key in version.forms]
        if not known:
            yield Problem(f"mappings.forms.{key}", unknown("form", key, rules.forms))
            continue
        for path in form.get("items", {}):
            if not any(path in items for items in known):
                yield Problem(f"mappings.forms.{key}.items.{path}", unknown("field", path, known[-1]))


def _faults(rules: DesignRules, plans: list[Plan]) -> Iterator[Problem]:
    yield from (fault for plan in plans for fault in plan.faults)
    rest = pattern = rules.section.get("subjectId", "{participant}")
    for placeholder in PLACEHOLDERS:
        rest = rest.replace(placeholder, "")
    if "{participant}" not in pattern or "{" in rest or "}" in rest:
        yield Problem("mappings.subjectId", "this needs {participant}, and may also use {study} and {site}.")
    if (ages := rules.section.get("analysis", {}).get("ageGroups", [])) != sorted(set(ages)):
        yield Problem("mappings.analysis.ageGroups", "each age must be above the one before it.")
    events = read_protocol(rules.study).events
    for name in ("dayOne", "treatmentEnds"):
        if name in rules.section and rules.section[name] not in events:
            yield Problem(f"mappings.{name}", unknown("event", rules.section[name], events))
    for event, visit in rules.section.get("visits", {}).items():
        if visit.get("day") == 0:
            yield Problem(f"mappings.visits.{event}.day", "there is no day 0: day -1 is followed by day 1.")
    yield from _period_faults(rules)
    for code, label in rules.section.get("domains", {}).items():
        if not is_custom(code):
            yield Problem(
                f"mappings.domains.{code}", "a domain of your own is two capitals, the first X, Y or Z."
            )
        if len(label.encode()) > 40:
            yield Problem(
                f"mappings.domains.{code}", "the label is longer than the 40 bytes that SDTM allows."
            )


def _period_faults(rules: DesignRules) -> Iterator[Problem]:
    section = rules.section
    order = [event.id for event in read_protocol(rules.study).of_kind(Kind.SCHEDULED)]
    steps = [
        (f"laterPeriods[{index}].{name}", period[name])
        for index, period in enumerate(section.get("laterPeriods", []))
        for name in ("washoutStarts", "starts")
        if name in period
    ]
    if steps and section.get("treatmentEnds") in order:
        steps.append(("treatmentEnds", section["treatmentEnds"]))
    before = section.get("dayOne")
    for place, event in steps:
        if event not in order:
            yield Problem(f"mappings.{place}", unknown("scheduled event", event, order))
        elif before in order and order.index(event) <= order.index(before):
            yield Problem(f"mappings.{place}", f'"{event}" must come after "{before}" in the schedule.')
        before = event


def _treatment_gaps(rules: DesignRules) -> Iterator[Problem]:
    periods, named = len(rules.section.get("laterPeriods", [])) + 1, rules.section.get("treatments", {})
    arms = [arm["id"] for arm in rules.study.get("arms", [])] if periods > 1 else []
    for arm in dict.fromkeys([*arms, *named]):
        # One name for all periods would more likely be left over from before there were several.
        own = [named[arm]] if isinstance(named.get(arm), str) else named.get(arm, [])
        if len(own) != periods:
            message = (
                f"name one treatment for each period: the study has {periods}, and this arm names {len(own)}."
            )
            yield Problem(f"mappings.treatments.{arm}", message)


def _gaps(rules: DesignRules, plans: list[Plan]) -> Iterator[Problem]:
    yield from (gap for plan in plans for gap in plan.gaps)
    yield from _treatment_gaps(rules)
    yield from rival_tests(rules, plans)
    yield from doubtful_conversions(rules, plans)
    yield from VisitNumbers([rules]).clashes()


def unused(rules: DesignRules) -> Iterator[Problem]:
    """Settings for what the design does not have, which are more likely mistyped than left over."""
    study: Mapping[str, Any] = rules.study
    named: dict[str, tuple[str, Iterable[str]]] = {
        "countries": ("site", [site["id"] for site in study.get("sites", [])]),
        "treatments": ("arm", [arm["id"] for arm in study.get("arms", [])]),
        "visits": ("event", read_protocol(study).events),
        "labTests": ("laboratory test", rules.lab_tests),
        "scores": ("score", rules.scores if "scores" in rules.section else ()),
    }
    for part, (noun, known) in named.items():
        for name in rules.section.get(part, {}):
            if name not in known:
                yield Problem(f"mappings.{part}.{name}", unknown(noun, name, known), "warning")


def rival_tests(rules: DesignRules, plans: list[Plan]) -> Iterator[Problem]:
    """One test code has one name and one standard unit, or an analysis would pool unlike values."""
    tests = [
        *((f"mappings.labTests.{one.key}", "LB", one.rule, "") for one in rules.lab_tests.values()),
        *((f"mappings.scores.{one.key}", "QS", one.rule, one.rule["unit"]) for one in rules.scores.values()),
    ]
    for plan in plans:
        for source in (one for rows in plan.sets for one in rows.starters if "test" in one.rule):
            code = source.domain.code
            rule = {"test": source.rule["test"], "label": source.constants.get(f"{code}TEST")}
            tests.append((plan.at(source.item, "").place, code, rule, source.unit))
    first: dict[tuple[str, str, str], tuple[str, str]] = {}
    for place, domain, rule, unit in tests:
        for aspect, value in (("name", rule["label"]), ("standard unit", unit)):
            if (
                value
                and (seen := first.setdefault((domain, rule["test"], aspect), (value, place)))[0] != value
            ):
                message = (
                    f'the test {rule["test"]} has the {aspect} "{value}" here, but "{seen[0]}" at {seen[1]}.'
                )
                yield Problem(place, message)
