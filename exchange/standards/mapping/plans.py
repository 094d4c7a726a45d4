"""One form's rules, arranged by the rows that they make, with whatever is wrong with them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from exchange.standards.mapping.items import Item, Scope
from exchange.standards.mapping.rules import FormRules, concept_of, name_of_test
from exchange.standards.mapping.schema import NOT_SUBMITTED
from exchange.standards.mapping.suggestions import Rule, short_label
from exchange.standards.mapping.units import Units, depends_on_substance, spelled
from exchange.standards.sdtm.domains import Domain
from exchange.standards.sdtm.terminology import KNOWN_TESTS
from forms_library.definitions import is_number
from forms_library.fields import Kind
from forms_library.numbers import number_text
from vcflow.common import wording
from vcflow.common.refusals import Problem
from vcflow.common.schemas import unknown

UNIT_HOLDERS = {"EXDOSE": "EXDOSU", "CMDOSE": "CMDOSU", "AGE": "AGEU"}
_DATES = (Kind.DATE, Kind.PARTIAL_DATE, Kind.DATETIME, Kind.TIME)


@dataclass(eq=False)
class Source:
    """One field on its way to one variable."""

    item: Item
    rule: Rule
    domain: Domain
    name: str
    is_supplemental: bool
    label: str = ""
    type: str = "text"
    is_result: bool = False
    unit: str = ""
    """The one to convert to."""
    constants: dict[str, Any] = field(default_factory=dict)
    companions: list["Source"] = field(default_factory=list)
    """Those that describe only the rows which this one starts."""

    @property
    def is_time(self) -> bool:
        return self.type == "datetime" and self.item.field.kind is Kind.TIME

    @property
    def offers_topics(self) -> bool:
        """Whether each of its choices is an event, a treatment or a criterion of its own."""
        is_topic = self.name == self.domain.topic and self.domain.code != "DS"
        return is_topic and self.item.field.kind in (Kind.CHOICE, Kind.MULTIPLE_CHOICE)


@dataclass
class RowSet:
    """The rows of one domain that come from one group of a form. Each starter with a value gives one."""

    domain: Domain
    scope: Scope
    starters: list[Source]
    shared: list[Source]
    constants: dict[str, Any]


def code_text(value: Any) -> str:
    """A stored value as a code list conversion names it."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return number_text(value) if is_number(value) else str(value)


