"""Matches chained into one history for each defect of an inspection."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    commissioned_year,
    flags,
    floats,
    inspection_years,
    usual_sigma_pct,
)
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, Ints
from pitcast.methods.growth_estimate import GrowthEstimate, estimate_growth

COLUMNS = ("source_row", "kind", "distance_m", "wall_mm", "depth_pct", "repair", "arrested")
LINK_COLUMNS = ("earlier", "later", "confidence")


@dataclass(frozen=True)
class History:
    """The corrosion of one run, with a column of `depth_pct` and `inspected` for each run so far.

    `parent` indexes the run before, and is -1 without a match.
    """

    rows: Frame
    depth_pct: Floats
    inspected: Bools
    parent: Ints
    confidence: Floats


def alignment_of(knots: Frame) -> Alignment:
    earlier_m, later_m = floats(knots, "earlier_m"), floats(knots, "later_m")
    none = np.zeros(0, dtype=np.int64)
    return Alignment(
        none, none, earlier_m, later_m, bool(earlier_m[-1] < earlier_m[0]), ambiguous=False
    )


def deepest_partner(own: Ints, other: Ints, other_depth_pct: Floats, count: int) -> Ints:
    """For each defect, its link to the deepest partner, or -1: a box's depth is its deepest
    pit's."""
    best = np.full(count, -1)
    # Each link's place breaks ties, and comes back as the remainder.
    np.maximum.at(
        best,
        own,
        np.rint(other_depth_pct[other] * 1e3).astype(np.int64) * len(own) + np.arange(len(own)),
    )
    return np.where(best < 0, -1, best % max(len(own), 1))


def begun(loss: Frame) -> History:
    """The history after the first inspection."""
    rows = loss.select(COLUMNS).filter(IS_CORROSION)
    depth = floats(rows, "depth_pct")[:, None]
    return History(
        rows,
        depth,
        np.ones_like(depth, dtype=bool),
        np.full(rows.height, -1),
        np.full(rows.height, np.nan),
    )


def extended(before: History, loss: Frame, links: Frame, knots: Frame) -> History:
    """The history after one more inspection."""
    rows = loss.select(COLUMNS).filter(IS_CORROSION)
    earlier, later = links["earlier"].to_numpy(), links["later"].to_numpy()
    now = floats(rows, "depth_pct")
    link = deepest_partner(later, earlier, before.depth_pct[:, -1], rows.height)
    parent = np.append(earlier, -1)[link]
    # Where one box split into several, only the deepest part carries its depth on.
    heir = np.append(later, -1)[deepest_partner(earlier, later, now, before.rows.height)]
    inherits = np.append(heir, -1)[parent] == np.arange(rows.height)
    depth = np.full((rows.height, before.depth_pct.shape[1] + 1), np.nan)
    inspected = np.zeros(depth.shape, dtype=bool)
    depth[inherits, :-1] = before.depth_pct[parent[inherits]]
    inspected[inherits, :-1] = before.inspected[parent[inherits]]
    inspected[parent < 0, -2] = alignment_of(knots).covers(floats(rows, "distance_m"))[parent < 0]
    depth[:, -1], inspected[:, -1] = now, True
    return History(
        rows, depth, inspected, parent, np.append(floats(links, "confidence"), np.nan)[link]
    )


def usable_depths(found: History) -> tuple[Floats, Bools]:
    """Readings to learn growth from. A repair stopped growth at an unknown date, so its past is
    left out."""
    depth, inspected = found.depth_pct.copy(), found.inspected.copy()
    arrested = flags(found.rows, IS_ARRESTED)
    depth[arrested, :-1], inspected[arrested, :-1] = np.nan, False
    return depth, inspected


def estimate(found: History, pipeline: Pipeline, runs: Sequence[Inspection]) -> GrowthEstimate:
    """`runs` are the inspections of the history."""
    depth, inspected = usable_depths(found)
    return estimate_growth(
        depth_pct=depth,
        inspected=inspected,
        inspection_years=inspection_years(runs),
        sigma_pct=usual_sigma_pct(runs, found.rows),
        commissioned_year=commissioned_year(pipeline),
        distance_m=floats(found.rows, "distance_m"),
        threshold_pct=[100.0 if run.threshold_pct is None else run.threshold_pct for run in runs],
    )
