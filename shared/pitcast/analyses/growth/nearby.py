"""What another run has at the place of a row, whether or not the two were matched."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import deepest_partner
from pitcast.analyses.growth.stretch import carried
from pitcast.analyses.line import IS_CORROSION, flags, floats
from pitcast.engine.tables import Frame
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, Ints, neighbours, spaced_sample, wrap_deg

COLUMNS = ("clock_deg", "length_mm", "surface", "repair_kind")
# Sizing error makes a change of this many standard errors once in a hundred readings.
Z_99 = 2.33
_REACH_M, _REACH_DEG = 0.15, 30.0
# Vendors place mill anomalies loosely, and these are not matched.
_MADE_REACH_DEG = 90.0
_SAMPLE, _LEAST_PAIRS = 2000, 5


def moved(rows: Frame, onward: Sequence[Alignment]) -> Frame:
    """The rows with their distances on the odometer of the run that `onward` leads to."""
    for name in {"distance_m", "start_m", "end_m"}.intersection(rows.columns):
        rows = rows.with_columns(pl.Series(name, carried(floats(rows, name), onward)))
    return rows


def turned(old: Frame, new: Frame, onward: Sequence[Alignment]) -> Frame:
    """Moved rows with their clocks as the latest run would give them."""
    clock_deg = floats(old, "clock_deg") * (-1) ** sum(each.reversed for each in onward)
    some = spaced_sample(old.height, _SAMPLE)
    own, other = neighbours(
        floats(old, "distance_m")[some], np.full(len(some), _REACH_M), floats(new, "distance_m")
    )
    turns = np.exp(1j * np.radians(floats(new, "clock_deg")[other] - clock_deg[some][own]))
    turns = turns[~np.isnan(turns)]
    if len(turns) >= _LEAST_PAIRS and abs(turns.mean()) > 0.5:
        clock_deg = clock_deg + np.degrees(np.angle(turns.mean()))
    return old.with_columns(clock_deg=pl.Series(clock_deg % 360).fill_nan(None))


def within(rows: Frame, spans: Frame) -> Bools:
    """Whether one of the spans holds all of each row's box, or its place if it has none."""
    (start_m, end_m), (first_m, last_m) = _extent(rows), _extent(spans)
    order = np.argsort(first_m)
    reached_m = np.r_[-np.inf, np.maximum.accumulate(last_m[order])]
    holds: Bools = reached_m[np.searchsorted(first_m[order], start_m, "right")] >= end_m
    return holds


def pairs_near(rows: Frame, others: Frame) -> tuple[Ints, Ints]:
    """Each row with each of the other run's defects at its place."""
    order = np.argsort(floats(others, "distance_m"), kind="stable")
    length_m = pl.col("length_mm").fill_null(0) / 1e3
    # Distance may be a box's start or its centre, so either box may reach the other.
    own, other = neighbours(
        floats(rows, "distance_m"),
        floats(rows, length_m) + 1.0,
        floats(others, "distance_m")[order],
    )
    a, b = rows[own], others[order[other]]
    apart_m = np.abs(floats(a, "distance_m") - floats(b, "distance_m"))
    apart_deg = np.abs(wrap_deg(floats(a, "clock_deg") - floats(b, "clock_deg")))
    reach_m = _REACH_M + np.maximum(floats(a, length_m), floats(b, length_m))
    both_made = flags(a, ~IS_CORROSION) & flags(b, ~IS_CORROSION)
    reach_deg = np.where(both_made, _MADE_REACH_DEG, _REACH_DEG)
    near = (apart_m <= reach_m) & ~(apart_deg > reach_deg)
    return own[near], order[other[near]]


def deepest(others: Frame, own: Ints, other: Ints, count: int) -> Frame:
    """For each of `count` rows, the deepest of its partners, or a row of nulls."""
    link = deepest_partner(own, other, floats(others, "depth_pct"), count)
    partner = pl.Series(np.append(other, -1)[link]).replace(-1, None)
    return others.select(pl.all().gather(partner))


def _extent(rows: Frame) -> tuple[Floats, Floats]:
    names = ("start_m", "end_m") if "start_m" in rows.columns else ("distance_m", "distance_m")
    ends_m = [floats(rows, name) for name in names]
    return np.minimum(*ends_m), np.maximum(*ends_m)
