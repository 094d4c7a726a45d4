"""Terms to code in fields that the mappings send to AE, MH or CM under a name of their own."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from capture.identifying import LaterMarks
from capture.models import FormResponse
from exchange.standards.mapping.items import items_of
from exchange.standards.sdtm.collected import Row, rows_of
from forms_library.models import StudyForm
from participants.models import Participant
from review.coding.verbatim_sources import VERBATIM_FIELDS
from studies.models import DesignVersion


def verbatims(participants: QuerySet[Participant], kind: str) -> Iterator[tuple[int, str]]:
    """Each with its participant's id."""
    targets = {f"{name[:2]}.{name}" for name, own in VERBATIM_FIELDS.items() if own == kind}
    designs = DesignVersion.objects.filter(study__in=participants.values("study")).exclude(
        status=DesignVersion.Status.DRAFT
    )
    rules: dict[tuple[int, str, str], Any] = {}
    for study, document in designs.order_by("number").values_list("study", "document"):
        for key, form in document.get("mappings", {}).get("forms", {}).items():
            rules |= {(study, key, path): rule for path, rule in form.get("items", {}).items()}
    for (study, key, path), rule in rules.items():
        # Coding finds the fields that have CDASH's names by itself.
        if rule["to"] in targets and VERBATIM_FIELDS.get(path.rpartition("/")[2]) != kind:
            codes = rule.get("codes", {})
            yield from ((pk, codes.get(text, text)) for pk, text in _answers(participants, study, key, path))


def _answers(
    participants: QuerySet[Participant], study: int, key: str, path: str
) -> Iterator[tuple[int, str]]:
    pins = StudyForm.objects.filter(design_version__study=study, key=key).select_related("form_version")
    marks = LaterMarks(study)
    filled = FormResponse.objects.filter(
        Q(key=key) | Q(key__startswith=f"{key}."),
        participant__in=participants.filter(study=study),
        status=FormResponse.Status.COMPLETE,
    )
    for version in {pin.form_version for pin in pins}:
        item = items_of(marks.definition(key, version.pk, version.definition)).get(path)
        if item is None or item.field.identifying:
            continue
        for pk, data in filled.filter(form_version=version).values_list("participant", "data").iterator():
            for row in rows_of(Row((data,)), item.scope):
                if (value := row.group_of(item).get(item.field.name)) and isinstance(value, str | int):
                    yield pk, str(value)
