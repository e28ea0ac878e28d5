"""All that the analyses of a job found, by type. The answer and the report are functions of it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import polars as pl

from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Analysis
from pitcast.engine.tables import Frame, Table
from pitcast.engine.values import typed
from pitcast.manifest.model import Manifest

_T = TypeVar("_T")


@dataclass(frozen=True)
class JobResult:
    """`wanted` are the analyses that were asked for, and `tables` the names that `open` takes."""

    summary: dict[str, Any]
    manifest: Manifest
    wanted: Sequence[Analysis]
    tables: Collection[str]
    open: Callable[[str], Blocks]
    _typed: dict[type, Any] = field(default_factory=dict)

    def get(self, kind: type[_T]) -> _T | None:
        """The result of that type, unless its analysis did not succeed."""
        if kind not in self._typed:
            done = self.summary["analyses"]
            names = [a.name for a in self.wanted if a.result is kind and a.name in done]
            self._typed[kind] = typed(kind, done[names[0]]) if names else None
        found: _T | None = self._typed[kind]
        return found

    def __getitem__(self, kind: type[_T]) -> _T:
        if (found := self.get(kind)) is None:
            raise KeyError(kind.__name__)
        return found

    def has(self, table: Table) -> bool:
        return table.name in self.tables

    def table(self, table: Table, *columns: str) -> Frame:
        return self.blocks(table, *columns).whole()

    def blocks(self, table: Table, *columns: str) -> Blocks:
        return self.open(table.name).narrowed(*columns)

    def load(self, name: str) -> Frame:
        """A whole table, without a copy of its blocks."""
        return pl.concat(self.open(name), rechunk=False)
