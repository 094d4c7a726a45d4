"""Randomisation slots are stored encrypted, so that the database or a backup alone does not tell what comes next.

Stored slots depend on every label and length here: never change them.
"""

import hmac
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings

from vcflow.common.discovery import contributions
from vcflow.common.refusals import Refusal

FORMAT, NONCE_BYTES = b"\x01", 12
# Room for a slot's arm and its share of the block sizes, so that the length tells neither.
BYTES_PER_SLOT = 72

# A run's study, scheme, stratum and first position. Slots copied to another run do not open.
Place = tuple[int, str, str, int]


class Slots(NamedTuple):
    arms: list[str]
    block_sizes: list[int]
    numbers: list[str]
    """An uploaded list's numbers."""


def seal(slots: Slots, place: Place) -> bytes:
    length = len(json.dumps(slots.numbers)) + BYTES_PER_SLOT * (len(slots.arms) + 1)
    plain, nonce = json.dumps(slots).encode().ljust(length), os.urandom(NONCE_BYTES)
    return FORMAT + nonce + AESGCM(slot_key()).encrypt(nonce, plain, FORMAT + json.dumps(place).encode())


def unseal(sealed: bytes, place: Place) -> Slots:
    nonce, body = sealed[1 : 1 + NONCE_BYTES], sealed[1 + NONCE_BYTES :]
    for key in _keys_to_try():
        with suppress(InvalidTag):
            return Slots(
                *json.loads(AESGCM(key).decrypt(nonce, body, sealed[:1] + json.dumps(place).encode()))
            )
    raise Refusal(
        "The randomisation slots cannot be read with this installation's register key, so nothing was changed. "
        "Tell your administrator."
    )


def slot_key() -> bytes:
    return hmac.digest(settings.REGISTER_KEY.encode(), b"randomisation slots", "sha256")


def _keys_to_try() -> Iterator[bytes]:
    yield slot_key()
    for former in contributions("keys", "former_slot_keys"):
        yield from former()
