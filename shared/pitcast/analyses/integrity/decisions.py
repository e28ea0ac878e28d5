"""The decisions that an engineer signs: fitness, the safe pressure and the next inspection."""

import datetime
import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from pitcast.analyses.integrity.digs import dig_count
from pitcast.analyses.integrity.results import IntervalCost, Reinspection
from pitcast.analyses.line import floats
from pitcast.engine.tables import Frame
from pitcast.units import calendar_date

# While an immediate condition stands, the pressure is also held this far below the MAOP.
_IMMEDIATE_SHARE = 0.8


def fit_for_pressure(
    *, erf_above_1: int, immediate_digs: int, stress_ratio: float, unassessed: int
) -> bool | None:
    """`None` where nothing is wrong, but not everything is known."""
    if erf_above_1 or immediate_digs or stress_ratio > 1:
        return False
    return None if unassessed else True


def safe_pressure_mpa(
    *,
    maop_mpa: float,
    design_factor: float,
    stress_ratio: float,
    immediate_digs: int,
    defects_safe_mpa: Iterable[float | None],
) -> float:
    limits = [maop_mpa * (_IMMEDIATE_SHARE if immediate_digs else 1), *defects_safe_mpa]
    if stress_ratio > 1:
        limits.append(maop_mpa * design_factor / stress_ratio)
    return min(limit for limit in limits if limit is not None)


def reinspection(
    candidates: Frame,
    *,
    inspected: datetime.date,
    longest_years: float,
    planning_years: float,
    gap_m: float,
) -> Reinspection:
    """Before the first defect that is not dug reaches a limit; and what other intervals cost."""
    undug = candidates.filter(pl.col("due").is_null())
    first_limit_years = floats(undug, "limit_years").min(initial=np.inf)
    years = min(longest_years, first_limit_years)
    due_today = (pl.col("due").is_not_null() & ~pl.col("by_growth")) | (pl.col("erf") > 1)
    return Reinspection(
        date=calendar_date(inspected, years),
        years=years,
        reason="the first defect that is not dug reaches a limit then"
        if first_limit_years < longest_years
        else "it is the longest interval allowed",
        planning_years=planning_years,
        digs_by_interval=[
            IntervalCost(
                n, dig_count(candidates.filter(due_today | (pl.col("limit_years") <= n)), gap_m)
            )
            for n in range(1, math.floor(longest_years) + 1)
        ],
    )
