"""When a defect reaches a limit, with the error of its depth and the growth of its length."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.line import floats
from pitcast.analyses.pipe import strength
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Floats
from pitcast.methods.burst import years_to_grow

# An allowance for error alone makes nothing immediate. It leaves the 180 days of a discovery.
_LEAST_YEARS = 180 / 365.25
_LONGEST_YEARS = 50.0
_HALVINGS = 12
_GROWS = pl.col("planning_mm_per_year") > 0
# `added_pct` is the tolerance that is in the depth already.
ALLOWANCE_PCT = (pl.col("allowance_pct") - pl.col("added_pct")).clip(0) * _GROWS


def settled(as_known: Floats, as_planned: Floats) -> Floats:
    """From the times with the size as it is known, and with the allowances."""
    years: Floats = np.maximum(np.fmin(as_planned, as_known), np.minimum(as_known, _LEAST_YEARS))
    return years


def to_depth(rows: Frame, depth_pct: float) -> Floats:
    left_pct, mm_per_pct = depth_pct - floats(rows, "depth_pct"), floats(rows, "wall_mm") / 100
    rate = floats(rows, "planning_mm_per_year")
    return settled(
        *(
            years_to_grow(pct * mm_per_pct, rate)
            for pct in (left_pct, left_pct - floats(rows, ALLOWANCE_PCT))
        )
    )


def to_pressure(
    rows: Frame, pipe: Mapping[str, Any], pressure_mpa: Floats
) -> tuple[Floats, Floats]:
    """As known and as planned."""
    given = {
        **pipe,
        "rate": floats(rows, "planning_mm_per_year"),
        "of_box_mpa": pressure_mpa / floats(rows, "vendor_share"),
        "lengthening": floats(rows, "length_mm_per_year"),
    }
    as_known = _years(given, 0.0)
    given["depth_mm"] = pipe["depth_mm"] + floats(rows, ALLOWANCE_PCT) * pipe["wall_mm"] / 100
    # The length depends on the time, so that lies between any guess and the time that it gives.
    as_planned = _years(given, _LONGEST_YEARS)
    at = np.flatnonzero((as_planned < _LONGEST_YEARS) & (given["lengthening"] > 0))
    given = {name: each[at] if np.ndim(each) else each for name, each in given.items()}
    early, late = as_planned[at], np.minimum(_years(given, 0.0), _LONGEST_YEARS)
    for _ in range(_HALVINGS):
        guess = (early + late) / 2
        found = _years(given, guess)
        early, late = np.fmax(early, np.fmin(guess, found)), np.fmin(late, np.fmax(guess, found))
    as_planned[at] = early
    return as_known, as_planned


def _years(given: Mapping[str, Any], lengthened_years: Floats | float) -> Floats:
    length_mm = given["length_mm"] + given["lengthening"] * lengthened_years
    ratio = strength(given).critical_depth_ratio(given["of_box_mpa"], length_mm)
    return years_to_grow(ratio * given["wall_mm"] - given["depth_mm"], given["rate"])
