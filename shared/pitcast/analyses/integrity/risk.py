"""Failure probabilities of each defect, each kilometre and the line."""

import math

import numpy as np
import polars as pl

from pitcast.analyses.growth.forecast import evidence_of
from pitcast.analyses.integrity.judging import as_measured, equivalent_length_mm
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Risk
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.integrity.tables import FAILURE_KM, SHOWN_YEARS
from pitcast.analyses.line import (
    IS_REPAIRED,
    Z_90,
    flags,
    floats,
    least,
    row_tolerance_pct,
    sums_by_km,
)
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods import defect_risk
from pitcast.methods.arrays import Bools, Floats, divide
from pitcast.methods.defect_risk import Chances, Loads, Source
from pitcast.methods.growth_model import Model
from pitcast.methods.sizing import standard_error
from pitcast.units import decimal_year

_CERTAIN = 1 - 1e-9
# Fits the processor's cache.
_BLOCK_ROWS = 1000


def loads_of(
    rows: Frame,
    line: Pipeline,
    run: Inspection,
    diameter_mm: float,
    method: BurstOptions,
    options: IntegrityOptions,
    warn: Warn,
) -> Loads:
    rows = as_measured(rows)
    pipe, maop_mpa = defects(rows, diameter_mm, method), floats(rows, "maop_mpa")
    length_mm = pipe["length_mm"]
    if options.use_vendor_effective_area:
        vendor_mpa = floats(rows, "vendor_burst_effective_area_mpa")
        length_mm = np.where(
            np.isnan(vendor_mpa), length_mm, equivalent_length_mm(pipe, vendor_mpa)
        )
    chosen, tested = strength(pipe), strength(defects(rows, diameter_mm, BurstOptions()))
    length_mm = np.fmax(length_mm, floats(rows, "equivalent_length_mm"))
    # Under a repair, a defect is as strong as a pinhole.
    is_bare, test_mpa = flags(rows, ~IS_REPAIRED), line.test_mpa or 0.0
    if test_mpa > tested.intact_mpa.min(initial=np.inf):
        warn("The test pressure would burst intact pipe of this line, and counts only elsewhere.")
    return Loads(
        tested=tested,
        chosen=chosen,
        length_mm=np.where(is_bare, length_mm, 1.0),
        length_mm_per_year=floats(rows, "length_mm_per_year") * is_bare,
        operating_mpa=maop_mpa,
        needed_mpa=maop_mpa / floats(rows, "design_factor") / chosen.definition.model_factor,
        held_mpa=np.minimum(maop_mpa, floats(rows, "head_mpa") + (line.operating_mpa or np.inf)),
        test_mpa=np.where(test_mpa <= tested.intact_mpa, test_mpa, 0.0),
        test_years=decimal_year(line.tested or run.date) - decimal_year(run.date),
    )


def sources_of(
    rows: Frame, is_open: Bools, model: Model | None, loads: Loads, run: Inspection
) -> tuple[list[Source], dict[str, Floats]]:
    """What each open defect's chances come from, and a summary of that."""
    median, per_pct = floats(rows, "median_mm_per_year"), floats(rows, "wall_mm") / 100
    spread = (np.log(divide(floats(rows, "upper_mm_per_year"), median, 1.0).clip(1)) / Z_90).clip(
        0, 3
    )
    stated_pct = standard_error(row_tolerance_pct(run, rows), certainty=run.certainty)
    sigma_pct = floats(rows, pl.col("field_sigma_pct").fill_null(pl.Series(stated_pct)))
    is_modelled = (
        is_open & flags(rows, pl.col("seen_zone").is_not_null()) if model else is_open & False
    )
    depth_pct = floats(as_measured(rows), "depth_pct")
    others = np.flatnonzero(is_open & ~is_modelled)
    sources = [defect_risk.of_readings(depth_pct, sigma_pct, median / per_pct, spread, others)]
    if model:
        seen = evidence_of(rows, len(model.tools))
        sources += defect_risk.of_model(model, seen, np.flatnonzero(is_modelled))
    return sources, {
        "probability_length_mm": loads.length_mm,
        "depth_sd_mm": sigma_pct * per_pct,
        "growth_median_mm_per_year": median,
        "growth_log_sd": spread,
    }


