"""The ingested line, in the form that the methods take."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from pitcast.engine import columns as c
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods.arrays import Bools, Floats
from pitcast.methods.sizing import standard_error
from pitcast.units import decimal_year

USUAL_TOLERANCE_PCT = 10.0
Z_90 = 1.2816
KNOWN_DEPTH_PCT = pl.coalesce("field_depth_pct", "corrected_pct", "depth_pct")
IS_CORROSION = pl.col("kind") == "corrosion"
IS_REPAIRED = pl.col("repair").eq_missing("repaired")
# A mill anomaly within the wall has no surface to corrode.
IS_BURIED = ~IS_CORROSION & pl.col("surface").eq_missing("mid_wall")
IS_ARRESTED = pl.col("arrested")
_SURFACE, _KIND = pl.col("surface"), pl.col("repair_kind")
# A wrap or a plain sleeve carries the load. It neither stops internal corrosion nor holds a leak.
HOLDS_A_LEAK = _KIND.is_in(["welded_sleeve", "cut_out"]).fill_null(False)
_MAY_LEAK = ~HOLDS_A_LEAK & (
    _SURFACE.eq_missing("internal")
    | (_KIND.eq_missing("wrap") & (_SURFACE.is_null() | (pl.col("depth_pct") >= 100)))
)
# A recoat stops corrosion outside only.
STOPS_GROWTH = (IS_REPAIRED & ~_MAY_LEAK) | (
    pl.col("repair").eq_missing("recoated") & _SURFACE.eq_missing("external")
)
DEPTH_MM = pl.col("depth_pct") * pl.col("wall_mm") / 100

KM = c.whole("km", "The kilometre of the odometer")
YEARS = c.whole("years", "Years after the latest inspection")


def floats(rows: Frame, column: str | pl.Expr) -> Floats:
    """A column with NaN for null."""
    values = rows[column] if isinstance(column, str) else rows.select(column).to_series()
    return values.cast(pl.Float64).to_numpy()


def flags(rows: Frame, condition: pl.Expr) -> Bools:
    return rows.select(condition).to_series().to_numpy()


def least(values: pl.Series) -> float | None:
    found = values.min()
    return float(found) if isinstance(found, int | float) else None


def greatest(values: pl.Series) -> float | None:
    found = values.max()
    return float(found) if isinstance(found, int | float) else None


def median(values: pl.Series) -> float | None:
    found = values.median()
    return found if isinstance(found, float) else None


def counts(values: pl.Series) -> dict[str, int]:
    """How often each value occurs, in the order of the values."""
    return dict(values.rename("value").drop_nulls().value_counts().sort("value").rows())


def counted_corrosion(blocks: Iterable[Frame], *columns: str) -> Frame:
    """The distinct values of corrosion in those columns, in order, each with its `count`."""
    parts = [rows.filter(IS_CORROSION).group_by(columns).len("count") for rows in blocks]
    return pl.concat(parts).group_by(columns).agg(pl.sum("count").cast(pl.Int64)).sort(columns)


def start_m(run: Inspection, unknown_mm: float = 0) -> pl.Expr:
    centred = run.box_reference == "centre"
    return pl.col("distance_m") - pl.col("length_mm").fill_null(unknown_mm) / 2e3 * centred


def end_m(run: Inspection, unknown_mm: float = 0) -> pl.Expr:
    return start_m(run, unknown_mm) + pl.col("length_mm").fill_null(unknown_mm) / 1e3


def inspection_years(inspections: Sequence[Inspection]) -> Floats:
    return np.array([decimal_year(run.date) for run in inspections])


def commissioned_year(pipeline: Pipeline) -> float:
    assert pipeline.commissioned is not None, "the analysis lists it as needed"
    return decimal_year(pipeline.commissioned)


def forecast_years(horizon: Horizon) -> Floats:
    return np.arange(horizon.horizon_years + 1.0)


def tolerance_pct(run: Inspection, wall_mm: Floats) -> Floats:
    stated = run.depth_tolerance
    if stated and stated.unit == "mm":
        return stated.value / wall_mm * 100
    return np.full_like(wall_mm, stated.value if stated else USUAL_TOLERANCE_PCT)


def row_tolerance_pct(run: Inspection, rows: Frame) -> Floats:
    """Each row's own tolerance where the tally has one, but never less than the manifest states."""
    usual, own = tolerance_pct(run, floats(rows, "wall_mm")), floats(rows, "depth_tolerance_pct")
    return np.fmax(own, usual) if run.depth_tolerance else np.where(np.isnan(own), usual, own)


def sigma_pct(run: Inspection, wall_mm: Floats) -> Floats:
    return standard_error(tolerance_pct(run, wall_mm), certainty=run.certainty)


def usual_sigma_pct(inspections: Sequence[Inspection], rows: Frame) -> Floats:
    """Each tool's standard error on the usual wall of the rows."""
    wall_mm = np.array(rows["wall_mm"].median() or 10.0)
    return np.array([sigma_pct(run, wall_mm) for run in inspections])


def sums_by_km(distance_m: Floats, years: Floats, **values: Floats) -> Frame:
    """Sums of arrays with a row for each defect and a column for each year. Rows are in order."""
    km, first = np.unique(np.floor(distance_m / 1e3).astype(np.int64), return_index=True)
    sums = {name: np.add.reduceat(array, first).ravel() for name, array in values.items()}
    return pl.DataFrame(
        {"km": np.repeat(km, len(years)), "years": np.tile(years.astype(np.int64), len(km)), **sums}
    )
