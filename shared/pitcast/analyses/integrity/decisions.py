"""The decisions that an engineer signs: fitness, the safe pressure and the next inspection."""

import datetime
import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.integrity.digs import dig_count
from pitcast.analyses.integrity.results import IntervalCost, Reinspection
from pitcast.analyses.line import floats
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import expand_ranges
from pitcast.units import calendar_date

# Where no strength formula suits an immediate condition, the pressure is held to this share.
_REDUCED_SHARE = 0.8
_IS_CALLED = pl.col("due").is_not_null()
_IS_WEAK = (pl.col("erf") > 1).fill_null(False)


def fit_for_pressure(
    *, erf_above_1: int, immediate_digs: int, pipe_fails: bool, doubts: Sequence[str]
) -> bool | None:
    """`None` where nothing is known to be wrong, but not everything is known to be right."""
    if erf_above_1 or immediate_digs or pipe_fails:
        return False
    return None if doubts else True


def pressure_limits(
    called: Frame, limit_fpr: float, operating_mpa: float | None, *, when_due: bool = False
) -> Frame:
    """The pressure that each defect allows until its repair, as `safe_mpa`."""
    maop, head = pl.col("maop_mpa"), pl.col("head_mpa")
    at_discovery = pl.min_horizontal(maop, head + (operating_mpa or np.inf))
    left = pl.col("share_left_when_due") if when_due else pl.lit(1.0)
    safe_mpa = pl.min_horizontal(
        pl.col("safe_mpa") * left,
        pl.col("fpr") * maop / limit_fpr * left,
        pl.when("beyond_strength").then(_REDUCED_SHARE * at_discovery),
    )
    return called.select("start_m", "end_m", "maop_mpa", "head_mpa", safe_mpa=safe_mpa)


def safe_pressures_mpa(stretches: Frame, limits: Frame) -> pl.Series:
    """For each stretch, its MAOP or the least limit in it, both without the head of a liquid."""
    below = limits.filter(pl.col("safe_mpa") < pl.col("maop_mpa") * (1 - 1e-9))
    edges_m = floats(stretches, "end_m")[:-1]
    first = np.searchsorted(edges_m, floats(below, "start_m") + 1e-7)
    last = np.maximum(np.searchsorted(edges_m, floats(below, "end_m") - 1e-7), first)
    limit, stretch = expand_ranges(first, last + 1)
    safe_mpa = floats(stretches, "maop_mpa").copy()
    at_reference = (pl.col("safe_mpa") - pl.col("head_mpa")).clip(0)
    np.minimum.at(safe_mpa, stretch, floats(below, at_reference)[limit])
    return pl.Series(safe_mpa)


def line_pressure_mpa(maop_mpa: float, own_mpa: pl.Series, safe_mpa: pl.Series) -> float:
    """A pressure that is safe everywhere, as long as each section also keeps to its own MAOP."""
    reduced = safe_mpa.filter(safe_mpa < own_mpa)
    return float(min(maop_mpa, max(own_mpa), *reduced))


def reinspection(
    candidates: Frame,
    *,
    inspected: datetime.date,
    longest_years: float,
    planning_years: float,
    gap_m: float,
) -> Reinspection:
    """Before the first defect that is not dug reaches a limit; and what other intervals cost.

    Digs buy time up to `planning_years` and no further. Otherwise a defect that got worse, and so
    got a dig, would put the inspection off.
    """
    counted = candidates if planning_years else candidates.filter(~_IS_CALLED)
    first_years = floats(counted, "limit_years").min(initial=np.inf)
    years = min(longest_years, max(first_years, planning_years))
    if years == longest_years:
        reason = "it is the longest interval allowed"
    elif first_years < planning_years:
        reason = "the digs are planned for that long"
    else:
        reason = "the first defect that is not dug reaches a limit then"
    needed_by = pl.when(_IS_WEAK).then(0).otherwise(pl.min_horizontal("due_years", "limit_years"))
    costs = [
        IntervalCost(n, dig_count(candidates.filter(needed_by <= n), gap_m))
        for n in range(1, math.floor(longest_years) + 1)
    ]
    return Reinspection(calendar_date(inspected, years), years, reason, planning_years, costs)


def called_for(candidates: Frame, again: Reinspection) -> Frame:
    """The candidates that have a date. One that does not hold the MAOP keeps the line unfit, so it
    cannot be left for after the next inspection."""
    waits = _IS_WEAK & (pl.col("due_years") > again.years)
    return candidates.filter(_IS_CALLED).with_columns(
        pl.when(waits).then(pl.lit(value)).otherwise(name).alias(name)
        for name, value in {
            "due": again.date,
            "due_years": again.years,
            "reason": "safe pressure is below the MAOP",
            "clause": "ASME B31G",
        }.items()
    )
