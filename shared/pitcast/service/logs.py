"""Logs as one JSON object a line, so that a user's text can never forge an entry."""

import json
import logging
from datetime import UTC, datetime

from pitcast.errors import InputError

_CONTEXT = ("job_id", "task", "attempt", "seconds", "method", "path", "status")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **{name: getattr(record, name) for name in _CONTEXT if hasattr(record, name)},
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def configure(level: str, file: str | None = None) -> None:
    if level.upper() not in logging.getLevelNamesMapping():
        raise InputError(f"PITCAST_LOG_LEVEL must be DEBUG, INFO, WARNING or ERROR, got {level!r}.")
    handler = logging.FileHandler(file, encoding="utf-8") if file else logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("pitcast").setLevel(level.upper())
