"""Galakhar's bound for each defect, and the rates that the other analyses plan with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.growth.forecast import allowance_pct, growing, planned
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.tables import BOUND_DATES, TRUE_DEPTH
from pitcast.analyses.ingest import Shown
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_BURIED,
    IS_CORROSION,
    IS_REPAIRED,
    KNOWN_DEPTH_PCT,
    commissioned_year,
    floats,
    inspection_years,
    sigma_pct,
    tolerance_pct,
)
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.arrays import Floats, divide
from pitcast.methods.backtest import DEFAULT_MM_PER_YEAR
from pitcast.methods.growth_bound import GrowthBound, growth_bound
from pitcast.methods.sizing import error_bound
from pitcast.units import decimal_year

COLUMNS = (
    *("kind", "wall_mm", "depth_pct", "length_mm", "arrested", "field_depth_pct", "field_year"),
)


def bounded(
    loss: Frame,
    pooled: Frame,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
) -> tuple[Frame, Frame]:
    """`GROWN` and `RATES`. `pooled` has each estimate, and a column `depth_N` for each run."""
    rows, depths = side_by_side(loss, pooled), [f"depth_{n}" for n in range(len(inspections))]
    # Other metal loss gets a stand-in reading, so that arrays keep their shape.
    depth_pct = rows.with_columns(pl.col(depths[-1]).fill_null(0)).select(depths).to_numpy()
    wall_mm = floats(rows, "wall_mm")
    found = galakhar(
        depth_pct, wall_mm, floats(rows, "last_clear_year"), pipeline, inspections, options
    )
    rows = rows.with_columns(bound=pl.when(IS_CORROSION).then(pl.Series(found.bound_mm_per_year)))
    year = inspection_years(inspections)[-1]
    # A dig since the run is the last that found wall.
    seen_year = np.fmax(year, floats(rows, "field_year"))
    seen_pct = floats(rows, pl.coalesce("field_depth_pct", "depth_pct"))
    dates = bound_dates(found, seen_year, wall_mm * (1 - seen_pct / 100))
    rates = planned(
        rows, year - commissioned_year(pipeline), sigma_pct(inspections[-1], wall_mm), options
    )
    known_pct = KNOWN_DEPTH_PCT
    grown = rows.select(
        "source_row",
        "match_confidence",
        *(column.name for column in TRUE_DEPTH),
        previous_depth_pct=pl.col(depths[-2]).fill_nan(None) if len(depths) > 1 else pl.lit(None),
        growth_mm_per_year=growing("best"),
        growth_p10_mm_per_year=growing("p10"),
        growth_p90_mm_per_year=growing("p90"),
        growth_planning_mm_per_year=rates["planning_mm_per_year"],
        depth_planning_pct=known_pct + rates["allowance_pct"] * (rates["planning_mm_per_year"] > 0),
        length_growth_mm_per_year=rates["length_mm_per_year"],
        growth_bound_mm_per_year="bound",
        **{name: pl.when(IS_CORROSION).then(pl.Series(values)) for name, values in dates.items()},
    )
    return grown, rates


def galakhar(
    depth_pct: Floats,
    wall_mm: Floats,
    last_clear_year: Floats,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
) -> GrowthBound:
    # Readings recur, so each pattern is solved once.
    keys = pl.DataFrame(np.column_stack([depth_pct, wall_mm, last_clear_year]), orient="row")
    first = keys.with_row_index("at").select(pl.first("at").over(keys.columns)).to_series()
    at, kind_of = np.unique(first.to_numpy(), return_inverse=True)
    depth_pct, wall_mm, last_clear_year = depth_pct[at], wall_mm[at], last_clear_year[at]
    bounds_pct = [
        error_bound(
            tolerance_pct(run, wall_mm),
            certainty=run.certainty,
            probability=options.detection_probability,
        )
        for run in inspections
    ]
    found = growth_bound(
        inspection_years=inspection_years(inspections),
        remaining_mm=wall_mm[:, None] * (1 - depth_pct / 100),
        error_bound_mm=(np.array(bounds_pct) * wall_mm / 100).T,
        nominal_wall_mm=wall_mm,
        commissioned_year=commissioned_year(pipeline),
        built_year=decimal_year(pipeline.built) if pipeline.built else None,
        coating_warranty_years=pipeline.coating_warranty_years,
        last_clear_year=last_clear_year,
        detection_probability=options.detection_probability,
        underestimate_probability=options.underestimate_probability,
    )
    return GrowthBound(**{name: values[kind_of] for name, values in vars(found).items()})


def bound_dates(
    found: GrowthBound, last_year: Floats | float, remaining_mm: Floats
) -> dict[str, Any]:
    """The columns `BOUND_DATES`. The paper counts from the start of corrosion, which may put a hole
    before a run that found wall. Such a date counts from that run's wall instead."""
    dates = {column.name: getattr(found, column.name) for column in BOUND_DATES}
    hole, earliest, latest = (column.name for column in BOUND_DATES[2:])
    from_run = last_year + divide(remaining_mm, found.bound_mm_per_year, np.inf)
    has_wall = remaining_mm > 0
    dates[hole] = np.where(has_wall & (dates[hole] <= last_year), from_run, dates[hole])
    dates[earliest] = np.where(
        has_wall, np.maximum(dates[earliest], np.ceil(last_year * 100) / 100), dates[earliest]
    )
    dates[earliest] = np.minimum(dates[earliest], dates[hole])
    dates[latest] = np.maximum(dates[latest], dates[hole])
    return dates


def with_planning_rates(
    rows: Frame,
    rates: Frame | None,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
    shown: Shown,
    warn: Warn,
) -> Frame:
    """The rows with the columns of `RATES`: as estimated, or else at the default rate."""
    if rates is not None:
        return side_by_side(rows, rates)
    warn(
        "No growth rates could be estimated, so "
        f"{shown.display.quoted(DEFAULT_MM_PER_YEAR, 'mm_per_year')} (NACE SP0502) is "
        "assumed for all metal loss."
        + (" Add pipeline.commissioned." * (pipeline.commissioned is None))
        + (
            " Growth between the inspections is not used and may be faster, so due dates may be "
            "late." * (len(inspections) > 1)
        )
    )
    # Only earlier runs could prove that a mill anomaly stands still, or disprove it of a recoat.
    stands = IS_ARRESTED & (IS_REPAIRED | pl.lit(len(inspections) == 1))
    active = pl.when(IS_BURIED).then(0.0).otherwise(DEFAULT_MM_PER_YEAR)
    rate = pl.when(stands).then(0.0).otherwise(active)
    return rows.with_columns(
        planning_mm_per_year=rate,
        if_active_mm_per_year=active,
        corrected_pct=pl.lit(None, pl.Float64),
        median_mm_per_year=rate / 2,
        upper_mm_per_year=rate,
        length_mm_per_year=(rate > 0) * (options.length_growth_mm_per_year or 0.0),
        allowance_pct=allowance_pct(sigma_pct(inspections[-1], floats(rows, "wall_mm")), options)
        * (options.growth_basis == "cautious"),
    )
