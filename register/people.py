"""Adding, correcting and removing people. No name is ever put in a refusal, a reason or the trail."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta

from accounts.models import User
from audit.attribution import attributed
from participants.dates import ensure_plausible
from register.access import vault_for
from register.identity import SEXES, Identity, likeness, likeness_terms, number_term, search_terms, words
from register.models import Organisation, Person, PersonChange
from register.sealing import WRONG_KEY, Vault
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.refusals import Outdated, Refusal, clean_text

TEXTS = ("family_name", "given_name", "record_number", "phone", "email")


@dataclass(frozen=True)
class Lookalike:
    person: Person
    identity: Identity
    why: str


class LikelyDuplicate(Refusal):
    """Sending `token` back as `confirmed` says that the person is none of exactly these."""

    def __init__(self, lookalikes: list[Lookalike]) -> None:
        super().__init__("This person may already be in the register.")
        self.lookalikes = lookalikes
        self.token = digest(sorted(found.person.pk for found in lookalikes))


@contextmanager
def writing_register(organisation: Organisation, *, actor: User) -> Iterator[Vault]:
    """Writes to one register take turns, so that two clerks cannot add one person at once."""
    vault = vault_for(actor, organisation)
    with attributed(actor, role="Register member"):
        locked = Organisation.objects.select_for_update(no_key=True).get(pk=organisation.pk)
        # The key may have been changed while this write waited.
        if locked.key_check != vault.check:
            raise Refusal(WRONG_KEY)
        yield vault


def add_person(*, organisation: Organisation, identity: Identity, confirmed: str = "", actor: User) -> Person:
    with writing_register(organisation, actor=actor) as vault:
        person, identity = Person(organisation=organisation), _cleaned(identity)
        _ensure_distinct(person, identity, vault, confirmed)
        seal_into(person, identity, vault).save()
        note_change(person, vault, actor, "Added to the register", new=identity.as_json())
        return person


def correct_person(
    *, person: Person, identity: Identity, revision: int, reason: str, confirmed: str = "", actor: User
) -> None:
    with writing_register(person.organisation, actor=actor) as vault:
        ensure_present(person)
        if person.revision != revision:
            raise Outdated("Someone has changed these details in the meantime. Reload the page to see them.")
        reason = clean_text(reason, field="reason", missing="Give a reason.")
        old, identity = Identity.from_json(vault.open(person.sealed)), _cleaned(identity)
        if old == identity:
            raise Refusal("Nothing has changed.")
        is_renamed = (old.name, old.born_on) != (identity.name, identity.born_on)
        _ensure_distinct(person, identity, vault, confirmed if is_renamed else None)
        person.revision += 1
        seal_into(person, identity, vault).save()
        note_change(
            person,
            vault,
            actor,
            "Details corrected",
            reason=reason,
            old=old.as_json(),
            new=identity.as_json(),
        )


def remove_person(*, person: Person, actor: User) -> None:
    """Erase the identity of someone who is in no study: a duplicate, or a person who asks to be forgotten."""
    with writing_register(person.organisation, actor=actor):
        ensure_present(person)
        if person.participations.filter(is_undone=False).exists():
            raise Refusal(
                "A site must be able to identify its participants, so this person cannot be removed."
            )
        Person.objects.filter(pk=person.pk).update(sealed=b"", terms=[], number_term=None)
        person.changes.update(sealed=b"")


def ensure_present(person: Person) -> None:
    person.refresh_from_db(fields=["sealed", "revision"])
    if not person.sealed:
        raise Outdated("This person has been removed from the register.")


def seal_into(person: Person, identity: Identity, vault: Vault) -> Person:
    person.sealed = vault.seal(identity.as_json())
    person.terms = sorted(map(vault.term, search_terms(identity)))
    person.number_term = vault.term(number_term(identity.record_number)) if identity.record_number else None
    return person


def note_change(person: Person, vault: Vault, actor: User, title: str, **details: object) -> None:
    PersonChange.objects.create(person=person, sealed=vault.seal({"title": title, **details}), made_by=actor)


def _cleaned(identity: Identity) -> Identity:
    texts = {
        name: " ".join(clean_text(getattr(identity, name), field=name, limit=120).split()) for name in TEXTS
    }
    if not words(texts["family_name"]):
        raise Refusal("Give the family name, or the only name.", field="family_name")
    if texts["record_number"] and not words(texts["record_number"]):
        raise Refusal("A record number needs letters or digits.", field="record_number")
    ensure_plausible(identity.born_on, field="born_on")
    if identity.born_on > clock.now().date() + timedelta(1):
        raise Refusal("The birth date is in the future.", field="born_on")
    if identity.sex not in ("", *SEXES):
        raise Refusal("Choose one of the listed sexes.", field="sex")
    return replace(identity, **texts)  # type: ignore[arg-type]


def _ensure_distinct(person: Person, identity: Identity, vault: Vault, confirmed: str | None) -> None:
    """With `confirmed` None, only the record number is checked."""
    others = Person.objects.filter(organisation=person.organisation).exclude(pk=person.pk or 0).only("sealed")
    if (
        identity.record_number
        and others.filter(number_term=vault.term(number_term(identity.record_number))).exists()
    ):
        raise Refusal("Someone in the register has this record number. Search for it.", field="record_number")
    if confirmed is None:
        return
    lookalikes = []
    for other in others.filter(terms__overlap=[vault.term(term) for term in likeness_terms(identity)]):
        theirs = Identity.from_json(vault.open(other.sealed))
        if why := likeness(identity, theirs):
            lookalikes.append(Lookalike(other, theirs, why))
    if lookalikes and (warning := LikelyDuplicate(lookalikes)).token != confirmed:
        raise warning
