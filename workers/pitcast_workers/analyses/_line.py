"""The ingested line, in the form that the methods take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from pitcast._manifest import Inspection
from pitcast.methods.arrays import Floats
from pitcast.methods.backtest import DEFAULT_MM_PER_YEAR
from pitcast.methods.damage_types import DamageTypes, damage_types
from pitcast.methods.sizing import standard_error
from pitcast.methods.strength import Strength
from pitcast.report.defect import UNKNOWN_LENGTH_MM as UNKNOWN_LENGTH_MM
from pitcast.units import decimal_year
from pitcast_workers.context import Context

USUAL_TOLERANCE_PCT = 10.0
_NO_CAP_MPA = 1e6
IS_CORROSION = pl.col("kind") == "corrosion"
IS_REPAIRED = pl.col("repair").eq_missing("repaired")
# A recoat stops corrosion outside only. Under a sleeve the pipe no longer carries the load.
IS_ARRESTED = IS_REPAIRED | (
    pl.col("repair").eq_missing("recoated") & pl.col("surface").eq_missing("external")
)


def loss_table(run: int) -> str:
    return f"~loss.{run}"


def latest(context: Context) -> str:
    return loss_table(len(context.manifest.inspections) - 1)


def corrosion(context: Context, run: int, columns: Sequence[str]) -> pl.DataFrame:
    rows = context.read_all(loss_table(run), list(dict.fromkeys(["kind", *columns])))
    return rows.filter(IS_CORROSION)


def floats(rows: pl.DataFrame, column: str | pl.Expr) -> Floats:
    """A column with NaN for null."""
    return rows.select(column).to_series().cast(pl.Float64).to_numpy()


def inspection_years(context: Context) -> Floats:
    return np.array([decimal_year(run.date) for run in context.manifest.inspections])


def commissioned_year(context: Context) -> float:
    commissioned = context.manifest.pipeline.commissioned
    assert commissioned is not None, "the catalog lists it as needed"
    return decimal_year(commissioned)


def tolerance_pct(run: Inspection, wall_mm: Floats) -> Floats:
    stated = run.depth_tolerance
    if stated and stated.unit == "mm":
        return stated.value / wall_mm * 100
    return np.full_like(wall_mm, stated.value if stated else USUAL_TOLERANCE_PCT)


def sigma_pct(run: Inspection, wall_mm: Floats) -> Floats:
    return standard_error(tolerance_pct(run, wall_mm), certainty=run.certainty)


def defects(context: Context, rows: pl.DataFrame, method: str | None = None) -> dict[str, Any]:
    """The arguments that every burst-based method takes."""
    method = method or context.options.burst_method
    return {
        "method": method,
        "flow_stress": context.options.flow_rule(method),
        "diameter_mm": context.line["diameter_mm"],
        "wall_mm": floats(rows, "wall_mm"),
        "depth_mm": floats(rows, pl.col("depth_pct") * pl.col("wall_mm") / 100),
        "length_mm": floats(rows, pl.col("length_mm").fill_null(UNKNOWN_LENGTH_MM)),
        "smys_mpa": floats(rows, "smys_mpa"),
        "smts_mpa": floats(rows, pl.col("smts_mpa").fill_null(_NO_CAP_MPA)),
    }


def strength(pipe: Mapping[str, Any]) -> Strength:
    """The burst model of the arguments that `defects` gives."""
    names = ("method", "diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "flow_stress")
    return Strength.of(*(pipe[name] for name in names))


def planning_rates(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    """This shard's `rate` for decisions, `rate_if_active` without repairs, and for probabilities
    the `median` and `upper` (90%) rates, all in mm a year."""
    if context.shards("~rates") == context.shards(latest(context)):
        return context.read("~rates")
    context.warn(
        f"No growth rates could be estimated, so {DEFAULT_MM_PER_YEAR} mm a year (NACE SP0502) is "
        "assumed for all corrosion."
        + (" Add pipeline.commissioned." * (context.manifest.pipeline.commissioned is None))
        + (
            " Growth between the inspections is not used and may be faster, so due dates may be "
            "late." * (len(context.manifest.inspections) > 1)
        )
    )
    active = pl.when(IS_CORROSION).then(DEFAULT_MM_PER_YEAR).otherwise(0.0)
    rate = pl.when(IS_ARRESTED).then(0.0).otherwise(active)
    return rows.select(rate=rate, rate_if_active=active, median=rate / 2, upper=rate)


def residual_wall(rows: pl.DataFrame, unit: str) -> Floats:
    share = 100 - pl.col("depth_pct")
    return floats(rows, share if unit == "%" else share * pl.col("wall_mm") / 100)


def types_of(context: Context, rows: pl.DataFrame) -> tuple[DamageTypes, str]:
    """The damage types of corrosion rows: in mm on one nominal wall, else in percent."""
    unit = "mm" if rows["wall_mm"].round(2).n_unique() == 1 else "%"
    return damage_types(residual_wall(rows, unit), barrier=context.options.damage_barrier), unit


def sums_by_km(rows: pl.DataFrame, years: Floats, **values: Floats) -> pl.DataFrame:
    """Sums of arrays with a row for each defect and a column for each year. Rows are in order."""
    km, first = np.unique(
        np.floor(floats(rows, "distance_m") / 1e3).astype(np.int64), return_index=True
    )
    sums = {name: np.add.reduceat(array, first).ravel() for name, array in values.items()}
    return pl.DataFrame(
        {"km": np.repeat(km, len(years)), "years": np.tile(years.astype(np.int64), len(km)), **sums}
    )


def horizon_years(context: Context) -> Floats:
    return np.arange(context.options.horizon_years + 1.0)
