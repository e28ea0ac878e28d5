"""From a line's readings to its model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from pitcast.methods import _growth_grid as grid
from pitcast.methods._growth_fit import Sample, fitted
from pitcast.methods._growth_prior import Prior
from pitcast.methods._tools import NOT_REPORTED, Tool
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.growth_model import TILTS, Evidence, Model, measured_cells

_MOST_PATTERNS = 1200
_WINDOWS = (4, 16, 64, 256)
_MOST_ZONES = 5
_LEAST_PER_ZONE = 120
_TILT_SD = 0.5


def learnt(
    prior: Prior,
    tools: Sequence[Tool],
    seen: Evidence,
    distance_m: Floats,
    known: dict[int, tuple[Floats, Floats]],
    *,
    learns_noise: bool,
) -> tuple[Model, Evidence]:
    """The model, and the evidence with each defect's zone."""
    undug = replace(seen, measured=np.full_like(seen.measured, np.nan))
    kinds, kind_of = undug.distinct()
    at, weights = _sampled(kinds.readings, np.bincount(kind_of).astype(np.float64))
    dug = seen[np.flatnonzero(~np.isnan(seen.measured[:, 0]))]
    sample = Sample(
        np.vstack([kinds.readings[at], dug.readings]),
        np.r_[weights, np.zeros(len(dug.zone))],
        measured_cells(dug.measured),
        int((seen.readings[:, :-1] < NOT_REPORTED).any(axis=1).sum()),
    )
    fit = fitted(prior, tools, sample, known, learns_noise=learns_noise)
    level = [[0.0] * TILTS.shape[1]]
    model = Model(
        prior, list(tools), fit.shape.tolist(), fit.tools.tolist(), fit.covariance.tolist(), level
    )
    if len(tools) < 2 or len(seen.zone) < 2 * _LEAST_PER_ZONE:
        return model, seen
    rates = model.means(kinds, np.sqrt(grid.RATE))[:, 0]
    zone = _zones(rates[kind_of], distance_m)
    if not zone.any():
        return model, seen
    tilts = []
    for number in range(zone.max() + 1):
        own, counts = np.unique(kind_of[zone == number], return_counts=True)
        at, weights = _sampled(kinds.readings[own], counts.astype(np.float64), _MOST_PATTERNS // 3)
        tilts.append(_tilt(model, kinds[own[at]], weights).tolist())
    return replace(model, tilts=tilts), replace(seen, zone=zone)


def _sampled(patterns: Ints, counts: Floats, most: int = _MOST_PATTERNS) -> tuple[Ints, Floats]:
    """Some patterns, with weights by which they stand for all. Deep ones are rare and matter most,
    so they are favoured."""
    if len(counts) <= most:
        return np.arange(len(counts)), counts
    deepest = np.where(patterns < NOT_REPORTED, patterns, 0).max(axis=1)
    size = counts / np.sqrt(np.bincount(deepest // 10, counts)[deepest // 10])
    chance = size
    for _ in range(20):
        chance = np.minimum(chance * most / chance.sum(), 1)
    order = np.lexsort(patterns.T)
    at = order[np.diff(np.floor(np.r_[0, np.cumsum(chance[order])] + 0.5)) > 0]
    return at, counts[at] / chance[at]


def _tilt(model: Model, seen: Evidence, weights: Floats) -> Floats:
    cells, log_prior = model.weights(seen).astype(np.float64), model.prior.log_cells(np.array(model.shape))
    tilt = np.zeros(TILTS.shape[1])
    for _ in range(8):
        factor = np.exp(TILTS @ tilt)
        expected = scipy.special.softmax(log_prior + TILTS @ tilt) @ TILTS
        scores = cells @ (factor[:, None] * TILTS) / (cells @ factor)[:, None] - expected
        curvature = scores.T * weights @ scores + np.eye(len(tilt)) / _TILT_SD**2
        tilt += np.linalg.solve(curvature, weights @ scores - tilt / _TILT_SD**2).clip(-0.5, 0.5)
    return tilt


def _zones(activity: Floats, distance_m: Floats) -> Ints:
    """Groups by how fast the neighbours grow. A defect is no neighbour of itself, so its own
    readings count once. The window is the one that best predicts a defect from its neighbours."""
    count = len(activity)
    zones = min(_MOST_ZONES, count // _LEAST_PER_ZONE)
    zone = np.zeros(count, dtype=np.int64)
    if zones < 2 or np.ptp(activity) < 1e-6:
        return zone
    order = np.argsort(distance_m, kind="stable")
    own = activity[order] - activity.mean()
    total = np.r_[0, np.cumsum(own)]
    index = np.arange(count)
    best, signal = 3 / np.sqrt(count), None
    for window in (w for w in _WINDOWS if 4 * w <= count):
        around = (
            total[np.minimum(index + window + 1, count)]
            - total[np.maximum(index - window, 0)]
            - own
        )
        skill = own @ around / (np.linalg.norm(own) * np.linalg.norm(around) + 1e-300)
        if skill > best:
            best, signal = skill, around
    if signal is not None:
        zone[order] = np.unique(
            np.searchsorted(np.quantile(signal, np.arange(1, zones) / zones), signal),
            return_inverse=True,
        )[1]
    return zone
