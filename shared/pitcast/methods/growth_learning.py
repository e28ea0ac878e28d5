"""From a sample of a line's readings to its model.

It is internal to Pitcast.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods import _growth_grid as grid
from pitcast.methods._growth_fit import Sample, fitted
from pitcast.methods._growth_prior import Prior
from pitcast.methods._tools import NOT_INSPECTED, NOT_REPORTED, Tool
from pitcast.methods.arrays import Bools, Floats, Ints
from pitcast.methods.growth_model import TILTS, Evidence, Model, Zoning, measured_cells

WINDOWS = (4, 16, 64, 256)
_MOST_PATTERNS, _MOST_PATTERNS_PER_ZONE = 4000, 600
_MOST_NEIGHBOURS = 250_000
_MOST_ZONES = 5
_LEAST_PER_ZONE = 120
_TILT_SD = 0.5
_MOSTLY = 0.5


@dataclass(frozen=True)
class LineSample:
    """`patterns` of readings stand for all defects by their `counts`. `neighbours` are readings of
    unbroken runs of defects, in order along the line. `least` has rows of least readings."""

    patterns: Ints
    counts: Floats
    neighbours: Ints
    least: Ints
    dug: Evidence

    @classmethod
    def of(cls, seen: Evidence, line_defects: int = 0) -> "LineSample":
        """Of defects in order along the line, or along a part of one that has so many."""
        kinds, kind_of = _undug(seen.readings).distinct()
        most = _MOST_PATTERNS if line_defects else len(kind_of)
        at, counts = _sampled(kinds.readings, np.bincount(kind_of).astype(np.float64), most)
        # Runs of them all along, since fast growth may keep to a small part.
        every = max(-(-line_defects // _MOST_NEIGHBOURS), 1)
        return cls(
            kinds.readings[at],
            counts,
            seen.readings[np.arange(len(kind_of)) // (4 * WINDOWS[-1]) % every == 0],
            seen.readings.min(axis=0, initial=NOT_REPORTED, keepdims=True),
            seen[np.flatnonzero(~np.isnan(seen.measured[:, 0]))],
        )


def evidence(depth_pct: Floats, inspected: Bools, measured: Floats) -> Evidence:
    absent = np.where(inspected, NOT_REPORTED, NOT_INSPECTED)
    readings = np.where(np.isnan(depth_pct), absent, np.rint(depth_pct)).astype(np.int64)
    return Evidence(readings, np.zeros(len(readings), dtype=np.int64), measured)


def learnt(
    sample: LineSample,
    *,
    years: Floats,
    commissioned_year: float,
    sigma_pct: Floats,
    threshold_pct: ArrayLike,
    chance_matches: Sequence[float] | Floats,
    lost_share: Sequence[float] | Floats,
    known: Mapping[int, tuple[Floats, Floats]],
) -> Model:
    """The arguments are those of `estimate_growth`."""
    kinds, kind_of = _undug(sample.patterns).distinct()
    patterns, counts = kinds.readings, np.bincount(kind_of, sample.counts).astype(np.float64)
    least = sample.least.min(axis=0)
    # No tool has a threshold above 20%; a higher least reading is only a short list.
    threshold = np.minimum(np.rint(threshold_pct), np.where(least > 100, 10, least.clip(0, 20)))
    tools = [
        Tool(
            years_before=float(years[-1] - years[run]),
            sigma_pct=float(sigma_pct[run]),
            threshold_pct=float(threshold[run]),
            chance_matches=float(chance_matches[run] * (chance_matches[run] <= _MOSTLY)),
            lost_share=float(lost_share[run]),
            usual=_usual(patterns[:, run], counts),
        )
        for run in range(len(years))
    ]
    prior = Prior(float(years[-1] - commissioned_year), float(threshold[-1]))
    (at, weights), dug = _sampled(patterns, counts, _MOST_PATTERNS), sample.dug
    fit = fitted(
        prior,
        tools,
        Sample(
            np.vstack([patterns[at], dug.readings]),
            np.r_[weights, np.zeros(len(dug.zone))],
            measured_cells(dug.measured),
            int(counts[(patterns[:, :-1] < NOT_REPORTED).any(axis=1)].sum()),
        ),
        dict(known),
        learns_noise=max(chance_matches) <= _MOSTLY,
    )
    level = [[0.0] * TILTS.shape[1]]
    model = Model(
        prior, tools, fit.shape.tolist(), fit.tools.tolist(), fit.covariance.tolist(), level
    )
    return _with_zones(model, sample.neighbours) if len(tools) > 1 else model


def zoned(model: Model, seen: Evidence) -> Evidence:
    """With each defect's zone. They are in order along the line."""
    if not model.zoning:
        return seen
    level = replace(model, tilts=[[0.0] * TILTS.shape[1]])
    kinds, kind_of = _undug(seen.readings).distinct()
    around = _around(_activity(level, kinds)[kind_of] - model.zoning.mean, model.zoning.window)
    return replace(seen, zone=np.searchsorted(model.zoning.edges, around))


