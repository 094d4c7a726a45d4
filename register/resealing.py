"""Putting every register under a new key."""

from typing import Any

from django.db import connection

from accounts.models import User
from audit.attribution import attributed
from register.identity import Identity
from register.keys import former_slot_keys, key_fits
from register.models import KeyChange, Organisation, Person, PersonChange
from register.organisations import ensure_administrator
from register.people import seal_into
from register.sealing import Vault
from vcflow.common.refusals import Refusal

AT_ONCE = 1000


def reseal_registers(*, new_key: str, slot_key: bytes, actor: User) -> int:
    """All or nothing. `slot_key` is the outgoing key of the randomisation slots. Gives the number of people."""
    ensure_administrator(actor)
    with attributed(actor, role="Administrator", reason="The register key was changed"):
        with connection.cursor() as cursor:
            # Every write to a register locks or adds a row of this table first.
            cursor.execute(f"LOCK TABLE {Organisation._meta.db_table} IN EXCLUSIVE MODE")
        if not key_fits():
            raise Refusal("The present register key does not open the register, so nothing was changed.")
        kept = [key.hex() for key in (slot_key, *former_slot_keys())]
        KeyChange.objects.create(sealed=Vault(None, new_key).seal(kept))
        return sum(_reseal(organisation, new_key) for organisation in Organisation.objects.all())


def _reseal(organisation: Organisation, new_key: str) -> int:
    old, new = Vault(organisation.pk), Vault(organisation.pk, new_key)
    ids = list(organisation.people.exclude(sealed=b"").values_list("pk", flat=True))
    for start in range(0, len(ids), AT_ONCE):
        batch = ids[start : start + AT_ONCE]
        people = [
            seal_into(person, Identity.from_json(old.open(person.sealed)), new)
            for person in Person.objects.filter(pk__in=batch).only("sealed")
        ]
        rows: list[Any] = [(person.sealed, person.terms, person.number_term, person.pk) for person in people]
        changes = PersonChange.objects.filter(person__in=batch).values_list("pk", "sealed")
        with connection.cursor() as cursor:
            cursor.executemany(
                f"UPDATE {Person._meta.db_table} SET sealed = %s, terms = %s, number_term = %s WHERE id = %s",
                rows,
            )
            cursor.executemany(
                f"UPDATE {PersonChange._meta.db_table} SET sealed = %s WHERE id = %s",
                [(new.seal(old.open(sealed)), pk) for pk, sealed in changes],
            )
    organisation.key_check = new.check
    organisation.save(update_fields=["key_check"])
    return len(ids)
