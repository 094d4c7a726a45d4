"""The datasets of SDTMIG 3.4 that vcflow writes, read from domains.txt."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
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
        return Table(
            self.code, self.label, list(self.variables.values()), self.keys, self.kind, self.structure
        )

    def supplement(self) -> Table:
        table = SUPPLEMENT.table()
        table.name, table.label = f"SUPP{self.code}", f"Supplemental Qualifiers for {self.code}"
        return table


def _read() -> Iterator[Domain]:
    text = (Path(__file__).parent / "domains.txt").read_text(encoding="utf-8")
    blocks = [block.splitlines() for block in text.strip().split("\n\n") if not block.startswith("#")]
    parts = {block[0]: block[1:] for block in blocks if block[0].startswith("@")}

    def expanded(lines: list[str]) -> Iterator[str]:
        for line in lines:
            yield from expanded(parts[line]) if line.startswith("@") else [line]

    for heading, keys, *lines in (block for block in blocks if block[0] not in parts):
        code, label, kind, structure = heading.split(" | ")
        variables: dict[str, Variable] = {}
        # A later line about a variable restates it in its first place.
        for line in expanded(lines):
            name, core, title = line.replace("--", code).split(" ", 2)
            variables[name] = variable(code, name, _CORES[core], title, is_design=kind == TRIAL_DESIGN)
        named = tuple(name for name in keys.replace("--", code).split() if name in variables)
        yield Domain(code, label, kind, structure, named, variables)


_ALL = {domain.code: domain for domain in _read()}
SUPPLEMENT = _ALL["SUPP"]
DOMAINS = {code: domain for code, domain in _ALL.items() if code != "SUPP"}
MAPPABLE = {code: domain for code, domain in DOMAINS.items() if domain.targets}
