"""Thickness points: Galakhar's bound from repeated readings, and API 570 remaining life."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pitcast._manifest.model import Thickness
from pitcast.errors import InputError
from pitcast.methods import api570
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_bound import growth_bound, repeated_readings
from pitcast.methods.sizing import error_bound
from pitcast.text import listed
from pitcast.units import DAYS_PER_YEAR, decimal_year
from pitcast_workers.analyses._line import floats
from pitcast_workers.context import Context, Result
from pitcast_workers.tidy import tidy

_MOST_CELLS = 20_000_000
_DATE = pl.col("date")
_YEAR = _DATE.dt.year() + (_DATE.dt.ordinal_day() - 1) / (
    365 + _DATE.dt.is_leap_year().cast(pl.Int32)
)
_BOUND_COLUMNS = {
    "initiation_year": "initiation_year",
    "initiation_rule": "initiation_rule",
    "growth_weighted_mm_per_year": "weighted_mm_per_year",
    "growth_bound_mm_per_year": "bound_mm_per_year",
    "through_hole_year": "through_hole_year",
    "through_hole_earliest_year": "through_hole_earliest_year",
    "through_hole_latest_year": "through_hole_latest_year",
}


@dataclass(frozen=True)
class _Grid:
    """Visits laid out with a row for each point and a column for each of its visits."""

    visits: pl.DataFrame

    def __call__(self, column: str | pl.Expr, pad: float = np.nan) -> Floats:
        point, visit = self.visits["point_number"].to_numpy(), self.visits["visit"].to_numpy()
        grid = np.full((point.max() + 1, visit.max() + 1), pad)
        grid[point, visit] = floats(self.visits, column)
        return grid

    @property
    def years(self) -> Floats:
        # Padding must go on rising, though it is never read.
        years = self(_YEAR)
        return np.where(np.isnan(years), 1e4 + np.arange(years.shape[1]), years)


def assess(context: Context) -> Result:
    source = context.manifest.thickness
    assert source is not None
    visits = _visits(context, source)
    points = visits.group_by("point", maintain_order=True).agg(
        pl.col("source_row").min(),
        inspections=pl.len(),
        last_date=_DATE.last(),
        remaining_mm=pl.col("remaining_mm").last(),
        least_reading_mm=pl.col("least_reading_mm").last(),
        nominal_mm=pl.col("nominal_mm").drop_nulls().last(),
        required_mm=pl.col("required_mm").max(),
    )
    grid = _Grid(visits)
    table = tidy(
        points.with_columns(
            **_bounds(context, grid, points), **_api_570(context, source, grid, points)
        )
    )
    context.write("thickness", table)
    context.write(
        "thickness_readings",
        visits.select("point", "date", "readings", "remaining_mm", "nearby_mm", "error_bound_mm"),
    )
    required, measured = pl.col("required_mm"), pl.col("^(long|short)_term_mm_per_year$")
    for which, message in (
        (
            (pl.col("least_reading_mm") <= required) & (pl.col("remaining_mm") > required),
            "One of the latest readings is at or below the required wall, though their mean is not",
        ),
        (
            pl.col("growth_bound_mm_per_year") < pl.max_horizontal(measured),
            "The growth bound, which assumes a steady rate, is below a measured rate. Go by the "
            "remaining life at these points",
        ),
    ):
        _warn(context, message, table.filter(which)["point"])
    urgent = table.sort(
        "remaining_life_years", "through_hole_year", nulls_last=True, maintain_order=True
    )
    return {
        "points": table.height,
        "below_required": (table["least_reading_mm"] <= table["required_mm"]).sum(),
        "next_inspection": table["next_inspection"].min(),
        "first_through_hole_year": table["through_hole_year"].min(),
        "most_urgent": urgent.head(10).to_dicts(),
    }


def _warn(context: Context, message: str, points: pl.Series) -> None:
    if len(points):
        context.warn(f"{message}: {listed(points.head(8).to_list(), len(points))}.")


def _visits(context: Context, source: Thickness) -> pl.DataFrame:
    """One row for each point and date."""
    rows = context.read("~thickness").with_columns(
        pl.col("nominal_mm")
        .fill_null(pl.col("nominal_mm").max().over("point"))
        .fill_null(pl.lit(source.nominal_wall_mm or context.manifest.pipeline.wall_mm, pl.Float64)),
        pl.col("required_mm")
        .fill_null(pl.col("required_mm").max().over("point"))
        .fill_null(pl.lit(source.required_wall_mm, pl.Float64)),
        point_number=pl.col("source_row").min().over("point").rank("dense") - 1,
    )
    if rows.select(
        (pl.col("nominal_mm").is_null() & pl.col("nearby_mm").is_not_null()).any()
    ).item():
        context.warn(
            "Thickness points without a nominal wall take their thickest nearby reading as one."
        )
    rows = rows.with_columns(
        pl.col("nominal_mm").fill_null(pl.col("nearby_mm").max().over("point"))
    )
    commissioned = context.manifest.pipeline.commissioned
    if commissioned and (early := rows.filter(commissioned > _DATE)).height:
        raise InputError(
            f"{source.file}, row {early['source_row'][0]}: the reading of {early['date'][0]} is "
            f"before the line was commissioned, on {commissioned}."
        )
    rows = rows.sort("point_number", "date", maintain_order=True).with_columns(
        group=pl.struct("point_number", "date").rle_id(),
        repeat=pl.int_range(pl.len()).over("point", "date"),
    )
    stated = source.gauge_error
    usual = (
        pl.lit(None)
        if stated is None
        else stated.value * (pl.col("nominal_mm") / 100 if stated.unit == "%" else pl.lit(1.0))
    )
    visits = rows.group_by("group", maintain_order=True).agg(
        pl.col("point", "point_number", "date", "source_row", "nominal_mm").first(),
        pl.col("required_mm").max(),
        least_reading_mm=pl.col("remaining_mm").min(),
        error_mm=pl.coalesce(
            "gauge_error_mm", pl.col("gauge_error_pct") * pl.col("nominal_mm") / 100, usual
        ).max(),
    )
    visits = visits.with_columns(visit=pl.int_range(pl.len()).over("point"))
    group, repeat = rows["group"].to_numpy(), rows["repeat"].to_numpy()
    if (
        max(
            visits.height * (repeat.max() + 1),
            rows["point"].n_unique() * (visits["visit"].to_numpy().max() + 1),
        )
        > _MOST_CELLS
    ):
        raise InputError(
            f"{source.file}: some points have far more readings than the rest. Put them in a "
            "batch of their own."
        )
    taken = np.full((2, visits.height, repeat.max() + 1), np.nan)
    # Without a nominal wall only the mean reading is used, and any positive stand-in gives that.
    nominal_mm = floats(visits, pl.col("nominal_mm").fill_null(1.0))
    taken[0, group, repeat] = floats(rows, "remaining_mm")
    taken[1, group, repeat] = floats(
        rows, pl.coalesce("nearby_mm", pl.col("nearby_mm").mean().over("group"), "nominal_mm", 1.0)
    )
    mean = repeated_readings(
        remaining_mm=taken[0], nearby_wall_mm=taken[1], nominal_wall_mm=nominal_mm
    )
    probability = context.options.detection_probability
    to_bound = float(
        error_bound(1, certainty=source.certainty or probability, probability=probability)
    )
    return visits.with_columns(
        readings=mean.reading_count,
        remaining_mm=mean.remaining_mm,
        nearby_mm=pl.when(pl.col("nominal_mm").is_not_null()).then(pl.Series(mean.nearby_wall_mm)),
        scatter=mean.scatter_variance,
        error_bound_mm=pl.col("error_mm") * to_bound,
    )


def _bounds(context: Context, grid: _Grid, points: pl.DataFrame) -> dict[str, pl.Expr]:
    line, options = context.manifest.pipeline, context.options
    remaining_mm, nearby_mm, error_mm = (
        grid("remaining_mm"),
        grid("nearby_mm"),
        grid("error_bound_mm", 1.0),
    )
    has_wall, has_error = (
        points["nominal_mm"].is_not_null().to_numpy(),
        ~np.isnan(error_mm).any(axis=1),
    )
    for present, key in (
        (has_wall.all(), "thickness.nominal_wall"),
        (has_error.all(), "thickness.gauge_error"),
        (line.commissioned, "pipeline.commissioned"),
    ):
        if not present:
            context.warn(f"Thickness points have no growth bound without {key}.")
    if line.commissioned is None:
        return {
            name: pl.lit(None, pl.String if name.endswith("rule") else pl.Float64)
            for name in _BOUND_COLUMNS
        }
    # Readings that show no loss yet, before one that does, are inspections that found no defect.
    lost = np.logical_or.accumulate(remaining_mm < nearby_mm, axis=1)
    clear = ~lost & lost[:, -1:]
    found = growth_bound(
        inspection_years=grid.years,
        remaining_mm=np.where(clear, np.nan, remaining_mm),
        nearby_wall_mm=nearby_mm,
        scatter_variance=grid("scatter", 0.0),
        reading_count=grid("readings", 0.0),
        error_bound_mm=np.nan_to_num(error_mm, nan=1.0),
        nominal_wall_mm=floats(points, pl.col("nominal_mm").fill_null(1.0)),
        commissioned_year=decimal_year(line.commissioned),
        built_year=decimal_year(line.built) - 1e-3 if line.built else None,
        coating_warranty_years=line.coating_warranty_years,
        last_clear_year=np.fmax.reduce(np.where(clear, grid.years, np.nan), axis=1),
        detection_probability=options.detection_probability,
        underestimate_probability=options.underestimate_probability,
    )
    return {
        name: pl.when(pl.Series(has_wall & has_error)).then(pl.Series(getattr(found, field)))
        for name, field in _BOUND_COLUMNS.items()
    }


def _api_570(
    context: Context, source: Thickness, grid: _Grid, points: pl.DataFrame
) -> dict[str, pl.Expr]:
    line = context.manifest.pipeline
    single = points["inspections"].to_numpy() == 1
    years, remaining_mm = grid.years, grid("remaining_mm")
    # A point read once is compared with its nominal wall at commissioning.
    start = decimal_year(line.commissioned) if line.commissioned else np.nan
    from_nominal = single & (start < years[:, 0]) & points["nominal_mm"].is_not_null().to_numpy()
    first_mm = np.where(
        from_nominal, floats(points, "nominal_mm"), np.where(single, remaining_mm[:, 0], np.nan)
    )
    life = api570.remaining_life(
        inspection_years=np.c_[np.where(from_nominal, start, years[:, 0] - 1), years],
        remaining_mm=np.c_[first_mm, remaining_mm],
        required_mm=floats(points, pl.col("required_mm").fill_null(0.0)),
        max_interval_years=source.max_interval_years,
    )
    rated, has_required = pl.Series(~single | from_nominal), points["required_mm"].is_not_null()
    for which, message in (
        (
            pl.Series(from_nominal),
            "Points read once are compared with their nominal wall at commissioning",
        ),
        (~rated, "Points read once have no rate without a nominal wall and pipeline.commissioned"),
        (~has_required, "Points have no remaining life without thickness.required_wall"),
    ):
        _warn(context, message, points["point"].filter(which))
    judged = pl.when((rated | pl.Series(life.remaining_life_years == 0)) & has_required)
    days = pl.Series(np.floor(life.next_inspection_years * DAYS_PER_YEAR + 1e-6)).cast(pl.Int32)
    return {
        "long_term_mm_per_year": pl.when(rated).then(pl.Series(life.long_term_mm_per_year)),
        "short_term_mm_per_year": pl.when(rated).then(pl.Series(life.short_term_mm_per_year)),
        "remaining_life_years": judged.then(pl.Series(life.remaining_life_years)),
        "next_inspection": judged.then((pl.col("last_date").cast(pl.Int32) + days).cast(pl.Date)),
    }
