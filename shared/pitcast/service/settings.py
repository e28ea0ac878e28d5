"""Settings, from `PITCAST_*` environment variables."""

import ipaddress
import os
import re
from dataclasses import dataclass, field, fields
from typing import Any

from pitcast.engine import SHARD_ROWS
from pitcast.errors import InputError
from pitcast.service import addresses

_ZERO_MEANS_OFF = ("retention_days",)


@dataclass(frozen=True)
class Settings:
    database_url: str = field(default="", repr=False)
    broker_url: str = field(default="", repr=False)
    shard_rows: int = SHARD_ROWS
    lease_seconds: float = 30.0
    task_deadline_seconds: float = 1800.0
    max_attempts: int = 4
    max_upload_mb: float = 4096.0
    max_json_mb: float = 128.0
    max_unfinished_jobs: int = 100
    retention_days: float = 0.0
    log_level: str = "INFO"
    stall_seconds: float = 30.0
    broker_ca_file: str = ""
    trusted_proxies: str = ""

    @classmethod
    def from_environment(cls) -> "Settings":
        given: dict[str, Any] = {}
        for each in fields(cls):
            name = f"PITCAST_{each.name.upper()}"
            if not (text := os.environ.get(name, "").strip()):
                continue
            kind: type = type(each.default)
            try:
                value = given[each.name] = kind(text)
                if kind is not str and not (
                    value > 0 or (value == 0 and each.name in _ZERO_MEANS_OFF)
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
        if "broker_url" in names:
            self.checked_broker_url()
        return self

    def checked_broker_url(self) -> str:
        return addresses.broker_url(self.broker_url, self.broker_ca_file)

    def proxy_networks(self) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
        written = re.findall(r"[^\s,]+", self.trusted_proxies)
        try:
            return [ipaddress.ip_network(each, strict=False) for each in written]
        except ValueError:
            raise InputError(
                "PITCAST_TRUSTED_PROXIES must list addresses or networks, as in ::1,10.0.0.0/8."
            ) from None
