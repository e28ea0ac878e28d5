"""Readings gathered into one visit for each point and date."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pitcast.analyses.line import floats
from pitcast.analyses.thickness.declared import Thickness
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.errors import InputError
from pitcast.manifest.model import Pipeline
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_bound import repeated_readings
from pitcast.methods.sizing import error_bound

_MOST_CELLS = 20_000_000
_DATE = pl.col("date")
_YEAR = _DATE.dt.year() + (_DATE.dt.ordinal_day() - 1) / (
    365 + _DATE.dt.is_leap_year().cast(pl.Int32)
)


@dataclass(frozen=True)
class Grid:
    """Visits laid out with a row for each point and a column for each of its visits."""

    visits: Frame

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


def visits_of(
    readings: Frame, source: Thickness, line: Pipeline, probability: float, warn: Warn
) -> Frame:
    """One row for each point and date, with error bounds that hold with `probability`."""
    rows = readings.with_columns(
        pl.col("nominal_mm")
        .fill_null(pl.col("nominal_mm").max().over("point"))
        .fill_null(pl.lit(source.nominal_wall_mm or line.wall_mm, pl.Float64)),
        pl.col("required_mm")
        .fill_null(pl.col("required_mm").max().over("point"))
        .fill_null(pl.lit(source.required_wall_mm, pl.Float64)),
        point_number=pl.col("source_row").min().over("point").rank("dense") - 1,
    )
    if rows.select(
        (pl.col("nominal_mm").is_null() & pl.col("nearby_mm").is_not_null()).any()
    ).item():
        warn("Thickness points without a nominal wall take their thickest nearby reading as one.")
    rows = rows.with_columns(
        pl.col("nominal_mm").fill_null(pl.col("nearby_mm").max().over("point"))
    )
    commissioned = line.commissioned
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
