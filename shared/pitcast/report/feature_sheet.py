"""The workbook's sheet of the most urgent features."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.answer import ReportOptions
from pitcast.analyses.features import FEATURES
from pitcast.analyses.ingest.tables import VENDOR
from pitcast.analyses.line import floats
from pitcast.analyses.pipe import BurstOptions
from pitcast.display import Display
from pitcast.engine.blocks import Blocks
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Pipeline, Section
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.strength import BURST_METHODS
from pitcast.report.sheet_layout import written
from pitcast.report.sheets import Sheet

TITLE = "Features"
_FEATURE_COLUMNS = (
    *("source_row", "response", "due", "dig", "kind", "distance_m", "joint", "offset_m"),
    *("clock_deg", "surface", "wall_mm", "depth_pct", "previous_depth_pct", "length_mm"),
    *("width_mm", "dimension_class", "damage_type", "repair", "erf", "fpr", "safe_pressure_mpa"),
    *(f"burst_{name}_mpa" for name in dict.fromkeys([BurstOptions().burst_method, *BURST_METHODS])),
    *("depth_estimate_pct", "depth_p90_pct"),
    *("cluster", "cluster_erf", "growth_mm_per_year", "growth_p10_mm_per_year"),
    *("growth_p90_mm_per_year", "growth_bound_mm_per_year", "depth_80_years", "erf_1_years"),
    *("entropy_peak_years", "entropy_status", "reason", "comment"),
)
# These follow where any row has a value.
_FURTHER_COLUMNS = (
    *("field_depth_pct", "field_action"),
    *("exempt", "later_dig", *(column.name for column in VENDOR)),
    *("latitude", "longitude", "easting", "northing"),
)
_LOCAL_COLUMNS = ("maop_mpa", "design_factor", "location_class")
KEYS = ("due", "erf", "depth_pct", *_FURTHER_COLUMNS)
COLUMNS = (*_FEATURE_COLUMNS, *_LOCAL_COLUMNS, *_FURTHER_COLUMNS)


def chosen(
    keys: Blocks, line: Pipeline, sections: Sequence[Section], options: ReportOptions
) -> tuple[Ints, list[str]]:
    """The places of its rows among the features, and its columns."""
    filled, most, seen, kept = set[str](), options.workbook_rows, 0, np.zeros((4, 0))
    urgency = (pl.col("due").to_physical(), -pl.col("erf"), -pl.col("depth_pct"))
    for rows in keys:
        filled.update(name for name in _FURTHER_COLUMNS if rows[name].count())
        own = [np.nan_to_num(floats(rows, each), nan=np.inf) for each in urgency]
        kept, seen = np.hstack([kept, [*own, seen + np.arange(rows.height)]]), seen + rows.height
        if kept.shape[1] > 2 * most or seen == keys.height:
            kept = kept[:, _least(kept[:-1], most)]
    varies = bool(sections or line.density_kg_per_m3)
    further = [name for name in _FURTHER_COLUMNS if name in filled]
    return kept[-1].astype(np.int64), [*_FEATURE_COLUMNS, *_LOCAL_COLUMNS * varies, *further]


def part(rows: Frame, show: Display, after: int, of: int, total: int) -> Sheet:
    """Chosen rows that follow `after` others, `of` so many that were chosen from a `total`."""
    titles = {column.name: column.title for column in FEATURES.columns}
    return Sheet(TITLE, [written(rows, titles, show, of=of, after=after)], total, "most urgent of")


def _least(keys: Floats, most: int) -> Ints:
    """The places of the first rows in the order of the keys, without sorting them all."""
    tied, found = np.arange(len(keys[0])), list[Ints]()
    for key in keys:
        if 0 < most < len(tied):
            values = key[tied]
            last = np.partition(values, most - 1)[most - 1]
            found.append(tied[values < last])
            tied, most = tied[values == last], most - len(found[-1])
    return np.sort(np.concatenate([*found, tied[:most]]))
