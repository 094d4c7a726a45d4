"""Each entry's hash. It is computed here, not by the database that it vouches for."""

import struct
from collections.abc import Iterable
from hashlib import sha256

from integrity.database import plain_cursor

# Existing seals depend on these columns and their order.
_SEALED_COLUMNS = """
    at, transaction_id, actor_id, actor_username, actor_name, role, reason, action, subject, row_id, changes,
    study_id, participant_id, visit_id, row_before, row_after, concealed_digests
"""
_STORED = struct.Struct(">q32s")

Leaf = tuple[int, bytes, bytes]
"""An entry's number, its hash, and its time to the second."""


def read_leaves(*, after: int | None, limit: int) -> list[Leaf]:
    """The hash leaves the number out, so that an entry is recognised in another's place."""
    following = "" if after is None else f"WHERE id > {after:d}"
    query = f"COPY (SELECT id, {_SEALED_COLUMNS} FROM audit_entry {following} ORDER BY id LIMIT {limit:d}) TO STDOUT"
    leaves = []
    with plain_cursor() as cursor, cursor.copy(query) as lines:
        for line in lines:
            number, _, content = bytes(line).partition(b"\t")
            leaves.append((int(number), sha256(content).digest(), content[:19]))
    return leaves


def packed(leaves: Iterable[Leaf]) -> bytes:
    return b"".join([_STORED.pack(number, digest) for number, digest, _ in leaves])


def unpacked(stored: bytes) -> dict[int, bytes]:
    return dict(_STORED.iter_unpack(stored))
