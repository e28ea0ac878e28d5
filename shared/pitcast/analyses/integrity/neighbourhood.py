"""The rows that a stretch needs beside its own, so that no cluster is cut at its edge."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pitcast.analyses.line import end_m, floats, start_m
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection

_FIRST_MARGIN_ROWS = 200


def with_neighbours(
    load: Callable[[int, int], Frame],
    own: range,
    total: int,
    run: Inspection,
    *,
    years: float,
    gap_m: float,
    longest_m: float,
) -> Frame:
    """The `own` rows, and all that a chain of boxes joins to them within so many years, with `at`
    for their place among all. Boxes join across `gap_m`, and none grows longer than `longest_m`."""
    margin = _FIRST_MARGIN_ROWS
    while True:
        start, stop = max(own.start - margin, 0), min(own.stop + margin, total)
        rows = load(start, stop).with_columns(at=pl.int_range(pl.len()) + start)
        if len(own) == total:
            return rows
        wider_m = floats(rows, "length_mm_per_year") * years / 2e3 + gap_m / 2
        from_m, to_m = floats(rows, start_m(run)) - wider_m, floats(rows, end_m(run)) + wider_m
        order = np.argsort(from_m, kind="stable")
        chain = np.zeros(len(order), dtype=np.int64)
        chain[order[1:]] = np.cumsum(from_m[order[1:]] > np.maximum.accumulate(to_m[order])[:-1])
        touched = chain[own.start - start : own.stop - start]
        kept = (chain >= touched.min()) & (chain <= touched.max())
        place_m, reach_m = floats(rows, "distance_m"), longest_m + gap_m
        if (start == 0 or from_m[kept].min() > place_m[0] + reach_m) and (
            stop == total or to_m[kept].max() < place_m[-1] - reach_m
        ):
            return rows.filter(kept)
        margin *= 4
