"""Keeps participants' data and tokens out of logs.

No pattern can recognise a name or an answer, so nothing that could be one is let through: an exception keeps its
type and its place in the code but not its message, an address becomes its route, and of the values put into a
message only numbers, identifiers and those marked `Plain` remain.
"""

import logging
import re
import traceback
from collections.abc import Iterator, Mapping
from typing import Any
from uuid import UUID

from django.http import HttpRequest
from django.urls import Resolver404, resolve

WITHHELD = "[withheld]"
# Parts of an address that the study's design or vcflow chose. Whole numbers are kept too.
PLAIN_PARTS = {"study", "key", "form", "event", "visit", "format", "role", "uid"}
# What Celery says of a task, besides its arguments, result and error.
PLAIN_KEYS = {"id", "name", "description", "runtime"}
METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_ROUTE_PART = re.compile(r"<(?:\w+:)?(\w+)>")
# A last defence for messages that a library put together itself.
_RECOGNISABLE = re.compile(
    r"""(?<=://)[^/\s@]+(?=@) | (?<=\S\?)\S+ | (?<=Bearer\ )\S+ | [\w.+-]+@[\w-]+\.[\w.-]+
    | (?<![\w-])(?![0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b)(?=[\w-]*[A-Z\d])[\w-]{32,}""",
    re.VERBOSE,
)


class Plain(str):
    """Text that is known to hold no participant's data and no secret, so it may be logged."""


class PrivacyFilter(logging.Filter):
    """For handlers, since a logger's own filters do not see its children's records."""

    def filter(self, record: logging.LogRecord) -> bool:
        if getattr(record, "_is_private", False):
            return True
        message = _message(record)
        if record.exc_info and record.exc_info[1]:
            record.exc_text = describe_exception(record.exc_info[1])
        else:
            record.exc_text = None
        record.msg, record.args, record.exc_info = message, None, None
        for name in vars(record).keys() - _STANDARD:
            setattr(record, name, _kept(getattr(record, name)))
        record._is_private = True
        return True


def loggable_path(path: str) -> Plain:
    """`/portal/link/<token>/` for a participant's link. Give it the path alone, without a query string."""
    try:
        match = resolve(path)
    except Resolver404:
        return Plain("/static/…" if path.startswith("/static/") else "[no such route]")

    def shown(part: re.Match[str]) -> str:
        value = match.kwargs.get(part[1])
        is_plain = part[1] in PLAIN_PARTS and re.fullmatch(r"[\w.~-]{1,24}", str(value), re.ASCII)
        return str(value) if is_plain or isinstance(value, int | UUID) else f"<{part[1]}>"

    return Plain("/" + _ROUTE_PART.sub(shown, match.route))


def describe_exception(error: BaseException) -> Plain:
    """The traceback of an error and of its causes, without their messages."""
    parts = [
        f"Traceback (most recent call last):\n{''.join(traceback.format_tb(one.__traceback__))}{_summary(one)}"
        for one in reversed(list(_chain(error)))
    ]
    return Plain("\n\nwhich led to\n\n".join(parts))


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)


def _summary(error: BaseException) -> str:
    kind = type(error)
    facts = []
    if diagnosis := getattr(error, "diag", None):
        names = ("sqlstate", "table_name", "column_name", "constraint_name")
        facts = [f"{name}={value}" for name in names if (value := getattr(diagnosis, name, None))]
    elif isinstance(error, OSError) and isinstance(error.errno, int):
        facts = [f"errno={error.errno}"]
    return " ".join([f"{kind.__module__}.{kind.__qualname__}".removeprefix("builtins."), *facts])


def _message(record: logging.LogRecord) -> str:
    request = getattr(record, "request", None)
    if isinstance(request, HttpRequest):
        method = request.method if request.method in METHODS else WITHHELD
        return f"{method} {loggable_path(request.path_info)} answered {getattr(record, 'status_code', '')}"
    if record.name.startswith("django.security") or not isinstance(record.msg, str):
        return str(_kept(record.msg))
    values: Any = record.args
    if isinstance(values, Mapping):
        values = {key: value if key in PLAIN_KEYS else _kept(value) for key, value in values.items()}
    elif values:
        values = tuple(map(_kept, values))
    # A library may have put the error's own words into the message.
    text = record.msg
    for error in _chain(record.exc_info[1] if record.exc_info else None):
        for words in (repr(error), str(error)):
            text = text.replace(words, WITHHELD) if len(words) > 2 else text
    try:
        text = text % values if values else text
    except (TypeError, ValueError, KeyError):
        text = f"{text} {WITHHELD}"
    return text if isinstance(record.msg, Plain) else _RECOGNISABLE.sub(WITHHELD, text)


def _kept(value: Any) -> Any:
    if isinstance(value, BaseException):
        return _summary(value)
    return value if value is None or isinstance(value, Plain | int | float | UUID) else WITHHELD
