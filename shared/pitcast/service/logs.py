"""Logs as one JSON object a line, so that a user's text can never forge an entry."""

import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime

from pitcast.errors import InputError
from pitcast.service.addresses import without_secrets
from pitcast.service.settings import Settings

_CONTEXT = (
    *("job_id", "task", "attempt", "worker", "seconds", "analysis_seconds"),
    *("method", "path", "status"),
)


class _JsonFormatter(logging.Formatter):
    def __init__(self, urls: Sequence[str]) -> None:
        super().__init__()
        self._urls = urls

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": without_secrets(record.getMessage(), *self._urls),
            **{name: getattr(record, name) for name in _CONTEXT if hasattr(record, name)},
        }
        if record.exc_info:
            entry["exception"] = without_secrets(self.formatException(record.exc_info), *self._urls)
        return json.dumps(entry, default=str)


def configure(settings: Settings, file: str | None = None) -> logging.Handler:
    level = settings.log_level
    if level.upper() not in logging.getLevelNamesMapping():
        raise InputError(f"PITCAST_LOG_LEVEL must be DEBUG, INFO, WARNING or ERROR, got {level!r}.")
    handler = logging.FileHandler(file, encoding="utf-8") if file else logging.StreamHandler()
    handler.setFormatter(_JsonFormatter((settings.database_url, settings.broker_url)))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("pitcast").setLevel(level.upper())
    return handler


def close(handler: logging.Handler) -> None:
    root = logging.getLogger()
    # Otherwise what other threads still log would go to standard error.
    root.addHandler(logging.NullHandler())
    root.removeHandler(handler)
    handler.close()
