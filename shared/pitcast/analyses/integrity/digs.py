"""Defects that have a date, gathered into excavations."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from pitcast.analyses.integrity.tables import DIG_DEFECTS, DIGS
from pitcast.analyses.line import floats
from pitcast.engine.columns import LARGEST_ERF
from pitcast.engine.tables import Frame, Table
from pitcast.methods.arrays import Ints, expand_ranges
from pitcast.methods.response import group_digs

_SLACK_M = 1e-6


def dig_count(called: Frame, gap_m: float) -> int:
    return int(_sites(called, gap_m).max(initial=-1)) + 1


def dig_list(called: Frame, defects: Iterable[Frame], gap_m: float) -> tuple[Frame, Frame]:
    """The digs, the most urgent first, and everything that their trenches expose.

    `called` are the candidates that have a date, and `defects` all anomalies of the line, in
    parts.
    """
    rows = called.with_columns(site=_sites(called, gap_m)).sort(
        ["due_years", "erf", "depth_pct", "start_m"],
        descending=[False, True, True, False],
        nulls_last=True,
        maintain_order=True,
    )
    # Where a cluster sets the pressure, the dig is named by the member that governs it.
    named = pl.coalesce("governing_row", "source_row")
    sites = (
        rows.group_by("site", maintain_order=True)
        .agg(
            pl.col("start_m").min(),
            pl.col("end_m").max(),
            pl.col("due", "response", "reason", "clause").first(),
            called_by=pl.len(),
            erf=pl.col("erf").max(),
            safe_pressure_mpa=pl.col("safe_mpa").min(),
            governing_row=named.first(),
            governing_erf=pl.col("erf").first(),
            as_cluster=(pl.col("interacts") & pl.col("governing_row").is_not_null()).first(),
        )
        .with_row_index("dig", offset=1)
    )
    in_order = sites.sort("start_m")
    exposed = pl.concat((_exposed(in_order, e) for e in defects), how="diagonal").with_columns(
        calls=pl.col("source_row").is_in(called["source_row"].implode())
    )
    # The first box that starts within the trench tells its joint.
    first = pl.col("start_m").abs().arg_min()
    places = (
        exposed.with_columns(pl.col("start_m") - pl.col("dig_start_m"))
        .group_by("dig")
        .agg(
            pl.col("joint").get(first),
            weld_m=(pl.col("distance_m") - pl.col("offset_m")).get(first),
            defects=pl.len(),
            deepest_pct=pl.col("depth_pct").max(),
        )
    )
    governing = exposed.select("dig", "clock_deg", "depth_pct", governing_row="source_row")
    digs = (
        sites.join(places, on="dig", maintain_order="left")
        .join(governing, on=["dig", "governing_row"], how="left", maintain_order="left")
        .with_columns(offset_m=pl.col("start_m") - pl.col("weld_m"), reason=_reason())
    )
    listed = exposed.sort("dig", "start_m", "source_row")
    return DIGS.rounded(_own(digs, DIGS)), _own(listed, DIG_DEFECTS)


def _own(rows: Frame, table: Table) -> Frame:
    return rows.select(name for name in table.schema if name in rows)


def _reason() -> pl.Expr:
    hundredths = (
        (pl.col("governing_erf").clip(upper_bound=LARGEST_ERF) * 100).round().cast(pl.Int64)
    )
    parts = (
        pl.format("{}: row {}", "reason", "governing_row"),
        pl.format(", {}% deep", pl.col("depth_pct").round().cast(pl.Int64)),
        pl.format(
            ", ERF {}.{}", hundredths // 100, (hundredths % 100).cast(pl.String).str.zfill(2)
        ),
        pl.when("as_cluster").then(pl.lit(" as a cluster")),
    )
    return pl.concat_str(parts, ignore_nulls=True)


def _exposed(sites: Frame, defects: Frame) -> Frame:
    """Each defect with each trench that it reaches into. The sites are in order, and apart."""
    first = np.searchsorted(floats(sites, "end_m"), floats(defects, "start_m") - _SLACK_M)
    stop = np.searchsorted(floats(sites, "start_m"), floats(defects, "end_m") + _SLACK_M, "right")
    defect, site = expand_ranges(first, stop)
    return defects[defect].hstack(sites[site].select("dig", dig_start_m="start_m"))


def _sites(rows: Frame, gap_m: float) -> Ints:
    return group_digs(start_m=floats(rows, "start_m"), end_m=floats(rows, "end_m"), gap_m=gap_m)
