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
from studies.models import Study
from vcflow.common.discovery import contributions

VERBATIM_FIELDS = {"AETERM": "meddra", "MHTERM": "meddra", "CMTRT": "whodrug"}

# How often each folded term occurs, by its source: a field of a form version, or for a log the kind of dictionary.
Uses = dict[str, Counter[str]]


def form_verbatims(study: Study, participants: QuerySet[Participant], name: str) -> QuerySet[Any]:
    """What complete forms hold in fields of this name, without any that identify a person."""
    shown = [version for (field, version), is_shown in _fields(study).items() if field == name and is_shown]
    return _texts(participants, name, shown).values_list("text", flat=True)


def verbatims_of(study: Study, participants: QuerySet[Participant]) -> dict[str, Counter[str]]:
    """By kind of dictionary, how often each folded term occurs."""
    return by_kind(study, uses_by_participant(study, participants).values())


def uses_by_participant(study: Study, participants: QuerySet[Participant]) -> dict[int, Uses]:
    """With those that identify a person, which an amendment can change. `by_kind` leaves them out."""
    found: dict[int, Uses] = defaultdict(lambda: defaultdict(Counter))
    folded = cache(fold)
    for participant_id, source, text, uses in _typed(study, participants):
        if folded(text):
            found[participant_id][source][folded(text)] += uses
    return found


def by_kind(study: Study, every: Iterable[Mapping[str, Mapping[str, int]]]) -> dict[str, Counter[str]]:
    """Add them up, without any that identify a person."""
    terms: dict[str, Counter[str]] = {kind: Counter() for kind in DictionaryKind.values}
    counters = terms | {
        _source(name, version): terms[VERBATIM_FIELDS[name]]
        for (name, version), is_shown in _fields(study).items()
        if is_shown and name in VERBATIM_FIELDS
    }
    for own in every:
        for source in own.keys() & counters.keys():
            counters[source].update(own[source])
    return terms


def _typed(study: Study, participants: QuerySet[Participant]) -> Iterator[tuple[int, str, str, int]]:
    for offer in contributions("verbatims", "verbatims"):
        for kind in DictionaryKind.values:
            yield from ((pk, kind, text, 1) for pk, text in offer(participants, kind))
    for name, version in _fields(study):
        if name in VERBATIM_FIELDS:
            counted = _texts(participants, name, [version]).values_list("participant", "text")
            for pk, text, uses in counted.annotate(Count("pk")):
                yield pk, _source(name, version), text, uses


def _source(name: str, version: int) -> str:
    return f"{name} {version}"


def _fields(study: Study) -> dict[tuple[str, int], bool]:
    """By a field's name and its form version, whether it may be shown."""
    marks, found = LaterMarks(study.pk), dict[tuple[str, int], bool]()
    for design in study.design_versions.only("uid", "status", "study"):
        for key, pin in study_forms_of(design).items():
            definition = marks.definition(key, pin.form_version_id, pin.form_version.definition)
            for field in value_fields(fields_of(definition)):
                place = (field.name, pin.form_version_id)
                found[place] = found.get(place, True) and not field.identifying
    return found


def _texts(participants: QuerySet[Participant], name: str, versions: list[int]) -> QuerySet[Any]:
    responses = FormResponse.objects.filter(
        participant__in=participants, form_version__in=versions, status="complete"
    )
    texts_at_any_depth = Value(f'strict $.**."{name}" ? (@.type() == "string")')
    template = "(jsonb_path_query(%(expressions)s::jsonpath) #>> '{}')"
    return responses.annotate(
        text=Func("data", texts_at_any_depth, template=template, output_field=TextField())
    )
