"""Everything that stands between a design version and its approval."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from designs.dumping import dump_study
from designs.odm.layout import design_layout
from designs.odm.metadata import design_document
from designs.odm.validation import odm_problems
from designs.places import readable_place
from designs.validation import EMPTY_EVENT, names_a_lost_field, study_problems
from forms_library.fields import Field, fields_of
from forms_library.models import FormVersion, StudyForm
from studies.models import DesignVersion
from vcflow.common import wording
from vcflow.common.refusals import Invalid, Problem


def pins_of(design: DesignVersion) -> dict[str, StudyForm]:
    return {pin.key: pin for pin in design.study_forms.select_related("form_version__form")}


def findings(design: DesignVersion) -> list[Problem]:
    """Errors first, then warnings, each at a place that a builder would recognise."""
    study, pins = dump_study(design), pins_of(design)
    found = [
        replace(problem, place=readable_place(study, problem.place))
        for problem in study_problems(study)
        if problem.message != EMPTY_EVENT
    ]
    if not any(problem.severity == "error" for problem in found):
        found += _odm_findings(study, design.number)
    if not study["sites"]:
        found.append(Problem("Sites", "the study has no site yet."))
    if not any(event["forms"] for event in study["events"]):
        found.append(Problem("Schedule", "no form is scheduled yet."))
    found += [*schedule_warnings(study["events"], pins), *_pin_findings(pins.values())]
    return sorted(dict.fromkeys(found), key=lambda problem: problem.severity)


def blocking(design: DesignVersion, found: list[Problem]) -> list[Problem]:
    """In submission-ready mode, warnings count as errors."""
    is_strict = design.document.get("submissionReady")
    return [problem for problem in found if is_strict or problem.severity == "error"]


def lost_mappings(found: list[Problem]) -> list[Problem]:
    """They are no errors, since answers on an earlier version of the form may still need them."""
    return [problem for problem in found if problem.severity == "warning" and names_a_lost_field(problem)]


def ensure_ready(design: DesignVersion, *, keeps_lost_mappings: bool = False) -> None:
    found = findings(design)
    if problems := blocking(design, found):
        mode = (
            " In submission-ready mode, warnings count too." if design.document.get("submissionReady") else ""
        )
        raise Invalid(
            f"The design has {wording.count(len(problems), 'problem')} to put right.{mode}", problems
        )
    if (lost := lost_mappings(found)) and not keeps_lost_mappings:
        raise Invalid("A mapping names a field that the design no longer has.", lost)


def schedule_warnings(events: list[dict[str, Any]], pins: dict[str, StudyForm]) -> Iterator[Problem]:
    required: set[str] = set()
    repeated: dict[str, list[str]] = {}
    for event in events:
        if not event["forms"]:
            yield Problem(f"Event “{event['name']}”", EMPTY_EVENT, "warning")
        for slot in event["forms"]:
            if slot.get("required", True):
                required.add(slot["form"])
            if "repeat" in event or slot.get("repeating"):
                repeated.setdefault(slot["form"], []).append(event["name"])
    for key, pin in pins.items():
        place = f"Form “{pin.title}”"
        if key in required and not _asks_for_something(fields_of(pin.form_version.definition)):
            yield Problem(
                place, "it is required, but none of its fields is, so it can be completed blank.", "warning"
            )
        if key in repeated and not pin.form_version.form.repeatable:
            where = wording.listing(repeated[key])
            yield Problem(place, f"it is not designed for repeats, but repeats in {where}.", "warning")


def _asks_for_something(fields: Iterable[Field]) -> bool:
    return any(field.required or _asks_for_something(field.children) for field in fields)


def _pin_findings(pins: Iterable[StudyForm]) -> Iterator[Problem]:
    for pin in pins:
        place = f"Form “{pin.title}”"
        if pin.form_version.status == FormVersion.Status.DRAFT:
            yield Problem(place, f"its version {pin.form_version.number} is not published yet.")
        if origin := pin.options.get("overrides"):
            message = (
                f"it locally overrides version {origin['version']} of the library form “{origin['form']}”."
            )
            yield Problem(place, message, "warning")


def _odm_findings(study: dict[str, Any], number: int) -> Iterator[Problem]:
    layout = design_layout(study, number=number)
    for warning in layout.warnings:
        key, _, path = warning.place.partition("/")
        form = study["forms"].get(key)
        yield replace(warning, place=f"Form “{form['title']}” · {path}".removesuffix(" · ") if form else key)
    for problem in odm_problems(design_document(layout)):
        yield replace(problem, place=f"ODM, {problem.place}")
