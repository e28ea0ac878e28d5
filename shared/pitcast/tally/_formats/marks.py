"""What a workbook shows of a sheet beyond its stored values. Rows and columns count from 0."""

from dataclasses import dataclass, field

import polars as pl

# `text` stands in for the stored value. `result` is set for a formula: see below.
CELL_SCHEMA = pl.Schema(
    {
        "row": pl.Int64(),
        "column": pl.Int64(),
        "style": pl.Int64(),
        "number": pl.Float64(),
        "text": pl.String(),
        "result": pl.String(),
    }
)
Cell = tuple[int, int, int | None, float | None, str | None, str | None]
# A formula's stored result: none at all, what a writer puts in place of one, or any other.
ABSENT, STAND_IN, REAL = "absent", "stand-in", "real"


@dataclass
class Marks:
    # Only the cells that may show something else than they store.
    cells: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=CELL_SCHEMA))
    percent_styles: dict[int, str] = field(default_factory=dict)
    # The top row, the bottom row and the first column of each merged cell.
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    # Formatted as percent as a whole, which does not reach a cell that has no style.
    percent_rows: list[int] = field(default_factory=list)
    percent_columns: list[range] = field(default_factory=list)
    calculated: bool = True
    from_1904: bool = False


def cell_frame(cells: list[Cell]) -> pl.DataFrame:
    return pl.DataFrame(cells, schema=CELL_SCHEMA, orient="row")
