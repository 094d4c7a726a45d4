"""The conformance report, for people and for programs."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from vcflow.common import wording

Severity = Literal["error", "warning", "note"]
SEVERITIES = ("error", "warning", "note")
MAX_EXAMPLES = 10
LIMITS = (
    "These are vcflow's own checks, and only those listed below. They do not replace a regulator's validator, or the "
    "standard's own."
)


@dataclass
class Finding:
    severity: Severity
    check: str
    dataset: str
    variable: str
    message: str
    count: int = 0
    examples: list[str] = field(default_factory=list)

    @property
    def place(self) -> str:
        return ".".join(filter(None, (self.dataset, self.variable)))

    @property
    def wants_examples(self) -> bool:
        return len(self.examples) < MAX_EXAMPLES

    def add(self, example: str = "", count: int = 1) -> None:
        self.count += count
        if example and self.wants_examples and example not in self.examples:
            self.examples.append(example)


class Report:
    def __init__(self, standard: str, checks: Mapping[str, str]) -> None:
        """`checks` says in words what each check looks for."""
        self.standard, self.checks = standard, checks
        self._findings: dict[tuple[str, ...], Finding] = {}

    def finding(self, severity: Severity, check: str, dataset: str, variable: str, message: str) -> Finding:
        """The same one each time, so that it can be counted up."""
        assert check in self.checks, check
        key = (check, dataset, variable, message)
        if key not in self._findings:
            self._findings[key] = Finding(severity, *key)
        return self._findings[key]

    @property
    def findings(self) -> list[Finding]:
        found = (finding for finding in self._findings.values() if finding.count)
        return sorted(found, key=lambda one: (SEVERITIES.index(one.severity), one.place, one.check))

    def summary(self) -> dict[str, Any]:
        """For the manifest: no examples, and so no participant's values."""
        findings = self.findings
        return {
            "standard": self.standard,
            **{f"{name}s": sum(one.severity == name for one in findings) for name in SEVERITIES},
            "findings": [{k: v for k, v in asdict(one).items() if k != "examples"} for one in findings],
        }

    def write(self, folder: Path, *, study: str, taken_at: str) -> None:
        content = {
            "study": study,
            "takenAt": taken_at,
            "limits": LIMITS,
            "checks": self.checks,
            **self.summary(),
            "findings": [asdict(finding) for finding in self.findings],
        }
        text = json.dumps(content, ensure_ascii=False, indent=2)
        (folder / "conformance.json").write_text(text + "\n", encoding="utf-8")
        lines = [f"Conformance report: {study}, {self.standard}", f"Data as of {taken_at}", ""]
        lines += [*textwrap.wrap(LIMITS, 100), "", f"Result: {verdict(content)}."]
        for finding in self.findings:
            lines += ["", f"{finding.severity.upper()}  {finding.place}  [{finding.check}]"]
            lines += [f"  {finding.message} ({finding.count:,})", *(f"    {one}" for one in finding.examples)]
        lines += ["", "What was checked"]
        for name, words in self.checks.items():
            lines += textwrap.wrap(words, 100, initial_indent=f"  {name:14}", subsequent_indent=" " * 16)
        (folder / "conformance.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def verdict(summary: Mapping[str, Any]) -> str:
    """`2 errors, 1 warning`."""
    parts = [wording.count(summary[f"{name}s"], name) for name in SEVERITIES[:2] if summary[f"{name}s"]]
    return ", ".join(parts) or "no errors or warnings"
