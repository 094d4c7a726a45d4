"""Choosing standard concepts for source values, and keeping account of how each was chosen."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from exchange.standards.conformance.report import Report
from exchange.standards.omop.models import Concept, Vocabulary
from exchange.standards.omop.vocabulary import standard_named
from exchange.standards.tables import Record, Table, Variable


class Source(NamedTuple):
    """What is known about a value. The first of id, code and name that leads to a standard concept decides."""

    origin: str
    """Such as AE.AETERM."""
    value: str
    domains: tuple[str, ...]
    """Those that a concept may be in."""
    concept_id: int | None = None
    code: tuple[str, str] | None = None
    """The vocabulary's id, and the code in it."""
    name: str | None = None


@dataclass(frozen=True)
class Match:
    how: str
    targets: tuple[Concept, ...] = ()
    source_id: int = 0

    @property
    def concept_id(self) -> int:
        """For a field that can hold only one."""
        return self.targets[0].concept_id if len(self.targets) == 1 else 0


class Concepts:
    def __init__(self, vocabulary: Vocabulary | None) -> None:
        self.vocabulary = vocabulary
        self._matches: dict[Source, Match] = {}
        self._uses: Counter[Source] = Counter()

    def match(self, source: Source) -> Match:
        if source not in self._matches:
            self._matches[source] = self._find(source)
        self._uses[source] += 1
        return self._matches[source]

    def named(self, origin: str, domain: str, name: str) -> int:
        return self.match(Source(origin, name, (domain,), name=name)).concept_id

    def account(self, report: Report) -> Table:
        """Every source value with its concept. Each unmapped one is reported too."""
        texts = (
            "origin",
            "source_value",
            "source_vocabulary",
            "source_code",
            "concept_name",
            "domain",
            "how",
        )
        variables = [Variable(name, name, core="Exp") for name in texts]
        variables[4:4] = [Variable("concept_id", "concept_id", "integer", "Exp")]
        table = Table("source_concepts", "", [*variables, Variable("uses", "uses", "integer", "Exp")], [])
        for source in sorted(self._matches, key=lambda one: (one.origin, one.value)):
            match, uses = self._matches[source], self._uses[source]
            table.add(_lines(source, match, uses))
            if not match.targets:
                dataset, _, variable = source.origin.partition(".")
                report.finding(
                    "warning", "terminology", dataset, variable, f"Unmapped, so 0. {match.how}"
                ).add(source.value, uses)
        return table

    def _find(self, source: Source) -> Match:
        if not self.vocabulary:
            return Match("No vocabulary is loaded.")
        concepts, failed = self.vocabulary.concepts.order_by("concept_id"), None
        if source.concept_id:
            # A builder's own choice is never passed over for a guess.
            found = concepts.filter(concept_id=source.concept_id).first()
            return self._standard(found, source, "id")
        if source.code:
            found = concepts.filter(system=source.code[0], code=source.code[1]).first()
            if (failed := self._standard(found, source, "code")).targets:
                return failed
        if not source.name:
            return failed or Match("It has no code or concept.")
        named = list(standard_named(self.vocabulary, source.name).filter(domain__in=source.domains[:1])[:2])
        if len(named) == 1:
            return Match("By its name.", tuple(named), failed.source_id if failed else 0)
        return failed or Match(f"{'More than one' if named else 'No'} standard concept has its name.")

    def _standard(self, concept: Concept | None, source: Source, key: str) -> Match:
        if concept is None:
            return Match(f"The vocabulary lacks its {key}.")
        assert self.vocabulary
        targets = [concept]
        if not concept.is_standard:
            mapped = self.vocabulary.concepts.filter(concept_id__in=concept.maps_to or (), is_standard=True)
            targets = list(mapped.order_by("concept_id"))
        if fitting := tuple(target for target in targets if target.domain in source.domains):
            return Match(
                f"By its {key}{'' if concept.is_standard else ', mapped'}.", fitting, concept.concept_id
            )
        why = f"is in the domain {targets[0].domain}" if targets else "maps to no standard one"
        return Match(f"Its concept {why}.", (), concept.concept_id)


def _lines(source: Source, match: Match, uses: int) -> Iterable[Record]:
    system, code = source.code or ("", "")
    about = {
        "origin": source.origin,
        "source_value": source.value,
        "source_vocabulary": system,
        "source_code": code,
    }
    targets = [
        {"concept_id": one.concept_id, "concept_name": one.name, "domain": one.domain}
        for one in match.targets
    ]
    return [{**about, **target, "how": match.how, "uses": uses} for target in targets or [{"concept_id": 0}]]
