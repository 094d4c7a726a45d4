"""Faults in the consent, eligibility and randomisation sections that their schema cannot find."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from consent.documents import DEFAULT_SIGNERS, Signer, giver_for
from forms_library.expressions import references, syntax_problem
from forms_library.fields import fields_of
from vcflow.common.refusals import Problem
from vcflow.common.schemas import unknown

Entry = dict[str, Any]


def problems(study: Entry) -> list[Problem]:
    documents = study.get("consent", {}).get("documents", [])
    found = list(_repeats("consent.documents", documents))
    for index, document in enumerate(documents):
        found += document_problems(f"consent.documents[{index}]", document, study)
    if "eligibility" in study:
        found += _eligibility(study["eligibility"], study)
    if "randomisation" in study:
        found += _randomisation(study["randomisation"], study)
    return found


def document_problems(place: str, document: Entry, study: Entry) -> Iterator[Problem]:
    sites, anchors = [site["id"] for site in study["sites"]], study.get("anchors", {})
    yield from _known(f"{place}.sites", "site", document.get("sites", []), sites)
    yield from _approvals(f"{place}.approvals", document, sites)
    for capacity, signers in document.get("signers", DEFAULT_SIGNERS).items():
        if signers[0] != (giver := giver_for(capacity)):
            yield Problem(
                f"{place}.signers.{capacity}", f"the {giver} gives this consent, and so signs first."
            )
        is_early = Signer.INVESTIGATOR in signers[:-1] and document.get("order", "fixed") == "fixed"
        if is_early and document.get("completion", "all") != "all":
            yield Problem(
                f"{place}.signers.{capacity}", "a countersignature that may follow must stand last."
            )
    named = [milestone["anchor"] for milestone in document.get("milestones", [])]
    yield from _known(f"{place}.milestones", "anchor", named, anchors)
    if anchor := document.get("anchor"):
        yield from _known(f"{place}.anchor", "anchor", [anchor], anchors)
        if "visit" in anchors.get(anchor, {}) or anchor == "enrollment":
            yield Problem(f"{place}.anchor", f'"{anchor}" already gets its date in another way.')
    yield from _languages(f"{place}.languages", document["languages"])
    if choice := document.get("eproChoice"):
        offered = [each["id"] for text in document["languages"].values() for each in text.get("choices", [])]
        yield from _known(f"{place}.eproChoice", "choice", [choice], offered)


def _approvals(place: str, document: Entry, sites: list[str]) -> Iterator[Problem]:
    covered: list[str] = []
    for index, approval in enumerate(document.get("approvals", [])):
        yield from _known(f"{place}[{index}].sites", "site", approval.get("sites", []), sites)
        try:
            date.fromisoformat(approval["effective"])
        except ValueError:
            yield Problem(f"{place}[{index}].effective", "this is not a real date written as year-month-day.")
        for site in approval.get("sites", [""]):
            if site in covered:
                which = f"site {site}" if site else "all sites"
                yield Problem(f"{place}[{index}]", f"there is already an approval for {which}.")
            covered.append(site)
    for site in document.get("sites", sites):
        if site not in covered and "" not in covered:
            yield Problem(
                place, f"site {site} has no ethics approval, so it cannot use this version.", "warning"
            )


def _languages(place: str, languages: dict[str, Entry]) -> Iterator[Problem]:
    first = next(iter(languages))
    for language, text in languages.items():
        if language != first and text["sections"] == languages[first]["sections"]:
            yield Problem(f"{place}.{language}", f"its sections are still those of {first}.", "warning")
        for part in ("choices", "questions"):
            yield from _repeats(f"{place}.{language}.{part}", text.get(part, []))
            own, other = ({each["id"] for each in found.get(part, [])} for found in (text, languages[first]))
            if own != other:
                yield Problem(
                    f"{place}.{language}.{part}",
                    f'every language has the same {part}, but "{min(own ^ other)}" is in only one of '
                    f"{first} and {language}.",
                )
        for index, question in enumerate(text.get("questions", [])):
            if question["answer"] > len(question["options"]):
                yield Problem(
                    f"{place}.{language}.questions[{index}].answer",
                    f"this is the right option's number, from 1 to {len(question['options'])}.",
                )


def _eligibility(section: Entry, study: Entry) -> Iterator[Problem]:
    criteria = [*section.get("inclusion", []), *section.get("exclusion", [])]
    if not criteria:
        yield Problem("eligibility", "there must be at least one criterion.")
    yield from _repeats("eligibility", criteria)
    for kind in ("inclusion", "exclusion"):
        for index, criterion in enumerate(section.get(kind, [])):
            yield from _rule(f"eligibility.{kind}[{index}].when", criterion["when"], study)
    if "before" in section:
        events = [event["id"] for event in study["events"]]
        yield from _known("eligibility.before", "event", [section["before"]], events)


def _randomisation(plan: Entry, study: Entry) -> Iterator[Problem]:
    arms = [arm["id"] for arm in study.get("arms", [])]
    if len(arms) < 2:
        yield Problem("randomisation", "a randomised study needs at least two arms.")
    for needed in ("consent", "eligibility"):
        if needed not in study:
            yield Problem("randomisation", f'a randomised study needs the section "{needed}".')
    for key in ("ratio", "blockSizes"):
        if (key in plan) != (plan["method"] == "blocks"):
            cause = "an uploaded list decides this itself." if key in plan else "this is missing."
            yield Problem(f"randomisation.{key}", cause)
    yield from _known("randomisation.ratio", "arm", plan.get("ratio", {}), arms)
    unit = sum(plan.get("ratio", {}).values())
    for size in plan.get("blockSizes", []):
        if unit and size % unit:
            yield Problem(
                "randomisation.blockSizes", f"{size} is not a multiple of {unit}, the sum of the ratio."
            )
    yield from _repeats("randomisation.strata", plan.get("strata", []))
    for index, factor in enumerate(plan.get("strata", [])):
        place = f"randomisation.strata[{index}]"
        if ("levels" in factor) == (factor["id"] == "site"):
            yield Problem(place, 'every factor has "levels", except "site", whose levels are the sites.')
        if factor["id"].lower() in ("arm", "number"):
            yield Problem(f"{place}.id", "a list has a column of this name already.")
        yield from _repeats(f"{place}.levels", factor.get("levels", []))
        for number, level in enumerate(factor.get("levels", [])):
            yield from _rule(f"{place}.levels[{number}].when", level["when"], study)
    if plan.get("blinded"):
        for place, rule in _rules_of(study):
            if any(reference.lower() == "arm" for reference in references(rule)):
                yield Problem(
                    place, "a blinded study cannot read {arm}: what follows from it would show the arm."
                )
        for place in _arm_filters(study):
            yield Problem(
                place, "a blinded study cannot treat its arms differently: that would show the arm."
            )


def _rules_of(value: Any, place: str = "") -> Iterator[tuple[str, str]]:
    """Every text outside the forms that could be an expression, in whichever section it stands."""
    for inner_place, _, inner in _walk(value, place):
        if isinstance(inner, str) and "{" in inner:
            yield inner_place, inner


def _arm_filters(study: Entry) -> Iterator[str]:
    return (place for place, key, inner in _walk(study, "") if key == "arms" and place != key and inner)


def _walk(value: Any, place: str) -> Iterator[tuple[str, Any, Any]]:
    parts = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, inner in parts:
        inner_place = f"{place}[{key}]" if isinstance(key, int) else f"{place}.{key}".removeprefix(".")
        if key != "definition":
            yield inner_place, key, inner
            yield from _walk(inner, inner_place)


def _rule(place: str, rule: str, study: Entry) -> Iterator[Problem]:
    if fault := syntax_problem(rule):
        yield Problem(place, fault)
    events = {event["id"]: [slot["form"] for slot in event.get("forms", [])] for event in study["events"]}
    for reference in references(rule):
        visit, form, item, *_ = [*reference.split("[")[0].split("."), "", ""]
        if reference == "site":
            continue
        if not item:
            yield Problem(place, f"{{{reference}}} is not {{site}} or {{visit.form.item}}.")
        elif visit not in events:
            yield Problem(place, unknown("event", visit, events))
        elif form not in events[visit]:
            yield Problem(place, f'the event "{visit}" has no form "{form}".')
        elif definition := study["forms"].get(form, {}).get("definition"):
            kept = [
                value for value in definition.get("calculatedValues", []) if value.get("includeIntoResult")
            ]
            names = [*(field.name for field in fields_of(definition)), *(value["name"] for value in kept)]
            yield from _known(place, "field", [item], names)


def _known(place: str, kind: str, names: Iterable[str], known: Iterable[str]) -> Iterator[Problem]:
    return (Problem(place, unknown(kind, name, known)) for name in names if name not in known)


def _repeats(place: str, entries: list[Entry]) -> Iterator[Problem]:
    ids = [entry["id"] for entry in entries]
    return (
        Problem(place, f'the id "{key}" is used twice.') for key in dict.fromkeys(ids) if ids.count(key) > 1
    )


def amendment_warnings(before: Entry, after: Entry) -> list[str]:
    was, stays = (study.get("randomisation", {}).get("blinded") for study in (before, after))
    warning = "The design is no longer blinded. It cannot be approved once anyone follows a blinded version."
    return [warning] if was and not stays else []
