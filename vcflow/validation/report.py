"""A test run set out by clause, for an operator's validation file."""

import getpass
import platform
import subprocess
from collections import Counter
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from vcflow.common.pdf import render_pdf
from vcflow.common.wording import count
from vcflow.validation.clauses import Clause
from vcflow.validation.running import Outcome, Result, Run

LIBRARIES = ("Django", "psycopg", "celery", "granian", "pytest")


@dataclass(frozen=True)
class Line:
    result: Result

    @property
    def words(self) -> str:
        words = self.result.test.rpartition("::")[2].removeprefix("test_").replace("_", " ")
        return words[0].upper() + words[1:]

    @property
    def cases(self) -> str:
        cases = self.result.cases
        return f"{cases.count(Outcome.PASSED)} of {len(cases)} cases passed" if len(cases) > 1 else ""


@dataclass(frozen=True)
class Section:
    clause: Clause
    lines: list[Line]

    @property
    def verdict(self) -> str:
        outcomes = {line.result.outcome for line in self.lines}
        if not outcomes:
            return "No test"
        return (
            "Failed"
            if Outcome.FAILED in outcomes
            else "Passed"
            if outcomes == {Outcome.PASSED}
            else "Incomplete"
        )

    @property
    def tally(self) -> str:
        return _tally(self.lines)


class Report:
    def __init__(self, clauses: list[Clause], run: Run, source: Path) -> None:
        self.run, self.source = run, source
        named = {
            test: Line(run.results.get(test, Result(test))) for clause in clauses for test in clause.tests
        }
        self.named = list(named.values())
        self.others = [Line(result) for test, result in run.results.items() if test not in named]
        self.sections = [Section(clause, [named[test] for test in clause.tests]) for clause in clauses]
        self.exceptions = [line for line in self.named + self.others if line.result.outcome != Outcome.PASSED]

    @property
    def has_passed(self) -> bool:
        """A skipped test is no evidence, so each one that a clause names must have run."""
        all_passed = {line.result.outcome for line in self.named} == {Outcome.PASSED}
        return all_passed and self.run.exit_status == 0

    @property
    def summary(self) -> str:
        text = f"Of {count(len(self.named), 'test', 'tests')} that the clauses name: {_tally(self.named)}."
        if self.others:
            text += f" Of {count(len(self.others), 'other', 'others')}: {_tally(self.others)}."
        return f"{text} The test runner ended with status {self.run.exit_status}."

    @property
    def facts(self) -> dict[str, str]:
        return {
            "Release": f"vcflow {version('vcflow')}",
            "Source": _revision(self.source),
            "Run": f"{self.run.began:%d %b %Y, %H:%M:%S} to {self.run.ended:%H:%M:%S} UTC",
            "By": f"{getpass.getuser()} on {platform.node()}",
            "System": f"{platform.system()} {platform.release()}, Python {platform.python_version()}",
            "Libraries": ", ".join(f"{name} {version(name)}" for name in LIBRARIES),
        }

    def as_pdf(self) -> bytes:
        return render_pdf("validation/report.html", {"report": self, "facts": self.facts})


def _tally(lines: list[Line]) -> str:
    counts = Counter(line.result.outcome for line in lines)
    return ", ".join(
        f"{counts[outcome]} {outcome.lower()}" for outcome in reversed(Outcome) if counts[outcome]
    )


def _revision(source: Path) -> str:
    def git(*words: str) -> str:
        return subprocess.run(["git", *words], cwd=source, capture_output=True, text=True, check=True).stdout

    try:
        changes = ", with uncommitted changes" if git("status", "--porcelain") else ""
        return f"Commit {git('rev-parse', 'HEAD').strip()}{changes}"
    except (OSError, subprocess.CalledProcessError):
        return "Not under Git, so its revision is unknown"
