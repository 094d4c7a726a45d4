"""The clauses of 21 CFR Part 11, read from the manual's page so that page and report cannot differ."""

import ast
import re
from dataclasses import dataclass
from pathlib import Path

from vcflow.common.refusals import Refusal

PAGE = "docs/part-11.md"
_HEADING = re.compile(r"### (11\.\d+\S*) (.+)")
_TEST = re.compile(r"`(tests/[^`]*::[^`]*)`")
_LINK = re.compile(r"\[([^]]+)]\([^)]+\)")


@dataclass(frozen=True)
class Clause:
    number: str
    title: str
    feature: str
    duty: str
    tests: list[str]


def read_clauses(source: Path) -> list[Clause]:
    try:
        text = (source / PAGE).read_text(encoding="utf-8")
    except OSError:
        raise Refusal(
            f"{source} has no {PAGE}. Run this in a copy of vcflow's source, or name one with --source."
        ) from None
    return [
        Clause(heading[1], heading[2], _said("vcflow", part), _said("You", part), _TEST.findall(part))
        for part in re.split(r"^(?=#)", text, flags=re.MULTILINE)
        if (heading := _HEADING.match(part))
    ]


def is_defined(test: str, source: Path) -> bool:
    path, _, name = test.partition("::")
    try:
        module = ast.parse((source / path).read_bytes())
    except (OSError, SyntaxError):
        return False
    return name.startswith("test_") and any(
        isinstance(node, ast.FunctionDef) and node.name == name for node in module.body
    )


def _said(label: str, part: str) -> str:
    """The paragraph that begins with this label, as plain text."""
    found = re.search(rf"^\*\*{label}:\*\*(.+?)(?:\n\n|\Z)", part, re.MULTILINE | re.DOTALL)
    return " ".join(_LINK.sub(r"\1", found[1]).replace("`", "").replace("**", "").split()) if found else ""
