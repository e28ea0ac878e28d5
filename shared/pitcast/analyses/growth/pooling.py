"""Estimate every defect's rate from the readings of the whole line."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import history, nearby, surprises, unaccounted
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.results import Growth, Pooled, Profile, Step, Tested, Tool, Unaccounted
from pitcast.analyses.growth.tables import KNOTS, LINKS, POOLED
from pitcast.analyses.ingest import FLAWS, PIPE, REPAIRS, RUNS, Line
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    Z_90,
    commissioned_year,
    flags,
    floats,
    greatest,
    inspection_years,
    median,
    usual_sigma_pct,
)
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.arrays import Floats, spaced_sample
from pitcast.methods.growth_estimate import GrowthEstimate

_PROFILE_BINS = 120


def pool(
    runs: Annotated[Sequence[Frame], RUNS.each(*history.COLUMNS, *nearby.COLUMNS)],
    links: Annotated[Sequence[Frame], LINKS.each(*history.LINK_COLUMNS)],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    repairs: Annotated[Sequence[Frame], REPAIRS.each()],
    flaws: Annotated[Sequence[Frame], FLAWS.each()],
    pipe: Annotated[Frame, PIPE],
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    warn: Warn,
) -> tuple[Annotated[Frame, POOLED], Pooled]:
    years = inspection_years(inspections)
    found, loss, lost, uninspected = _walked(
        runs, links, knots, repairs, flaws, pipe, line, pipeline, inspections, warn
    )
    estimate = history.estimate(found, pipeline, inspections)
    mm_per_pct = floats(found.rows, "wall_mm") / 100
    interval = estimate.interval_pct_per_year
    proven = _proven_pct_per_year(found, estimate, inspections)
    unseen = np.where(found.inspected & np.isnan(found.depth_pct), years, np.nan)
    pooled = pl.DataFrame(
        {
            "best": estimate.mean_pct_per_year * mm_per_pct,
            "p10": interval.p10 * mm_per_pct,
            "median": interval.p50 * mm_per_pct,
            "p90": interval.p90 * mm_per_pct,
            "cautious": np.maximum(interval.p90, proven) * mm_per_pct,
            "last_clear_year": np.fmax.reduce(unseen, axis=1),
            "match_confidence": found.confidence,
            **{f"depth_{run}": found.depth_pct[:, run] for run in range(len(years))},
        }
    )
    _warn(estimate, found.rows.height, inspections, warn)
    active = pooled.select("best", "p10", "p90", found.rows["distance_m"]).filter(
        ~flags(found.rows, IS_ARRESTED)
    )
    paired = found.depth_pct[~np.isnan(found.depth_pct[:, -2:]).any(axis=1), -2:]
    tools = zip(
        inspections, estimate.bias_pct, estimate.threshold_pct, estimate.miss_rate, strict=True
    )
    result = Pooled(
        defects=found.rows.height,
        growing=active.height,
        median_mm_per_year=median(active["best"]),
        greatest_mm_per_year=greatest(active["best"]),
        runs=[Tool(run.label, *values) for run, *values in tools],
        mean_change_pct=estimate.mean_change_pct.tolist(),
        bias_exceeds_growth=estimate.bias_exceeds_growth,
        noise_factor=estimate.noise_factor,
        noise_follows_depth=estimate.noise_follows_depth,
        zones=estimate.zones,
        unaccounted=lost,
        uninspected=uninspected,
        along_line=_profile(active),
        paired_depths_pct=paired[spaced_sample(len(paired), 1500)].T.round(1).tolist()
        if len(years) > 1
        else None,
    )
    return loss.drop("place").hstack(pooled.select(pl.all().gather(loss["place"]))), result


def summarise(pooled: Pooled, steps: Sequence[Step], tested: Tested) -> Growth:
    return Growth(**vars(pooled), steps=list(steps), backtest=tested.outcome)


def _walked(
    runs: Sequence[Frame],
    links: Sequence[Frame],
    knots: Sequence[Frame],
    repairs: Sequence[Frame],
    flaws: Sequence[Frame],
    pipe: Frame,
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    warn: Warn,
) -> tuple[History, Frame, list[Unaccounted], int]:
    """The latest history; for all metal loss, its place in that and any unexpected rate; and what
    the latest run does not account for, and does not reach."""
    new = runs[-1]
    watch = surprises.Watch(new, inspections)
    alignments = [history.alignment_of(each) for each in knots]
    loss = runs[0] if links else new
    found = history.begun(loss)
    lost: list[Unaccounted] = []
    uninspected = 0
    for step, pairs in enumerate(links):
        onward, both = alignments[step:], (inspections[step], inspections[-1])
        old = nearby.turned(
            nearby.moved(unaccounted.with_boxes(loss, both[0]), onward), new, onward
        )
        watch.look_back(old, repairs[step], onward)
        old = unaccounted.with_links(old, pairs["earlier"]).with_columns(
            fails=unaccounted.past_a_limit(old, pipe, line.diameter_mm)
        )
        is_previous = len(onward) == 1
        linked = unaccounted.with_links(new, pairs["later"].head(pairs.height * is_previous))
        lost += unaccounted.readings(old, linked, repairs[-1], both, warn, is_previous=is_previous)
        lost += unaccounted.flaws(flaws[step], onward, flaws[-1], repairs[-1], both[0])
        uninspected = unaccounted.uninspected(old, onward[-1])
        loss = runs[step + 1] if step + 1 < len(links) else new
        found = history.extended(found, loss, pairs, knots[step])
    place = new.select(pl.when(IS_CORROSION).then(IS_CORROSION.cum_sum() - 1)).to_series()
    unexpected = watch.unexpected_mm_per_year(found, place, commissioned_year(pipeline), warn)
    table = new.select("source_row", place=place, unexpected=unexpected)
    return found, table, lost, uninspected


def _proven_pct_per_year(
    found: History, estimate: GrowthEstimate, runs: Sequence[Inspection]
) -> Floats:
    """The rate that a defect's own last two readings show with 90% confidence. Pooling must not
    talk that down. A defect that went unreported counts as having been at the threshold."""
    if len(runs) < 2:
        return np.zeros(found.rows.height)
    unreported = np.where(found.inspected[:, -2], estimate.threshold_pct[-2], np.nan)
    before = np.where(np.isnan(found.depth_pct[:, -2]), unreported, found.depth_pct[:, -2])
    noise = Z_90 * np.linalg.norm(usual_sigma_pct(runs[-2:], found.rows))
    grown_pct = np.fmax(found.depth_pct[:, -1] - before - noise, 0)
    rates: Floats = grown_pct / np.diff(inspection_years(runs))[-1]
    return rates


def _warn(estimate: GrowthEstimate, defects: int, runs: Sequence[Inspection], warn: Warn) -> None:
    if len(runs) == 1:
        warn(
            "With one inspection, growth cannot be measured. Rates assume the half-life rule: "
            "about twice a defect's depth over the age of the line."
        )
    elif defects and np.isnan(estimate.mean_change_pct).all():
        warn(
            "Fewer than 30 defects match, so growth rates lean on the half-life rule and tool "
            "bias is not checked."
        )
    elif len(runs) == 2:
        years = np.diff(inspection_years(runs))[0]
        warn(
            "With two inspections, a bias between the tools cannot be told from growth: a bias of "
            f"5% of the wall would move every rate by {5 / years:.2g}% of the wall a year."
        )
    if estimate.bias_exceeds_growth:
        step = int(np.abs(np.diff(estimate.bias_pct)).argmax())
        warn(
            "The bias between the tools exceeds the growth: matched depths changed by "
            f"{estimate.mean_change_pct[step]:+.1f}% of the wall from {runs[step].label} to "
            f"{runs[step + 1].label}, which steady growth cannot explain. Rates lean on depth "
            "over age, and should be checked by digs."
        )


def _profile(active: Frame) -> Profile:
    distance = pl.col("distance_m")
    stretch = (
        (distance - distance.min()) / (distance.max() - distance.min() + 1) * _PROFILE_BINS
    ).floor()
    profile = active.group_by(stretch.alias("stretch")).agg(
        distance.median().round(1),
        median_mm_per_year=pl.col("best").median().round(4),
        p10_mm_per_year=pl.col("p10").median().round(4),
        p90_mm_per_year=pl.col("p90").median().round(4),
        greatest_mm_per_year=pl.col("best").max().round(4),
    )
    return Profile(**profile.sort("stretch").drop("stretch").to_dict(as_series=False))
