"""Codings, and finding dictionary terms for a verbatim."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from difflib import SequenceMatcher
from functools import reduce
from operator import add, or_
from typing import Any

from django.db.models import Case, Q, When
from django.db.models.functions import Length

from review.coding.models import Coding, Dictionary, Term
from studies.models import Study

# An index cannot hold a longer key, and no two terms differ only beyond it.
FOLDED_LENGTH = 500
CANDIDATES = 200
STEM_LENGTH = 4


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())[:FOLDED_LENGTH]


def dictionary_of(study: Study, kind: str) -> Dictionary | None:
    return study.dictionaries.filter(kind=kind).last()


def codings_for(study: Study, kind: str, verbatims: Iterable[str]) -> dict[str, Coding]:
    """The approved ones, by folded term."""
    found = study.codings.filter(
        kind=kind, status=Coding.Status.APPROVED, verbatim__in=set(map(fold, verbatims))
    )
    return {coding.verbatim: coding for coding in found.select_related("term")}


def left_to_code(study: Study, verbatims: Mapping[str, Collection[str]]) -> int:
    """How many of these folded terms, which are given by kind, have no approved coding."""
    approved = set(study.codings.filter(status=Coding.Status.APPROVED).values_list("kind", "verbatim"))
    return sum((kind, term) not in approved for kind, terms in verbatims.items() for term in terms)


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
