"""Interaction over the whole line at once, so that no cluster is cut at a shard's edge."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import polars as pl

from pitcast.analyses.ingest import LOSS, Ingest
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Clustered
from pitcast.analyses.integrity.rules import chosen_rules, design_factor
from pitcast.analyses.integrity.tables import CLUSTERS, MEMBERSHIP
from pitcast.analyses.line import IS_REPAIRED, floats, tolerance_pct
from pitcast.analyses.pipe import PIPE_COLUMNS, BurstOptions, defects, strength
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.arrays import Floats, last_before
from pitcast.methods.interaction import assess_clusters, find_clusters
from pitcast.methods.strength import UNKNOWN_LENGTH_MM

_COLUMNS = ("source_row", "distance_m", "clock_deg", "width_mm", "repair", *PIPE_COLUMNS)


def start_m(run: Inspection) -> pl.Expr:
    centred = run.box_reference == "centre"
    return pl.col("distance_m") - pl.col("length_mm").fill_null(0) / 2e3 * centred


def end_m(run: Inspection) -> pl.Expr:
    return start_m(run) + pl.col("length_mm").fill_null(0) / 1e3


def judged(rows: Frame, run: Inspection, options: IntegrityOptions) -> Frame:
    """The rows with the depth that responses use: as reported, and never less."""
    if not options.add_tolerance:
        return rows
    tolerance = tolerance_pct(run, floats(rows, "wall_mm"))
    return rows.with_columns((pl.col("depth_pct") + tolerance).clip(upper_bound=100))


def cluster(
    loss: Annotated[Frame, LOSS.whole(*_COLUMNS)],
    ingest: Ingest,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    burst: BurstOptions,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, CLUSTERS], Annotated[Frame, MEMBERSHIP], Clustered]:
    maop_mpa, diameter_mm = ingest.line.known_maop_mpa, ingest.line.known_diameter_mm
    factor, run = design_factor(pipeline), inspections[-1]
    rows = judged(loss, run, options).with_row_index("at")
    pipes = rows.select("wall_mm", "smys_mpa")
    if pipes.is_empty():
        usual = [(ingest.inspections[-1].stated.usual_wall_mm, pipeline.smys_mpa)]
        pipes = pl.DataFrame(usual, schema=pipes.schema, orient="row")
    stress = maop_mpa * diameter_mm / 2 / pl.col("wall_mm") / pl.col("smys_mpa")
    stress_ratio = pipes.select(stress.max()).item() or factor
    if stress_ratio > factor * 1.005:
        warn(
            f"At the MAOP, intact pipe is stressed to {stress_ratio:.0%} of its SMYS, which is "
            f"above the design factor of {factor:g}. Check the pressure, the wall and the grade."
        )
    limit_fprs = [rule.limit_fpr for rule in chosen_rules(pipeline, options, stress_ratio, warn)]
    live = rows.filter(~IS_REPAIRED)
    place: dict[str, Any] = {
        "start_m": floats(live, start_m(run)),
        "length_mm": floats(live, pl.col("length_mm").fill_null(0)),
    }
    number = np.full(live.height, -1)
    if options.interaction != "none":
        number = find_clusters(
            **place,
            clock_deg=floats(live, "clock_deg"),
            width_mm=floats(live, "width_mm"),
            wall_mm=floats(live, "wall_mm"),
            diameter_mm=diameter_mm,
            rule=options.interaction,
        )
    pipe = defects(live, diameter_mm, burst, "modified_b31g")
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
    leaders = defects(rows[table["leader"]], diameter_mm, burst)
    shared = table.select(
        "cluster",
        "leader",
        cluster_burst_mpa="burst_effective_area_mpa",
        cluster_erf="erf",
        equivalent_length_mm=pl.Series(_equivalent_length_mm(leaders, found.pressure_mpa)),
        **{f"allowance_{n}": pl.Series(row) for n, row in enumerate(found.growth_allowance_mm)},
    )
    own = rows.select("at", "source_row").join(
        members.select("at", "cluster").join(shared, on="cluster"),
        on="at",
        how="left",
        maintain_order="left",
    )
    # The deepest member carries the cluster's failure probability, so that it counts once.
    leads = pl.when(pl.col("at") == pl.col("leader")).then("equivalent_length_mm")
    return (
        table.drop("leader"),
        own.with_columns(equivalent_length_mm=leads).drop("at", "leader"),
        Clustered(stress_ratio, table.height, members.height),
    )


def _equivalent_length_mm(leaders: dict[str, Any], pressure_mpa: Floats) -> Floats:
    """The length at which a cluster's deepest member alone is as weak as the cluster."""
    model = strength(leaders)
    ratio = model.depth_ratio(leaders["depth_mm"])
    longest = np.full(len(pressure_mpa), UNKNOWN_LENGTH_MM)
    found = last_before(lambda mm: model.pressure_mpa(ratio, mm) <= pressure_mpa, longest, 16)
    rounded: Floats = np.ceil(found)
    return rounded
