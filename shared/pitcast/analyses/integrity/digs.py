"""Defects that have a date, gathered into excavations."""

import polars as pl

from pitcast.analyses.integrity.tables import DIGS
from pitcast.analyses.line import floats
from pitcast.engine.columns import LARGEST_ERF
from pitcast.engine.tables import Frame
from pitcast.methods.arrays import Ints
from pitcast.methods.response import group_digs


def dig_count(called: Frame, gap_m: float) -> int:
    return int(_sites(called, gap_m).max(initial=-1)) + 1


def dig_list(called: Frame, gap_m: float) -> tuple[Frame, Frame]:
    """The digs, the most urgent first, and the dig of each row."""
    rows = called.with_columns(site=_sites(called, gap_m)).sort(
        ["due", "erf", "depth_pct", "start_m"],
        descending=[False, True, True, False],
        nulls_last=True,
        maintain_order=True,
    )
    first = pl.col("start_m").arg_min()
    # A cluster is named by its deepest member, whichever member grows fastest.
    deepest = pl.col("depth_pct").arg_max()
    rows = rows.with_columns(
        pl.when("by_cluster")
        .then(pl.col(name).get(deepest.fill_null(0)).over("cluster"))
        .otherwise(name)
        .alias(f"named_{name}")
        for name in ("source_row", "depth_pct", "clock_deg")
    )
    hundredths = (pl.col("erf").clip(upper_bound=LARGEST_ERF) * 100).round().cast(pl.Int64)
    figures = pl.format(
        ", {}% deep, ERF {}.{}{}",
        pl.col("named_depth_pct").round().cast(pl.Int64),
        hundredths // 100,
        (hundredths % 100).cast(pl.String).str.zfill(2),
        pl.when("by_cluster").then(pl.lit(" as a cluster")).otherwise(pl.lit("")),
    )
    rows = rows.with_columns(
        reason=pl.format("{}: row {}{}", "reason", "named_source_row", figures.fill_null(""))
    )
    digs = (
        rows.group_by("site", maintain_order=True)
        .agg(
            pl.col("start_m").min(),
            pl.col("end_m").max(),
            pl.col("due", "response", "reason").first(),
            pl.col("joint").get(first),
            weld_m=(pl.col("distance_m") - pl.col("offset_m")).get(first),
            offset_m=(pl.col("offset_m") + pl.col("start_m") - pl.col("distance_m")).get(first),
            clock_deg=pl.col("named_clock_deg").first(),
            defects=pl.len(),
            deepest_pct=pl.col("depth_pct").max(),
            erf=pl.col("erf").max(),
            safe_pressure_mpa=pl.col("safe_mpa").min(),
            governing_row=pl.col("named_source_row").first(),
        )
        .with_row_index("dig", offset=1)
    )
    dug = rows.select("source_row", "site").join(digs.select("site", "dig"), on="site")
    return DIGS.rounded(digs.drop("site")), dug.drop("site")


def _sites(rows: Frame, gap_m: float) -> Ints:
    return group_digs(start_m=floats(rows, "start_m"), end_m=floats(rows, "end_m"), gap_m=gap_m)
