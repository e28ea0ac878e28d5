"""Pair the girth welds of two inspections by the pattern of their joint lengths.

Joint numbers and odometer readings are not trusted. Distinctive runs of joints become anchors,
found by a nearest-neighbour search. Stretches between anchors that agree are filled in at once, and
the rest (slips, replaced pipe, the ends) by dynamic programming. The time is near-linear.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pitcast.methods._offsets import tracked_offsets_m
from pitcast.methods._weld_path import JUMP_COST, SLIP_COST, SpanModel, best_path, skip_cost
from pitcast.methods.arrays import Bools, Floats, Ints, checked, nearest, robust_spread

__all__ = ["Alignment", "DifferentLinesError", "align_defects", "align_welds"]

_GRAM = 8
_CHECKED_JOINTS = 40
_ENOUGH_SEEDS, _MOST_JOINTS_A_SEED = 6000, 8
_USUAL_NOISE_M = 0.03
_REACH_M = 15.0
_MISPLACED_M = 0.35
_LOCAL_JOINTS = 21


class DifferentLinesError(ValueError):
    """The two weld lists share no pattern of joint lengths."""


@dataclass(frozen=True)
class Alignment:
    """Paired welds, in the later run's order.

    Attributes
    ----------
    earlier_index, later_index
        Each pair's index in the two weld lists. Both are empty from `align_defects`.
    earlier_m, later_m
        Each pair's distance in the two runs, in m. From `align_defects` these are places that
        correspond, not welds.
    reversed
        Whether the earlier run went the other way.
    ambiguous
        Whether the joints are too few or too alike to prove the pairing, which then leans on the
        odometer.
    """

    earlier_index: Ints
    later_index: Ints
    earlier_m: Floats
    later_m: Floats
    reversed: bool
    ambiguous: bool

    def to_later(self, distance_m: ArrayLike) -> Floats:
        """Distances of the earlier run on the later run's odometer.

        Parameters
        ----------
        distance_m
            Distances in the earlier run, in m.

        Returns
        -------
        array
            Distances in m, interpolated between paired welds. Beyond them the nearest pair's shift
            holds.
        """
        x = np.asarray(distance_m, dtype=np.float64) * (-1 if self.reversed else 1)
        found: Floats = x + np.interp(x, *self._shifts)
        return found

    @cached_property
    def _shifts(self) -> tuple[Floats, Floats]:
        knots = self.earlier_m * (-1 if self.reversed else 1)
        return knots, self.later_m - knots

    def positions(self, distance_m: ArrayLike) -> Floats:
        """Three readings of where distances of the earlier run lie on the later run's odometer.
        They differ where the odometer slipped within the joint.

        Parameters
        ----------
        distance_m
            Distances in the earlier run, in m.

        Returns
        -------
        array
            Three rows, in m: interpolated between welds, measured from the upstream one, and from
            the downstream one.
        """
        x = np.asarray(distance_m, dtype=np.float64) * (-1 if self.reversed else 1)
        knots, shift = self._shifts
        after = np.searchsorted(knots, x)
        sides = shift[np.maximum(after - 1, 0)], shift[np.minimum(after, len(knots) - 1)]
        return x + np.array([np.interp(x, knots, shift), *sides])

    def covers(self, later_distance_m: ArrayLike) -> Bools:
        """Whether both runs passed these distances of the later run.

        Parameters
        ----------
        later_distance_m
            Distances in the later run, in m.

        Returns
        -------
        array of bool
            True from 15 m before the first pair to 15 m after the last.
        """
        x = np.asarray(later_distance_m, dtype=np.float64)
        inside: Bools = (x >= self.later_m[0] - _REACH_M) & (x <= self.later_m[-1] + _REACH_M)
        return inside


def align_welds(earlier_m: ArrayLike, later_m: ArrayLike) -> Alignment:
    """Pair two rising lists of weld distances.

    Survives drift and slips of the odometer, missed and extra welds, replaced sections, partial
    overlap and a run in the opposite direction.

    Parameters
    ----------
    earlier_m, later_m
        The girth welds of each run on its own odometer, in m; two or more, strictly rising.

    Returns
    -------
    Alignment
        The paired welds.

    Raises
    ------
    DifferentLinesError
        If the two lists share no pattern of joint lengths.

    Examples
    --------
    >>> earlier = np.cumsum([0, 12.1, 9.4, 12.2, 3.0, 11.7, 12.2, 7.5])
    >>> align_welds(earlier, 100 + np.delete(earlier, 3)[1:]).earlier_index.tolist()
    [1, 2, 4, 5, 6, 7]
    """
    given = checked("earlier_m", earlier_m).ravel(), checked("later_m", later_m).ravel()
    for weld_m in given:
        checked("the number of welds", len(weld_m), least=2)
        checked("the distance between welds", np.diff(weld_m), above=0)
    alike = all(len(m) > 2 * _LOCAL_JOINTS and robust_spread(np.diff(m)) < 0.2 for m in given)
    a_m, b_m = map(_without_drift, given) if alike else given
    model = SpanModel.of(b_m, _USUAL_NOISE_M)
    ways = [a_m, -a_m[::-1]]
    anchors = [_anchors(ways[0], b_m, model)]
    # Joints that fit one way along most of the line do not fit better the other way.
    if len(anchors[0][0]) <= len(a_m) / _stride(len(a_m)) / 2:
        anchors.append(_anchors(ways[1], b_m, model))
    backwards = len(anchors[-1][0]) > len(anchors[0][0])
    if len(anchors[backwards][0]):
        i, j, model = _completed(ways[backwards], b_m, *anchors[backwards])
        evidence = _evidence(ways[backwards], b_m, i, j, model)
    else:
        scale = _usual_scale(a_m, b_m)
        paths = [best_path(w, b_m, model, scale, tied_start=False, tied_end=False) for w in ways]
        scores = [_evidence(way, b_m, i, j, model) for way, (i, j) in zip(ways, paths, strict=True)]
        backwards = scores[1] > max(scores[0], 0) + JUMP_COST
        (i, j), evidence = paths[backwards], scores[backwards]
    proven = evidence > np.log(len(a_m) * len(b_m)) + 3
    if not proven and not _could_be_same(ways[backwards], b_m, i, j, evidence):
        raise DifferentLinesError(
            f"the joint lengths of the two runs ({len(a_m):,} and {len(b_m):,} welds) share no "
            "pattern, in either direction"
        )
    i, j = _with_misplaced(ways[backwards], b_m, i, j)
    earlier = len(a_m) - 1 - i if backwards else i
    return Alignment(earlier, j, given[0][earlier], given[1][j], bool(backwards), not proven)


def align_defects(
    *, earlier_m: ArrayLike, earlier_deg: ArrayLike, later_m: ArrayLike, later_deg: ArrayLike
) -> Alignment:
    """Align two runs that list no welds, by the pattern of their defects.

    Weaker than `align_welds`: the runs must go the same way and start within 200 m of each other.
    Where no pattern is found, the odometers are believed and the result is `ambiguous`.

    Parameters
    ----------
    earlier_m, later_m
        The defects of each run on its own odometer, in m, in any order.
    earlier_deg, later_deg
        Their clock positions, in degrees; NaN if unknown.

    Returns
    -------
    Alignment
        Places that correspond, without weld indexes.

    Examples
    --------
    >>> x_m = np.cumsum(np.arange(40) % 7 + np.arange(40) / 9)
    >>> found = align_defects(earlier_m=x_m, earlier_deg=180, later_m=x_m + 30, later_deg=180)
    >>> print(found.to_later(100).round(1))
    130.0
    """
    runs = []
    for name, x_m, deg in (("earlier", earlier_m, earlier_deg), ("later", later_m, later_deg)):
        x, clock = np.broadcast_arrays(
            np.atleast_1d(checked(f"{name}_m", x_m)), checked(f"{name}_deg", deg, missing=True)
        )
        runs += [np.sort(x), clock[np.argsort(x, kind="stable")]]
    at_m, offset_m = tracked_offsets_m(*runs)
    ends_m = np.array([runs[0].min(initial=0) - 1, runs[0].max(initial=0) + 1])
    knots_m = np.r_[ends_m[0], at_m, ends_m[1]]
    shift_m = np.pad(offset_m, 1, "edge") if len(at_m) else 0.0
    none = np.zeros(0, dtype=np.int64)
    return Alignment(
        none, none, knots_m, knots_m + shift_m, reversed=False, ambiguous=not len(at_m)
    )


def _without_drift(weld_m: Floats) -> Floats:
    """Where joints are nearly equal, a slow change in their length is the odometer's. It would
    drown their pattern, or pass for one, so it is taken out."""
    length_m = np.diff(weld_m)
    usual_m = np.median(length_m)
    whole = np.flatnonzero(np.abs(length_m / usual_m - 1) < 0.03)
    if len(whole) < _LOCAL_JOINTS:
        return weld_m
    local_m = scipy.ndimage.uniform_filter1d(length_m[whole], _LOCAL_JOINTS, mode="reflect")
    scale = usual_m / np.interp(np.arange(len(length_m)), whole, local_m)
    steady_m: Floats = weld_m[0] + np.r_[0, np.cumsum(length_m * scale)]
    return steady_m


def _stride(joints: int) -> int:
    """With seeds further apart, too much of a long line would be left to dynamic programming."""
    return min(max(2, joints // _ENOUGH_SEEDS), _MOST_JOINTS_A_SEED)


def _anchors(a_m: Floats, b_m: Floats, model: SpanModel) -> tuple[Ints, Ints]:
    lengths = np.diff(a_m), np.diff(b_m)
    none = np.zeros(0, dtype=np.int64)
    if min(map(len, lengths)) < 2 * _GRAM:
        return none, none
    grams = []
    for length in lengths:
        logs = sliding_window_view(np.log(length), _GRAM)
        # Most of the mean is taken out, since the two odometers differ in scale.
        grams.append(logs - 0.8 * logs.mean(axis=1, keepdims=True))
    stride = _stride(len(grams[0]))
    spread = grams[0].std(axis=1)[: len(grams[0]) // stride * stride].reshape(-1, stride)
    seeds = np.arange(len(spread)) * stride + spread.argmax(axis=1)
    # Equal joints give piles of equal points, which a k-d tree cannot split.
    _, distinct = np.unique(grams[1].round(5) @ np.pi ** np.arange(_GRAM), return_index=True)
    if len(distinct) < 4:
        return none, none
    _, found = scipy.spatial.KDTree(grams[1][distinct]).query(grams[0][seeds], k=4, eps=1.0)
    i, j = seeds[:, None] + _GRAM // 2, distinct[found] + _GRAM // 2
    least = np.log(len(a_m) * len(b_m)) + 3
    # In blocks that fit the processor's cache.
    blocks = (slice(start, start + 50) for start in range(0, len(i), 50))
    proven = [_proven(lengths, i[at], j[at], model, least) for at in blocks]
    return _longest_chain(*np.concatenate(proven, axis=1))


def _proven(
    lengths: tuple[Floats, Floats], i: Ints, j: Ints, model: SpanModel, least: float
) -> tuple[Ints, Ints]:
    """The seeds `i` of which one candidate in `j` fits far better than chance and the others."""
    steps = np.arange(-_CHECKED_JOINTS, _CHECKED_JOINTS)
    at_a, at_b = i[..., None] + steps, j[..., None] + steps
    inside = (at_a >= 0) & (at_a < len(lengths[0])) & (at_b >= 0) & (at_b < len(lengths[1]))
    here, there = lengths[0].take(at_a, mode="clip"), lengths[1].take(at_b, mode="clip")
    core = slice(_CHECKED_JOINTS - _GRAM // 2, _CHECKED_JOINTS + _GRAM // 2)
    scale = np.median(there[..., core] / here[..., core], axis=-1, keepdims=True).clip(0.97, 1.03)
    gain = np.where(inside, np.maximum(model.evidence(here * scale, there), -SLIP_COST), -1e3)
    sides = gain[..., _CHECKED_JOINTS - 1 :: -1], gain[..., _CHECKED_JOINTS:]
    proof = np.sum([side.cumsum(axis=-1)[..., 2:].max(axis=-1) for side in sides], axis=0)
    ranked = np.sort(proof, axis=1)
    sure = (ranked[:, -1] > least) & (ranked[:, -1] > ranked[:, -2] + 3)
    sure &= (gain[..., core].min(axis=-1) > -SLIP_COST)[np.arange(len(i)), proof.argmax(axis=1)]
    return i[sure, 0], j[np.arange(len(j)), proof.argmax(axis=1)][sure]


def _longest_chain(i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """The most anchors that rise in both runs."""
    tails: list[int] = []
    ends: list[int] = []
    previous = []
    for index, value in enumerate(j.tolist()):
        length = bisect_left(tails, value)
        previous.append(ends[length - 1] if length else -1)
        tails[length : length + 1], ends[length : length + 1] = [value], [index]
    chain = ends[-1:]
    while chain and previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return i[chain[::-1]], j[chain[::-1]]


def _completed(a_m: Floats, b_m: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints, SpanModel]:
    around = np.arange(-_GRAM // 2, _GRAM // 2)
    here, there = np.diff(a_m)[i[:, None] + around], np.diff(b_m)[j[:, None] + around]
    ratio = there.sum(axis=1) / here.sum(axis=1)
    scale = scipy.ndimage.median_filter(ratio, size=9, mode="nearest")
    noise_m = max(robust_spread((there - here * scale[:, None]).ravel()), 0.015)
    model, anchor_m = SpanModel.of(b_m, noise_m), a_m[i]

    # Between anchors whose welds nearly all land on a partner, nothing is left to decide.
    expected_m = np.interp(a_m, a_m[i], b_m[j])
    partner = nearest(b_m, expected_m)
    lands = np.abs(b_m[partner] - expected_m) < 4 * noise_m
    lands &= nearest(expected_m, b_m)[partner] == np.arange(len(a_m))
    stretch = np.searchsorted(i, np.arange(len(a_m)), side="right")
    share = np.bincount(stretch, lands) / np.maximum(np.bincount(stretch), 1)
    lands &= (share[stretch] >= 0.75) & (stretch > 0) & (stretch < len(i))
    lands[i], partner[i] = True, j
    i, j = _extended(
        a_m, b_m, np.flatnonzero(lands), partner[lands], np.interp(a_m, anchor_m, scale), noise_m
    )

    parts = [(i, j)]
    ends_i, ends_j = np.r_[-1, i, len(a_m)], np.r_[-1, j, len(b_m)]
    for gap in np.flatnonzero((np.diff(ends_i) > 1) & (np.diff(ends_j) > 1)):
        first_i, first_j = max(ends_i[gap], 0), max(ends_j[gap], 0)
        found_i, found_j = best_path(
            a_m[first_i : ends_i[gap + 1] + 1],
            b_m[first_j : ends_j[gap + 1] + 1],
            model,
            float(np.interp(a_m[first_i], anchor_m, scale)),
            tied_start=bool(gap > 0),
            tied_end=bool(gap < len(i)),
        )
        parts.append((first_i + found_i, first_j + found_j))
    all_i, all_j = np.concatenate(parts, axis=1)
    paired, first = np.unique(all_i, return_index=True)
    return paired, all_j[first], model


def _extended(
    a_m: Floats, b_m: Floats, i: Ints, j: Ints, scale: Floats, noise_m: float
) -> tuple[Ints, Ints]:
    """Grow every run of pairs at both ends while the next joints agree, which narrows the gaps."""
    partner, taken = np.full(len(a_m) + 1, -1), np.zeros(len(b_m) + 1, dtype=bool)
    # The spare last entries stand for both ends of the line.
    partner[i], partner[-1], taken[j], taken[-1] = j, 0, True, True
    for step in (1, -1):
        at = np.flatnonzero(partner[:-1] >= 0)
        while len(at := at[(partner[at + step] < 0) & ~taken[partner[at] + step]]):
            to = partner[at]
            at = at[
                np.abs((a_m[at + step] - a_m[at]) * scale[at] - (b_m[to + step] - b_m[to]))
                < 2.5 * noise_m
            ]
            partner[at + step], taken[partner[at] + step] = partner[at] + step, True
            at = at + step
    i = np.flatnonzero(partner[:-1] >= 0)
    return i, partner[i]


def _with_misplaced(a_m: Floats, b_m: Floats, i: Ints, j: Ints) -> tuple[Ints, Ints]:
    """Pair leftover welds that stand almost opposite each other between paired ones."""
    free_i, free_j = (
        np.setdiff1d(np.arange(i[0], i[-1]), i, assume_unique=True),
        np.setdiff1d(np.arange(j[0], j[-1]), j, assume_unique=True),
    )
    if not len(free_i) or not len(free_j):
        return i, j
    expected_m = np.interp(a_m[free_i], a_m[i], b_m[j])
    partner = nearest(b_m[free_j], expected_m)
    gap = np.searchsorted(i, free_i)
    found = (np.abs(b_m[free_j[partner]] - expected_m) < _MISPLACED_M) & (
        np.searchsorted(j, free_j[partner]) == gap
    )
    found &= nearest(expected_m, b_m[free_j])[partner] == np.arange(len(free_i))
    # A longer run of leftovers is new pipe, where a near miss is chance.
    found &= np.bincount(gap)[gap] <= 2
    return np.sort(np.r_[i, free_i[found]]), np.sort(np.r_[j, free_j[partner[found]]])


def _usual_scale(a_m: Floats, b_m: Floats) -> float:
    ratio = float(np.median(np.diff(b_m)) / np.median(np.diff(a_m)))
    alike = robust_spread(np.diff(a_m)) < 0.1
    return ratio if alike and abs(ratio - 1) < 0.02 else 1.0


def _evidence(a_m: Floats, b_m: Floats, i: Ints, j: Ints, model: SpanModel) -> float:
    """The log likelihood ratio of the pairing against chance."""
    if len(i) < 2:
        return -np.inf
    here, there = np.diff(a_m[i]), np.diff(b_m[j])
    ratio = there / here
    if len(ratio) > 2 * _LOCAL_JOINTS:
        scale = scipy.ndimage.median_filter(ratio, 2 * _LOCAL_JOINTS + 1).clip(0.97, 1.03)
    else:
        scale = np.clip(np.median(ratio), 0.97, 1.03)
    sparser, fuller = sorted((np.diff(i), np.diff(j)), key=np.sum)
    # A list that only names some joints skips all the time, and is not blamed for it.
    cost = skip_cost(sparser, fuller) * (sparser > 1)
    return float(np.maximum(model.evidence(here * scale, there) - cost, -JUMP_COST).sum())


def _could_be_same(a_m: Floats, b_m: Floats, i: Ints, j: Ints, evidence: float) -> bool:
    """Whether nothing speaks against a pairing that the pattern cannot prove."""
    if len(i) < 2:
        return False
    here, there = np.diff(a_m[i]), np.diff(b_m[j])
    agree = np.abs(here - there) < 5 * _USUAL_NOISE_M + 0.02 * here
    most = min(len(a_m), len(b_m)) - 1
    if robust_spread(np.diff(b_m)) < 2 * _USUAL_NOISE_M and agree.sum() >= 0.95 * most:
        return True
    return bool(agree.sum() >= 0.6 * most and (most < 30 or evidence > 0))