class Plan:
    """`faults` are never allowed. `gaps` may stand in a draft but stop an export. `doubts` stop nothing."""

    def __init__(self, form: FormRules, units: Units, usual_units: Mapping[str, str] | None = None) -> None:
        """`usual_units` are the fields' units in the newest version of the form."""
        self.form, self.units, self.usual_units = form, units, usual_units or {}
        self.faults: list[Problem] = []
        self.gaps: list[Problem] = []
        self.doubts: list[Problem] = []
        rules, by_domain = form.in_force, defaultdict(list)
        for path, item in form.items.items():
            rule = rules.get(path)
            if rule and rule["to"] != NOT_SUBMITTED and (source := self._source(item, rule)):
                by_domain[source.domain].append(source)
        for name, value in form.constants.items():
            domain = next((one for one in form.mappable.values() if name in one.targets), form.mappable["DM"])
            if fault := _constant_fault(domain, name, value):
                self.faults.append(Problem(f"mappings.forms.{form.key}.set", fault))
        self.sets = [one for domain, sources in by_domain.items() for one in self._sets(domain, sources)]

    def at(self, item: Item, message: str) -> Problem:
        return Problem(f"mappings.forms.{self.form.key}.items.{item.path}", message)

    def _source(self, item: Item, rule: Rule) -> Source | None:
        dataset, _, name = rule["to"].partition(".")
        is_supplemental, domain = len(dataset) > 2, self.form.mappable.get(dataset[-2:])
        if domain is None:
            self.faults.append(
                self.at(item, unknown("domain to map to named", dataset[-2:], self.form.mappable))
            )
            return None
        source = Source(item, rule, domain, name, is_supplemental, constants=dict(rule.get("set", {})))
        if fault := self._target_fault(source):
            self.faults.append(self.at(item, fault))
            return None
        if is_supplemental:
            source.label = rule.get("label") or short_label(item.field.label)
        elif name in domain.switches:
            source.type = "switch"
        else:
            source.label, source.type = domain.variables[name].label, domain.variables[name].type
        source.is_result = domain.is_findings and name == f"{domain.code}ORRES"
        source.unit = spelled(rule.get("unit", ""))
        source.constants |= concept_of(rule)
        if source.is_result:
            self._name_test(source)
        self.faults += [self.at(item, fault) for fault in self._value_faults(source) if fault]
        self.doubts += [self.at(item, doubt) for doubt in _choice_doubts(source)]
        return source

    def _target_fault(self, source: Source) -> str:
        domain, name, item = source.domain, source.name, source.item
        if source.is_supplemental and name in domain.variables:
            return f"{name} is a variable of {domain.code}, so no supplemental qualifier may have that name."
        if not source.is_supplemental and name not in domain.targets:
            if name in domain.variables:
                return f"vcflow works out {name}, so no field may be mapped to it."
            return unknown(f"variable of {domain.code} named", name, domain.targets)
        if domain.code == "DM" and item.scope:
            return "DM has one row for each participant, and this field has a value for each row or side."
        if item.is_sided and f"{domain.code}LAT" not in domain.variables:
            return f"{domain.code} has no laterality, so it could not tell the two sides apart."
        return ""

    def _name_test(self, source: Source) -> None:
        code, test, item = source.domain.code, source.rule.get("test"), source.item
        known = KNOWN_TESTS.get(test or "")
        known = known if known and known.domain == code else None
        usual = known.unit if known and known.unit else self.usual_units.get(item.path, item.field.unit)
        source.unit = source.unit or spelled(usual)
        if test:
            label = source.rule.get("label") or name_of_test(code, test, item.field.label)
            loinc = {"_code": ("LOINC", known.loinc)} if known and known.loinc else {}
            source.constants = {f"{code}TESTCD": test, f"{code}TEST": label, **loinc, **source.constants}

    def _value_faults(self, source: Source) -> Iterator[str]:
        rule, own = source.rule, source.item.field
        for name, value in rule.get("set", {}).items():
            yield _constant_fault(source.domain, name, value)
        if "test" in rule and not source.is_result:
            yield "only a result, such as VS.VSORRES, has a test code."
        if "unit" in rule and not (source.is_result or source.name in ("EXDOSE", "CMDOSE")):
            yield "only a result or a dose has a unit to convert to."
        if len(rule.get("label", "").encode()) > 40:
            yield "the label is longer than the 40 bytes that SDTM allows."
        if source.type == "datetime" and own.kind not in (*_DATES, Kind.TEXT, Kind.CALCULATED):
            yield f"{source.name} holds a date, and this field does not."
        if source.type in ("integer", "float") and own.kind in (*_DATES, Kind.MULTIPLE_CHOICE):
            yield f"{source.name} holds a number, and this field does not."
        origin = spelled(own.unit)
        if origin and source.unit not in ("", origin):
            # Where a field names the test, only the answers tell which conversion is needed.
            test = source.constants.get(source.domain.topic, "") if source.is_result else ""
            tests = {"", *self.units.tests} if source.is_result and not test else {test}
            if not any(self.units.between(origin, source.unit, one) for one in tests):
                self.gaps.append(self.at(source.item, no_conversion(origin, source.unit, test)))

    def _sets(self, domain: Domain, sources: list[Source]) -> Iterator[RowSet]:
        constants = {name: value for name, value in self.form.constants.items() if name in domain.targets}
        if domain.code == "QS":
            constants.setdefault("QSCAT", self.form.title.upper())
        starters = _starters(domain, sources)
        by_path, others = {one.item.path: one for one in starters}, []
        for source in sorted((one for one in sources if one not in starters), key=lambda one: one.is_time):
            owner = by_path.get(source.rule.get("with", ""))
            if "with" not in source.rule:
                others.append(source)
            elif owner and source.item.reaches(owner.item.scope):
                owner.companions.append(source)
            else:
                message = (
                    f'"{source.rule["with"]}" starts no {domain.code} row that this field could describe.'
                )
                self.gaps.append(self.at(source.item, message))
        scopes = list(dict.fromkeys(one.item.scope for one in starters)) if domain.topic else [()]
        for source in others:
            if not any(map(source.item.reaches, scopes)):
                needed = f"{domain.code}ORRES" if domain.is_findings else domain.topic
                message = f"no field beside this one is mapped to {needed}, so there is no row to hold it."
                self.gaps.append(self.at(source.item, message))
        for scope in scopes:
            shared = [one for one in others if one.item.reaches(scope)]
            own = [one for one in starters if one.item.scope == scope]
            self._check_rivals(shared)
            for starter in own:
                self._check_rivals([starter, *starter.companions])
                named = {one.name for one in (starter, *starter.companions, *shared)}
                if starter.is_result and domain.topic not in {*named, *starter.constants, *constants}:
                    self.gaps.append(self.at(starter.item, "a result needs a test code."))
            yield RowSet(domain, scope, own, shared, constants)

    def _check_rivals(self, sources: list[Source]) -> None:
        first: dict[tuple[str, bool], Source] = {}
        for source in sources:
            if (rival := first.setdefault((source.name, source.is_time), source)) is not source:
                message = f"{rival.item.path} already fills {source.name} in the same rows."
                self.gaps.append(self.at(source.item, message))


