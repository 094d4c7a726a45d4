"""The `mappings` key of study.json."""

from collections.abc import Mapping
from typing import Any

from epro.design_section import problems as assessment_problems
from exchange.standards.mapping.checks import design_problems, unused
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.mapping.schema import MAPPINGS
from vcflow.common.refusals import Problem

SCHEMA = {"mappings": MAPPINGS}


def problems(study: Mapping[str, Any]) -> list[Problem]:
    if "mappings" not in study or any("definition" not in form for form in study["forms"].values()):
        return []
    if _batteries_are_unsound(study):
        return []
    rules = DesignRules(study)
    return [*design_problems(rules), *unused(rules)]


def _batteries_are_unsound(study: Mapping[str, Any]) -> bool:
    """Their scores cannot be listed until their own faults, which `epro` reports, are put right."""
    return "assessments" in study and any(one.severity == "error" for one in assessment_problems(dict(study)))
