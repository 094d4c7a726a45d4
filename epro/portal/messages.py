"""Reading what a device sends, and passing it to the right write."""

import json
from datetime import UTC, datetime
from typing import Any

from epro import recording
from epro.models import Finding
from epro.portal.offers import trigger_date_in
from epro.portal.sign_in import Visitor
from vcflow.common.json_files import unstorable
from vcflow.common.refusals import Refusal

# Milliseconds since 1970. A clock may be wrong by decades, and still measure how long an answer waited.
LATEST_DEVICE_TIME = 7_000_000_000_000


def receive(visitor: Visitor, instance: str, body: bytes, *, user_agent: str) -> None:
    try:
        message = json.loads(body)
    except (ValueError, RecursionError):
        raise Refusal("The message is not JSON.") from None
    if not isinstance(message, dict) or unstorable(message):
        raise Refusal("The message cannot be stored.")
    width = _of_type(message, "width", int, 0)
    sending = recording.Sending(
        number=_of_type(message, "number", int),
        id=_of_type(message, "id", str)[:64] or "-",
        started_at=_time(message, "startedAt"),
        happened_at=_time(message, "at"),
        sent_at=_time(message, "sentAt"),
        seed=_of_type(message, "seed", int, 0) or None,
        trigger_on=trigger_date_in(_of_type(message, "offer", str, ""), visitor.participant, instance),
        language=visitor.language,
        device=f"{width} px wide; {user_agent.replace(chr(0), '')[:200]}",
        on_tablet=visitor.on_tablet,
    )
    about: dict[str, Any] = {"participant": visitor.participant, "instance": instance, "sending": sending}
    match message.get("kind"):
        case "progress":
            recording.save_progress(**about, answers=message.get("answers", {}), changed=_changed(message))
        case "part":
            part, timed_out = _of_type(message, "part", str), message.get("timedOut") is True
            recording.record_part(**about, part=part, trials=message.get("trials"), timed_out=timed_out)
        case "finish":
            recording.record_entry(**about, answers=message.get("answers"))
        case "decline":
            recording.decline(**about)
        case Finding.Kind.UNSUITABLE_DEVICE as kind:
            recording.report_problem(
                **about, kind=kind, detail=f"The screen is {width} px wide, which is too narrow."
            )
        case Finding.Kind.INTERRUPTED as kind:
            recording.report_problem(
                **about, kind=kind, detail="The participant left the page during a timed task."
            )
        case _:
            raise Refusal("The message is of no known kind.")


def _of_type(message: dict[str, Any], name: str, kind: type, default: Any = None) -> Any:
    value = message.get(name, default)
    if type(value) is not kind:
        raise Refusal(f'The message has no usable "{name}".')
    return value


def _changed(message: dict[str, Any]) -> set[str] | None:
    if "changed" not in message:
        return None
    names = _of_type(message, "changed", list)
    if not all(isinstance(name, str) for name in names):
        raise Refusal('The message has no usable "changed".')
    return set(names)


def _time(message: dict[str, Any], name: str) -> datetime:
    milliseconds = _of_type(message, name, int)
    if not 0 <= milliseconds <= LATEST_DEVICE_TIME:
        raise Refusal(f'"{name}" is not a time.')
    return datetime.fromtimestamp(milliseconds / 1000, UTC)
