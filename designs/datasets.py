"""The design's derivations, as one table in the exports."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from capture.identifying import LaterMarks
from capture.models import FormResponse
from designs.derivations import derive
from forms_library.expressions import references
from forms_library.fields import Field, field_at, fields_of, value_fields
from forms_library.models import FormVersion, StudyForm
from forms_library.study_forms import study_forms_of
from journeys.protocol import split_key
from journeys.rules import answer_read_by
from participants.models import Participant
from studies.models import DesignVersion, Study
from vcflow.common.datasets import Column, Dataset


def datasets(study: Study) -> Iterator[Dataset]:
    designs = study.design_versions.exclude(status=DesignVersion.Status.DRAFT).order_by("number")
    columns: dict[str, Column] = {}
    names: dict[tuple[int, str], str] = {}
    marks = LaterMarks(study.pk)
    for design in designs:
        for raw in design.document.get("derivations", []):
            column = _column(raw["id"], raw, design, marks)
            if columns.setdefault(column.name, column) != column:
                # An amendment changed what the column holds, so its values get a column of their own.
                earlier = [
                    other for other in columns.values() if other == _column(other.name, raw, design, marks)
                ]
                column = (
                    earlier[0] if earlier else _column(f"{raw['id']}_v{design.number}", raw, design, marks)
                )
                columns[column.name] = column
            names[design.pk, raw["id"]] = column.name
    if columns:
        yield Dataset(
            "derived_values", "Derived values", list(columns.values()), lambda ids: _rows(ids, names)
        )


def _column(name: str, raw: dict[str, Any], design: DesignVersion, marks: LaterMarks) -> Column:
    pins = study_forms_of(design)
    read: list[Field] = []
    for reference in references(raw["expression"]):
        _, form, item = answer_read_by(reference).split(".")
        version = pins[form].form_version
        if field := field_at(marks.definition(form, version.pk, version.definition), item):
            read += value_fields([field])
    kind: Any = "float" if raw["type"] == "number" else raw["type"]
    return Column(name, raw["label"], kind, raw.get("unit", ""), identifying=any(f.identifying for f in read))


def _rows(participant_ids: Sequence[int], names: dict[tuple[int, str], str]) -> Iterator[dict[str, Any]]:
    complete = FormResponse.objects.filter(
        participant__in=participant_ids, status=FormResponse.Status.COMPLETE
    )
    versions = FormVersion.objects.filter(pk__in=complete.values("form_version"))
    meanings = {version.pk: _meanings(version) for version in versions}
    responses = defaultdict(list)
    for participant_id, *response in complete.values_list(
        "participant", "visit__key", "key", "form_version", "data"
    ):
        responses[participant_id].append(response)
    participants = Participant.objects.filter(pk__in=participant_ids).select_related("site")
    for participant in participants.prefetch_related("design_version").order_by("pk"):
        design, today = participant.design_version, participant.today()
        if derivations := design.document.get("derivations"):
            values = _answers(responses[participant.pk], study_forms_of(design), meanings)
            derived = {names[design.pk, raw["id"]]: derive(raw, values, today=today) for raw in derivations}
            yield {"participant_id": participant.pk, **derived}


def _answers(responses: list[Any], pins: dict[str, StudyForm], meanings: dict[int, Any]) -> dict[str, Any]:
    """By visit and form. An answer given on another form version counts only if its field means the same."""
    answers: dict[str, Any] = defaultdict(dict)
    # Of a repeating visit or form, the last occurrence counts.
    for visit, key, version, data in sorted(
        responses, key=lambda row: (split_key(row[0]), split_key(row[1]))
    ):
        if pin := pins.get(split_key(key)[0]):
            if pin.form_version_id not in meanings:
                meanings[pin.form_version_id] = _meanings(pin.form_version)
            given, expected = meanings[version], meanings[pin.form_version_id]
            kept = {name: value for name, value in data.items() if given.get(name) == expected.get(name)}
            answers[split_key(visit)[0]][pin.key] = kept
    return dict(answers)


def _meanings(version: FormVersion) -> dict[str, Any]:
    return {
        field.name: {
            (one.path, one.kind, one.unit, one.identifying)
            for one in value_fields([field])
            if not one.companion_of
        }
        for field in fields_of(version.definition)
    }
