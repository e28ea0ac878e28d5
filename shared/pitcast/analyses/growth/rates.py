"""Galakhar's bound for each defect, and the rates that the other analyses plan with."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.tables import BOUND_DATES, GROWN, POOLED, RATES
from pitcast.analyses.ingest import LOSS
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_BURIED,
    IS_CORROSION,
    IS_REPAIRED,
    commissioned_year,
    floats,
    inspection_years,
    tolerance_pct,
)
from pitcast.engine.stage import Each, Warn, for_each
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.backtest import DEFAULT_MM_PER_YEAR
from pitcast.methods.growth_bound import growth_bound
from pitcast.methods.sizing import error_bound
from pitcast.units import decimal_year


@for_each(Each.SHARD)
def bound(
    loss: Annotated[Frame, LOSS.shard("kind", "wall_mm", "arrested")],
    pooled: Annotated[Frame, POOLED.shard()],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
) -> tuple[Annotated[Frame, GROWN], Annotated[Frame, RATES]]:
    rows, depths = side_by_side(loss, pooled), [f"depth_{n}" for n in range(len(inspections))]
    # Other metal loss gets a stand-in reading, so that arrays keep their shape.
    depth_pct = rows.with_columns(pl.col(depths[-1]).fill_null(0)).select(depths).to_numpy()
    wall_mm = floats(rows, "wall_mm")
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
        last_clear_year=floats(rows, "last_clear_year"),
        detection_probability=options.detection_probability,
        underestimate_probability=options.underestimate_probability,
    )
    rows = rows.with_columns(bound=pl.when(IS_CORROSION).then(pl.Series(found.bound_mm_per_year)))

    def growing(name: str) -> pl.Expr:
        return pl.when(IS_ARRESTED | ~IS_CORROSION).then("unexpected").otherwise(name)

    basis = options.growth_basis
    grown = rows.select(
        "source_row",
        "match_confidence",
        previous_depth_pct=pl.col(depths[-2]).fill_nan(None) if len(depths) > 1 else pl.lit(None),
        growth_mm_per_year=growing("best"),
        growth_p10_mm_per_year=growing("p10"),
        growth_p90_mm_per_year=growing("p90"),
        growth_planning_mm_per_year=growing(basis),
        growth_bound_mm_per_year="bound",
        **{
            c.name: pl.when(IS_CORROSION).then(pl.Series(getattr(found, c.name)))
            for c in BOUND_DATES
        },
    )
    return grown, rows.select(
        "source_row",
        planning_mm_per_year=growing(basis),
        if_active_mm_per_year=pl.max_horizontal(basis, "unexpected"),
        median_mm_per_year=growing("median"),
        upper_mm_per_year=growing("cautious"),
    )


def with_planning_rates(
    rows: Frame,
    rates: Frame | None,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    warn: Warn,
) -> Frame:
    """The rows with the columns of `RATES`: as estimated, or else at the default rate."""
    if rates is not None:
        return side_by_side(rows, rates)
    warn(
        f"No growth rates could be estimated, so {DEFAULT_MM_PER_YEAR} mm a year (NACE SP0502) is "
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
        median_mm_per_year=rate / 2,
        upper_mm_per_year=rate,
    )
