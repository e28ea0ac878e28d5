"""Pipeline corrosion assessment: from inspection tallies to a dig list."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pitcast.client import Client
    from pitcast.result import Result, analyze
    from pitcast.tally import read_tally

__all__ = ["Client", "Result", "__version__", "analyze", "read_tally"]
__version__ = "0.2.0"

# Loaded on first use, so that importing a method loads neither polars nor an HTTP library.
_HOMES = {"Client": "client", "Result": "result", "analyze": "result", "read_tally": "tally"}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"pitcast.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pitcast' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
