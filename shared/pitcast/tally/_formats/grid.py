"""What every format is read into."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from pitcast.errors import InputError
from pitcast.tally import _limits

HEAD_ROWS = 100
# The text of a formula that was never calculated. An error cell has its own, such as #REF!.
UNCALCULATED = "#UNCALCULATED"


@dataclass(frozen=True)
class Grid:
    """`load(columns)` gives the chosen columns of all rows, named `c0`, `c1` and so on."""

    name: str
    head: list[list[str]]
    load: Callable[[Sequence[int]], pl.DataFrame]
    sheet: str | None = None
    encoding: str | None = None
    hidden: bool = False
    # The names of the file's other sheets, whether they were read or not.
    siblings: tuple[str, ...] = ()
    hidden_columns: frozenset[int] = frozenset()
    # What the reading reports of the file itself. `load` may add to them.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.name if self.sheet is None else f"{self.name}, sheet {self.sheet!r}"

    @property
    def is_text(self) -> bool:
        """Whether numbers were written by a locale, and not stored as numbers."""
        return self.encoding is not None


def from_frame(cells: pl.DataFrame, name: str, sheet: str | None = None) -> Grid:
    _limits.check(name, "columns", cells.width, _limits.MAX_COLUMNS)
    _limits.check(name, "rows", cells.height, _limits.MAX_ROWS)
    cells.columns = [f"c{index}" for index in range(cells.width)]
    head = [[cell or "" for cell in row] for row in cells.head(HEAD_ROWS).rows()]

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        blank = pl.repeat(None, cells.height, dtype=pl.String, eager=True)
        return pl.DataFrame({f"c{i}": cells[f"c{i}"] if i < cells.width else blank for i in wanted})

    return Grid(name, head, load, sheet)


def same_name(one: str, other: str) -> bool:
    return one.strip().lower() == other.strip().lower()


def chosen(sheets: list[str], wanted: str | None, name: str) -> list[str]:
    if wanted is None:
        return sheets
    alike = [sheet for sheet in sheets if same_name(sheet, wanted)]
    if not alike:
        known = ", ".join(map(repr, sheets))
        raise InputError(f"{name}: has no sheet {wanted!r}. Its sheets are {known}.")
    return [wanted] if wanted in sheets else alike
