"""Which defects the report plots: harmless ones are thinned out, and severe ones stay."""

import numpy as np
import polars as pl

from pitcast.analyses.line import floats
from pitcast.engine.blocks import Blocks, stacked

COLUMNS = (
    "source_row",
    "distance_m",
    "clock_deg",
    "depth_pct",
    "length_mm",
    "erf",
    "response",
    "wall_mm",
    "smys_mpa",
    "smts_mpa",
    "maop_mpa",
    "design_factor",
)
_MOST_HARMLESS = 4000
_MOST_SEVERE = 12_000
_SEVERE = ("immediate", "scheduled")
_MOST_WHOLE = 100_000
# A fine grid on each of the two plots.
_STEPS_ALONG, _STEP_DEG, _LENGTH_STEP = 400, 5, 0.05
_PIPE = COLUMNS[-5:]


def drawable(features: Blocks) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Enough features to thin for any plot, and how many defects each kind of pipe has."""
    is_long, parts, pipes = features.height > _MOST_WHOLE, [], []
    places = features.narrowed("distance_m").take(np.array([0, features.height - 1])[: 2 * is_long])
    step_m = float(np.ptp(floats(places, "distance_m"))) / _STEPS_ALONG + 1 if is_long else 1
    for rows in features:
        pipes.append(rows.group_by(_PIPE).len())
        parts.append(_fewer(rows, step_m) if is_long else rows)
    return _fewer(stacked(parts), step_m) if is_long else stacked(parts), pl.concat(pipes)


def _fewer(rows: pl.DataFrame, step_m: float) -> pl.DataFrame:
    """The first of the worst in each cell, which is the same however the rows are cut."""
    kept = rows["response"].is_in(_SEVERE).fill_null(False).to_numpy(writable=True)
    at, rows_at = np.flatnonzero(~kept), rows.filter(~kept)
    worth = floats(rows_at, pl.coalesce("erf", "depth_pct"))
    is_repaired = floats(rows_at, pl.col("response").eq_missing("repaired"))
    for across, up in (
        (pl.col("distance_m") / step_m, pl.col("clock_deg").fill_null(400) / _STEP_DEG),
        (pl.col("length_mm").fill_null(0).log1p() / _LENGTH_STEP, pl.col("depth_pct")),
    ):
        x = np.floor(floats(rows_at, across))
        cell = ((x - x.min(initial=np.inf)) * 256 + floats(rows_at, up) + 128 * is_repaired).astype(
            int
        )
        worst = np.full(cell.max(initial=0) + 1, -np.inf)
        np.maximum.at(worst, cell, worth)
        tied = np.flatnonzero(worth == worst[cell])
        kept[at[tied[np.unique(cell[tied], return_index=True)[1]]]] = True
    return rows.filter(kept)


def thinned(features: pl.DataFrame, x: pl.Expr, y: pl.Expr) -> pl.DataFrame:
    """Where a response has too many defects to draw, the worst one in each cell of the plot stays.

    Cells for severe defects are the size of a marker, so none goes that another would not cover.
    """
    parts = []
    for (response,), rows in (
        features.drop_nulls("response").partition_by("response", as_dict=True).items()
    ):
        severe = response in _SEVERE
        if rows.height > (_MOST_SEVERE if severe else _MOST_HARMLESS):
            across, up = (200, 70) if severe else (110, 36)
            cell = [
                ((axis - axis.min()) / (axis.max() - axis.min() + 1e-9) * cells).floor()
                for axis, cells in ((x, across), (y, up))
            ]
            worst = pl.col("at").get(pl.coalesce("erf", "depth_pct").arg_max())
            keep = (
                rows.with_row_index("at")
                .group_by(cell[0].alias("x"), cell[1].alias("y"))
                .agg(worst)
            )
            rows = rows[keep["at"].sort()]
        parts.append(rows)
    return pl.concat([features.clear(), *parts])
