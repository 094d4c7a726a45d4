"""Arms and their elements: TA, TE and SE.

Every arm is screening, a treatment for each period with any washouts between them, and perhaps follow-up.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from exchange.standards.sdtm.timing import is_by
from exchange.standards.tables import Record

UNNAMED = "STUDY TREATMENT"
_ANY_TREATMENT = ("TRT", "Study treatment")
_SCREENING = {"ETCD": "SCRN", "ELEMENT": "Screening", "EPOCH": "SCREENING"}
_FOLLOW_UP = {"ETCD": "FUP", "ELEMENT": "Follow-up", "EPOCH": "FOLLOW-UP"}
_WASHOUT = {"ETCD": "WASH", "ELEMENT": "Washout", "EPOCH": "WASHOUT"}


class Group(NamedTuple):
    """An arm as this export shows it."""

    code: str
    name: str
    treatments: Sequence[tuple[str, str]] = ()
    """The code and name of each period's element, unless they cannot be told apart."""

    def treatment(self, period: int) -> tuple[str, str]:
        return self.treatments[period - 1] if self.treatments else _ANY_TREATMENT


BLINDED_GROUP = Group("BLINDED", "Blinded")
SINGLE_GROUP = Group("SINGLE", "Single group")


class Elements:
    """A planned element has `_event`, the visit that starts it, and a treatment has `_period` too."""

    def __init__(self, section: Mapping[str, Any], arms: Iterable[tuple[str, str]]) -> None:
        """`section` is the mappings, and `arms` their codes and names."""
        self.section = section
        self.later: list[Mapping[str, str]] = section.get("laterPeriods", [])
        self.periods = len(self.later) + 1
        self.groups: dict[str, Group] = {}
        codes: dict[str, str] = {}
        for number, (code, name) in enumerate(arms, start=1):
            if self.later:
                own = [
                    (codes.setdefault(one, f"TRT{len(codes) + 1}"), one) for one in self.treatments_of(code)
                ]
            else:
                own = [(f"TRT{number}", name)]
            self.groups[code] = Group(code, name, own)

    def treatments_of(self, arm: str) -> list[str]:
        """What `{treatment}` stands for in each period."""
        named = self.section.get("treatments", {}).get(arm, UNNAMED)
        return named if isinstance(named, list) else [named] * self.periods

    def planned(self, group: Group | None) -> list[Record]:
        return [{**one, "TAETORD": place} for place, one in enumerate(self._path(group), start=1)]

    def _path(self, group: Group | None) -> Iterator[Record]:
        yield _SCREENING
        for period, stated in enumerate([{}, *self.later], start=1):
            if "washoutStarts" in stated:
                yield {**_WASHOUT, "_event": stated["washoutStarts"]}
            # Someone treated without an arm is in no planned element.
            code, name = group.treatment(period) if group else ("UNPLAN", None)
            epoch = f"TREATMENT {period}" if self.later else "TREATMENT"
            timing = {"_event": stated.get("starts"), "_period": period, "_washed": "washoutStarts" in stated}
            yield {"ETCD": code, "ELEMENT": name, "EPOCH": epoch, **timing}
        if event := self.section.get("treatmentEnds"):
            yield {**_FOLLOW_UP, "_event": event}

    def of_subject(
        self, group: Group | None, start_of: Callable[[Record], str | None], end: str | None
    ) -> list[Record]:
        """`start_of` a planned element is None if it never began."""
        rows: list[Record] = []
        for element in self.planned(group):
            start = start_of(element)
            if not start or (rows and not is_by(rows[-1]["SESTDTC"], start)):
                if element.get("_period") == 1:
                    break
                continue
            if rows:
                rows[-1]["SEENDTC"] = start
            unplanned = {"TAETORD": None} if element["ETCD"] == "UNPLAN" else {}
            rows.append({**element, **unplanned, "SESTDTC": start, "SEENDTC": end})
        return rows

    def trial_arms(self, groups: Sequence[Group], *, is_randomised: bool) -> list[Record]:
        rows = []
        for group in groups:
            screening, *rest = self.planned(group)
            if group.treatments:
                screening["TABRANCH"] = f"{'Randomised' if is_randomised else 'Assigned'} to {group.name}"
            rows += [{"ARMCD": group.code, "ARM": group.name, **one} for one in (screening, *rest)]
        return rows

    def trial_elements(self, groups: Sequence[Group], rule_of: Callable[[Record], str]) -> list[Record]:
        """`rule_of` says in words what starts a planned element. One that recurs has several such rules."""
        found: dict[str, tuple[str, dict[str, None], dict[str, None]]] = {}
        for path in map(self.planned, groups):
            rules = [*map(rule_of, path), "End of participation"]
            for element, start, end in zip(path, rules, rules[1:], strict=False):
                _, starts, ends = found.setdefault(element["ETCD"], (element["ELEMENT"], {}, {}))
                starts[start] = ends[end] = None
        return [
            {"ETCD": code, "ELEMENT": name, "TESTRL": _either(starts), "TEENRL": _either(ends)}
            for code, (name, starts, ends) in sorted(found.items(), key=lambda one: one[0] == "FUP")
        ]


def _either(rules: Iterable[str]) -> str:
    text = "; or ".join(rules)
    return text if len(text.encode()) <= 200 else "As the element's place in the arm has it, in TA"
