"""How a crew finds a dig: the nearest markers and valves each way, and its coordinates."""

import numpy as np
import polars as pl

from pitcast.analyses.line import floats
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import wrap_deg

# A dig may start this far before the first point of the route, as its first defect's box does.
_BEYOND_ROUTE_M = 15.0


def with_landmarks(digs: Frame, landmarks: Frame) -> Frame:
    """A landmark exactly at the dig's start is upstream of it."""
    start_m = floats(digs, "start_m")
    for kind in ("marker", "valve"):
        own = landmarks.filter(kind=kind).sort("distance_m", "source_row")
        own = own.select(pl.col("name").fill_null(kind), "distance_m")
        after = np.searchsorted(floats(own, "distance_m"), start_m, "right")
        padded = pl.concat([own.clear(1), own, own.clear(1)])
        for side, near in (("upstream", padded[after]), ("downstream", padded[after + 1])):
            digs = digs.with_columns(
                near["name"].alias(f"{side}_{kind}"),
                (near["distance_m"] - digs["start_m"]).abs().alias(f"{side}_{kind}_m"),
            )
    return digs


def with_coordinates(digs: Frame, surveyed: Frame) -> Frame:
    """On the straight line between the surveyed points either side of the dig's start."""
    names = ("latitude", "longitude", "surveyed_point_m")
    if surveyed.is_empty():
        return digs.with_columns(pl.lit(None, pl.Float64).alias(name) for name in names)
    start_m, along_m = floats(digs, "start_m"), floats(surveyed, "distance_m")
    after = np.searchsorted(along_m, start_m)
    before_m, after_m = (along_m[at.clip(0, len(along_m) - 1)] for at in (after - 1, after))
    nearest_m = np.minimum(np.abs(start_m - before_m), np.abs(after_m - start_m))
    is_beyond = np.maximum(along_m[0] - start_m, start_m - along_m[-1]) > _BEYOND_ROUTE_M
    east = np.unwrap(floats(surveyed, "longitude"), period=360)
    found = (
        np.interp(start_m, along_m, floats(surveyed, "latitude")),
        wrap_deg(np.interp(start_m, along_m, east)),
        nearest_m,
    )
    return digs.with_columns(
        pl.Series(name, np.where(is_beyond, np.nan, values), nan_to_null=True)
        for name, values in zip(names, found, strict=True)
    )
