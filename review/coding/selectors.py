"""The study's verbatim terms, and finding dictionary terms for them.

Forms offer the fields with CDASH's names for such terms. An app with terms of its own has a `verbatims.py`.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import reduce
from operator import add, or_
from typing import Any

from django.db.models import Case, Count, Func, Q, QuerySet, TextField, Value, When
from django.db.models.functions import Length

from capture.identifying import LaterMarks
from capture.models import FormResponse
from forms_library.fields import fields_of, value_fields
from forms_library.models import StudyForm
from participants.models import Participant
from review.coding.models import Coding, Dictionary, DictionaryKind, Term
from studies.models import Study
from vcflow.common.discovery import contributions

VERBATIM_FIELDS = {"meddra": ("AETERM", "MHTERM"), "whodrug": ("CMTRT",)}
# An index cannot hold a longer key, and no two terms differ only beyond it.
FOLDED_LENGTH = 500
CANDIDATES = 200
STEM_LENGTH = 4


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())[:FOLDED_LENGTH]


def dictionary_of(study: Study, kind: str) -> Dictionary | None:
    return study.dictionaries.filter(kind=kind).last()


def form_verbatims(study: Study, participants: QuerySet[Participant], name: str) -> QuerySet[Any]:
    """What complete forms hold in fields of this name, without any that identify a person."""
    marks, versions, identifying = LaterMarks(study.pk), set[int](), set[int]()
    for pin in StudyForm.objects.filter(design_version__study=study).select_related("form_version"):
        for field in value_fields(
            fields_of(marks.definition(pin.key, pin.form_version_id, pin.form_version.definition))
        ):
            if field.name == name:
                (identifying if field.identifying else versions).add(pin.form_version_id)
    responses = FormResponse.objects.filter(
        participant__in=participants, form_version__in=versions - identifying, status="complete"
    )
    texts_at_any_depth = Value(f'strict $.**."{name}" ? (@.type() == "string")')
    template = "(jsonb_path_query(%(expressions)s::jsonpath) #>> '{}')"
    text = Func("data", texts_at_any_depth, template=template, output_field=TextField())
    return responses.annotate(text=text).values_list("text", flat=True)


def verbatims_of(study: Study, participants: QuerySet[Participant], kind: str) -> Counter[str]:
    """How often each folded term occurs."""
    typed = Counter(
        text for offer in contributions("verbatims", "verbatims") for text in offer(participants, kind)
    )
    for name in VERBATIM_FIELDS[kind]:
        counted = form_verbatims(study, participants, name).order_by().annotate(uses=Count("*"))
        typed.update(dict(counted.values_list("text", "uses")))
    folded: Counter[str] = Counter()
    for text, uses in typed.items():
        folded[fold(text)] += uses
    del folded[""]
    return folded


def codings_for(study: Study, kind: str, verbatims: Iterable[str]) -> dict[str, Coding]:
    """The approved ones, by folded term."""
    found = study.codings.filter(
        kind=kind, status=Coding.Status.APPROVED, verbatim__in=set(map(fold, verbatims))
    )
    return {coding.verbatim: coding for coding in found.select_related("term")}


def coding_progress(study: Study, participants: QuerySet[Participant]) -> int:
    """The number of distinct terms without an approved coding."""
    terms = {kind: verbatims_of(study, participants, kind) for kind in DictionaryKind.values}
    return sum(len(found) - len(codings_for(study, kind, found)) for kind, found in terms.items())


def suggest(dictionary: Dictionary, text: str, *, limit: int = 8) -> list[Term]:
    """Current terms, the closest first. Words match by their beginnings, in any order."""
    text = fold(text)
    stems = list(dict.fromkeys(word[:STEM_LENGTH] for word in re.findall(r"\w{2,}", text)))[:6]
    if not stems:
        return []
    shared: Any = reduce(add, (Case(When(folded__contains=stem, then=1), default=0) for stem in stems))
    current = dictionary.terms.filter(is_current=True)
    candidates = (
        current.filter(reduce(or_, (Q(folded__contains=stem) for stem in stems)))
        .alias(shared=shared + Case(When(folded__contains=text, then=len(stems)), default=0))
        .order_by("-shared", Length("folded"))[:CANDIDATES]
    )
    by_code = current.filter(code=text.upper()) if text[:1].isdecimal() else []
    return [*by_code, *sorted(candidates, key=lambda term: -_likeness(text, term.folded))][:limit]


def _likeness(one: str, other: str) -> float:
    one, other = (" ".join(sorted(text.split())) for text in (one, other))
    return SequenceMatcher(None, one, other).ratio()
