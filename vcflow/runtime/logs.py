"""Log lines: one JSON object each for a collector, or plain text for a terminal."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields_of(record), default=str)

    def fields_of(self, record: logging.LogRecord) -> dict[str, Any]:
        # A filter that has cleaned the traceback leaves it in `exc_text`.
        error = record.exc_text or (self.formatException(record.exc_info) if record.exc_info else None)
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "process": record.process,
            "request": request_id.get(),
            **getattr(record, "details", {}),
            "error": error,
        }
        return {name: value for name, value in fields.items() if value is not None}


class TextFormatter(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields_of(record)
        start = [fields.pop(name) for name in ("time", "level", "logger", "message")]
        error = fields.pop("error", None)
        line = " ".join([*start, *(f"{name}={value}" for name, value in fields.items())])
        return f"{line}\n{error}" if error else line
