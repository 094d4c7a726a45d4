"""Stated unit conversions that would give some result another's factor."""

from collections.abc import Iterator

from exchange.standards.mapping.plans import Plan, RowSet, Source, code_text
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.mapping.units import depends_on_substance, spelled
from vcflow.common import wording
from vcflow.common.refusals import Problem

_ADVICE = 'State one for each test, with its code as "test".'


def doubtful_conversions(rules: DesignRules, plans: list[Plan]) -> Iterator[Problem]:
    first: dict[tuple[str, str, str], tuple[float, float]] = {}
    for index, one in enumerate(rules.section.get("units", [])):
        place, origin, target = f"mappings.units[{index}]", spelled(one["from"]), spelled(one["to"])
        size = (one["factor"], one.get("offset", 0))
        if first.setdefault((origin, target, one.get("test", "")), size) != size:
            yield Problem(place, f"an earlier conversion from {origin} to {target} differs. {_ADVICE}")
        elif "test" not in one and depends_on_substance(origin, target):
            tests = {*_served(plans, origin, target), *_served(plans, target, origin)}
            if len(tests) > 1 or "" in tests:
                served = wording.listing(sorted(test or "every test that a field names" for test in tests))
                message = f"the factor from {origin} to {target} depends on the substance, and would serve"
                yield Problem(place, f"{message} {served}. {_ADVICE}")


def _served(plans: list[Plan], origin: str, target: str) -> Iterator[str]:
    """The tests that may need this conversion and have none of their own. Blank where a field names the test."""
    for plan in plans:
        for rows in plan.sets:
            for result in (one for one in rows.starters if one.is_result and one.unit == target):
                test = {**rows.constants, **result.constants}.get(rows.domain.topic, "")
                if _may_be_in(origin, result, rows) and not plan.units.is_stated_for(test, origin, target):
                    yield test


def _may_be_in(unit: str, result: Source, rows: RowSet) -> bool:
    holder = f"{result.name}U"
    for source in (one for one in (*rows.shared, *result.companions) if one.name == holder):
        codes, stored = (
            source.rule.get("codes", {}),
            [code_text(one.value) for one in source.item.field.choices],
        )
        if not stored or unit in (spelled(codes.get(code, code)) for code in stored):
            return True
    return unit == spelled({**rows.constants, **result.constants}.get(holder) or result.item.field.unit)
