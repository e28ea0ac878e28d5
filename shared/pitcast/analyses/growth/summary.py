"""The growth of the whole line, from that of its stretches."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import nearby, unaccounted
from pitcast.analyses.growth.backtest import combined
from pitcast.analyses.growth.results import (
    Aligned,
    Estimated,
    Growth,
    Learnt,
    Matched,
    Profile,
    Tested,
    Tool,
    Unaccounted,
)
from pitcast.analyses.growth.steps import warn_of_steps, whole_steps
from pitcast.analyses.growth.stretch import alignment_of
from pitcast.analyses.growth.tables import KNOTS, REPAIR_SPANS, SURVEY, WELD_PAIRS, WELDS
from pitcast.analyses.ingest import FLAWS, REPAIRS
from pitcast.analyses.line import greatest, inspection_years, median
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.arrays import spaced_sample
from pitcast.methods.growth_estimate import (
    ENOUGH_PAIRS,
    calibrations_of,
    exceeds_growth,
    miss_rates,
)
from pitcast.remarks import merged

_PROFILE_BINS = 120


def summarise(
    survey: Annotated[Frame, SURVEY],
    weld_pairs: Annotated[Sequence[Frame], WELD_PAIRS.each()],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    repairs: Annotated[Sequence[Frame], REPAIRS.each()],
    flaws: Annotated[Sequence[Frame], FLAWS.each()],
    aligned: Sequence[Aligned],
    matched: Sequence[Matched],
    stretches: Sequence[Estimated],
    tested: Sequence[Tested],
    learnt: Learnt,
    inspections: Sequence[Inspection],
    warn: Warn,
) -> tuple[Annotated[Frame, WELDS], Annotated[Frame, REPAIR_SPANS], Growth]:
    model, years = learnt.model, inspection_years(inspections)
    steps = whole_steps(aligned, matched, inspections)
    warn_of_steps(steps, matched, inspections, warn)
    for remark in merged(remark for each in stretches for remark in each.remarks):
        warn(str(remark))
    alignments, lost, spans = [alignment_of(each) for each in knots], list[Unaccounted](), []
    for at, run in enumerate(inspections):
        moved = nearby.moved(repairs[at], alignments[at:])
        ends = "start_m", "end_m"
        spans.append(
            moved.with_columns(
                inspection=pl.lit(run.label),
                start_m=pl.min_horizontal(ends),
                end_m=pl.max_horizontal(ends),
            )
        )
        if at < len(steps):
            lost += unaccounted.of_run([e for each in stretches for e in each.unaccounted], run)
            lost += unaccounted.flaws(flaws[at], alignments[at:], flaws[-1], repairs[-1], run)
    counts = np.array([each.defects for each in stretches])
    weights = counts if counts.any() else None
    bias_pct = np.average([each.bias_pct for each in stretches], axis=0, weights=weights)
    rate = float(np.average([each.mean_pct_per_year for each in stretches], weights=weights))
    pairs = np.sum([each.pairs for each in stretches], axis=0)
    changed_pct = np.sum([np.multiply(each.pairs, each.change_pct) for each in stretches], axis=0)
    tools, active = calibrations_of(model), survey.drop_nulls("greatest")
    paired = survey.drop_nulls(["previous_pct", "depth_pct"])
    paired = paired[spaced_sample(paired.height, 1500)]
    result = Growth(
        defects=int(counts.sum()),
        growing=sum(each.growing for each in stretches),
        median_mm_per_year=median(active["best"]),
        greatest_mm_per_year=greatest(active["greatest"]),
        runs=[
            Tool(
                run.label,
                bias_pct[at],
                model.tools[at].threshold_pct,
                miss_rates(model)[at],
                np.exp(tools[at].mean[1]),
                model.tools[at].sigma_pct * tools[at].scatter(20.0),
            )
            for at, run in enumerate(inspections)
        ],
        mean_change_pct=[
            change / count if count >= ENOUGH_PAIRS else None
            for change, count in zip(changed_pct, pairs, strict=True)
        ],
        bias_exceeds_growth=exceeds_growth(bias_pct, years, rate),
        noise_factor=float(np.exp(tools[-1].mean[2])),
        noise_follows_depth=tools[-1].power >= 0.5,
        zones=len(model.tilts),
        unaccounted=lost,
        uninspected=int(np.sum([e.uninspected for e in stretches], axis=0).max(initial=0)),
        along_line=_profile(active),
        paired_depths_pct=paired["previous_pct", "depth_pct"].to_numpy().T.round(1).tolist()
        if steps
        else None,
        steps=steps,
        backtest=combined([each.outcome for each in tested]),
        paired_rows=paired["source_row"].to_list(),
    )
    _warn(result, inspections, warn)
    return pl.concat([WELDS.empty(), *weld_pairs]), pl.concat(spans), result


def _warn(found: Growth, runs: Sequence[Inspection], warn: Warn) -> None:
    if len(runs) == 1:
        warn(
            "With one inspection, growth cannot be measured. Rates assume the half-life rule: "
            "an active defect grows at about twice its depth over the age of the line."
        )
    elif found.defects and all(change is None for change in found.mean_change_pct):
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
    if found.bias_exceeds_growth:
        step = int(np.abs(np.diff([tool.bias_pct for tool in found.runs])).argmax())
        change_pct = np.array(found.mean_change_pct, dtype=float)[step]
        warn(
            "The bias between the tools exceeds the growth: matched depths changed by "
            f"{change_pct:+.1f}% of the wall from {runs[step].label} to "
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
        greatest_mm_per_year=pl.col("greatest").max().round(4),
        fastest_rows=pl.col("fastest_row").get(pl.col("greatest").arg_max()),
    )
    return Profile(**profile.sort("stretch").drop("stretch").to_dict(as_series=False))