def of_defects(
    sources: list[Source], loads: Loads, years: Floats, setting: Setting, options: IntegrityOptions
) -> Chances:
    """At each of `years` and then of `SHOWN_YEARS`."""
    until_years = setting.planning_years or setting.longest_years
    times = np.r_[years, SHOWN_YEARS]
    return defect_risk.chances(sources, loads, times, until_years, options.capacity)


def columns(found: Chances, inputs: dict[str, Floats], is_open: Bools) -> Frame:
    shown = {f"in_{n}_years": at - len(SHOWN_YEARS) for at, n in enumerate(SHOWN_YEARS)}
    times = {"now": 0, **shown, "at_horizon": -1 - len(SHOWN_YEARS)}
    named = {
        f"{kind}_probability_{name}": getattr(found, kind)[:, at]
        for name, at in times.items()
        for kind in ("burst", "leak")
    }
    return pl.DataFrame(
        {n: np.where(is_open, each, np.nan) for n, each in (named | inputs).items()}
    )


def hazards(rows: Frame, found: Chances, due_years: Floats, years: Floats) -> Frame:
    """Of each kilometre. A dug defect adds nothing after its due date."""
    place_m, parts = floats(rows, "distance_m"), []
    for start in range(0, max(rows.height, 1), _BLOCK_ROWS):
        at = slice(start, start + _BLOCK_ROWS)
        burst, leak = (each[at, : len(years)].copy() for each in (found.burst, found.leak))
        dug_burst, dug_leak = (_until_due(each, due_years[at]) for each in (burst, leak))
        of_chance = {
            "burst": burst,
            "leak": leak,
            "failure": burst + leak,
            "with_digs": dug_burst + dug_leak,
        }
        parts.append(
            sums_by_km(
                place_m[at],
                years,
                **{n: -np.log1p(-np.minimum(each, _CERTAIN)) for n, each in of_chance.items()},
                bursts=burst,
                leaks=leak,
                bursts_with_digs=dug_burst,
                leaks_with_digs=dug_leak,
            )
        )
    return pl.concat(parts, rechunk=True).with_columns(
        expected=pl.col("bursts") + pl.col("leaks"),
        expected_with_digs=pl.col("bursts_with_digs") + pl.col("leaks_with_digs"),
    )


def _until_due(chance: Floats, due_years: Floats) -> Floats:
    year, part = np.divmod(np.minimum(due_years, chance.shape[1] - 1 - 1e-9), 1)
    before, after = (chance[np.arange(len(year)), year.astype(np.int64) + n] for n in (0, 1))
    when_due: Floats = before + part * (after - before)
    return np.minimum(chance, when_due[:, None])


def summed(hazards: Frame, options: IntegrityOptions, *keys: str) -> Frame:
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
    for kind in ("bursts", "leaks"):
        for plan in ("", "_with_digs"):
            yearly = pl.col(kind + plan).diff().over(keys or pl.lit(0)).fill_null(0)
            numbers[f"{kind}_yearly{plan}"] = floats(sums, yearly.clip(0).round(9))
    table = sums.select(*keys, "years").with_columns(**chances, **numbers)
    if keys:
        table = table.with_columns(
            above_target=(pl.col("bursts_yearly_with_digs") > options.burst_target)
            | (pl.col("leaks_yearly_with_digs") > options.leak_target)
        )
    return FAILURE_KM.rounded(table)


def until(line: Frame, by_km: Frame, interval_years: float, horizon_years: int) -> Risk:
    """The line's risk up to the next inspection."""
    year = min(math.ceil(interval_years), horizon_years)
    then = line.filter(pl.col("years") == year)
    above = by_km.filter("above_target", pl.col("years") <= year).sort("years", "km")
    return Risk(
        km_above_target=above["km"].unique(maintain_order=True).to_list(),
        first_year_above_target=above["years"][0] if above.height else None,
        today=least(line["failure_probability"]) or 0.0,
        by_years=year,
        without_digs=least(then["new_failure_probability"]) or 0.0,
        with_digs=least(then["new_failure_probability_with_digs"]) or 0.0,
        expected_without_digs=least(then["expected_new_failures"]) or 0.0,
        expected_with_digs=least(then["expected_new_failures_with_digs"]) or 0.0,
    )
