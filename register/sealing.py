"""Encrypting identities, and the keyed digests by which they are found without decrypting them all.

Stored registers depend on every label and length here: never change them.
"""

import hmac
import json
import os
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings

from vcflow.common.refusals import Refusal

FORMAT, NONCE_BYTES, BLOCK = b"\x01", 12, 128
WRONG_KEY = "The register cannot be read with this installation's register key. Tell your administrator."


class Vault:
    """One organisation's keys. Equal names in two organisations have nothing in common in the database."""

    def __init__(self, organisation_id: int | None, register_key: str = "") -> None:
        """Without an organisation, it holds what belongs to the whole installation."""
        root = (register_key or settings.REGISTER_KEY).encode()

        def key(purpose: str) -> bytes:
            return hmac.digest(root, f"{purpose}:{organisation_id or 0}".encode(), "sha256")

        self._cipher, self._term_key = AESGCM(key("seal")), key("term")

    @property
    def check(self) -> int:
        return self.term("check")

    def term(self, text: str) -> int:
        return int.from_bytes(hmac.digest(self._term_key, text.encode(), "sha256")[:8], "big", signed=True)

    def seal(self, content: Any) -> bytes:
        plain, nonce = json.dumps(content).encode(), os.urandom(NONCE_BYTES)
        # Padding keeps the length of a name from showing.
        return FORMAT + nonce + self._cipher.encrypt(nonce, plain + b" " * (-len(plain) % BLOCK), FORMAT)

    def open(self, sealed: bytes | memoryview) -> Any:
        nonce, body = bytes(sealed[1 : 1 + NONCE_BYTES]), bytes(sealed[1 + NONCE_BYTES :])
        try:
            return json.loads(self._cipher.decrypt(nonce, body, bytes(sealed[:1])))
        except InvalidTag:
            raise Refusal(WRONG_KEY) from None
