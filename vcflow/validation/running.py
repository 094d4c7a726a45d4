"""A run of the tests, and what came of each."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

from vcflow.common.refusals import Refusal

FOR_TESTS = ("VCFLOW_TEST_", "VCFLOW_CHROMIUM")


class Outcome(StrEnum):
    """From the worst to the best."""

    FAILED = "Failed"
    NOT_RUN = "Not run"
    SKIPPED = "Skipped"
    PASSED = "Passed"


@dataclass
class Result:
    """One test. It is as good as the worst of its cases."""

    test: str
    cases: list[Outcome] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def outcome(self) -> Outcome:
        return min(self.cases, key=list(Outcome).index, default=Outcome.NOT_RUN)


@dataclass(frozen=True)
class Run:
    began: datetime
    ended: datetime
    exit_status: int
    results: dict[str, Result]


def run_tests(source: Path, tests: list[str]) -> Run:
    if not find_spec("pytest"):
        raise Refusal("The test tools are not installed. Run scripts/test once, and use .venv/bin/vcflow.")
    # The installation's own settings must not reach the tests, nor options that would leave some out.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(FOR_TESTS) or not name.startswith(("VCFLOW_", "DJANGO_", "PYTEST_"))
    }
    with tempfile.TemporaryDirectory() as folder:
        results, began = Path(folder) / "results.xml", datetime.now(UTC)
        options = ["--quiet", "--continue-on-collection-errors", f"--junitxml={results}"]
        command = [sys.executable, "-m", "pytest", *options, *tests]
        status = subprocess.run(command, cwd=source, env=environment, stdout=sys.__stderr__).returncode
        if not results.exists():
            raise Refusal("The tests could not be started. Their own message stands above.")
        return Run(began, datetime.now(UTC), status, _read_results(results))


def _read_results(path: Path) -> dict[str, Result]:
    results: dict[str, Result] = {}
    for case in etree.parse(path, etree.XMLParser(resolve_entities=False, huge_tree=True)).iter("testcase"):
        module, name = case.get("classname", ""), case.get("name", "").partition("[")[0]
        # A file that could not be imported is reported under its own name.
        test = f"{module.replace('.', '/')}.py::{name}" if module else f"{name.replace('.', '/')}.py"
        result = results.setdefault(test, Result(test))
        faults, skips = case.xpath("failure | error"), case.xpath("skipped")
        result.cases.append(Outcome.FAILED if faults else Outcome.SKIPPED if skips else Outcome.PASSED)
        for remark in (element.get("message", "").partition("\n")[0][:300] for element in faults + skips):
            if remark not in result.remarks:
                result.remarks.append(remark)
    return results
