"""Joints in the order in which they are likely to need a dig."""

import numpy as np
import polars as pl

from pitcast.analyses.integrity.tables import JOINTS
from pitcast.analyses.line import IS_REPAIRED, floats
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Floats, Ints

_USUAL_JOINT_M = 12.0
_CERTAIN = 1 - 1e-9


def joint_of(rows: Frame, welds: Frame) -> Ints:
    """A number for each row's joint. Without welds, every 12 m stand for one."""
    place_m = floats(rows, "distance_m")
    if welds.height < 2:
        return (place_m // _USUAL_JOINT_M).astype(np.int64)
    return np.searchsorted(floats(welds, "distance_m"), place_m, "right")


def parts(rows: Frame, probability: Floats, erf: Floats, welds: Frame) -> Frame:
    """A shard's share of each joint."""
    hazard = -np.log1p(-np.minimum(probability, _CERTAIN))
    is_open = ~IS_REPAIRED
    return (
        rows.with_columns(place=joint_of(rows, welds), hazard=hazard, erf=erf)
        .group_by("place", maintain_order=True)
        .agg(
            pl.col("joint").drop_nulls().first(),
            start_m=pl.min("distance_m"),
            end_m=pl.max("distance_m"),
            defects=pl.len(),
            deepest_pct=pl.col("depth_pct").filter(is_open).max(),
            erf=pl.col("erf").filter(is_open).max(),
            # Whole numbers add up alike however the line is cut.
            hazard=(pl.col("hazard") * 1e12).round().cast(pl.Int64).clip(0, 10**14).sum(),
        )
    )


def ranked(shares: Frame, welds: Frame) -> Frame:
    joints = shares.group_by("place", maintain_order=True).agg(
        pl.col("joint").drop_nulls().first(),
        pl.min("start_m"),
        pl.max("end_m", "deepest_pct", "erf"),
        pl.sum("defects", "hazard"),
    )
    if welds.height >= 2:
        edges_m = pl.Series(np.r_[np.nan, floats(welds, "distance_m"), np.nan]).fill_nan(None)
        joints = joints.with_columns(
            start_m=edges_m.gather(joints["place"]).fill_null(joints["start_m"]),
            end_m=edges_m.gather(joints["place"] + 1).fill_null(joints["end_m"]),
        )
    # Among those that are certain, the weakest comes first.
    by = [pl.col("hazard").clip(0, 20 * 10**12).cast(pl.Float32), "erf", "deepest_pct"]
    joints = joints.sort(by, descending=True, nulls_last=True, maintain_order=True)
    return joints.with_columns(
        rank=pl.int_range(1, pl.len() + 1), dig_probability=1 - (-pl.col("hazard") / 1e12).exp()
    ).select("place", *JOINTS.schema.names())
