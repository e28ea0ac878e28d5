"""Estimate every defect's rate from the readings of the whole line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import forecast, history, nearby, surprises, unaccounted
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.results import (
    Growth,
    Learnt,
    Pooled,
    Profile,
    Step,
    Tested,
    Tool,
    Unaccounted,
)
from pitcast.analyses.growth.tables import KNOTS, LINKS, POOLED
from pitcast.analyses.ingest import FLAWS, PIPE, REPAIRS, RUNS, Line
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    commissioned_year,
    flags,
    greatest,
    inspection_years,
    median,
    usual_sigma_pct,
)
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import spaced_sample
from pitcast.methods.growth_estimate import GrowthEstimate, posterior_of
from pitcast.text import rows_named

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
    steps: Sequence[Step],
    options: GrowthOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, POOLED], Pooled, Learnt]:
    years = inspection_years(inspections)
    start = commissioned_year(pipeline)
    walk = _Walk(runs[-1], repairs[-1], flaws[-1], pipe, line, inspections, warn)
    alignments = [history.alignment_of(each) for each in knots]
    found = history.begun(runs[0] if links else walk.new)
    for step, pairs in enumerate(links):
        walk.look_back(step, runs[step], pairs, repairs[step], flaws[step], alignments[step:])
        before = history.calibrated(found, start, inspections)
        later = runs[step + 1] if step + 1 < len(links) else walk.new
        found = history.extended(before, later, pairs, knots[step], steps[step])
        _warn_of_repairs(before, found, inspections[step : step + 2], warn)
    loss = walk.placed(found, start)
    estimate = history.estimate(found, start, inspections)
    pooled = forecast.of_each(found, estimate, inspections, options).with_columns(
        last_clear_year=history.last_clear_years(found, inspections),
        match_confidence=found.confidence,
        **{f"depth_{run}": found.depth_pct[:, run] for run in range(len(years))},
    )
    is_open = pl.col("repair").ne_missing("repaired")
    if len(raised := found.rows.filter(pooled["corrected_pct"].is_not_null(), is_open)):
        warn(
            "The digs show that defects which were not measured are deeper than the tool read. "
            f"They are judged at depth_estimate_pct ({rows_named(raised['source_row'])})."
        )
    _warn(estimate, found.rows.height, inspections, warn)
    active = pooled.select("best", "p10", "p90", found.rows["distance_m"]).filter(
        ~flags(found.rows, IS_ARRESTED)
    )
    paired = found.depth_pct[~np.isnan(found.depth_pct[:, -2:]).any(axis=1), -2:]
    sigma_pct = usual_sigma_pct(inspections, found.rows)
    tools = [
        Tool(
            run.label,
            estimate.bias_pct[at],
            estimate.threshold_pct[at],
            estimate.miss_rate[at],
            np.exp(estimate.tools[at].mean[1]),
            sigma_pct[at] * estimate.tools[at].scatter(20.0),
        )
        for at, run in enumerate(inspections)
    ]
    result = Pooled(
        defects=found.rows.height,
        growing=active.height,
        median_mm_per_year=median(active["best"]),
        greatest_mm_per_year=greatest(active["best"]),
        runs=tools,
        mean_change_pct=estimate.mean_change_pct.tolist(),
        bias_exceeds_growth=estimate.bias_exceeds_growth,
        noise_factor=estimate.noise_factor,
        noise_follows_depth=estimate.noise_follows_depth,
        zones=estimate.zones,
        unaccounted=walk.lost,
        uninspected=walk.uninspected,
        along_line=_profile(active),
        paired_depths_pct=paired[spaced_sample(len(paired), 1500)].T.round(1).tolist()
        if len(years) > 1
        else None,
    )
    table = loss.drop("place").hstack(pooled.select(pl.all().gather(loss["place"])))
    return table, result, Learnt(posterior_of(estimate)[0])


def summarise(pooled: Pooled, steps: Sequence[Step], tested: Tested) -> Growth:
    return Growth(**vars(pooled), steps=list(steps), backtest=tested.outcome)


@dataclass
class _Walk:
    """Holds the latest run against each earlier one: what it does not account for, what it does
    not reach, and what should have stood still."""

    new: Frame
    repairs: Frame
    flaws: Frame
    pipe: Frame
    line: Line
    runs: Sequence[Inspection]
    warn: Warn

    def __post_init__(self) -> None:
        self.watch = surprises.Watch(self.new, self.runs)
        self.lost: list[Unaccounted] = []
        self.uninspected = 0

    def look_back(
        self,
        step: int,
        loss: Frame,
        pairs: Frame,
        repairs: Frame,
        flaws: Frame,
        onward: Sequence[Alignment],
    ) -> None:
        both, is_previous = (self.runs[step], self.runs[-1]), len(onward) == 1
        loss = loss.with_columns(depth_pct=pl.coalesce("field_depth_pct", "depth_pct"))
        old = nearby.moved(unaccounted.with_boxes(loss, both[0]), onward)
        old = nearby.turned(old, self.new, onward)
        self.watch.look_back(old, repairs, onward)
        old = unaccounted.with_links(old, pairs["earlier"]).with_columns(
            fails=unaccounted.past_a_limit(old, self.pipe, self.line.diameter_mm)
        )
        linked = unaccounted.with_links(self.new, pairs["later"].head(pairs.height * is_previous))
        self.lost += unaccounted.readings(
            old, linked, self.repairs, both, self.warn, is_previous=is_previous
        )
        self.lost += unaccounted.flaws(flaws, onward, self.flaws, self.repairs, both[0])
        self.uninspected = max(self.uninspected, unaccounted.uninspected(old, onward[-1]))

    def placed(self, found: History, commissioned_year: float) -> Frame:
        """For all metal loss, its place in the history and any unexpected rate."""
        place = self.new.select(pl.when(IS_CORROSION).then(IS_CORROSION.cum_sum() - 1)).to_series()
        unexpected = self.watch.unexpected_mm_per_year(found, place, commissioned_year, self.warn)
        return self.new.select("source_row", place=place, unexpected=unexpected)


def _warn_of_repairs(
    before: History, found: History, runs: Sequence[Inspection], warn: Warn
) -> None:
    """A match is no proof that a sleeve covers today's box."""
    was_repaired = np.append(before.rows["field_action"].is_not_null().to_numpy(), False)
    rows = found.rows.filter(pl.Series(was_repaired[found.parent]), pl.col("repair").is_null())
    if rows.height:
        warn(
            f"Inspection {runs[1].label}: Defects that a field record repairs under inspection "
            f"{runs[0].label} are listed again without a repair, and stay on the plan "
            f"({rows_named(rows['source_row'])}). If they are repaired, record that for these rows."
        )


def _warn(estimate: GrowthEstimate, defects: int, runs: Sequence[Inspection], warn: Warn) -> None:
    if len(runs) == 1:
        warn(
            "With one inspection, growth cannot be measured. Rates assume the half-life rule: "
            "an active defect grows at about twice its depth over the age of the line."
        )
    elif defects and np.isnan(estimate.mean_change_pct).all():
        warn(
            "Fewer than 30 defects match, so growth rates lean on the half-life rule and tool "
            "bias is not checked."
        )
    elif len(runs) == 2:
        years = np.diff(inspection_years(runs))[0]
        warn(
            "With two inspections, a bias between the tools is hard to tell from growth: a bias of "
            f"5% of the wall would move every rate by {5 / years:.2g}% of the wall a year."
        )
    if estimate.bias_exceeds_growth:
        step = int(np.abs(np.diff(estimate.bias_pct)).argmax())
        warn(
            "The bias between the tools exceeds the growth: matched depths changed by "
            f"{estimate.mean_change_pct[step]:+.1f}% of the wall from {runs[step].label} to "
            f"{runs[step + 1].label}, which steady growth cannot explain. Rates are weak, and "
            "should be checked by digs."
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
