"""The datasets of SDTMIG 3.4 that vcflow writes, read from domains.txt."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from exchange.standards.sdtm.variables import SUPPLIED, generic, variable
from exchange.standards.tables import Core, Table, Variable

FINDINGS, TRIAL_DESIGN = "FINDINGS", "TRIAL DESIGN"
_CORES: dict[str, Core] = {"R": "Req", "E": "Exp", "P": "Perm"}


@dataclass(frozen=True, eq=False)
class Domain:
    code: str
    label: str
    kind: str
    structure: str
    keys: tuple[str, ...]
    variables: dict[str, Variable]

    @cached_property
    def is_findings(self) -> bool:
        return self.kind == FINDINGS

    @cached_property
    def topic(self) -> str:
        """The variable that says what a row is about. DM has none."""
        names = (self.code + suffix for suffix in ("TERM", "TRT", "TESTCD"))
        return next((name for name in names if name in self.variables), "")

    @cached_property
    def switches(self) -> dict[str, str]:
        """CDASH's yes-or-no questions, which steer the rows and are no variables themselves."""
        found = {}
        if self.is_findings and self.code != "IE":
            found[f"{self.code}PERF"] = "Was it done? No gives a row that says NOT DONE"
        elif self.topic and self.code != "IE":
            found[f"{self.code}YN"] = "Were there any? No gives no row"
        if f"{self.code}ENRTPT" in self.variables:
            found[f"{self.code}ONGO"] = "Is it ongoing?"
        return found

    @cached_property
    def targets(self) -> dict[str, str]:
        """The labels of what a field may be mapped to."""
        if self.kind == TRIAL_DESIGN or self.code in ("SV", "SE", "SUPP"):
            return {}
        offered = {
            name: one.label
            for name, one in self.variables.items()
            if not {name, generic(self.code, name)} & SUPPLIED
        }
        return {**offered, **self.switches}

    def table(self) -> Table:
        described = (self.label, list(self.variables.values()), self.keys, self.kind, self.structure)
        return Table(self.code, *described, is_custom=is_custom(self.code))

    def supplement(self) -> Table:
        table = SUPPLEMENT.table()
        table.name, table.label = f"SUPP{self.code}", f"Supplemental Qualifiers for {self.code}"
        return table


def _blocks() -> dict[str, list[str]]:
    """By a dataset's code or a part's name."""
    text = (Path(__file__).parent / "domains.txt").read_text(encoding="utf-8")
    blocks = [block.splitlines() for block in text.strip().split("\n\n") if not block.startswith("#")]
    return {block[0].partition(" | ")[0]: block for block in blocks}


def _expanded(lines: list[str]) -> Iterator[str]:
    for line in lines:
        yield from _expanded(_BLOCKS[line][1:]) if line.startswith("@") else [line]


def _domain(code: str, block: list[str]) -> Domain:
    heading, keys, *lines = block
    _, label, kind, structure = heading.split(" | ")
    variables: dict[str, Variable] = {}
    # A later line about a variable restates it in its first place.
    for line in _expanded(lines):
        name, core, title = line.replace("--", code).split(" ", 2)
        variables[name] = variable(code, name, _CORES[core], title, is_design=kind == TRIAL_DESIGN)
    named = tuple(name for name in keys.replace("--", code).split() if name in variables)
    return Domain(code, label, kind, structure, named, variables)


def is_custom(code: str) -> bool:
    """CDISC leaves these codes to sponsors."""
    return bool(re.fullmatch("[XYZ][A-Z]", code))


@cache
def custom_domain(code: str, label: str = "") -> Domain:
    return replace(_domain(code, _BLOCKS["--"]), label=label)


_BLOCKS = _blocks()
SUPPLEMENT = _domain("SUPP", _BLOCKS["SUPP"])
DOMAINS = {code: _domain(code, block) for code, block in _BLOCKS.items() if re.fullmatch("[A-Z]{2}", code)}
MAPPABLE = {code: domain for code, domain in DOMAINS.items() if domain.targets}
