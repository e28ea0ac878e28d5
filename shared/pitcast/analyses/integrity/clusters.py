"""The clusters of interacting defects, today and as they will have grown."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import RATES, GrowthOptions, with_planning_rates
from pitcast.analyses.growth.results import Estimated
from pitcast.analyses.ingest import LOSS, MARKS, Shown
from pitcast.analyses.integrity import judging, timing
from pitcast.analyses.integrity.neighbourhood import with_neighbours
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Clustered
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.integrity.tables import CLUSTER_PARTS, CLUSTERS, MEMBERSHIP
from pitcast.analyses.line import IS_REPAIRED, end_m, floats, greatest, start_m
from pitcast.analyses.pipe import PIPE_COLUMNS, BurstOptions, defects, strength
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Each, Index, Scope, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.cluster_strength import Members, Weakest, covered_share, weakest_stretches
from pitcast.methods.interaction import find_clusters, widest_gap_mm
from pitcast.methods.strength import BURST_METHODS, UNKNOWN_LENGTH_MM, Strength

_COLUMNS = (
    *("source_row", "kind", "distance_m", "clock_deg", "width_mm", "surface", "repair", "arrested"),
    *("maop_mpa", "design_factor", *PIPE_COLUMNS, *judging.COLUMNS),
)
_RATES = (
    "source_row",
    "planning_mm_per_year",
    "length_mm_per_year",
    "corrected_pct",
    "allowance_pct",
)
_SLACK_M = 1e-3
_STEEL = ("wall_mm", "smys_mpa", "smts_mpa")
# Alone, it takes less than this from the pressure of intact pipe.
_IS_SPECK = pl.col("assessed_burst_mpa") > pl.col("intact_mpa") * (1 - 0.005)


@for_each(Each.STRETCH)
def cluster(
    index: Index,
    scope: Scope,
    loss: Annotated[Blocks, LOSS.whole(*_COLUMNS)],
    rates: Annotated[Blocks | None, RATES.whole(*_RATES)],
    estimated: Sequence[Estimated] | None,
    marks: Annotated[Sequence[Frame], MARKS.each("longest_mm", "thickest_mm")],
    setting: Setting,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    method: BurstOptions,
    growth: GrowthOptions,
    options: IntegrityOptions,
    shown: Shown,
    warn: Warn,
) -> tuple[Annotated[Frame, CLUSTER_PARTS], Annotated[Frame, MEMBERSHIP], Clustered]:
    def load(start: int, stop: int) -> Frame:
        rows, own_rates = loss.between(start, stop), rates.between(start, stop) if rates else None
        return with_planning_rates(rows, own_rates, pipeline, inspections, growth, shown, warn)

    own, run, years = scope.stretch(index), inspections[-1], setting.planning_years
    fastest = [each.longest_mm_per_year for each in estimated or ()]
    grown_mm = max(growth.length_growth_mm_per_year or 0, 0, *fastest) * years
    rows = with_neighbours(
        load,
        own,
        scope.defects,
        run,
        years=years,
        gap_m=widest_gap_mm(greatest(marks[-1]["thickest_mm"]) or 0) / 1e3 + _SLACK_M,
        longest_m=((greatest(marks[-1]["longest_mm"]) or 0) + grown_mm) / 1e3,
    )
    table, membership = clustered(rows, run, setting, method, options)
    # A cluster belongs to the stretch of its first row, and is counted from that stretch's start.
    firsts = membership.hstack([rows["at"]]).group_by("cluster").agg(pl.min("at")).drop_nulls()
    numbers = firsts.select(
        "cluster",
        "at",
        number=pl.col("at").rank("ordinal") - (pl.col("at") < own.start).sum().cast(pl.Int64),
    )
    is_own = pl.col("at").is_between(own.start, own.stop, "left")
    table = table.join(numbers.filter(is_own), on="cluster").sort("number")
    membership = membership.filter(rows.select(is_own).to_series()).join(
        numbers, on="cluster", how="left", maintain_order="left"
    )
    result = Clustered(table.height, int(table["members"].sum()), int(table["interacts"].sum()))
    table, membership = (
        each.with_columns(cluster="number", stretch=index).drop("number", "at")
        for each in (table, membership)
    )
    return table, membership, result


def numbered(rows: Frame, stretches: Sequence[Clustered]) -> Frame:
    """With clusters counted from the start of the line."""
    before = pl.Series([0, *(each.clusters for each in stretches)]).cum_sum()
    return rows.with_columns(pl.col("cluster") + before.gather(rows["stretch"])).drop("stretch")


def clustered(
    loss: Frame, run: Inspection, setting: Setting, method: BurstOptions, options: IntegrityOptions
) -> tuple[Frame, Frame]:
    """The clusters of rows with their rates, and each row's part in them."""
    live = loss.filter(~IS_REPAIRED)
    live = live.with_columns(start_m=start_m(run), end_m=end_m(run))
    members = live.with_columns(cluster=_numbers(live, setting, options)).filter(
        pl.col("cluster") > 0
    )
    members = judging.judged(members, run, setting.diameter_mm, method, options)
    table = assessed(members, setting, method)
    # The deepest member carries the cluster's failure probability, so that it counts once.
    leaders = members.join(
        table.filter("interacts").select("burst_effective_area_mpa", source_row="governing_row"),
        on="source_row",
    )
    lengths_mm = judging.equivalent_length_mm(
        defects(leaders, setting.diameter_mm, method), floats(leaders, "burst_effective_area_mpa")
    )
    shared = table.select(
        *("cluster", "interacts", "governing_row", "covered_pct", pl.col("^years_.*$")),
        cluster_start_m="start_m",
        cluster_end_m="end_m",
        cluster_burst_mpa="burst_effective_area_mpa",
        cluster_erf="erf",
    )
    membership = loss.select("source_row")
    for more in (
        _apart(members, table).join(shared, on="cluster"),
        leaders.select("source_row", equivalent_length_mm=pl.Series(lengths_mm)),
        _ahead(live, run, setting, method, options),
    ):
        membership = membership.join(more, on="source_row", how="left", maintain_order="left")
    return table.select(CLUSTERS.schema.names()), membership


