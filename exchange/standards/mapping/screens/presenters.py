"""Mappings in words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from designs.screens.entry_form import without_blanks
from exchange.standards.mapping.checks import design_problems, unused
from exchange.standards.mapping.items import Item
from exchange.standards.mapping.plans import code_text
from exchange.standards.mapping.rules import DesignRules, FormRules, name_of_test
from exchange.standards.mapping.schema import NOT_SUBMITTED
from exchange.standards.mapping.screens.inputs import ConversionsField
from exchange.standards.sdtm.terminology import KNOWN_TESTS, SUMMARY_PARAMETERS
from exchange.standards.sdtm.visits import VisitNumbers
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.refusals import Problem

MOST_LISTED = 8


@dataclass(frozen=True)
class FieldLine:
    path: str
    label: str
    status: Badge
    target: str = ""
    meaning: str = ""
    details: tuple[str, ...] = ()
    concept: str = ""
    is_stated: bool = False
    is_gone: bool = False


def field_lines(form: FormRules) -> list[FieldLine]:
    lines = [field_line(form, item) for item in form.items.values()]
    gone = Badge("Not in this version", "warn")
    return lines + [
        FieldLine(path, path, gone, rule["to"], is_stated=True, is_gone=True)
        for path, rule in form.stated.items()
        if path not in form.items
    ]


def field_line(form: FormRules, item: Item) -> FieldLine:
    path = item.path
    rule = form.stated.get(path) or form.automatic.get(path) or form.suggested.get(path)
    label = item.field.label + (" (each eye)" if item.is_sided else "")
    line = FieldLine(path, label, Badge("Unmapped", "warn"), is_stated=path in form.stated)
    if rule is None:
        return line
    if path in form.suggested:
        status = Badge("Suggested", "info")
    elif rule["to"] == NOT_SUBMITTED:
        status = Badge("Not submitted", "neutral")
    else:
        status = Badge("Mapped" if line.is_stated else "Automatic", "good")
    if rule["to"] == NOT_SUBMITTED:
        return replace(line, status=status, meaning="Not submitted" if path in form.suggested else "")
    dataset, _, name = rule["to"].partition(".")
    domain = form.mappable.get(dataset)
    meaning = rule.get("label") or (domain.targets.get(name, "") if domain else "")
    known = KNOWN_TESTS.get(rule.get("test", ""))
    if "test" in rule:
        meaning = (
            f"{rule['test']}: {rule.get('label') or name_of_test(dataset, rule['test'], item.field.label)}"
        )
    usual = known.loinc if known and known.domain == dataset else ""
    details = tuple(_details(form, item, rule))
    return replace(
        line,
        status=status,
        target=rule["to"],
        meaning=meaning,
        details=details,
        concept=concept_text(rule, usual),
    )


def _details(form: FormRules, item: Item, rule: Mapping[str, Any]) -> Iterator[str]:
    if "unit" in rule:
        yield f"{item.field.unit or 'Converted'} to {rule['unit']}"
    if "codes" in rule:
        yield _some([f"{stored} → {sent or 'blank'}" for stored, sent in rule["codes"].items()])
    if "set" in rule:
        yield pairs_text(rule["set"])
    if "with" in rule:
        yield f"Only for {form.items[rule['with']].field.label if rule['with'] in form.items else rule['with']}"
    if item.field.identifying:
        yield "Identifying: exported only on request"


def concept_text(rule: Mapping[str, Any], usual_loinc: str) -> str:
    return str(rule.get("concept") or rule.get("code") or (usual_loinc and f"LOINC:{usual_loinc}"))


def pairs_text(pairs: Mapping[str, Any]) -> str:
    return _some([f"{name} = {code_text(value)}" for name, value in pairs.items()])


def _some(texts: list[str]) -> str:
    rest = len(texts) - MOST_LISTED
    return ", ".join(texts[:MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def form_line(form: FormRules) -> dict[str, Any]:
    lacking = form.unmapped
    status = Badge(f"{len(lacking):,} unmapped", "warn") if lacking else Badge("Complete", "good")
    return {
        "form": form,
        "fields": len(form.items),
        "status": status,
        "datasets": ", ".join(form.domains) or "None",
        "unmapped": [field_line(form, item) for item in lacking],
    }


def findings(rules: DesignRules, form: str = "") -> list[Problem]:
    """Each with its form and field as the screens name them."""
    names = {f"mappings.forms.{key}.set": one.title for key, one in rules.forms.items()}
    for key, one in rules.forms.items():
        names |= {
            f"mappings.forms.{key}.items.{path}": f"{one.title}, {item.field.label}"
            for path, item in one.items.items()
        }
    return [
        replace(problem, place=names.get(problem.place, problem.place.removeprefix("mappings.")))
        for problem in (*design_problems(rules), *unused(rules))
        if not form or problem.place.startswith(f"mappings.forms.{form}.")
    ]


def visit_lines(rules: DesignRules, earlier: Sequence[DesignRules] = ()) -> list[dict[str, Any]]:
    """The `earlier` versions' visits keep their numbers in an export, so they do here."""
    numbers = VisitNumbers([*earlier, rules])
    return [
        {"key": key, "event": numbers.events[key].name, **without_blanks(numbers.planned(key))}
        for key in sorted(numbers.first, key=numbers.first.__getitem__)
        if key in numbers.protocol.events
    ]


