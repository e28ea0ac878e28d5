"""What another run has at the place of a row, whether or not the two were matched."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import deepest_partner
from pitcast.analyses.line import IS_CORROSION, flags, floats
from pitcast.engine.tables import Frame
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, neighbours, wrap_deg

COLUMNS = ("clock_deg", "length_mm", "surface")
# Sizing error makes a change of this many standard errors once in a hundred readings.
Z_99 = 2.33
_REACH_M, _REACH_DEG = 0.15, 30.0


def moved(rows: Frame, onward: Sequence[Alignment]) -> Frame:
    """The rows with their distances on the odometer of the run that `onward` leads to."""
    for name in {"distance_m", "start_m", "end_m"}.intersection(rows.columns):
        distance_m = floats(rows, name)
        for alignment in onward:
            distance_m = alignment.to_later(distance_m)
        rows = rows.with_columns(pl.Series(name, distance_m))
    return rows


def within(rows: Frame, spans: Frame) -> Bools:
    place_m = floats(rows, "distance_m")
    one_end_m, other_end_m = floats(spans, "start_m"), floats(spans, "end_m")
    start_m, end_m = np.minimum(one_end_m, other_end_m), np.maximum(one_end_m, other_end_m)
    opened = np.searchsorted(np.sort(start_m), place_m, side="right")
    return opened > np.searchsorted(np.sort(end_m), place_m)


def deepest_near(rows: Frame, others: Frame) -> Frame:
    """For each row, the deepest of the other run's defects at its place, or a row of nulls."""
    if rows.is_empty():
        return others.clear()
    others = others.sort("distance_m", maintain_order=True)
    half_m = pl.col("length_mm").fill_null(0) / 2e3
    # Distance may be a box's start or its centre, so either box may reach the other.
    own, other = neighbours(
        floats(rows, "distance_m"), floats(rows, 2 * half_m) + 1.0, floats(others, "distance_m")
    )
    a, b = rows[own], others[other]
    apart_m = np.abs(floats(a, "distance_m") - floats(b, "distance_m"))
    apart_deg = np.abs(wrap_deg(floats(a, "clock_deg") - floats(b, "clock_deg")))
    reach_m = _REACH_M + 2 * np.maximum(floats(a, half_m), floats(b, half_m))
    # Mill anomalies are not matched, so nothing corrects their clocks; and they are few.
    both_made = flags(a, ~IS_CORROSION) & flags(b, ~IS_CORROSION)
    near = (apart_m <= reach_m) & (~(apart_deg > _REACH_DEG) | both_made)
    link = deepest_partner(own[near], other[near], floats(others, "depth_pct"), rows.height)
    partner = pl.Series(np.append(other[near], -1)[link]).replace(-1, None)
    return others.select(pl.all().gather(partner))
