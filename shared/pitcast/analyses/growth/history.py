"""Matches chained into one history for each defect of an inspection, and the model of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from pitcast.analyses.growth.results import Step
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    flags,
    floats,
    inspection_years,
    usual_sigma_pct,
)
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, Ints
from pitcast.methods.growth_estimate import Calibration, GrowthEstimate, estimate_growth

_MEASURED = ("field_measured_pct", "field_year", "field_sigma_pct")
COLUMNS = (
    *("source_row", "kind", "distance_m", "wall_mm", "depth_pct", "repair", "arrested"),
    *(*_MEASURED, "field_depth_pct", "field_action"),
)
LINK_COLUMNS = ("earlier", "later", "confidence")
_USUAL_JOINT_M = 12.0
# So far above a run's least reading, a defect is not lost to the next one's threshold.
_CLEAR_PCT = 10.0
_FEW = 10


@dataclass(frozen=True)
class History:
    """The corrosion of one run, with a column of `depth_pct` and `inspected` for each run so far.

    `parent` indexes the run before, and is -1 without a match. `measured` has the depth, year and
    error of the last measurement in the ditch. `chance` and `lost` are shares for each step.
    """

    rows: Frame
    depth_pct: Floats
    inspected: Bools
    parent: Ints
    confidence: Floats
    measured: Floats
    chance: tuple[float, ...] = ()
    lost: tuple[float, ...] = ()
    calibrations: dict[int, Calibration] = field(default_factory=dict)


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
        rows.select(_MEASURED).to_numpy().astype(np.float64),
    )


def extended(before: History, loss: Frame, links: Frame, knots: Frame, step: Step) -> History:
    """The history after one more inspection."""
    rows = loss.select(COLUMNS).filter(IS_CORROSION)
    earlier, later = links["earlier"].to_numpy(), links["later"].to_numpy()
    now, place_m = floats(rows, "depth_pct"), floats(rows, "distance_m")
    confidence, alignment = floats(links, "confidence"), alignment_of(knots)
    moved_m = alignment.to_later(floats(before.rows, "distance_m"))
    if step.is_mostly_chance:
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
    carried = inherits & np.isnan(measured[:, 0]) & (not step.is_mostly_chance)
    carried &= np.append(before.rows["field_action"].ne_missing("cut_out"), False)[parent]
    measured[carried] = before.measured[parent[carried]]
    old_pct = before.depth_pct[:, -1]
    clear = (old_pct >= old_pct.min(initial=100) + _CLEAR_PCT) & alignment.covers(moved_m)
    clear &= before.rows["repair"].is_null().to_numpy()
    lost = (clear & (heir < 0)).sum() / (clear.sum() + _FEW)
    return History(
        rows,
        depth,
        inspected,
        parent,
        np.append(confidence, np.nan)[link],
        measured,
        (*before.chance, 1.0 if step.is_mostly_chance else min(step.chance, 0.5)),
        (*before.lost, float(lost)),
        before.calibrations,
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


def until(found: History, year: float) -> History:
    """Without what was measured from that year on."""
    is_late = found.measured[:, 1] >= year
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


def estimate(
    found: History, commissioned_year: float, runs: Sequence[Inspection]
) -> GrowthEstimate:
    """`runs` are the inspections of the history."""
    depth, inspected = usable_depths(found)
    measured_pct, year, sigma_pct = found.measured.T
    # What was recoated at an earlier dig has not grown since, whatever its rate was.
    is_past = flags(found.rows, IS_ARRESTED & pl.col("field_depth_pct").is_null())
    return estimate_growth(
        depth_pct=depth,
        inspected=inspected,
        inspection_years=inspection_years(runs),
        sigma_pct=usual_sigma_pct(runs, found.rows),
        commissioned_year=commissioned_year,
        distance_m=floats(found.rows, "distance_m"),
        threshold_pct=[100.0 if run.threshold_pct is None else run.threshold_pct for run in runs],
        chance_matches=[*found.chance, 0.0],
        lost_share=[*found.lost, 0.0],
        measured_pct=np.where(is_past, np.nan, measured_pct),
        measured_year=year,
        measured_sigma_pct=np.nan_to_num(sigma_pct, nan=1.0),
        calibrations=found.calibrations,
    )


def calibrated(found: History, commissioned_year: float, runs: Sequence[Inspection]) -> History:
    """With what the digs of its last run show of that tool. Most of their defects are repaired, and
    will be in no later history."""
    if not found.rows["field_measured_pct"].count():
        return found
    count = found.depth_pct.shape[1]
    tool = estimate(found, commissioned_year, runs[:count]).tools[-1]
    return replace(found, calibrations=found.calibrations | {count - 1: tool})
