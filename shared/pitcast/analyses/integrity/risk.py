"""Failure probabilities of each defect, each kilometre and the line."""

import math

import numpy as np
import polars as pl

from pitcast.analyses.integrity.judging import equivalent_length_mm
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Risk
from pitcast.analyses.integrity.tables import FAILURE_KM
from pitcast.analyses.line import (
    IS_REPAIRED,
    Z_90,
    flags,
    floats,
    least,
    row_tolerance_pct,
    sums_by_km,
)
from pitcast.analyses.pipe import BurstOptions, defects
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.arrays import Floats, divide
from pitcast.methods.failure_probability import failure_probability
from pitcast.methods.sizing import standard_error


def of_defects(
    rows: Frame,
    due_years: Floats,
    years: Floats,
    diameter_mm: float,
    run: Inspection,
    method: BurstOptions,
    options: IntegrityOptions,
) -> tuple[Frame, Frame]:
    """Each defect's probabilities with their inputs, and the hazards of each kilometre."""
    pipe, repaired = defects(rows, diameter_mm, method), flags(rows, IS_REPAIRED)
    median = floats(rows, "median_mm_per_year")
    spread = np.log(divide(floats(rows, "upper_mm_per_year"), median, 1.0)) / Z_90
    sigma_pct = standard_error(row_tolerance_pct(run, rows), certainty=run.certainty)
    if options.use_vendor_effective_area:
        vendor_mpa = floats(rows, "vendor_burst_effective_area_mpa")
        as_strong_mm = equivalent_length_mm(pipe, vendor_mpa)
        pipe["length_mm"] = np.where(np.isnan(vendor_mpa), pipe["length_mm"], as_strong_mm)
    inputs = {
        "length_mm": np.fmax(pipe["length_mm"], floats(rows, "equivalent_length_mm")),
        "depth_sd_mm": sigma_pct * pipe["wall_mm"] / 100,
        "growth_median_mm_per_year": median,
        "growth_log_sd": spread.clip(0, 3),
    }
    found = failure_probability(
        **(pipe | inputs),
        operating_mpa=floats(rows, "maop_mpa"),
        years=years,
        capacity_cov=options.capacity_cov,
        capacity_bias=options.capacity_bias,
    )
    open_share = np.where(repaired, 0.0, 1 - 1e-9)[:, None]
    expected = np.minimum(found.total, open_share)
    burst_hazard, leak_hazard, hazard = (
        -np.log1p(-np.minimum(p, open_share)) for p in (found.burst, found.leak, expected)
    )
    # A dug defect adds nothing after its due date.
    year, part = np.divmod(np.minimum(due_years, years[-1] - 1e-9), 1)
    before, after = (
        hazard[np.arange(len(hazard)), year.astype(np.int64) + step] for step in (0, 1)
    )
    with_digs = np.minimum(hazard, (before + part * (after - before))[:, None])
    hazards = sums_by_km(
        rows,
        years,
        burst=burst_hazard,
        leak=leak_hazard,
        failure=hazard,
        with_digs=with_digs,
        expected=expected,
        expected_with_digs=-np.expm1(-with_digs),
    )
    columns = {
        "burst_probability_now": found.burst[:, 0],
        "leak_probability_now": found.leak[:, 0],
        "burst_probability_at_horizon": found.burst[:, -1],
        "leak_probability_at_horizon": found.leak[:, -1],
        "probability_length_mm": inputs.pop("length_mm"),
        **inputs,
    }
    blanked = {name: np.where(repaired, np.nan, values) for name, values in columns.items()}
    return pl.DataFrame(blanked), hazards


def summed(hazards: Frame, *keys: str) -> Frame:
    """By year, and by the keys. A probability is 1 − exp(−hazard)."""
    sums = (
        hazards.group_by(*keys, "years").agg(pl.exclude("km", "years").sum()).sort(*keys, "years")
    )
    since = pl.col("failure").first().over(keys or pl.lit(0))
    of_column = {
        "burst_probability": pl.col("burst"),
        "leak_probability": pl.col("leak"),
        "failure_probability": pl.col("failure"),
        "new_failure_probability": pl.col("failure") - since,
        "new_failure_probability_with_digs": pl.col("with_digs") - since,
    }
    chances = {
        column: -np.expm1(-floats(sums, hazard.clip(0)).round(11)) + 0.0
        for column, hazard in of_column.items()
    }
    already = pl.col("expected").first().over(keys or pl.lit(0))
    numbers = {
        f"expected_new_failures{plan}": floats(
            sums, (pl.col(f"expected{plan}") - already).clip(0).round(9)
        )
        for plan in ("", "_with_digs")
    }
    return FAILURE_KM.rounded(sums.select(*keys, "years").with_columns(**chances, **numbers))


def until(line: Frame, interval_years: float, horizon_years: int) -> Risk:
    """The line's risk up to the next inspection."""
    year = min(math.ceil(interval_years), horizon_years)
    then = line.filter(pl.col("years") == year)
    return Risk(
        today=least(line["failure_probability"]) or 0.0,
        by_years=year,
        without_digs=least(then["new_failure_probability"]) or 0.0,
        with_digs=least(then["new_failure_probability_with_digs"]) or 0.0,
        expected_without_digs=least(then["expected_new_failures"]) or 0.0,
        expected_with_digs=least(then["expected_new_failures_with_digs"]) or 0.0,
    )
