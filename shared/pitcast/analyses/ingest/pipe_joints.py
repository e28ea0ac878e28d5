"""The joints of the latest inspection, and whether its odometer can be followed in the field."""

import numpy as np
import polars as pl

from pitcast.analyses.ingest.tables import PIPE_JOINTS
from pitcast.analyses.line import floats
from pitcast.engine.tables import Frame
from pitcast.tally import Tally

_LONGEST_JOINT_M = 30.0
_RESTART_M = 100.0


def pipe_joints(tally: Tally) -> Frame:
    """A tally may give only some welds, so the next one ends a joint only if none is skipped."""
    stated = tally.rows.select(
        "source_row", "wall_mm", "seam", "seam_clock_deg", row_m="distance_m"
    ).filter(pl.col("source_row").is_in(tally.welds["source_row"].implode()))
    start, listed = pl.col("distance_m"), pl.col("weld_listed")
    joints = tally.welds.join(
        stated.unique("source_row", keep="first"),
        on="source_row",
        how="left",
        maintain_order="left",
    ).with_columns(
        weld_listed=((pl.col("row_m") - start).abs() < 1e-3).fill_null(False),
        gap_m=start.shift(-1) - start,
        step=pl.col("joint").str.extract(r"(\d+(?:\.\d+)?)").cast(pl.Float64).diff(-1).abs(),
    )
    gap, step = pl.col("gap_m"), pl.col("step")
    steps, both_listed = step.filter(step > 0), listed & listed.shift(-1)
    is_next = step <= 1.5 * pl.when(both_listed).then(steps.median()).otherwise(steps.min())
    # A weld without a row is the end that a joint's stated length gives.
    is_end = pl.col("source_row").is_null()
    is_whole = is_end.shift(-1) | is_next | (both_listed & (gap <= 1.5 * gap.median()))
    end_m = pl.when(is_whole, ~is_end, gap <= _LONGEST_JOINT_M).then(start.shift(-1))
    return joints.with_columns(start_m=start, end_m=end_m).select(PIPE_JOINTS.schema.names())


def odometer(tally: Tally) -> str:
    """`rebuilt` from joints; or, by the welds in file order, `falls`, `restarts` or `rises`."""
    if not any(
        column["meaning"] == "distance"
        for reading in (tally.reading, *tally.reading["parts"])
        for column in reading["columns"]
    ):
        return "rebuilt"
    welds = tally.rows.select("source_row", "kind", "distance_m").filter(kind="weld").drop_nulls()
    # The rows of each further list count from a round number, and start at the launcher again.
    firsts = [part["rows_from"] for part in tally.reading["parts"]]
    welds = welds.sort("source_row")
    part = np.searchsorted(firsts, floats(welds, "source_row"))
    steps_m = np.diff(floats(welds, "distance_m"))[np.diff(part) == 0]
    if (steps_m < 0).sum() > 0.9 * len(steps_m) > 1:
        return "falls"
    return "restarts" if (steps_m < -_RESTART_M).any() else "rises"