def setting_lines(rules: DesignRules) -> list[dict[str, str]]:
    section, events = rules.section, {event["id"]: event["name"] for event in rules.study["events"]}
    lacking = [site["id"] for site in rules.study["sites"] if site["id"] not in section.get("countries", {})]
    analysis = section.get("analysis", {})
    general = [
        f"Subject ID {section.get('subjectId', '{study}-{participant}')}",
        f"day 1 at {events.get(section.get('dayOne'), 'first treatment, randomisation or enrolment')}",
        *([f"follow-up from {events.get(section['treatmentEnds'])}"] if "treatmentEnds" in section else []),
        *([f"no country for {wording.count(len(lacking), 'site')}"] if lacking else []),
    ]
    ages = wording.listing([str(age) for age in analysis.get("ageGroups", [])])
    analysed = [f"Age groups from {ages}" if ages else "The usual age groups"]
    if "emergenceDays" in analysis:
        analysed.append(
            f"emergent until {wording.count(analysis['emergenceDays'], 'day')} after the last dose"
        )
    summary = [SUMMARY_PARAMETERS[code] for code in section.get("summary", {})]
    units = ConversionsField().lines(section.get("units", []))
    periods = [
        f"period {number} from {events.get(one['starts'])}"
        + (f", after a washout from {events.get(one['washoutStarts'])}" if "washoutStarts" in one else "")
        for number, one in enumerate(section.get("laterPeriods", []), start=2)
    ]
    lines = {
        "subjects": ("Subjects and timing", "; ".join(general)),
        "periods": ("Treatment periods", "; ".join(periods).replace("period", "Period", 1) or "One period"),
        "domains": ("The study's own domains", pairs_text(section.get("domains", {})) or "None"),
        "summary": ("Trial summary", _some(summary) or "Only what the design and the data show"),
        "analysis": ("Analysis, for ADaM", "; ".join(analysed)),
        "units": ("Unit conversions", _some(units) or "Only those that are built in"),
        "concepts": ("OMOP concepts for terms", pairs_text(section.get("concepts", {})) or "None"),
    }
    return [{"key": key, "title": title, "detail": detail} for key, (title, detail) in lines.items()]


def named_test_groups(rules: DesignRules) -> list[dict[str, Any]]:
    groups = (
        ("lab-tests", "Laboratory tests", rules.lab_tests),
        ("scores", "Assessment scores", rules.scores),
    )
    return [
        {
            "part": part,
            "title": title,
            "lines": [(one, concept_text(one.rule, one.usual_loinc)) for one in tests.values()],
        }
        for part, title, tests in groups
        if tests
    ]
