"""Find the rows of an inspection that lie in a stretch, without loading the others."""

import numpy as np
import polars as pl

from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Floats, Ints

_ROWS = 200


def marks_of(loss: Frame) -> Frame:
    return (
        loss.group_by((pl.int_range(pl.len()) // _ROWS).alias("mark"), maintain_order=True)
        .agg(
            pl.col("distance_m").first(),
            rows=pl.len(),
            longest_mm=pl.max("length_mm"),
            thickest_mm=pl.max("wall_mm"),
            thinnest_mm=pl.min("wall_mm"),
        )
        .drop("mark")
    )


def rows_between(marks: Frame, marks_m: Floats, low_m: float, high_m: float) -> tuple[int, int]:
    """The start and stop of rows that include all between the two. `marks_m` are the marks' places
    on that odometer, which may run the other way."""
    if marks.height > 1 and marks_m[-1] < marks_m[0]:
        marks_m, low_m, high_m = -marks_m, -high_m, -low_m
    elif marks.height > 1 and marks_m[-1] == marks_m[0]:
        low_m, high_m = -np.inf, np.inf
    starts = first_rows(marks)
    first = max(int(np.searchsorted(marks_m, low_m)) - 1, 0)
    stop = min(max(int(np.searchsorted(marks_m, high_m, "right")), first + 1), marks.height)
    return int(starts[first]), int(starts[stop])


def first_rows(marks: Frame) -> Ints:
    """Of each mark, and then the number of all rows."""
    return np.concatenate([[0], np.cumsum(marks["rows"].to_numpy())]).astype(np.int64)
