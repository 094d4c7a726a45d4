"""Log lines: one JSON object each for a collector, or plain text for a terminal."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from vcflow.common.security.logs import WITHHELD

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields_of(record), default=str)

    def fields_of(self, record: logging.LogRecord) -> dict[str, Any]:
        """Of a record that has been through `PrivacyFilter`."""
        extras = {
            name: value for name, value in vars(record).items() if name not in _STANDARD and name[0] != "_"
        }
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "process": record.process,
            "request_id": request_id.get(),
            **extras,
            "error": record.exc_text,
        }
        return {name: value for name, value in fields.items() if value not in (None, WITHHELD)}


class TextFormatter(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields_of(record)
        start = [fields.pop(name) for name in ("time", "level", "logger", "message")]
        error = fields.pop("error", None)
        line = " ".join([*start, *(f"{name}={value}" for name, value in fields.items())])
        return f"{line}\n{error}" if error else line