def _ahead(
    live: Frame, run: Inspection, setting: Setting, method: BurstOptions, options: IntegrityOptions
) -> Frame:
    """As `planned_N`, the times of the clusters that the defects will form, at their planned depths
    and with the lengths that they reach within the plan."""
    grown_mm = pl.col("length_mm_per_year") * setting.planning_years
    rows = live.with_columns(
        pl.col("length_mm") + grown_mm,
        pl.col("start_m") - grown_mm / 2e3,
        pl.col("end_m") + grown_mm / 2e3,
    )
    rows = rows.with_columns(cluster=_numbers(rows, setting, options)).filter(pl.col("cluster") > 0)
    rows = judging.judged(rows, run, setting.diameter_mm, method, options).with_columns(
        (pl.col("assessed_depth_pct") + timing.ALLOWANCE_PCT).clip(0, 100)
    )
    # No stretch is weaker than the whole cluster at its deepest member's depth. Most hold even so.
    reach_pct = pl.col("assessed_depth_pct") + 100 * setting.longest_years * pl.col(
        "planning_mm_per_year"
    ) / pl.col("wall_mm")
    pipe = defects(rows, setting.diameter_mm, method)
    least_mpa = strength(pipe).pressure_mpa(
        floats(rows, reach_pct.max().over("cluster").clip(0, 100) / 100),
        floats(rows, (pl.max("end_m") - pl.min("start_m")).over("cluster") * 1e3),
    )
    factor = BURST_METHODS[method.burst_method].model_factor
    most = pl.max_horizontal(1 / pl.col("design_factor") / factor, max(setting.fpr_limits))
    may_fail = pl.lit(pl.Series(least_mpa)) < most * pl.col("maop_mpa")
    rows = rows.with_columns(may_fail=may_fail)
    rows = rows.filter(pl.col("may_fail").any().over("cluster")).with_columns(
        pl.col("cluster").rank("dense").cast(pl.Int64)
    )
    table = assessed(rows, setting, method)
    years = table.select("cluster", pl.col("^years_.*$").name.replace("years", "planned"))
    return (
        _apart(rows, table)
        .filter(~pl.col("stands_apart"))
        .join(years, on="cluster")
        .drop("cluster", "stands_apart")
    )


