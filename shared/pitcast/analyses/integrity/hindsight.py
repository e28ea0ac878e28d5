"""The plan of the run before, held against the joints that the latest run found critical."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth.results import Earlier, Untested
from pitcast.analyses.growth.stretch import alignment_of
from pitcast.analyses.growth.tables import EARLIER_RATES, KNOTS
from pitcast.analyses.ingest import LOSS, PIPE, RUNS, WELD_ROWS
from pitcast.analyses.integrity import joints, risk
from pitcast.analyses.integrity.clusters import clustered
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.responses import IS_OPEN, joint_parts, responded
from pitcast.analyses.integrity.results import Decided, Hindsight, Ranking
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.line import IS_REPAIRED, flags, floats, inspection_years
from pitcast.analyses.pipe import PIPE_COLUMNS, BurstOptions, defects, strength
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Scope
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.defect_risk import critical_chance

_LATEST = ("distance_m", "maop_mpa", "design_factor", "repair", "field_action", *PIPE_COLUMNS)
_LIMIT_PCT = 80.0


def look_back(
    rates: Annotated[Frame | None, EARLIER_RATES],
    knots: Annotated[Sequence[Frame] | None, KNOTS.each()],
    earlier: Earlier | None,
    scope: Scope,
    latest: Annotated[Blocks, LOSS.whole(*_LATEST)],
    pipe: Annotated[Frame, PIPE],
    welds: Annotated[Frame, WELD_ROWS.whole("distance_m")],
    setting: Setting,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    method: BurstOptions,
    options: IntegrityOptions,
) -> Hindsight:
    """A long line is judged by its first stretch."""
    if rates is None or not knots or not earlier or not earlier.learnt or pipe.is_empty():
        return Hindsight(Untested("It needs two inspections, and their growth."))
    alignment, run, old = alignment_of(knots[-1]), inspections[-2], rates
    if old.height:
        old = old.with_columns(distance_m=alignment.to_later(floats(old, "distance_m")))
        old = old.filter(alignment.covers(floats(old, "distance_m")))
        old = old.sort("distance_m", "source_row")
    if old.is_empty():
        return Hindsight(Untested("The run before has no corrosion where both ran."))
    years = float(np.diff(inspection_years(inspections))[-1])
    # The same code plans it, with today's pipe and rules, until the day of the latest run.
    setting = replace(
        setting, planning_years=years, longest_years=max(years, setting.longest_years)
    )
    loss = _as_latest(old, pipe)
    options = replace(options, use_vendor_effective_area=False)
    reported = side_by_side(loss, old.drop(RUNS.schema.names()[1:]))
    reported = side_by_side(reported, clustered(reported, run, setting, method, options)[1])
    rows, found, due_years = responded(reported, welds, run, setting, method, options)
    loads = risk.loads_of(reported, pipeline, run, setting.diameter_mm, method, options, _unheard)
    sources = risk.sources_of(reported, flags(rows, IS_OPEN), earlier.learnt.model, loads, run)[0]
    chance = critical_chance(sources, loads, years)
    ranks = joints.ranked(joint_parts(rows, found, due_years, chance, welds, setting), welds)
    dug = joints.joint_of(rows.filter(due_years <= years), welds)
    now = latest.between(0, scope.stretch(0).stop)
    now = now.filter(alignment.covers(floats(now, "distance_m")))
    return Hindsight(_scored(loss, now, ranks, dug, welds, setting, method, run.label))


def _unheard(_: str) -> None:
    """The latest run's own assessment gives the warnings."""


def _as_latest(old: Frame, pipe: Frame) -> Frame:
    at = (np.searchsorted(floats(pipe, "start_m"), floats(old, "distance_m"), "right") - 1).clip(0)
    local = pipe.drop("start_m", "end_m", "source_row", "wall_mm")[at]
    rows = pl.concat(
        [LOSS.empty(), old.select(RUNS.schema.names()).hstack(local)], how="diagonal_relaxed"
    )
    return rows.with_columns(
        pl.col("on_girth_weld", "on_seam", "steel_is_lowered").fill_null(False)
    )


def _is_critical(rows: Frame, setting: Setting, method: BurstOptions) -> pl.Series:
    pipe = defects(rows, setting.diameter_mm, method)
    model = strength(pipe)
    needed_mpa = (
        floats(rows, pl.col("maop_mpa") / pl.col("design_factor")) / model.definition.model_factor
    )
    burst_mpa = model.pressure_mpa(floats(rows, "depth_pct") / 100, pipe["length_mm"])
    return (rows["depth_pct"] > _LIMIT_PCT) | pl.Series(burst_mpa < needed_mpa)


def _scored(
    old: Frame,
    now: Frame,
    ranks: Frame,
    dug: np.ndarray,
    welds: Frame,
    setting: Setting,
    method: BurstOptions,
    name: str,
) -> Decided:
    def places(rows: Frame, which: pl.Expr | pl.Series) -> set[int]:
        return set(joints.joint_of(rows.filter(which), welds).tolist())

    # A dig since the latest run has no bearing on what that run found.
    was_mended = pl.col("repair").is_not_null() & pl.col("field_action").is_null()
    mended = places(now, was_mended) - places(old, was_mended)
    mended |= places(old, pl.col("field_action").is_not_null())
    left_out = mended | places(old, pl.lit(_is_critical(old, setting, method)) & ~IS_REPAIRED)
    critical = places(now, pl.lit(_is_critical(now, setting, method)) & ~(IS_REPAIRED & was_mended))
    critical -= left_out
    planned = set(dug.tolist()) - left_out
    ranks = ranks.filter(~pl.col("place").is_in(list(left_out))).sort("place")
    orders = {
        "pitcast": -pl.col("rank"),
        "depth": pl.col("deepest_pct"),
        "erf": pl.col("erf"),
        "count": pl.col("defects"),
    }
    rankings = {}
    for ranking, by in orders.items():
        order = ranks.sort(by, descending=True, nulls_last=True, maintain_order=True)["place"]
        rank_of = {place: rank for rank, place in enumerate(order, 1)}
        # A joint that had no defect yet comes after all that had.
        own = [rank_of.get(place, len(order) + 1) for place in critical]
        found = sum(rank <= len(planned) for rank in own)
        rankings[ranking] = Ranking(found, float(np.median(own)) if own else None)
    return Decided(
        inspection=name,
        joints=ranks.height,
        left_out=len(left_out),
        critical=len(critical),
        dug=len(planned),
        found=len(planned & critical),
        rankings=rankings,
    )
