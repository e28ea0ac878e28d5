"""Matches chained into one history for each defect of an inspection."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pitcast.analyses.growth.results import Aligned
from pitcast.analyses.growth.stretch import Stretch
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    flags,
    floats,
    inspection_years,
)
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, Ints
from pitcast.methods.growth_estimate import GrowthEstimate, described
from pitcast.methods.growth_learning import evidence, zoned
from pitcast.methods.growth_model import Evidence, Model

_MEASURED = ("field_measured_pct", "field_year", "field_sigma_pct")
COLUMNS = (
    *("source_row", "kind", "distance_m", "wall_mm", "depth_pct", "repair", "arrested"),
    *(*_MEASURED, "field_depth_pct", "field_action"),
)
_KEPT = (*COLUMNS, "is_own")
_USUAL_JOINT_M = 12.0
# So far above a run's least reading, a defect is not lost to the next one's threshold.
_CLEAR_PCT = 10.0


@dataclass(frozen=True)
class History:
    """The corrosion of one run, with a column of `depth_pct` and `inspected` for each run so far.

    `parent` indexes the run before, and is -1 without a match. `measured` has the depth, year and
    error of the last measurement in the ditch. For each step, `clear` counts the stretch's own
    readings that should be found again, and `lost` those that are not.
    """

    rows: Frame
    depth_pct: Floats
    inspected: Bools
    parent: Ints
    confidence: Floats
    measured: Floats
    clear: tuple[int, ...] = ()
    lost: tuple[int, ...] = ()

    def own(self) -> "History":
        """Without the margins of its stretch."""
        kept = self.rows["is_own"].to_numpy()
        arrays = self.depth_pct, self.inspected, self.parent, self.confidence, self.measured
        depth_pct, inspected, parent, confidence, measured = (each[kept] for each in arrays)
        return History(self.rows.filter(kept), depth_pct, inspected, parent, confidence, measured)


def chained(
    stretch: Stretch, links: Sequence[Frame], steps: Sequence[Aligned], before_year: float = np.inf
) -> Iterator[History]:
    """The history after each inspection, without what was measured from that year on."""
    found = _until(begun(stretch.runs[0]), before_year)
    yield found
    for step, pairs in enumerate(links):
        is_chance = steps[step].chance(pairs.height) > 0.5
        found = extended(found, stretch.runs[step + 1], pairs, stretch.alignments[step], is_chance)
        yield (found := _until(found, before_year))


def by_step(links: Frame, steps: Sequence[Aligned]) -> list[Frame]:
    return [links.filter(step=step) for step in range(len(steps))]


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
    rows = loss.select(_KEPT).filter(IS_CORROSION)
    depth = floats(rows, "depth_pct")[:, None]
    return History(
        rows,
        depth,
        np.ones_like(depth, dtype=bool),
        np.full(rows.height, -1),
        np.full(rows.height, np.nan),
        rows.select(_MEASURED).to_numpy().astype(np.float64),
    )


def extended(
    before: History, loss: Frame, links: Frame, alignment: Alignment, is_chance: bool
) -> History:
    """The history after one more inspection, whose links may be mostly chance."""
    rows = loss.select(_KEPT).filter(IS_CORROSION)
    earlier, later = links["earlier"].to_numpy(), links["later"].to_numpy()
    now, place_m = floats(rows, "depth_pct"), floats(rows, "distance_m")
    confidence = floats(links, "confidence")
    moved_m = alignment.to_later(floats(before.rows, "distance_m"))
    if is_chance:
        earlier, later = _by_rank((moved_m, place_m), (before.depth_pct[:, -1], now), alignment)
        confidence = np.full(len(later), np.nan)
    link = deepest_partner(later, earlier, before.depth_pct[:, -1], rows.height)
    parent = np.append(earlier, -1)[link]
    # Where one box split into several, only the deepest part carries its depth on.
    heir = np.append(later, -1)[deepest_partner(earlier, later, now, before.rows.height)]
    inherits = np.append(heir, -1)[parent] == np.arange(rows.height)
    depth = np.full((rows.height, before.depth_pct.shape[1] + 1), np.nan)
    inspected = np.zeros(depth.shape, dtype=bool)
    depth[inherits, :-1] = before.depth_pct[parent[inherits]]
    inspected[inherits, :-1] = before.inspected[parent[inherits]]
    inspected[parent < 0, -2] = alignment.covers(place_m)[parent < 0]
    depth[:, -1], inspected[:, -1] = now, True
    measured = rows.select(_MEASURED).to_numpy().astype(np.float64)
    carried = inherits & np.isnan(measured[:, 0]) & (not is_chance)
    carried &= np.append(before.rows["field_action"].ne_missing("cut_out"), False)[parent]
    measured[carried] = before.measured[parent[carried]]
    old_pct = before.depth_pct[:, -1]
    clear = (old_pct >= old_pct.min(initial=100) + _CLEAR_PCT) & alignment.covers(moved_m)
    clear &= flags(before.rows, pl.col("repair").is_null() & pl.col("is_own"))
    return History(
        rows,
        depth,
        inspected,
        parent,
        np.append(confidence, np.nan)[link],
        measured,
        (*before.clear, int(clear.sum())),
        (*before.lost, int((clear & (heir < 0)).sum())),
    )


def _by_rank(
    places_m: Sequence[Floats], depths_pct: Sequence[Floats], alignment: Alignment
) -> tuple[Ints, Ints]:
    """A joint's depths as a whole: its deepest with its deepest, its second with its second."""
    is_weld = np.median(np.diff(alignment.later_m)) < 2 * _USUAL_JOINT_M
    keys = []
    for place_m, depth_pct in zip(places_m, depths_pct, strict=True):
        joint = (
            np.searchsorted(alignment.later_m, place_m) if is_weld else place_m // _USUAL_JOINT_M
        )
        order = np.lexsort((-depth_pct, joint))
        key = np.empty(len(order), dtype=np.int64)
        ranks = np.arange(len(order)) - np.searchsorted(joint[order], joint[order])
        key[order] = (joint[order].astype(np.int64) << 24) + ranks
        keys.append(key)
    _, earlier, later = np.intersect1d(keys[0], keys[1], return_indices=True)
    return earlier, later


