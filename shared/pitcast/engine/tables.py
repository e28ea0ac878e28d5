"""The tables that stages pass, and the ways in which a stage can ask for one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import polars as pl

from pitcast.engine import SCRATCH
from pitcast.engine.columns import SOURCE_ROW, Column

Frame: TypeAlias = pl.DataFrame
Row: TypeAlias = dict[str, Any]


class DeclarationError(TypeError):
    """A stage or a table is not what its declaration says. It is a fault in Pitcast."""


@dataclass(frozen=True, eq=False)
class Table:
    """An `open_ended` table may have further columns, whose names depend on the batch."""

    name: str
    about: str
    columns: Sequence[Column]
    open_ended: bool = False

    @property
    def is_published(self) -> bool:
        return not self.name.startswith(SCRATCH)

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema([(column.name, column.dtype) for column in self.columns])

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    def pick(self, *names: str) -> list[Column]:
        """Columns for another table that carries them on."""
        return [self[name] for name in names]

    def empty(self) -> Frame:
        return pl.DataFrame(schema=self.schema)

    def checked(self, frame: Frame) -> Frame:
        """The frame with the declared columns, in their order and of their types."""
        found = frame.schema
        missing = [name for name in self.schema if name not in found]
        extra = [name for name in found if name not in self.schema]
        wrong = [
            name
            for name, dtype in self.schema.items()
            if name in found and not _fits(found[name], dtype) and frame[name].count()
        ]
        if missing or wrong or (extra and not self.open_ended):
            raise DeclarationError(
                f"{self.name} lacks {missing}, has undeclared {extra}, and mistyped {wrong}"
            )
        if list(found.items()) == list(self.schema.items()):
            return frame
        return frame.select(*(pl.col(c.name).cast(c.dtype) for c in self.columns), *extra)

    def rounded(self, frame: Frame) -> Frame:
        """Those of its columns that the frame has, as they are published."""
        present = set(frame.columns)
        return frame.with_columns(
            c.published() for c in self.columns if c.name in present and c.dtype.is_float()
        )

    def whole(self, *columns: str) -> "Read":
        """All rows; of a table that is made for each inspection, those of the latest."""
        return self._read("whole", columns)

    def shard(self, *columns: str) -> "Read":
        """The task's own stretch of `whole`, with the key by which shards are lined up."""
        key = SOURCE_ROW.name
        return self._read("shard", (key, *columns) if columns and key not in columns else columns)

    def each(self, *columns: str) -> "Read":
        """A sequence with the frame of each inspection or step. Each is loaded when asked for."""
        return self._read("each", columns)

    def _read(self, how: Literal["whole", "shard", "each"], columns: tuple[str, ...]) -> "Read":
        if unknown := [name for name in columns if name not in self.schema]:
            raise DeclarationError(f"{self.name} has no columns {unknown}")
        return Read(self, how, columns or None)


@dataclass(frozen=True)
class Read:
    table: Table
    how: Literal["whole", "shard", "each"]
    columns: tuple[str, ...] | None


def side_by_side(first: Frame, *others: Frame) -> Frame:
    """Join tables that have the same defects in the same order, and refuse any that do not."""
    key = SOURCE_ROW.name
    for other in others:
        if not first[key].equals(other[key]):
            raise DeclarationError(f"the rows of {other.columns} do not line up")
        first = first.hstack(other.drop(key))
    return first


def ordered(table: Frame, sort: str, most: int | None = None) -> Frame:
    """Sort by `name` or `-name`, with missing values last and ties in their stored order. With
    `most`, only so many rows are found."""
    names = [name.strip() for name in sort.split(",")]
    by, descending = [n.removeprefix("-") for n in names], [n.startswith("-") for n in names]
    if most is not None and 0 < 10 * most < table.height:
        first = table[by[0]]
        leading = first.top_k(most) if descending[0] else first.bottom_k(most)
        if not leading.has_nulls():
            last = leading.sort(descending=descending[0]).tail(1)
            table = table.filter(first >= last if descending[0] else first <= last)
    return table.sort(by, descending=descending, nulls_last=True, maintain_order=True)[:most]


def _fits(found: pl.DataType, declared: pl.DataType) -> bool:
    """Whether a cast would lose nothing."""
    return found == declared or (found.is_integer() and declared.is_numeric())