def assessed(members: Frame, setting: Setting, method: BurstOptions) -> Frame:
    """Each cluster by its weakest stretch, or by its weakest member if that is weaker.

    `years_0` is the time until its ERF is 1, and `years_N` until it falls to the Nth of the
    setting's ratios.
    """
    chosen, own = BURST_METHODS[method.burst_method], pl.col("assessed_burst_mpa")
    # Ties go to the deeper and then the longer, so that the order of rows does not matter.
    weakest = members.sort(
        own, "depth_pct", "length_mm", descending=[False, True, True], maintain_order=True
    )
    counts = ~_IS_SPECK | (pl.int_range(pl.len()) == 0)
    table = (
        weakest.group_by("cluster")
        .agg(
            pl.col("start_m").min(),
            pl.col("end_m").max(),
            pl.col("design_factor").filter(counts).min(),
            pl.col("maop_mpa").filter(counts).max(),
            pl.col(*_STEEL).first(),
            members=pl.len(),
            has_smts=pl.col("smts_mpa").is_not_null().all(),
            deepest_pct=pl.col("depth_pct").max(),
            deepest_row=pl.col("source_row").get(pl.col("depth_pct").arg_max()),
            governing_row=pl.col("source_row").first(),
            burst_effective_area_mpa=own.first(),
            stretch_start_m=pl.col("start_m").first(),
            stretch_end_m=pl.col("end_m").first(),
            effective_length_mm=pl.col("length_mm").fill_null(UNKNOWN_LENGTH_MM).first(),
            mean_depth_pct=pl.col("assessed_depth_pct").first(),
        )
        .sort("cluster")
    )
    maop_mpa = floats(table, "maop_mpa")
    needed_mpa = maop_mpa / floats(table, "design_factor") / chosen.model_factor
    found = _stretches(
        members, np.array([needed_mpa, *np.outer(setting.fpr_limits, maop_mpa)]), setting, method
    )
    interacts = found.pressure_mpa < floats(table, "burst_effective_area_mpa") * (1 - 1e-6)
    of_stretch = {
        "governing_row": table["deepest_row"],
        "burst_effective_area_mpa": found.pressure_mpa,
        "stretch_start_m": found.start_mm / 1e3,
        "stretch_end_m": found.end_mm / 1e3,
        "effective_length_mm": found.length_mm,
        "mean_depth_pct": 100 * found.area_mm / np.maximum(found.length_mm, 1e-9),
        **{name: getattr(found, name) for name in _STEEL},
    }
    width_deg = (
        floats(members, pl.col("width_mm").fill_null(np.inf)) / setting.diameter_mm / np.pi * 360
    )
    number = members["cluster"].to_numpy() - 1
    covered = covered_share(number, floats(members, "clock_deg"), width_deg, table.height)
    when = pl.when(pl.Series(interacts))
    return table.with_columns(
        **{
            name: when.then(pl.Series(values)).otherwise(name)
            for name, values in of_stretch.items()
        },
        **{f"years_{index}": years for index, years in enumerate(found.years)},
        interacts=interacts,
        covered_pct=100 * covered,
        effective_area_valid=pl.col("deepest_pct") <= 100 * chosen.valid_depth_ratio + 1e-9,
    ).with_columns(
        erf=pl.Series(needed_mpa) / pl.col("burst_effective_area_mpa"),
        smts_mpa=pl.when(pl.col("has_smts") | ~pl.col("interacts")).then("smts_mpa"),
    )


def _apart(members: Frame, table: Frame) -> Frame:
    """A speck outside the weakest stretch must not put the whole cluster on its seam or weld."""
    start, end = pl.col("stretch_start_m"), pl.col("stretch_end_m")
    outside = (pl.col("end_m") < start) | (pl.col("start_m") > end)
    return members.join(table.select("cluster", start, end), on="cluster").select(
        "source_row", "cluster", stands_apart=_IS_SPECK & outside
    )


def _numbers(rows: Frame, setting: Setting, options: IntegrityOptions) -> np.ndarray:
    """Each row's cluster, from 1; 0 for a defect that stands alone."""
    if options.interaction == "none":
        return np.zeros(rows.height, dtype=np.int64)
    return 1 + find_clusters(
        **{name: floats(rows, name) for name in ("start_m", "clock_deg", "width_mm", "wall_mm")},
        length_mm=floats(rows, pl.col("length_mm").fill_null(0)),
        diameter_mm=setting.diameter_mm,
        rule=options.interaction,
    )


def _stretches(
    members: Frame, limits_mpa: np.ndarray, setting: Setting, method: BurstOptions
) -> Weakest:
    pipe = defects(members, setting.diameter_mm, method)
    profile = Members(
        cluster=members["cluster"].to_numpy() - 1,
        start_mm=floats(members, "start_m") * 1e3,
        length_mm=floats(members, pl.col("length_mm").fill_null(0)),
        depth_ratio=floats(members, "assessed_depth_pct") / 100,
        growth_ratio_per_year=floats(members, "planning_mm_per_year") / pipe["wall_mm"],
        **{name: pipe[name] for name in _STEEL},
    )

    def strength_of(*steel: np.ndarray) -> Strength:
        wall_mm, smys_mpa, smts_mpa = steel
        return Strength.of(
            pipe["method"], setting.diameter_mm, wall_mm, smys_mpa, smts_mpa, pipe["flow_stress"]
        )

    return weakest_stretches(profile, strength_of, setting.diameter_mm, limits_mpa)
