"""The sizes by which a defect is judged."""

from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.line import floats, row_tolerance_pct
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.arrays import Floats, last_before
from pitcast.methods.strength import UNKNOWN_LENGTH_MM

COLUMNS = ("depth_tolerance_pct", "vendor_burst_effective_area_mpa")


def judged(
    rows: Frame,
    run: Inspection,
    diameter_mm: float,
    method: BurstOptions,
    options: IntegrityOptions,
) -> Frame:
    """The rows with the `depth_pct` that criteria of depth use, which is never less than reported,
    and with the depth behind their pressure and that pressure.

    For a vendor's effective area, that is the depth at which the box is as strong. The box then
    grows and interacts as any other does.
    """
    depth_pct = area_pct = floats(rows, "depth_pct")
    vendor_mpa = np.full(rows.height, np.nan)
    pipe = defects(rows, diameter_mm, method)
    model = strength(pipe)
    if options.use_vendor_effective_area:
        vendor_mpa = floats(rows, "vendor_burst_effective_area_mpa")
        ratio = model.critical_depth_ratio(np.nan_to_num(vendor_mpa), pipe["length_mm"])
        area_pct = np.where(np.isnan(vendor_mpa), depth_pct, 100 * ratio)
    added_pct = row_tolerance_pct(run, rows) if options.add_tolerance else 0.0
    area_pct = np.minimum(area_pct + added_pct, 100)
    return rows.with_columns(
        depth_pct=np.minimum(depth_pct + added_pct, 100),
        assessed_depth_pct=area_pct,
        assessed_burst_mpa=np.fmin(
            model.pressure_mpa(area_pct / 100, pipe["length_mm"]), vendor_mpa
        ),
    )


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
