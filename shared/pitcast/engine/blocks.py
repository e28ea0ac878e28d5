"""A stored table of which a stage loads only what it asks for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Ints


@dataclass(frozen=True)
class Blocks:
    """`layout` has each block's number and height, in order. `blank` stands in if there is none."""

    layout: Sequence[tuple[int, int]]
    read: Callable[[int, Sequence[str] | None, slice], Frame]
    blank: Callable[[], Frame] = pl.DataFrame
    columns: Sequence[str] | None = None

    @classmethod
    def of(cls, rows: Frame) -> "Blocks":
        return cls([(0, rows.height)], lambda _, names, at: rows[at].select(names or pl.all()))

    def narrowed(self, *columns: str) -> "Blocks":
        return replace(self, columns=columns or self.columns)

    def load(self, number: int, rows: slice = slice(None)) -> Frame:
        return self.read(number, self.columns, rows)

    def empty(self) -> Frame:
        return self.blank().select(self.columns or pl.all())

    @property
    def height(self) -> int:
        return sum(rows for _, rows in self.layout)

    def __iter__(self) -> Iterator[Frame]:
        """At least one frame. Where they are cut depends on the shard size."""
        if not self.layout:
            yield self.empty()
        for number, _ in self.layout:
            yield self.load(number)

    def whole(self) -> Frame:
        return stacked(list(self))

    def where(self, which: pl.Expr) -> Frame:
        return stacked([rows.filter(which) for rows in self])

    def between(self, start: int, stop: int) -> Frame:
        """The rows from `start` to before `stop`, as far as there are any."""
        parts, first = [], 0
        for number, rows in self.layout:
            low, high = max(start - first, 0), min(stop - first, rows)
            if low < high:
                parts.append(self.load(number, slice(low, high)))
            first += rows
        return stacked(parts) if parts else self._none()

    def take(self, at: Ints) -> Frame:
        """The rows at those places, which rise."""
        parts, first = [], 0
        for number, rows in self.layout:
            low, high = at.searchsorted([first, first + rows])
            if low < high:
                parts.append(self.load(number)[at[low:high] - first])
            first += rows
        return stacked(parts) if parts else self._none()

    def _none(self) -> Frame:
        return self.load(self.layout[0][0], slice(0, 0)) if self.layout else self.empty()

    def made_by(self, task: int) -> Frame:
        """What the task of that number returned."""
        return self.load(task) if task in dict(self.layout) else self.empty()


def stacked(parts: Sequence[Frame]) -> Frame:
    """A column that is empty in one part may be missing there, or have no type."""
    return parts[0] if len(parts) == 1 else pl.concat(parts, how="diagonal_relaxed", rechunk=True)
