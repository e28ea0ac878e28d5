"""Estimate the rate of every defect of a stretch, under the model of the whole line."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import forecast, history, nearby, rates
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.results import Aligned, Estimated, Learnt
from pitcast.analyses.growth.stretch import Stretch
from pitcast.analyses.growth.tables import GROWN, KNOTS, LINKS, RATES, SURVEY
from pitcast.analyses.growth.walk import Walk
from pitcast.analyses.ingest import LOSS, MARKS, PIPE, REPAIRS, RUNS, Line
from pitcast.analyses.line import IS_ARRESTED, commissioned_year, flags, greatest
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Each, Index, Scope, for_each
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.remarks import ROWS, Remark

# The summary's medians are of at most so many defects.
_SURVEYED = 100_000


@for_each(Each.STRETCH)
def pool(
    index: Index,
    scope: Scope,
    runs: Annotated[Sequence[Blocks], RUNS.each(*history.COLUMNS, *nearby.COLUMNS)],
    loss: Annotated[Blocks, LOSS.whole("source_row", *rates.COLUMNS)],
    marks: Annotated[Sequence[Frame], MARKS.each("distance_m", "rows")],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    stored_links: Annotated[Blocks, LINKS.whole("step", "earlier", "later", "confidence")],
    repairs: Annotated[Sequence[Frame], REPAIRS.each()],
    pipe: Annotated[Frame, PIPE],
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    steps: Sequence[Aligned],
    learnt: Learnt,
    options: GrowthOptions,
) -> tuple[Annotated[Frame, GROWN], Annotated[Frame, RATES], Annotated[Frame, SURVEY], Estimated]:
    here = Stretch.of(index, scope, runs, marks, knots)
    links = history.by_step(stored_links.made_by(index), steps)
    histories = list(history.chained(here, links, steps))
    walk = Walk(here.runs[-1], repairs[-1], pipe, line, inspections)
    for step, both in enumerate(pairwise(histories)):
        walk.look_back(step, here.runs[step], links[step], repairs[step], here.alignments[step:])
        walk.remarks.append(_repaired_before(*both, inspections[step : step + 2]))
    placed, found = walk.placed(histories[-1], commissioned_year(pipeline)), histories[-1].own()
    is_own = histories[-1].rows["is_own"].to_numpy()
    estimate = history.estimate(histories[-1], learnt.model, inspections, is_own)
    pooled = forecast.of_each(found, estimate, learnt, inspections, options).with_columns(
        last_clear_year=history.last_clear_years(found, inspections),
        match_confidence=found.confidence,
        **{f"depth_{run}": column for run, column in enumerate(found.depth_pct.T)},
    )
    is_raised = pooled["corrected_pct"].is_not_null() & found.rows["repair"].ne_missing("repaired")
    raised = Remark.of(
        "The digs show that defects which were not measured are deeper than the tool read. "
        f"They are judged at depth_estimate_pct ({ROWS}).",
        found.rows["source_row"].filter(is_raised),
    )
    own = scope.stretch(index)
    grown, planned = rates.bounded(
        loss.between(own.start, own.stop),
        placed.drop("place").hstack(pooled.select(pl.all().gather(placed["place"]))),
        pipeline,
        inspections,
        options,
    )
    changes = [each[~np.isnan(each)] for each in np.diff(history.usable_depths(found)[0]).T]
    result = Estimated(
        defects=found.rows.height,
        growing=int(flags(found.rows, ~IS_ARRESTED).sum()),
        bias_pct=estimate.bias_pct.tolist(),
        mean_pct_per_year=estimate.mean_pct_per_year.sum() / max(found.rows.height, 1),
        pairs=[len(each) for each in changes],
        change_pct=[each.sum() / max(len(each), 1) for each in changes],
        unaccounted=walk.lost,
        uninspected=walk.uninspected,
        remarks=[each for each in (*walk.remarks, raised) if each.count],
        longest_mm_per_year=greatest(planned["length_mm_per_year"]) or 0.0,
    )
    return grown, planned, _surveyed(found, pooled, max(-(-scope.defects // _SURVEYED), 1)), result


def _surveyed(found: History, pooled: Frame, every: int) -> Frame:
    growing = pl.when(~found.rows["arrested"])
    previous_pct = found.depth_pct[:, -2:-1].max(axis=1, initial=-1)
    rows = pooled.select(
        *found.rows["source_row", "distance_m", "depth_pct"],
        *(growing.then(name) for name in ("best", "p10", "p90")),
        previous_pct=pl.Series(np.where(previous_pct < 0, np.nan, previous_pct), nan_to_null=True),
    )
    best = rows["best"].fill_null(-1).to_numpy()
    groups = np.pad(best, (0, -len(best) % every), constant_values=-1).reshape(-1, every)
    fastest = rows[groups.argmax(axis=1) + every * np.arange(len(groups))]
    return rows.gather_every(every).with_columns(
        greatest=fastest["best"], fastest_row=fastest["source_row"]
    )


def _repaired_before(before: History, found: History, runs: Sequence[Inspection]) -> Remark:
    """A match is no proof that a sleeve covers today's box."""
    was_repaired = np.append(before.rows["field_action"].is_not_null().to_numpy(), False)
    is_open = found.rows["repair"].is_null() & found.rows["is_own"]
    return Remark.of(
        f"Inspection {runs[1].label}: Defects that a field record repairs under inspection "
        f"{runs[0].label} are listed again without a repair, and stay on the plan ({ROWS}). If "
        "they are repaired, record that for these rows.",
        found.rows["source_row"].filter(is_open & pl.Series(was_repaired[found.parent])),
    )
