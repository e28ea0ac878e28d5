"""The sizes by which a defect is judged."""

from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.line import KNOWN_DEPTH_PCT, flags, floats, row_tolerance_pct
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.arrays import Bools, Floats, divide, last_before
from pitcast.methods.strength import UNKNOWN_LENGTH_MM

_EFFECTIVE, _MODIFIED = "vendor_burst_effective_area_mpa", "vendor_burst_modified_b31g_mpa"
COLUMNS = ("field_depth_pct", "depth_tolerance_pct", "steel_is_lowered", _EFFECTIVE, _MODIFIED)
# Rounding and the choice of a flow stress explain no more.
_SAME_PIPE = 1.05


def judged(
    rows: Frame,
    run: Inspection,
    diameter_mm: float,
    method: BurstOptions,
    options: IntegrityOptions,
) -> Frame:
    """The rows with the `depth_pct` that criteria of depth use, as measured in the ditch or else
    never less than reported, and with the depth behind their pressure and that pressure.

    Where the vendor's effective area is stronger than the box, that is the depth at which the box
    is as strong, and it then grows and interacts as any other does. Where it is weaker, the box
    keeps its depth and `vendor_share` of its pressure.
    """
    is_measured = flags(rows, pl.col("field_depth_pct").is_not_null())
    rows = as_measured(rows)
    depth_pct = area_pct = floats(rows, "depth_pct")
    pipe = defects(rows, diameter_mm, method)
    model, share = strength(pipe), np.ones(rows.height)
    by_vendor = distrusted = np.zeros(rows.height, dtype=bool)
    if options.use_vendor_effective_area:
        vendor_mpa = floats(rows, _EFFECTIVE)
        box_mpa = model.pressure_mpa(depth_pct / 100, pipe["length_mm"])
        by_vendor = vendor_mpa > 0
        distrusted = (vendor_mpa > box_mpa) & _of_other_pipe(rows, diameter_mm)
        ratio = model.critical_depth_ratio(np.nan_to_num(vendor_mpa), pipe["length_mm"])
        area_pct = np.where((vendor_mpa > box_mpa) & ~distrusted, 100 * ratio, depth_pct)
        share = np.fmin(divide(vendor_mpa, box_mpa, 1.0), 1)
    added_pct = row_tolerance_pct(run, rows) * ~is_measured * options.add_tolerance
    area_pct = np.minimum(area_pct + added_pct, 100)
    return rows.with_columns(
        depth_pct=np.minimum(depth_pct + added_pct, 100),
        assessed_depth_pct=area_pct,
        assessed_burst_mpa=share * model.pressure_mpa(area_pct / 100, pipe["length_mm"]),
        intact_mpa=model.pressure_mpa(np.zeros(rows.height), pipe["length_mm"]),
        vendor_share=np.maximum(share, 1e-6),
        added_pct=added_pct,
        by_vendor=by_vendor,
        distrusted=distrusted,
    )


def as_measured(rows: Frame) -> Frame:
    """A depth that digs measured or prove replaces the reading, and voids the vendor's pressure."""
    return rows.with_columns(
        pl.when(pl.coalesce("field_depth_pct", "corrected_pct").is_null()).then(pl.col(_EFFECTIVE)),
        depth_pct=KNOWN_DEPTH_PCT,
    )


def _of_other_pipe(rows: Frame, diameter_mm: float) -> Bools:
    """Whether the vendor's figures must be for stronger pipe than this, or in another unit."""
    pipe = defects(rows, diameter_mm, BurstOptions())
    intact_mpa, box_mpa = (
        _SAME_PIPE * strength(pipe).pressure_mpa(ratio, pipe["length_mm"])
        for ratio in (np.zeros(rows.height), floats(rows, "depth_pct") / 100)
    )
    too_strong = (floats(rows, _EFFECTIVE) > intact_mpa) | (floats(rows, _MODIFIED) > box_mpa)
    return too_strong | flags(rows, pl.col("steel_is_lowered"))


def as_assessed(rows: Frame, diameter_mm: float, method: BurstOptions) -> dict[str, Any]:
    """Judged rows as the arguments of a burst method."""
    return defects(rows.with_columns(depth_pct=pl.col("assessed_depth_pct")), diameter_mm, method)


def equivalent_length_mm(pipe: dict[str, Any], pressure_mpa: Floats) -> Floats:
    """The length at which each defect has that failure pressure."""
    model = strength(pipe)
    ratio = model.depth_ratio(pipe["depth_mm"])
    longest = np.full(len(pressure_mpa), UNKNOWN_LENGTH_MM)
    found = last_before(lambda mm: model.pressure_mpa(ratio, mm) <= pressure_mpa, longest, 16)
    rounded: Floats = np.ceil(found)
    return rounded
