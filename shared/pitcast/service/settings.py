"""Settings, from `PITCAST_*` environment variables."""

import os
from dataclasses import dataclass, fields
from typing import Any

from pitcast.engine import SHARD_ROWS
from pitcast.errors import InputError

_ZERO_MEANS_OFF = ("retention_days",)


@dataclass(frozen=True)
class Settings:
    database_url: str = ""
    broker_url: str = ""
    shard_rows: int = SHARD_ROWS
    lease_seconds: float = 30.0
    task_deadline_seconds: float = 1800.0
    max_attempts: int = 4
    max_upload_mb: float = 4096.0
    max_json_mb: float = 128.0
    max_unfinished_jobs: int = 100
    retention_days: float = 0.0
    log_level: str = "INFO"

    @classmethod
    def from_environment(cls) -> "Settings":
        given: dict[str, Any] = {}
        for field in fields(cls):
            name = f"PITCAST_{field.name.upper()}"
            if not (text := os.environ.get(name, "").strip()):
                continue
            kind: type = type(field.default)
            try:
                value = given[field.name] = kind(text)
                if kind is not str and not (
                    value > 0 or (value == 0 and field.name in _ZERO_MEANS_OFF)
                ):
                    raise ValueError
            except ValueError:
                wanted = "whole number" if kind is int else "number"
                raise InputError(f"{name} must be a positive {wanted}, got {text!r}.") from None
        return cls(**given)

    def require(self, *names: str) -> "Settings":
        for name in names:
            if not getattr(self, name):
                raise InputError(
                    f"Set PITCAST_{name.upper()}, or use 'pitcast serve' to run everything on one "
                    "machine."
                )
        return self
