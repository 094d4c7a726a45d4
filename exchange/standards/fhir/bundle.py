"""Writing the bundle an entry at a time, and checking each on the way."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from exchange.exports.snapshot import LEFT_OUT, Snapshot
from exchange.exports.text import as_text
from exchange.standards.conformance.report import Report
from exchange.standards.fhir.resources import Resources
from exchange.standards.fhir.values import Json
from exchange.standards.sdtm.rows import Tabulated

FHIR_CHECKS = {
    "required": "Each resource has the elements that FHIR R4 requires of it.",
    "keys": "No two resources of the study, or of one participant, share an id.",
    "references": "Each reference, and each response's questionnaire, is in the bundle.",
    "types": "Each answer has its question's type and, for a choice, is one of its options.",
    "terminology": "Each observation has a LOINC code. Codes are not looked up.",
}
_REQUIRED = {
    "ResearchStudy": ("status",),
    "ResearchSubject": ("status", "study", "individual"),
    "Encounter": ("status", "class"),
    "Questionnaire": ("status",),
    "QuestionnaireResponse": ("status",),
    "Observation": ("status", "code"),
}
_REFERRING = ("study", "individual", "subject", "source", "encounter", "site", "location")


def write_bundle(
    snapshot: Snapshot,
    subjects: Iterable[Tabulated],
    folder: Path,
    report: Report,
) -> dict[str, int]:
    """Returns the count of each type of resource."""
    resources, counts = Resources(snapshot, report), Counter[str]()
    with (folder / "bundle.json").open("w", encoding="utf-8", newline="\n") as file:

        def write(entries: list[Json]) -> None:
            for entry in entries:
                file.write(",\n" if counts else "\n")
                file.write(json.dumps(entry, ensure_ascii=False, separators=(",", ":"), default=float))
                counts[entry["resource"]["resourceType"]] += 1

        file.write(
            f'{{"resourceType":"Bundle","type":"collection","timestamp":"{as_text(snapshot.taken_at)}","entry":['
        )
        write(entries := list(resources.of_study()))
        shared = check_entries(entries, set(), report)
        for cases, sdtm in subjects:
            write(entries := list(resources.of_person(cases, sdtm)))
            check_entries(entries, shared, report)
        file.write("\n]}\n")
    snapshot.counts["forms"] = counts["QuestionnaireResponse"]
    # What SDTM leaves out, such as a draft or an unmapped field, is still in its QuestionnaireResponse.
    for message in [message for message in snapshot.notices if message != LEFT_OUT]:
        snapshot.notices[f"Of SDTM, the source of Observations only: {message}"] = snapshot.notices.pop(
            message
        )
    return dict(counts)


def check_entries(entries: list[Json], shared: set[str], report: Report) -> set[str]:
    """`shared` are the addresses outside these entries to which they may refer. Returns those and their own."""
    known = set(shared)
    for entry in entries:
        url, kind = entry["fullUrl"], entry["resource"]["resourceType"]
        if url in known:
            report.finding("error", "keys", kind, "id", "An earlier resource has this id.").add(url)
        known.add(url)
    for entry in entries:
        url, resource = entry["fullUrl"], entry["resource"]
        kind = resource["resourceType"]
        for name in _REQUIRED.get(kind, ()):
            if name not in resource:
                report.finding("error", "required", kind, name, "Required, and missing.").add(url)
        targets = [*_references(resource), *filter(None, [resource.get("questionnaire")])]
        if not known.issuperset(targets):
            report.finding("error", "references", kind, "", "Refers to something outside the bundle.").add(
                url
            )
    return known


def _references(element: Any) -> Iterator[str]:
    for one in element if isinstance(element, list) else [element]:
        if "reference" in one:
            yield one["reference"]
        for name in _REFERRING:
            if name in one:
                yield from _references(one[name])
