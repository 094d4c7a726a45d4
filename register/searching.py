"""Finding and reading people. Each look is recorded, without what was typed or seen."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import or_

from django.db.models import Q

from accounts.models import User
from audit.attribution import record_event
from participants.selectors import participants_for
from register.access import vault_for
from register.birth_dates import split_off_date
from register.identity import Identity, birth_term, name_term, number_term, spellings, words
from register.models import Organisation, Participation, Person
from register.sealing import Vault
from vcflow.common.refusals import Refusal, clean_text

MOST_SHOWN = 30


@dataclass(frozen=True)
class Found:
    people: list[tuple[Person, Identity]]
    total: int


def search(*, organisation: Organisation, query: str, actor: User) -> Found:
    """By the beginnings of names with a birth date or year; or by a whole record number or participant ID."""
    vault, query = vault_for(actor, organisation), clean_text(query, field="query", limit=200)
    if not words(query):
        raise Refusal("Type a name, a birth date, a record number or a participant ID.", field="query")
    people = organisation.people.all()
    matching = _by_details(query, vault) | Q(number_term=vault.term(number_term(query)))
    ids = set(people.filter(matching).values_list("pk", flat=True))
    if any(char.isdigit() for char in query):
        own = participants_for(actor).filter(code__iexact=query)
        links = Participation.objects.filter(
            participant__in=own, is_undone=False, person__organisation=organisation
        )
        ids.update(links.values_list("person", flat=True))
    newest = people.filter(pk__in=sorted(ids)[-MOST_SHOWN:]).only("sealed", "organisation")
    shown = [(person, Identity.from_json(vault.open(person.sealed))) for person in newest]
    shown.sort(key=lambda pair: (words(pair[1].family_name), words(pair[1].given_name), pair[1].born_on))
    record_event("register_search", actor=actor, organisation=organisation.name, found=len(ids))
    return Found(shown, len(ids))


def read_person(*, person: Person, actor: User) -> tuple[Identity, Vault]:
    vault = vault_for(actor, person.organisation)
    record_event("register_view", actor=actor, organisation=person.organisation.name)
    return Identity.from_json(vault.open(person.sealed)), vault


def _by_details(query: str, vault: Vault) -> Q:
    rest, days = split_off_date(query)
    condition = reduce(or_, (_by_words(own, vault) for own in spellings(rest)))
    return condition & Q(terms__overlap=[vault.term(birth_term(day)) for day in days]) if days else condition


def _by_words(typed: list[str], vault: Vault) -> Q:
    terms = [birth_term(int(word)) if re.fullmatch("[0-9]{4}", word) else name_term(word) for word in typed]
    # An initial finds nothing by itself, and must not hide the name beside it.
    telling = [term for term in terms if not re.fullmatch("name:[a-z]", term)] or terms
    return Q(terms__contains=[vault.term(term) for term in telling]) if telling else Q()
