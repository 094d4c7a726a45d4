import re
import subprocess
from io import StringIO

import pytest
from django.core.management import call_command

from tests.deployment.stack import ROOT
from vcflow.validation.clauses import PAGE, is_defined, read_clauses

CLAUSES = [
    *(f"11.10({letter})" for letter in "abcdefghijk"),
    *("11.50(a)", "11.50(b)", "11.70", "11.100(a)", "11.100(b)", "11.100(c)"),
    *("11.200(a)(1)", "11.200(a)(2)", "11.200(a)(3)", "11.200(b)"),
    *(f"11.300({letter})" for letter in "abcde"),
]
SOME_TESTS = """
import pytest
def test_good(): pass
def test_skipped(): pytest.skip("No browser here.")
@pytest.mark.parametrize("dose", [1, 2])
def test_half_good(dose): assert dose == 1, "The dose is <b>wrong</b>."
"""


def test_each_clause_has_a_tested_feature_or_a_duty():
    clauses = read_clauses(ROOT)
    assert [clause.number for clause in clauses] == CLAUSES
    for clause in clauses:
        assert clause.feature or clause.duty, clause.number
        assert bool(clause.feature) == bool(clause.tests), clause.number


def test_every_test_that_the_page_names_exists():
    named = [test for clause in read_clauses(ROOT) for test in clause.tests]
    assert len(named) == len(re.findall(r"\.py::", (ROOT / PAGE).read_text()))
    assert [test for test in named if not is_defined(test, ROOT)] == []


def test_the_report_shows_what_failed_was_skipped_or_did_not_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k good")
    for folder in ("docs", "tests"):
        (tmp_path / folder).mkdir()
    (tmp_path / "tests/test_some.py").write_text(SOME_TESTS)
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --disable-plugin-autoload\n")
    names = {"a": ["good"], "b": ["good", "half_good"], "c": ["good", "skipped"], "d": ["gone"], "e": []}
    (tmp_path / PAGE).write_text(
        "".join(
            f"### 11.10({letter}) Subject\n\n**You:** Do it.\n\n"
            + "".join(f"- `tests/test_some.py::test_{name}`\n" for name in tests)
            for letter, tests in names.items()
        )
    )
    report, said = tmp_path / "report.pdf", StringIO()
    with pytest.raises(SystemExit, match="1"):
        call_command("validation_report", output=report, source=tmp_path, stdout=said)
    assert "1 passed, 1 skipped, 1 not run, 1 failed" in said.getvalue()

    text = subprocess.run(["pdftotext", "-layout", report, "-"], capture_output=True, text=True).stdout
    verdicts = re.findall(r"11\.10\(\w\) +Subject .*  (\S.*)", text)[:5]
    assert verdicts == ["Passed", "Failed", "Incomplete", "Incomplete", "No test"]
    for words in ("This run did not pass", "No browser here.", "The dose is <b>wrong</b>.", "1 of 2 cases"):
        assert words in text
