"""Where a study's verbatim terms are.

Forms offer the fields with CDASH's names for such terms. An app with terms of its own has a `verbatims.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from django.db.models import Count, Func, QuerySet, TextField, Value

from capture.identifying import LaterMarks
from capture.models import FormResponse
from forms_library.fields import fields_of, value_fields
from forms_library.study_forms import study_forms_of
from participants.models import Participant
from review.coding.models import DictionaryKind
from review.coding.selectors import fold
from studies.models import DesignVersion, Study
from vcflow.common.discovery import contributions

VERBATIM_FIELDS = {"AETERM": "meddra", "MHTERM": "meddra", "CMTRT": "whodrug"}

# By kind of dictionary, how often each folded term occurs.
Uses = dict[str, Counter[str]]


def form_verbatims(study: Study, participants: QuerySet[Participant], name: str) -> QuerySet[Any]:
    """What complete forms hold in fields of this name, without any that identify a person."""
    return _texts(participants, name, _versions_by_field(study)[name]).values_list("text", flat=True)


def verbatims_of(study: Study, participants: QuerySet[Participant]) -> Uses:
    return added_up(uses_by_participant(study, participants).values())


def uses_by_participant(study: Study, participants: QuerySet[Participant]) -> dict[int, Uses]:
    """They depend on the study's approved designs too, which can map a field or mark it as identifying."""
    found: dict[int, Uses] = defaultdict(lambda: defaultdict(Counter))
    folded = cache(fold)
    for participant_id, kind, text, uses in _typed(study, participants):
        if folded(text):
            found[participant_id][kind][folded(text)] += uses
    return found


def added_up(every: Iterable[Mapping[str, Mapping[str, int]]]) -> Uses:
    total: Uses = {kind: Counter() for kind in DictionaryKind.values}
    for own in every:
        for kind, uses in own.items():
            total[kind].update(uses)
    return total


def fixed_designs_of(study: Study) -> QuerySet[DesignVersion]:
    return study.design_versions.exclude(status=DesignVersion.Status.DRAFT)


def _typed(study: Study, participants: QuerySet[Participant]) -> Iterator[tuple[int, str, str, int]]:
    for offer in contributions("verbatims", "verbatims"):
        for kind in DictionaryKind.values:
            yield from ((pk, kind, text, 1) for pk, text in offer(participants, kind))
    versions = _versions_by_field(study)
    for name, kind in VERBATIM_FIELDS.items():
        counted = _texts(participants, name, versions[name]).values_list("participant", "text")
        yield from ((pk, kind, text, uses) for pk, text, uses in counted.annotate(Count("pk")))


def _versions_by_field(study: Study) -> dict[str, set[int]]:
    """The form versions that have a field of each name, without those in which it identifies a person."""
    marks = LaterMarks(study.pk)
    having: dict[str, set[int]] = defaultdict(set)
    identifying = set()
    for design in fixed_designs_of(study).only("uid", "status", "study"):
        for key, pin in study_forms_of(design).items():
            definition = marks.definition(key, pin.form_version_id, pin.form_version.definition)
            for field in value_fields(fields_of(definition)):
                having[field.name].add(pin.form_version_id)
                if field.identifying:
                    identifying.add((field.name, pin.form_version_id))
    for name, version in identifying:
        having[name].remove(version)
    return having


def _texts(participants: QuerySet[Participant], name: str, versions: set[int]) -> QuerySet[Any]:
    responses = FormResponse.objects.filter(
        participant__in=participants, form_version__in=versions, status="complete"
    )
    texts_at_any_depth = Value(f'strict $.**."{name}" ? (@.type() == "string")')
    template = "(jsonb_path_query(%(expressions)s::jsonpath) #>> '{}')"
    return responses.annotate(
        text=Func("data", texts_at_any_depth, template=template, output_field=TextField())
    )
