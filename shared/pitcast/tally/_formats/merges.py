"""Cells that are merged downwards. A file keeps their value in the first row alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pitcast.tally._formats.grid import Grid

_NUMBER = r"^\s*[<>≤≥~]?\s*[-+−]?[.,]?\d[^\p{L}]*(?:\p{L}{1,3}\.?\s*)?$"


def with_merges(grid: Grid, cells: pl.DataFrame, merges: list[tuple[int, int, int]]) -> Grid:
    """`load` gives a merged value in each of its rows. `head` keeps titles and headers as stored.

    A merge that starts in a row without numbers is a header or a note, and is not filled. Nor is a
    row that has nothing of its own: a feature two rows high is one feature.
    """
    merges = [m for m in merges if m[0] < min(m[1], cells.height) and 0 <= m[2] < cells.width]
    if not merges:
        return grid
    tops, bottoms, columns = np.array(sorted(merges)).T
    is_data = cells[tops].select(pl.any_horizontal(pl.all().str.contains(_NUMBER)).fill_null(False))
    of_data = is_data.to_series().to_numpy()
    own = cells.select(pl.any_horizontal(pl.all().str.contains(r"\S")).fill_null(False))
    has_own, rows = own.to_series().to_numpy(), np.arange(cells.height)

    def filled(column: pl.Series, index: int) -> pl.Series:
        here = columns == index
        if not here.any():
            return column
        top, bottom = tops[here], bottoms[here]
        # A row of words alone is data too, once the column's merges have reached the data.
        holds = (
            np.logical_or.accumulate(of_data[here]) & column.gather(top).is_not_null().to_numpy()
        )
        last = np.searchsorted(top, rows, side="right") - 1
        inside = (last >= 0) & (rows <= bottom[last]) & holds[last] & has_own
        return column.gather(np.where(inside, top[last], rows))

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        return pl.DataFrame(list(map(filled, grid.load(wanted).get_columns(), wanted)))

    return replace(grid, load=load)
