"""Axial and clock offsets between two runs, found before any defect is matched."""

import numpy as np

from pitcast.methods.arrays import Floats, expand_ranges, neighbours, spaced_sample, wrap_deg

_AXIAL_REACH_M = 0.6
_BIN_DEG = 3.0
_BINS = 120
VOTERS_PER_WINDOW = 40
_MOST_WINDOWS = 600
_PATTERN = 30


def axial_offset_m(earlier_m: Floats, later_m: Floats) -> float:
    """The commonest distance from an earlier defect to a later one. `later_m` is sorted."""
    voters = earlier_m[spaced_sample(len(earlier_m), 20_000)]
    voter, other = neighbours(voters, _AXIAL_REACH_M, later_m)
    edges = np.linspace(-_AXIAL_REACH_M, _AXIAL_REACH_M, 122)
    weight = 1 / np.bincount(voter)[voter]
    votes, _ = np.histogram(later_m[other] - voters[voter], edges, weights=weight)
    smooth = np.convolve(votes, np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2), "same")
    middles = (edges[1:] + edges[:-1]) / 2
    # Two or three chance neighbours are no reason to leave zero.
    return float(middles[np.argmax(smooth - 2.5 * np.minimum(np.abs(middles) / 0.1, 1))])


def clock_offset_deg(
    earlier_m: Floats, earlier_deg: Floats, later_m: Floats, later_deg: Floats
) -> tuple[Floats, Floats, float]:
    """Distances, the clock offset at each, and the strength of the evidence.

    Neighbours vote in windows along the line, and the best smooth path through the votes wins.
    """
    order = np.argsort(earlier_m, kind="stable")
    voters = order[spaced_sample(len(order), VOTERS_PER_WINDOW * _MOST_WINDOWS)]
    window = np.arange(len(voters)) // VOTERS_PER_WINDOW
    windows = int(window[-1]) + 1
    voter, other = neighbours(earlier_m[voters], 0.15, later_m)
    turn_deg = later_deg[other] - earlier_deg[voters[voter]]
    known = ~np.isnan(turn_deg)
    voter, other, turn_deg = voter[known], other[known], turn_deg[known]
    closeness = np.exp(-0.5 * ((later_m[other] - earlier_m[voters[voter]]) / 0.06) ** 2)
    weight = closeness / np.maximum(np.bincount(voter, closeness), 1)[voter]
    cell = window[voter] * _BINS + np.rint(turn_deg / _BIN_DEG).astype(np.int64) % _BINS
    votes = np.bincount(cell, weight, windows * _BINS).reshape(windows, _BINS)
    angle_deg = wrap_deg(np.arange(_BINS) * _BIN_DEG)
    apart_deg = np.abs(wrap_deg(angle_deg[:, None] - angle_deg))
    support = votes @ np.exp(-0.5 * (apart_deg / 7) ** 2)
    cost = np.minimum(apart_deg / 12, 5.0)
    total = support[0] - np.minimum(np.abs(angle_deg) / 15, 2.5)
    came_from = np.zeros((windows, _BINS), dtype=np.int64)
    for step in range(1, windows):
        options = total - cost
        came_from[step] = options.argmax(axis=1)
        total = options.max(axis=1) + support[step]
    path = [int(total.argmax())]
    for step in range(windows - 1, 0, -1):
        path.append(int(came_from[step, path[-1]]))
    at_m = np.bincount(window, earlier_m[voters]) / np.bincount(window)
    return at_m, np.unwrap(angle_deg[path[::-1]], period=360), float(total.max())


def running_median(x_m: Floats, values: Floats, at_m: Floats, group: int = 25) -> Floats:
    """Medians of consecutive groups of values, interpolated. `x_m` is sorted."""
    size = min(group, len(values))
    whole = len(values) // size * size
    medians = np.median(values[:whole].reshape(-1, size), axis=1)
    curve: Floats = np.interp(at_m, x_m[:whole].reshape(-1, size).mean(axis=1), medians)
    return curve


def tracked_offsets_m(
    earlier_m: Floats, earlier_deg: Floats, later_m: Floats, later_deg: Floats
) -> tuple[Floats, Floats]:
    """Places where a window of defects finds its own pattern again, and the offset there.

    Both runs are sorted. Each window searches around the last offset found.
    """
    places_m: list[float] = []
    offsets_m: list[float] = []
    for first in range(0, len(earlier_m), max(_PATTERN, len(earlier_m) // 3000)):
        x_m, deg = earlier_m[first : first + _PATTERN], earlier_deg[first : first + _PATTERN]
        last_m = offsets_m[-1] if offsets_m else 0.0
        reach_m = min(3 + 0.01 * (x_m[-1] - places_m[-1]), 200.0) if places_m else 200.0
        voter, other = expand_ranges(
            *np.searchsorted(later_m, x_m + last_m + [[-reach_m], [reach_m]])
        )
        alike = ~(np.abs(wrap_deg(later_deg[other] - deg[voter])) > 30)
        apart_m = np.sort((later_m[other] - x_m[voter])[alike])
        width_m = 0.1 + 0.002 * np.ptp(x_m)
        votes = np.searchsorted(apart_m, apart_m + width_m) - np.arange(len(apart_m))
        chance = (
            len(apart_m)
            * width_m
            / max(min(2 * reach_m, np.ptp(later_m) if len(later_m) else 0), width_m)
        )
        if votes.max(initial=0) >= 5 + chance + 4 * np.sqrt(chance) and x_m.mean() > max(
            places_m, default=-np.inf
        ):
            best = int(votes.argmax())
            places_m.append(float(x_m.mean()))
            offsets_m.append(float(np.median(apart_m[best : best + votes[best]])))
    return np.array(places_m), np.array(offsets_m)