def _until(found: History, year: float) -> History:
    if not (is_late := found.measured[:, 1] >= year).any():
        return found
    rows = found.rows.with_columns(pl.when(~pl.Series(is_late)).then(pl.col("field_depth_pct")))
    return replace(found, rows=rows, measured=np.where(is_late[:, None], np.nan, found.measured))


def last_clear_years(found: History, runs: Sequence[Inspection]) -> Floats:
    """Of the last inspection that passed each defect without a reading."""
    unseen = np.where(found.inspected & np.isnan(found.depth_pct), inspection_years(runs), np.nan)
    years: Floats = np.fmax.reduce(unseen, axis=1)
    return years


def usable_depths(found: History) -> tuple[Floats, Bools]:
    """Readings to learn growth from. A repair stopped growth at an unknown date, so its past is
    left out."""
    depth, inspected = found.depth_pct.copy(), found.inspected.copy()
    arrested = flags(found.rows, IS_ARRESTED)
    depth[arrested, :-1], inspected[arrested, :-1] = np.nan, False
    return depth, inspected


def evidence_of(found: History, runs: Sequence[Inspection]) -> Evidence:
    """`runs` are the inspections of the history."""
    measured_pct, year, sigma_pct = found.measured.T
    # What was recoated at an earlier dig has not grown since, whatever its rate was.
    is_past = flags(found.rows, IS_ARRESTED & pl.col("field_depth_pct").is_null())
    measured = (
        np.where(is_past, np.nan, measured_pct),
        np.nan_to_num(year - inspection_years(runs)[-1]),
        np.nan_to_num(sigma_pct, nan=1.0),
    )
    return evidence(*usable_depths(found), np.column_stack(measured))


def estimate(
    found: History, model: Model, runs: Sequence[Inspection], kept: Bools | slice
) -> GrowthEstimate:
    """Of the `kept` defects. The others are their neighbours."""
    seen, depth_pct = zoned(model, evidence_of(found, runs)), usable_depths(found)[0]
    return described(model, seen[kept], depth_pct[kept], inspection_years(runs))