def no_conversion(origin: str, target: str, test: str = "") -> str:
    which = f" for {test}" if test and depends_on_substance(origin, target) else ""
    return (
        f"there is no conversion from {origin} to {target}{which}. Add one to the mapping's unit conversions."
    )


def _starters(domain: Domain, sources: list[Source]) -> list[Source]:
    results = [one for one in sources if one.is_result]
    topics = [one for one in sources if one.name == domain.topic or domain.topic in one.constants]
    decoded = [one for one in sources if one.name == "DSDECOD"]
    return results or decoded or topics


def _constant_fault(domain: Domain, name: str, value: Any) -> str:
    if name not in domain.targets or name in domain.switches:
        return unknown("variable to fix named", name, domain.targets.keys() - domain.switches.keys())
    variable = domain.variables[name]
    if variable.type == "datetime":
        return f"{name} is a date, which cannot be the same for everyone."
    if variable.is_number == isinstance(value, str):
        return f"{name} holds {'a number' if variable.is_number else 'text'}, and {value!r} is not."
    terms = variable.code_list
    if terms and not terms.extensible and value not in terms.terms:
        return f"{name} must be {wording.listing(list(terms.terms), 'or')}, not {value}."
    return ""


def _choice_doubts(source: Source) -> Iterator[str]:
    codes, own = source.rule.get("codes"), source.item.field
    choices = [one for one in own.choices if not (one.exclusive and source.offers_topics)]
    stored = [code_text(choice.value) for choice in choices if own.kind is not Kind.NUMBER]
    if codes and (lacking := [code for code in stored if code not in codes and code != "other"]):
        yield f"the code list conversion lacks {wording.listing(lacking)}. Such an answer would stop the export."
    variable = None if source.is_supplemental else source.domain.variables.get(source.name)
    if variable and (terms := variable.code_list) and not terms.extensible:
        sent = codes.values() if codes else [code for code in stored if code not in ("true", "false")]
        if strange := [code for code in sent if code and code not in terms.terms]:
            allowed = wording.listing(list(terms.terms))
            yield f"{source.name} allows {allowed}, but not {wording.listing(strange, 'or')}."
