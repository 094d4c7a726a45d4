"""Telling the database who is writing, in what role and why."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

from django.db import DatabaseError, connection, transaction

from vcflow.common.refusals import Refusal

# The SQLSTATE with which a trigger turns a write down in words meant for the user.
REFUSED_BY_DATABASE = "VC001"
# How the trail's reason begins on an entry that a lock let through.
AFTER_LOCK = "Made after a lock."

_despite_locks: ContextVar[bool] = ContextVar("despite_locks", default=False)
_current: ContextVar[dict[str, Any] | None] = ContextVar("attribution", default=None)


class Actor(Protocol):
    pk: Any
    username: Any

    @property
    def name(self) -> str: ...


@contextmanager
def attributed(
    actor: Actor,
    *,
    role: str = "",
    reason: str = "",
    study_id: int | None = None,
    participant_id: int | None = None,
) -> Iterator[None]:
    """One atomic block whose writes the trail credits to this actor. An inner block keeps the outer reason."""
    outer = _current.get()
    attribution = {
        "actor_id": actor.pk,
        "username": actor.username,
        "name": actor.name,
        "role": role,
        "reason": reason or (outer["reason"] if outer else ""),
        "study_id": study_id,
        "participant_id": participant_id,
        "despite_locks": _despite_locks.get(),
    }
    nested = connection.in_atomic_block
    token = _current.set(attribution)
    try:
        with transaction.atomic():
            _announce(attribution)
            yield
            # A rollback or the transaction's end undoes the setting; releasing a savepoint does not.
            if nested and not connection.needs_rollback:
                _announce(outer)
    except DatabaseError as error:
        cause: Any = error.__cause__
        if getattr(cause, "sqlstate", None) == REFUSED_BY_DATABASE:
            raise Refusal(cause.diag.message_primary) from error
        raise
    finally:
        _current.reset(token)


@contextmanager
def despite_locks() -> Iterator[None]:
    """Put around a new safety report or a withdrawal of consent, which no lock may refuse."""
    token = _despite_locks.set(True)
    try:
        yield
    finally:
        _despite_locks.reset(token)


def record_event(
    event: str,
    *,
    actor: Actor,
    role: str = "",
    study_id: int | None = None,
    participant_id: int | None = None,
    visit_id: int | None = None,
    **details: Any,
) -> None:
    """Record something that changes no row: a sign-in, an export, a download."""
    changes = json.dumps({name: [None, value] for name, value in details.items()})
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT vcflow_record_event(%s, %s, %s, %s, %s, %s, %s, %s, %s)",
            [event, actor.pk, actor.username, actor.name, role, changes, study_id, participant_id, visit_id],
        )


def _announce(attribution: dict[str, Any] | None) -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT set_config('vcflow.attribution', %s, true)",
            [json.dumps(attribution) if attribution else ""],
        )
