"""Interaction over the whole line at once, so that no cluster is cut at a shard's edge."""

from typing import Any

import numpy as np
import polars as pl

from pitcast.methods.arrays import last_before
from pitcast.methods.interaction import assess_clusters, find_clusters
from pitcast_workers.analyses import _line, _rules
from pitcast_workers.analyses._line import IS_REPAIRED, floats
from pitcast_workers.context import Context, Result

_COLUMNS = (
    "distance_m",
    "clock_deg",
    "length_mm",
    "width_mm",
    "wall_mm",
    "depth_pct",
    "smys_mpa",
    "smts_mpa",
    "repair",
)


def start_m(context: Context) -> pl.Expr:
    centred = context.manifest.inspections[-1].box_reference == "centre"
    return pl.col("distance_m") - pl.col("length_mm").fill_null(0) / 2e3 * centred


def judged(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with the depth that responses use: as reported, and never less."""
    if not context.options.add_tolerance:
        return rows
    tolerance = _line.tolerance_pct(context.manifest.inspections[-1], floats(rows, "wall_mm"))
    return rows.with_columns((pl.col("depth_pct") + tolerance).clip(upper_bound=100))


def cluster(context: Context) -> Result:
    options, maop_mpa, factor = (
        context.options,
        context.line["maop_mpa"],
        context.manifest.pipeline.design_factor,
    )
    assert factor is not None, "the catalog lists it as needed"
    rows = judged(context, context.read_all(_line.latest(context), _COLUMNS)).with_row_index("at")
    stress = maop_mpa * context.line["diameter_mm"] / 2 / pl.col("wall_mm") / pl.col("smys_mpa")
    usual_mm = context.summary["analyses"]["ingest"]["inspections"][-1]["stated"]["usual_wall_mm"]
    pipes = rows.select("wall_mm", "smys_mpa")
    if pipes.is_empty():
        usual = [(usual_mm, context.manifest.pipeline.smys_mpa)]
        pipes = pl.DataFrame(usual, schema=pipes.schema, orient="row")
    stress_ratio = pipes.select(stress.max()).item() or factor
    if stress_ratio > factor * 1.005:
        context.warn(
            f"At the MAOP, intact pipe is stressed to {stress_ratio:.0%} of its SMYS, which is "
            f"above the design factor of {factor:g}. Check the pressure, the wall and the grade."
        )
    limit_fprs = [rule.limit_fpr for rule in _rules.rules(context, stress_ratio)]
    live = rows.filter(~IS_REPAIRED)
    place: dict[str, Any] = {
        "start_m": floats(live, start_m(context)),
        "length_mm": floats(live, pl.col("length_mm").fill_null(0)),
    }
    number = np.full(live.height, -1)
    if options.interaction != "none":
        number = find_clusters(
            **place,
            clock_deg=floats(live, "clock_deg"),
            width_mm=floats(live, "width_mm"),
            wall_mm=floats(live, "wall_mm"),
            diameter_mm=context.line["diameter_mm"],
            rule=options.interaction,
        )
    pipe = _line.defects(context, live, "modified_b31g")
    del pipe["method"]
    found = assess_clusters(
        **(pipe | place), cluster=number, limit_mpa=maop_mpa * np.array([1 / factor, *limit_fprs])
    )
    members = live.with_columns(cluster=number + 1).filter(pl.col("cluster") > 0)
    table = (
        members.group_by("cluster")
        .agg(
            members=pl.len(),
            deepest_pct=pl.col("depth_pct").max(),
            leader=pl.col("at").get(pl.col("depth_pct").arg_max()),
        )
        .sort("cluster")
        .with_columns(
            start_m=found.start_m,
            end_m=found.end_m,
            effective_length_mm=found.effective_length_mm,
            burst_effective_area_mpa=found.pressure_mpa,
            effective_area_valid=found.valid,
            erf=maop_mpa / factor / pl.Series(found.pressure_mpa),
        )
    )
    context.write("clusters", table.drop("leader"))
    shared = table.select(
        "cluster",
        "leader",
        cluster_burst_mpa="burst_effective_area_mpa",
        cluster_erf="erf",
        equivalent_length_mm=pl.Series(
            _equivalent_length_mm(context, rows[table["leader"]], found.pressure_mpa)
        ),
        **{
            f"allowance_{index}": pl.Series(row)
            for index, row in enumerate(found.growth_allowance_mm)
        },
    )
    own = rows.select("at").join(
        members.select("at", "cluster").join(shared, on="cluster"),
        on="at",
        how="left",
        maintain_order="left",
    )
    # The deepest member carries the cluster's failure probability, so that it counts once.
    leads = pl.when(pl.col("at") == pl.col("leader")).then("equivalent_length_mm")
    context.write_sharded(
        "~clusters", own.with_columns(equivalent_length_mm=leads).drop("at", "leader")
    )
    return {
        "stress_ratio": stress_ratio,
        "clusters": table.height,
        "clustered_defects": members.height,
    }


def _equivalent_length_mm(
    context: Context, leaders: pl.DataFrame, pressure_mpa: np.ndarray
) -> np.ndarray:
    """The length at which a cluster's deepest member alone is as weak as the cluster."""
    pipe = _line.defects(context, leaders)
    strength = _line.strength(pipe)
    ratio = strength.depth_ratio(pipe["depth_mm"])
    longest = np.full(leaders.height, _line.UNKNOWN_LENGTH_MM)
    return np.ceil(
        last_before(
            lambda length_mm: strength.pressure_mpa(ratio, length_mm) <= pressure_mpa, longest, 16
        )
    )
