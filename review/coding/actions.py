import hashlib
from collections import defaultdict
from typing import Any

from django.db import connection

from accounts.models import User
from review.coding.distributions import Entry, read_distribution
from review.coding.models import Coding, Dictionary, Term
from review.coding.selectors import dictionary_of, fold
from review.coding.verbatim_sources import verbatims_of
from review.locks.selectors import locked_participants
from review.permissions import CODE_TERMS
from studies.access import require
from studies.models import Study
from studies.writing import writing_study
from vcflow.common.refusals import Refusal, clean_text

Status = Coding.Status


def load_dictionary(*, study: Study, content: bytes, version: str, actor: User) -> Dictionary:
    """Load a distribution, carry the study's codings over to it, and code what it can."""
    require(actor, CODE_TERMS, study)
    version = clean_text(version, field="version", missing="Give the dictionary's version.", limit=100)
    kind, entries = read_distribution(content)
    checksum = hashlib.sha256(content).hexdigest()
    with writing_study(study, actor=actor, reason=f"Dictionary version {version}"):
        if earlier := study.dictionaries.filter(kind=kind, version=version).first():
            if earlier.sha256 != checksum:
                raise Refusal(f"{earlier} is already loaded, from another file.", field="version")
            return earlier
        dictionary = study.dictionaries.create(
            kind=kind, version=version, sha256=checksum, term_count=len(entries)
        )
        _store_terms(dictionary, entries)
        _upgrade_codings(dictionary)
        auto_code(study=study, kind=kind, actor=actor)
        return dictionary


def auto_code(*, study: Study, kind: str, actor: User) -> int:
    """An exact match is approved at once. A synonym, which a person approved in another study, is proposed."""
    with writing_study(study, actor=actor):
        require(actor, CODE_TERMS, study)
        dictionary = dictionary_of(study, kind)
        if dictionary is None:
            raise Refusal("Load the dictionary first.")
        coded = study.codings.filter(kind=kind).values_list("verbatim", flat=True)
        uncoded = set(verbatims_of(study, study.participants.all())[kind]) - set(coded)
        current = dictionary.terms.filter(is_current=True)
        exact = defaultdict(list)
        for term in current.filter(folded__in=uncoded):
            exact[term.folded].append(term)
        approved = Coding.objects.filter(kind=kind, verbatim__in=uncoded, status=Status.APPROVED).order_by(
            "id"
        )
        synonyms = dict(approved.values_list("verbatim", "term__code"))
        by_code = {term.code: term for term in current.filter(code__in=synonyms.values())}
        codings = []
        for verbatim in sorted(uncoded):
            # One trade name can stand for several drugs, and then a person must choose.
            if len(exact[verbatim]) == 1:
                found = {"term": exact[verbatim][0], "status": Status.APPROVED, "basis": "Exact match"}
            elif verbatim in synonyms and synonyms[verbatim] in by_code:
                found = {"term": by_code[synonyms[verbatim]], "status": Status.PROPOSED, "basis": "Synonym"}
            else:
                continue
            codings.append(Coding(study=study, kind=kind, verbatim=verbatim, **found))
        return len(Coding.objects.bulk_create(codings))


def code_term(*, study: Study, verbatim: str, term: Term, reason: str = "", actor: User) -> Coding:
    """Approve a term for a verbatim. Replacing an approved one needs a reason."""
    with writing_study(study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, CODE_TERMS, study)
        kind = term.dictionary.kind
        if term.dictionary != dictionary_of(study, kind) or not term.is_current:
            raise Refusal("Choose a current term of the study's newest dictionary.")
        place: dict[str, Any] = {"study": study, "kind": kind, "verbatim": fold(verbatim)}
        if Coding.objects.filter(**place, status=Status.APPROVED).exclude(term=term).exists():
            clean_text(reason, field="reason", missing="Say why the term is being recoded.")
            if fold(verbatim) in _held_by_locks(study, kind):
                raise Refusal("A locked participant has this term, so it cannot be recoded.")
        decision = {"term": term, "status": Status.APPROVED, "basis": f"Approved by {actor.name}"}
        return Coding.objects.update_or_create(**place, defaults=decision)[0]


def _held_by_locks(study: Study, kind: str) -> set[str]:
    return set(verbatims_of(study, locked_participants(study))[kind])


def _store_terms(dictionary: Dictionary, entries: list[Entry]) -> None:
    columns = 'dictionary_id, folded, code, name, preferred_code, preferred, "group", is_current'
    with connection.cursor() as cursor, cursor.copy(f"COPY review_term ({columns}) FROM STDIN") as copy:
        for entry in entries:
            copy.write_row((dictionary.pk, fold(entry.name), *entry))


def _upgrade_codings(dictionary: Dictionary) -> None:
    """A coding whose term means the same stays approved. Any other goes back to a person."""
    codings = list(dictionary.study.codings.filter(kind=dictionary.kind).select_related("term"))
    terms = {
        term.code: term for term in dictionary.terms.filter(code__in=[coding.term.code for coding in codings])
    }
    held = _held_by_locks(dictionary.study, dictionary.kind)
    for coding in codings:
        if coding.status == Status.APPROVED and coding.verbatim in held:
            continue
        old, new = coding.term, terms.get(coding.term.code)
        if new is None or not new.is_current:
            coding.status, coding.basis = Status.PROPOSED, f"No longer current in {dictionary}"
        elif (new.preferred_code, new.group) != (old.preferred_code, old.group):
            coding.status, coding.basis = Status.PROPOSED, f"Its hierarchy changed in {dictionary}"
        coding.term = new or old
        coding.save()
