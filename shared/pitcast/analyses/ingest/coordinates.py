"""Each row's latitude and longitude, checked against the odometer, and the route that they give."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pitcast.analyses.ingest.projection import UnusableError, degrees
from pitcast.analyses.ingest.tables import ROUTE
from pitcast.analyses.line import floats
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Bools, Floats, wrap_deg
from pitcast.tally import Tally
from pitcast.text import rows_named

M_PER_DEGREE = 111_195.0
# Two points cannot be further apart than the pipe between them is long, but for these errors.
_STRETCH, _SLACK_M = 1.5, 50.0
# Ground distance over pipe distance. Bends shorten it, and feet for metres pass both limits.
_USUAL_SCALE = (0.45, 2.0)
_BASELINE_M = 200.0
_ROUTE_STEPS, _LEAST_STEP_M = 10_000, 10.0


@dataclass(frozen=True)
class Located:
    """`surveyed` has the points that hold. `doubt` says why they may still be wrong."""

    tally: Tally
    surveyed: Frame
    doubt: str | None = None


def located(
    tally: Tally, crs: str | None, warn: Warn, named: Callable[[pl.Series], str] = rows_named
) -> Located:
    rows, doubt = tally.rows, None
    is_projected = rows["easting"].is_not_null() & rows["latitude"].is_null()
    if crs and is_projected.any():
        try:
            rows = _converted(rows, is_projected.arg_true(), crs, set(_units(tally)))
        except UnusableError as error:
            warn(f"Eastings and northings are not used: {error}")
    elif is_projected.any() and not rows["latitude"].count():
        warn(
            "Eastings and northings give no map, since their system is not known. Name it under "
            '[pipeline], as in crs = "EPSG:31982".'
        )
    at = (rows["latitude"].is_not_null() & rows["distance_m"].is_not_null()).arg_true()
    points = rows.select(ROUTE.schema.names())[at]
    holds = _reachable(points)
    if 2 * holds.sum() <= len(holds) > 0 or _odd_scale(points.filter(holds)):
        doubt = "The coordinates do not agree with the distances along the pipe"
        warn(f"{doubt}. Check both, and that latitude and longitude are not swapped.")
    elif not holds.all():
        strays, points = at.filter(~holds), points.filter(holds)
        warn(
            "Coordinates that lie further from their neighbours than the pipe is long are left "
            f"empty ({named(rows['source_row'].gather(strays))})."
        )
        rows = rows.with_columns(
            rows[name].clone().scatter(strays, None) for name in ("latitude", "longitude")
        )
    return Located(replace(tally, rows=rows), points, doubt)


def all_hold(points: Frame) -> bool:
    """Points that hold within each piece of a file may still not fit each other."""
    return bool(_reachable(points).all()) and not _odd_scale(points)


def route(surveyed: Frame) -> Frame:
    """The first and last point of each short stretch, so that the ends of every gap stay."""
    distance = pl.col("distance_m")
    step_m = ((distance.max() - distance.min()) / _ROUTE_STEPS).clip(_LEAST_STEP_M)
    stretch = (distance / step_m).floor()
    return surveyed.filter(stretch.is_first_distinct() | stretch.is_last_distinct())


def _units(tally: Tally) -> Iterator[str]:
    for reading in (tally.reading, *tally.reading["parts"]):
        for column in reading["columns"]:
            if column["meaning"] in ("easting", "northing") and column["unit"]:
                yield column["unit"]


def _converted(rows: Frame, at: pl.Series, crs: str, units: set[str]) -> Frame:
    given = rows.select("distance_m", "easting", "northing")[at]
    longitude, latitude = degrees(floats(given, "easting"), floats(given, "northing"), crs, units)
    given = given.with_columns(latitude=latitude, longitude=longitude).fill_nan(None)
    if scale := _odd_scale(given.drop_nulls()):
        raise UnusableError(
            f"in {crs}, points lie {scale:.2g} times as far apart as they do along the pipe. Check "
            "crs, and whether they and the distances are in feet or in metres."
        )
    return rows.with_columns(
        rows[name].clone().scatter(at, given[name]) for name in ("latitude", "longitude")
    )


def _steps_m(points: Frame) -> tuple[Floats, Floats]:
    """From each point to the next: along the pipe, and over the ground."""
    along_m, north, east = (floats(points, name) for name in ROUTE.schema)
    east_deg = wrap_deg(np.diff(east)) * np.cos(np.radians(north[1:]))
    return np.diff(along_m), np.hypot(east_deg, np.diff(north)) * M_PER_DEGREE


def _odd_scale(points: Frame) -> float | None:
    """Ground distance over pipe distance, if no pipe has it. Long steps make rounding harmless."""
    distance = pl.col("distance_m")
    step_m = ((distance.max() - distance.min()) / 8).clip(1, _BASELINE_M)
    along_m, ground_m = _steps_m(points.filter((distance / step_m).floor().is_first_distinct()))
    if not (is_long := along_m >= 1).any():
        return None
    scale = float(np.median(ground_m[is_long] / along_m[is_long]))
    return None if _USUAL_SCALE[0] < scale < _USUAL_SCALE[1] else max(scale, 1e-3)


def _reachable(points: Frame) -> Bools:
    """Cut the route where it jumps. Keep the longest piece, and those that it can reach."""
    along_m, ground_m = _steps_m(points)
    cuts = np.flatnonzero(ground_m > _STRETCH * along_m + _SLACK_M) + 1
    if not len(cuts):
        return np.ones(points.height, dtype=bool)
    firsts, lasts = np.r_[0, cuts], np.r_[cuts, points.height] - 1
    distance_m = floats(points, "distance_m")
    # A few strays at one far place may span much of the line, so the count has a say too.
    main = int(np.argmax((distance_m[lasts] - distance_m[firsts] + 1) * (lasts - firsts + 1)))
    starts, ends = points[firsts].rows(), points[lasts].rows()
    kept = np.arange(len(firsts)) == main
    for pieces, near, far in (
        (range(main + 1, len(firsts)), starts, ends),
        (range(main - 1, -1, -1), ends, starts),
    ):
        from_m, north, east = far[main]
        for piece in pieces:
            to_m, latitude, longitude = near[piece]
            east_deg = ((longitude - east + 180) % 360 - 180) * math.cos(math.radians(north))
            apart_m = math.hypot(east_deg, latitude - north) * M_PER_DEGREE
            if apart_m <= _STRETCH * abs(to_m - from_m) + _SLACK_M:
                kept[piece], (from_m, north, east) = True, far[piece]
    return np.repeat(kept, lasts - firsts + 1)