def _undug(readings: Ints) -> Evidence:
    count = len(readings)
    return Evidence(readings, np.zeros(count, dtype=np.int64), np.full((count, 3), np.nan))


def _usual(readings: Ints, counts: Floats) -> list[float]:
    found = np.bincount(readings, counts, minlength=101)[:101]
    shares: list[float] = (found / max(found.sum(), 1)).tolist()
    return shares


def _activity(model: Model, kinds: Evidence) -> Floats:
    return model.means(kinds, np.sqrt(grid.RATE))[:, 0]


def _with_zones(model: Model, neighbours: Ints) -> Model:
    if (zones := min(_MOST_ZONES, len(neighbours) // _LEAST_PER_ZONE)) < 2:
        return model
    kinds, kind_of = _undug(neighbours).distinct()
    activity = _activity(model, kinds)[kind_of]
    if not (window := _telling_window(activity)):
        return model
    around = _around(activity - activity.mean(), window)
    edges = np.quantile(around, np.arange(1, zones) / zones)
    used, zone = np.unique(np.searchsorted(edges, around), return_inverse=True)
    if len(used) < 2:
        return model
    tilts = []
    for number in range(len(used)):
        own, counts = np.unique(kind_of[zone == number], return_counts=True)
        at, weights = _sampled(
            kinds.readings[own], counts.astype(np.float64), _MOST_PATTERNS_PER_ZONE
        )
        tilts.append(_tilt(model, kinds[own[at]], weights).tolist())
    zoning = Zoning(window, float(activity.mean()), edges[used[:-1]].tolist())
    return replace(model, tilts=tilts, zoning=zoning)


def _sampled(patterns: Ints, counts: Floats, most: int) -> tuple[Ints, Floats]:
    """Some patterns, with weights by which they stand for all. Deep ones are rare and matter most,
    so they are favoured."""
    if len(counts) <= most:
        return np.arange(len(counts)), counts
    deepest = np.where(patterns < NOT_REPORTED, patterns, 0).max(axis=1)
    size = counts / np.sqrt(np.bincount(deepest // 10, counts)[deepest // 10])
    chance = size
    for _ in range(20):
        chance = np.minimum(chance * most / chance.sum(), 1)
    # Along a curve that fills the space of readings, so that the sample is even in every run's.
    codes = np.where(patterns < NOT_REPORTED, patterns, patterns + 128).astype(np.uint8).T
    order = np.lexsort([column >> bit & 1 for bit in range(8) for column in codes])
    at = order[np.diff(np.floor(np.r_[0, np.cumsum(chance[order])] + 0.5)) > 0]
    return at, counts[at] / chance[at]


def _tilt(model: Model, seen: Evidence, weights: Floats) -> Floats:
    cells, log_prior = (
        model.weights(seen).astype(np.float64),
        model.prior.log_cells(np.array(model.shape)),
    )
    tilt = np.zeros(TILTS.shape[1])
    for _ in range(8):
        factor = np.exp(TILTS @ tilt)
        expected = scipy.special.softmax(log_prior + TILTS @ tilt) @ TILTS
        scores = cells @ (factor[:, None] * TILTS) / (cells @ factor)[:, None] - expected
        curvature = scores.T * weights @ scores + np.eye(len(tilt)) / _TILT_SD**2
        tilt += np.linalg.solve(curvature, weights @ scores - tilt / _TILT_SD**2).clip(-0.5, 0.5)
    return tilt


def _telling_window(activity: Floats) -> int | None:
    """The number of neighbours that best predicts a defect, if any does."""
    if np.ptp(activity) < 1e-6:
        return None
    own, best, found = activity - activity.mean(), 3 / np.sqrt(len(activity)), None
    for window in (each for each in WINDOWS if 4 * each <= len(own)):
        around = _around(own, window)
        skill = own @ around / (np.linalg.norm(own) * np.linalg.norm(around) + 1e-300)
        if skill > best:
            best, found = skill, window
    return found


def _around(own: Floats, window: int) -> Floats:
    """A defect is no neighbour of itself, so its own readings count once."""
    total, index = np.r_[0, np.cumsum(own)], np.arange(len(own))
    ends = np.minimum(index + window + 1, len(own)), np.maximum(index - window, 0)
    found: Floats = total[ends[0]] - total[ends[1]] - own
    return found
