"""Which defects the report plots: harmless ones are thinned out, and severe ones stay."""

import polars as pl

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
