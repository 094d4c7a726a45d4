"""Finding concepts in the vocabulary that a study has loaded."""

from django.db.models import Q, QuerySet, Value
from django.db.models.functions import Lower

from exchange.standards.omop.models import Concept, Vocabulary
from studies.models import Study

SHOWN = 25


def vocabulary_of(study: Study) -> Vocabulary | None:
    return study.vocabularies.filter(status=Vocabulary.Status.IN_USE).first()


def standard_named(vocabulary: Vocabulary, name: str) -> QuerySet[Concept]:
    return vocabulary.concepts.alias(folded=Lower("name")).filter(is_standard=True, folded=Lower(Value(name)))


def search(vocabulary: Vocabulary, text: str) -> list[Concept]:
    """By id, code or a standard concept's whole name: each has an index, and there are millions of concepts."""
    text = text.replace("\0", "").strip()[:255]
    is_id = text.isascii() and text.isdecimal() and len(text) <= 10
    by_key = vocabulary.concepts.filter(Q(code=text) | Q(concept_id=int(text)) if is_id else Q(code=text))
    found = {one.pk: one for one in (*by_key[:SHOWN], *standard_named(vocabulary, text)[:SHOWN])}
    return sorted(found.values(), key=lambda one: (not one.is_standard, one.concept_id))
