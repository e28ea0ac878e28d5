"""Thickness points: Galakhar's bound from repeated readings, and API 570 remaining life."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
import polars as pl

from pitcast import tally
from pitcast.analyses.growth import GrowthOptions
from pitcast.analyses.growth.rates import bound_dates
from pitcast.analyses.ingest import FilesRead, kept, read_options
from pitcast.analyses.line import floats, least
from pitcast.analyses.shown import ReportOptions
from pitcast.analyses.thickness.declared import BOUNDS, POINTS, READINGS, VISITS, Points, Thickness
from pitcast.analyses.thickness.visits import Grid, visits_of
from pitcast.engine.stage import Analysis, Files, Finding, Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.form import OwnInput
from pitcast.manifest.model import Pipeline
from pitcast.methods import api570
from pitcast.methods.growth_bound import growth_bound
from pitcast.text import counted, listed
from pitcast.units import DAYS_PER_YEAR, decimal_year

__all__ = ["ANALYSIS", "POINTS", "VISITS", "Points"]


def read_thickness(
    source: Thickness, files: Files, shown: ReportOptions, warn: Warn
) -> tuple[Annotated[Frame, READINGS], FilesRead]:
    options = read_options(source, date_order=source.date_order, shown_in=shown.units)
    table = tally.read_thickness(files[str(source.file)], options)
    return table.rows, FilesRead({"thickness": kept(table, warn)})


def assess(
    readings: Annotated[Frame, READINGS],
    source: Thickness,
    line: Pipeline,
    options: GrowthOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, POINTS], Annotated[Frame, VISITS], Points]:
    visits = visits_of(readings, source, line, options.detection_probability, warn)
    points = visits.group_by("point", maintain_order=True).agg(
        pl.col("source_row").min(),
        inspections=pl.len(),
        last_date=pl.col("date").last(),
        remaining_mm=pl.col("remaining_mm").last(),
        least_reading_mm=pl.col("least_reading_mm").last(),
        nominal_mm=pl.col("nominal_mm").drop_nulls().last(),
        required_mm=pl.col("required_mm").max(),
    )
    grid = Grid(visits)
    bounds = _bounds(grid, points, line, options, warn)
    table = POINTS.rounded(
        points.with_columns(**bounds, **_api_570(grid, points, source, line, warn))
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
        _name(message, table.filter(which)["point"], warn)
    urgent = table.sort(
        "remaining_life_years", "through_hole_year", nulls_last=True, maintain_order=True
    )
    life_days = (pl.col("remaining_life_years").clip(0, 1000) * DAYS_PER_YEAR).cast(pl.Int64)
    result = Points(
        points=table.height,
        below_required=int((table["least_reading_mm"] <= table["required_mm"]).sum()),
        without_required=table["required_mm"].null_count(),
        life_ends=table.select((pl.col("last_date") + pl.duration(days=life_days)).min()).item(),
        next_inspection=table.select(pl.col("next_inspection").min()).item(),
        first_through_hole_year=least(table["through_hole_year"]),
        most_urgent=urgent.head(10).to_dicts(),
    )
    return table, visits.select(VISITS.schema.names()), result


def findings(found: Points) -> Iterator[Finding]:
    worst = found.most_urgent[0]
    said = f"{counted(found.points, 'point')}."
    if worst["remaining_life_years"] is not None:
        said += (
            f" The shortest remaining life is {worst['remaining_life_years']:.1f} years, at "
            f"{worst['point']}."
        )
    if found.next_inspection:
        said += f" Measure again by {found.next_inspection}."
    if found.first_through_hole_year:
        said += (
            f" At the growth bound, the first hole comes in {int(found.first_through_hole_year)}."
        )
    yield Finding("Thickness", said)


def _name(message: str, points: pl.Series, warn: Warn) -> None:
    if len(points):
        warn(f"{message}: {listed(points.head(8).to_list(), len(points))}.")


def _bounds(
    grid: Grid, points: Frame, line: Pipeline, options: GrowthOptions, warn: Warn
) -> dict[str, pl.Expr]:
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
            warn(f"Thickness points have no growth bound without {key}.")
    if line.commissioned is None:
        return {column.name: pl.lit(None, column.dtype) for column in BOUNDS}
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
    known = pl.when(pl.Series(has_wall & has_error))
    last_year = np.array([decimal_year(day) for day in points["last_date"]])
    values = {column.name: getattr(found, column.name.removeprefix("growth_")) for column in BOUNDS}
    values |= bound_dates(found, last_year, floats(points, "remaining_mm"))
    return {name: known.then(pl.Series(each)) for name, each in values.items()}


def _api_570(
    grid: Grid, points: Frame, source: Thickness, line: Pipeline, warn: Warn
) -> dict[str, pl.Expr]:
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
        _name(message, points["point"].filter(which), warn)
    judged = pl.when((rated | pl.Series(life.remaining_life_years == 0)) & has_required)
    days = pl.Series(np.floor(life.next_inspection_years * DAYS_PER_YEAR + 1e-6)).cast(pl.Int32)
    return {
        "long_term_mm_per_year": pl.when(rated).then(pl.Series(life.long_term_mm_per_year)),
        "short_term_mm_per_year": pl.when(rated).then(pl.Series(life.short_term_mm_per_year)),
        "remaining_life_years": judged.then(pl.Series(life.remaining_life_years)),
        "next_inspection": judged.then((pl.col("last_date").cast(pl.Int32) + days).cast(pl.Date)),
    }


ANALYSIS = Analysis(
    name="thickness",
    queue="growth",
    about="Growth bounds, API 570 rates and remaining life of thickness points",
    needs=("thickness",),
    own_input=OwnInput("thickness", Thickness, "Repeat wall readings at fixed points"),
    reader=read_thickness,
    stages=(assess,),
    result=Points,
    tables=(POINTS, VISITS),
    findings=findings,
)
