"""Matches chained into one history for each defect of an inspection."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, Ints
from pitcast.methods.growth_estimate import GrowthEstimate, estimate_growth
from pitcast_workers.analyses import _line
from pitcast_workers.analyses._line import IS_ARRESTED, floats
from pitcast_workers.context import Context

COLUMNS = ("source_row", "distance_m", "wall_mm", "depth_pct", "repair", "surface")


@dataclass(frozen=True)
class History:
    """The corrosion of one run, with a column of `depth_pct` and `inspected` for each run so far.

    `parent` indexes the run before, and is -1 without a match.
    """

    rows: pl.DataFrame
    depth_pct: Floats
    inspected: Bools
    parent: Ints
    confidence: Floats


def step_alignment(context: Context, step: int) -> Alignment:
    knots = context.read("~knots", step)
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


def history(context: Context, last_run: int) -> History:
    rows = _line.corrosion(context, 0, COLUMNS)
    depth = floats(rows, "depth_pct")[:, None]
    found = History(
        rows,
        depth,
        np.ones_like(depth, dtype=bool),
        np.full(rows.height, -1),
        np.full(rows.height, np.nan),
    )
    for step in range(last_run):
        found = extended(context, found, step)
    return found


def extended(context: Context, before: History, step: int) -> History:
    rows = _line.corrosion(context, step + 1, COLUMNS)
    links = context.read("~links", step)
    earlier, later, now = (
        links["earlier"].to_numpy(),
        links["later"].to_numpy(),
        floats(rows, "depth_pct"),
    )
    link = deepest_partner(later, earlier, before.depth_pct[:, -1], rows.height)
    parent = np.append(earlier, -1)[link]
    # Where one box split into several, only the deepest part carries its depth on.
    heir = np.append(later, -1)[deepest_partner(earlier, later, now, before.rows.height)]
    inherits = np.append(heir, -1)[parent] == np.arange(rows.height)
    depth = np.full((rows.height, step + 2), np.nan)
    inspected = np.zeros(depth.shape, dtype=bool)
    depth[inherits, :-1], inspected[inherits, :-1] = (
        before.depth_pct[parent[inherits]],
        before.inspected[parent[inherits]],
    )
    inspected[parent < 0, -2] = step_alignment(context, step).covers(floats(rows, "distance_m"))[
        parent < 0
    ]
    depth[:, -1], inspected[:, -1] = now, True
    return History(
        rows, depth, inspected, parent, np.append(floats(links, "confidence"), np.nan)[link]
    )


def usable_depths(found: History) -> tuple[Floats, Bools]:
    """Readings to learn growth from. A repair stopped growth at an unknown date, so its past is
    left out."""
    depth, inspected = found.depth_pct.copy(), found.inspected.copy()
    arrested = found.rows.select(IS_ARRESTED).to_series().to_numpy()
    depth[arrested, :-1], inspected[arrested, :-1] = np.nan, False
    return depth, inspected


def usual_sigma_pct(context: Context, found: History) -> Floats:
    wall_mm = np.array(found.rows["wall_mm"].median() or 10.0)
    return np.array([_line.sigma_pct(run, wall_mm) for run in context.manifest.inspections])


def estimate(context: Context, found: History) -> GrowthEstimate:
    runs = found.depth_pct.shape[1]
    depth, inspected = usable_depths(found)
    stated = [run.threshold_pct for run in context.manifest.inspections[:runs]]
    return estimate_growth(
        depth_pct=depth,
        inspected=inspected,
        inspection_years=_line.inspection_years(context)[:runs],
        sigma_pct=usual_sigma_pct(context, found)[:runs],
        commissioned_year=_line.commissioned_year(context),
        distance_m=floats(found.rows, "distance_m"),
        threshold_pct=[100.0 if threshold is None else threshold for threshold in stated],
    )


def trace(context: Context) -> None:
    """Account for every corrosion defect of every inspection."""
    runs = context.manifest.inspections
    last = len(runs) - 1
    later = pl.DataFrame()
    onward: list[Alignment] = []
    tables = []
    for index in range(last, -1, -1):
        rows = _line.corrosion(
            context,
            index,
            ["source_row", "distance_m", "depth_pct", "length_mm", "width_mm", "clock_deg"],
        )
        place_m = floats(rows, "distance_m")
        origin, fate, latest_row = (
            pl.lit("first_inspection"),
            pl.lit("latest"),
            pl.col("source_row"),
        )
        if index:
            covered = step_alignment(context, index - 1).covers(place_m)
            origin = _status(context.read("~links", index - 1)["later"], covered, "new")
        if index < last:
            onward.insert(0, step_alignment(context, index))
            links = context.read("~links", index)
            fate = _status(
                links["earlier"], onward[0].covers(onward[0].to_later(place_m)), "not_seen_again"
            )
            link = deepest_partner(
                links["earlier"].to_numpy(),
                links["later"].to_numpy(),
                floats(later, "depth_pct"),
                rows.height,
            )
            latest_row = pl.lit(
                later["latest_row"].gather(links["later"].gather(pl.Series(link).replace(-1, None)))
            )
        for alignment in onward:
            place_m = alignment.to_later(place_m)
        later = rows.drop("kind").with_columns(
            aligned_m=place_m, origin=origin, fate=fate, latest_row=latest_row
        )
        tables.append(later.select(pl.lit(runs[index].label).alias("inspection"), pl.all()))
    context.write_sharded("histories", pl.concat(tables[::-1]))


def _status(linked: pl.Series, covered: Bools, otherwise: str) -> pl.Expr:
    code = covered.astype(np.int64)
    code[linked.to_numpy()] = 2
    return pl.lit(pl.Series(["not_inspected", otherwise, "matched"]).gather(code))
