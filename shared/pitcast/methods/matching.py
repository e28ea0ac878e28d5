"""Match the defects of two aligned inspections by position and size. Depth is never used.

Each nearby pair gets a likelihood ratio of being one defect. Belief propagation turns the ratios
into the probability of each match, given that a defect has at most one partner (Williams and Lau,
Approximate evaluation of marginal association probabilities with belief propagation, 2014).
Offsets and scatter are learnt from the data. Boxes that cover several others are linked last.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods import _offsets
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import (
    Floats,
    Ints,
    Strings,
    checked,
    neighbours,
    robust_spread,
    student_density,
    wrap_deg,
)

__all__ = ["Boxes", "Matches", "boxes", "match_defects"]

_SAMPLE = 20_000
_ENOUGH_TO_LEARN = 20
_SLIP_M = 0.1
_GATE_SDS = 6.0
# A small box may lie anywhere within a larger one that is the same corrosion.
_SIZE_SLACK = 0.25
_COVERS = 1.5


@dataclass(frozen=True)
class Boxes:
    """The defects of one run. Made by `boxes`."""

    distance_m: Floats
    clock_deg: Floats
    length_mm: Floats
    width_mm: Floats

    def _take(self, index: Ints) -> "Boxes":
        return Boxes(*(getattr(self, name)[index] for name in self.__dataclass_fields__))


@dataclass(frozen=True)
class Matches:
    """Pairs of indexes into the two runs.

    `relation` is `one_to_one`, `merged` (the later box covers the earlier one) or `split` (the
    reverse). `false_match_rate` is the share of as many matches found with the earlier run turned
    half a revolution; `shifted_match_rate` is the same with it moved 1 m along the line, which is
    the harder test where corrosion keeps to one side of the pipe. Both overstate the true rate,
    since real partners do not compete. `clock_offset_deg` is given for each earlier defect.
    """

    earlier_index: Ints
    later_index: Ints
    confidence: Floats
    relation: Strings
    axial_offset_mm: float
    clock_offset_deg: Floats
    axial_scatter_mm: float
    clock_scatter_deg: float
    false_match_rate: float
    shifted_match_rate: float


@dataclass(frozen=True)
class _Model:
    mm_per_deg: float
    sd_m: float = 0.04
    sd_deg: float = 8.0
    size_shift: tuple[float, float] = (0.0, 0.0)
    size_sd: tuple[float, float] = (0.6, 0.6)
    size_background_sd: tuple[float, float] = (1.0, 1.0)
    odds: float = 8.0


@dataclass(frozen=True)
class _Pairs:
    earlier: Ints
    later: Ints
    weight: Floats


def boxes(
    *, distance_m: ArrayLike, clock_deg: ArrayLike, length_mm: ArrayLike, width_mm: ArrayLike
) -> Boxes:
    """Check one run's defects. Clock, length and width may be NaN where they are not known."""
    arrays = np.broadcast_arrays(
        np.atleast_1d(checked("distance_m", distance_m)),
        checked("clock_deg", clock_deg, missing=True),
        checked("length_mm", length_mm, least=0, missing=True),
        checked("width_mm", width_mm, least=0, missing=True),
    )
    return Boxes(*arrays)


def match_defects(
    earlier: Boxes, later: Boxes, *, diameter_mm: float, alignment: Alignment | None = None
) -> Matches:
    """Match two runs. Without an `alignment`, their distances must already agree.

    >>> old = boxes(distance_m=[3.2, 14.0], clock_deg=[185, 90], length_mm=40, width_mm=30)
    >>> new = boxes(distance_m=[3.21, 9.0, 14.02], clock_deg=[188, 0, 94], length_mm=45,
    ...             width_mm=30)
    >>> match_defects(old, new, diameter_mm=610).later_index.tolist()
    [0, 2]
    """
    model = _Model(float(checked("diameter_mm", diameter_mm, above=0)) * np.pi / 360)
    count = len(earlier.distance_m)
    if not count or not len(later.distance_m):
        none = np.zeros(0, dtype=np.int64)
        return Matches(none, none, none * 0.0, none.astype(str), 0, np.zeros(count), 0, 0, 0, 0)
    backwards = alignment is not None and alignment.reversed
    places = alignment.positions(earlier.distance_m) if alignment else earlier.distance_m[None]
    old = _sized(replace(earlier, distance_m=places[0]))
    new = _sized(later)
    old, new, model, axial_m, clock_deg = _registered(old, new, model, backwards)

    # In a joint where the odometer slipped, a defect may lie at any of three places.
    slipped = np.flatnonzero(np.ptp(places, axis=0) > _SLIP_M)
    owner = np.concatenate([np.arange(count), *[slipped] * (len(places) - 1)])
    moved_m = np.concatenate([np.zeros(count), *(places[1:, slipped] - places[0, slipped])])
    tried = old._take(owner)
    pairs, relation = _matched(
        replace(tried, distance_m=tried.distance_m + moved_m), owner, new, model
    )

    sample = old._take(_stretches(old.distance_m))
    near = new._take(_near(new, sample))
    found = [
        len(_matched(trial, np.arange(len(trial.distance_m)), near, model)[0].earlier)
        for trial in (
            sample,
            replace(sample, clock_deg=sample.clock_deg + 180),
            replace(sample, distance_m=sample.distance_m + 1),
        )
    ]
    if np.isnan(old.clock_deg).all() or np.isnan(new.clock_deg).all():
        found[1] = found[2]
    turned, shifted = (min(chance / max(found[0], 1), 1.0) for chance in found[1:])
    order = np.lexsort((pairs.earlier, pairs.later))
    return Matches(
        earlier_index=pairs.earlier[order],
        later_index=pairs.later[order],
        confidence=pairs.weight[order],
        relation=relation[order],
        axial_offset_mm=axial_m * 1e3,
        clock_offset_deg=wrap_deg(clock_deg),
        axial_scatter_mm=model.sd_m * 1e3,
        clock_scatter_deg=model.sd_deg,
        false_match_rate=turned,
        shifted_match_rate=shifted,
    )


def _sized(run: Boxes) -> Boxes:
    """An unknown size becomes the run's usual one, which favours no pair."""

    def filled(size_mm: Floats) -> Floats:
        known = size_mm > 0
        return np.where(known, size_mm, np.median(size_mm[known]) if known.any() else 30.0)

    return replace(run, length_mm=filled(run.length_mm), width_mm=filled(run.width_mm))


def _stretches(distance_m: Floats, most: int = _SAMPLE) -> Ints:
    """A sample in unbroken stretches, so that each defect keeps its rivals."""
    order = np.argsort(distance_m, kind="stable")
    every = -(-len(order) // most)
    return order[np.flatnonzero(np.arange(len(order)) // 100 % every == 0)]


def _near(run: Boxes, sample: Boxes) -> Ints:
    sorted_m = np.sort(sample.distance_m)
    start = np.searchsorted(sorted_m, run.distance_m - 3)
    return np.flatnonzero(np.searchsorted(sorted_m, run.distance_m + 3) > start)


def _registered(
    old: Boxes, new: Boxes, model: _Model, backwards: bool
) -> tuple[Boxes, Boxes, _Model, float, Floats]:
    """Both runs as box centres in one frame, the model of their scatter, and the offsets."""
    by_distance = new._take(np.argsort(new.distance_m, kind="stable"))
    axial_m = _offsets.axial_offset_m(old.distance_m, by_distance.distance_m)
    x_m = old.distance_m + axial_m
    # A run made the other way round may or may not have had its clock mirrored by the vendor.
    (at_m, turn_deg, _), sense = max(
        (
            (
                _offsets.clock_offset_deg(
                    x_m, s * old.clock_deg, by_distance.distance_m, by_distance.clock_deg
                ),
                s,
            )
            for s in ((-1, 1) if backwards else (1,))
        ),
        key=lambda option: option[0][2],
    )
    clock_deg = np.interp(x_m, at_m, turn_deg)
    old = replace(old, distance_m=x_m, clock_deg=sense * old.clock_deg + clock_deg)

    # A vendor's distance is the start of a box or its centre.
    sample = old._take(_stretches(x_m, _SAMPLE // 4))
    near = new._take(_near(new, sample))
    start = -0.5 if backwards else 0.5
    old_share, new_share = max(
        ((start, 0.5), (0.0, 0.0), (start, 0.0), (0.0, 0.5)),
        key=lambda shares: _fit(_centred(sample, shares[0]), _centred(near, shares[1]), model),
    )
    old, new = _centred(old, old_share), _centred(new, new_share)
    sample, near = _centred(sample, old_share), _centred(near, new_share)
    # Likewise its clock is the centre of a box or its upper edge.
    old_share, new_share = max(
        ((0.0, 0.0), (0.5 * sense, 0.0), (0.0, 0.5)),
        key=lambda shares: _fit(
            _turned(sample, shares[0], model), _turned(near, shares[1], model), model
        ),
    )
    old, new = _turned(old, old_share, model), _turned(new, new_share, model)

    for _ in range(2):
        sure = _one_to_one(_candidates(old, new, model), 0.7)
        if len(sure.earlier) < _ENOUGH_TO_LEARN:
            break
        order = np.argsort(old.distance_m[sure.earlier], kind="stable")
        a, b = old._take(sure.earlier[order]), new._take(sure.later[order])
        shift_m = float(np.median(b.distance_m - a.distance_m))
        apart_deg = wrap_deg(b.clock_deg - a.clock_deg)
        known = ~np.isnan(apart_deg)
        turn: Floats = np.zeros(len(x_m))
        if known.sum() >= _ENOUGH_TO_LEARN:
            turn = _offsets.running_median(
                a.distance_m[known], apart_deg[known], old.distance_m, 40
            )
            sd_deg = robust_spread(apart_deg[known] - turn[sure.earlier[order]][known])
            model = replace(model, sd_deg=float(np.clip(sd_deg, 2.0, 15.0)))
        model = _learnt(model, a, b, old, new)
        old = replace(old, distance_m=old.distance_m + shift_m, clock_deg=old.clock_deg + turn)
        axial_m, clock_deg = axial_m + shift_m, clock_deg + turn
    return old, new, model, axial_m, clock_deg


def _centred(run: Boxes, share: float) -> Boxes:
    return replace(run, distance_m=run.distance_m + share * run.length_mm / 1e3)


def _turned(run: Boxes, share: float, model: _Model) -> Boxes:
    return replace(run, clock_deg=run.clock_deg + share * run.width_mm / model.mm_per_deg)


def _fit(old: Boxes, new: Boxes, model: _Model) -> float:
    pairs = _candidates(old, new, model)
    sure = _one_to_one(pairs, 0.5)
    if len(sure.earlier) >= _ENOUGH_TO_LEARN:
        shift_m = np.median(new.distance_m[sure.later] - old.distance_m[sure.earlier])
        turn_deg = np.median(
            np.nan_to_num(wrap_deg(new.clock_deg[sure.later] - old.clock_deg[sure.earlier]))
        )
        moved = replace(
            old, distance_m=old.distance_m + shift_m, clock_deg=old.clock_deg + turn_deg
        )
        pairs = _candidates(moved, new, model)
    return float(np.log1p(np.bincount(pairs.earlier, pairs.weight)).sum())


def _learnt(model: _Model, a: Boxes, b: Boxes, old: Boxes, new: Boxes) -> _Model:
    ratios = np.log(b.length_mm / a.length_mm), np.log(b.width_mm / a.width_mm)
    shift = [float(np.median(ratio)) for ratio in ratios]
    sd = [max(robust_spread(ratio), 0.1) for ratio in ratios]
    spreads = [
        max(float(np.hypot(np.log(x).std(), np.log(y).std())), least)
        for x, y, least in ((a.length_mm, b.length_mm, sd[0]), (a.width_mm, b.width_mm, sd[1]))
    ]
    found, known = (min(len(a.distance_m) / len(run.distance_m), 0.9) for run in (old, new))
    return replace(
        model,
        sd_m=float(np.clip(robust_spread(b.distance_m - a.distance_m), 0.008, 0.12)),
        size_shift=(shift[0], shift[1]),
        size_sd=(sd[0], sd[1]),
        size_background_sd=(spreads[0], spreads[1]),
        odds=max(found / (1 - found) / (1 - known), 1.0),
    )


def _nearby(old: Boxes, new: Boxes, model: _Model) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Pairs that could touch, their separation, and the density of later defects there."""
    gate_m = _GATE_SDS * model.sd_m
    old_order, new_order = (np.argsort(run.distance_m, kind="stable") for run in (old, new))
    old_m, new_m = old.distance_m[old_order], new.distance_m[new_order]
    # Each pair is found once, from its longer box.
    j, at = neighbours(new.distance_m, gate_m + new.length_mm / 2e3, old_m)
    i = old_order[at]
    mine = new.length_mm[j] >= old.length_mm[i]
    other_i, at = neighbours(old.distance_m, gate_m + old.length_mm / 2e3, new_m)
    other_j = new_order[at]
    theirs = new.length_mm[other_j] < old.length_mm[other_i]
    i, j = np.r_[i[mine], other_i[theirs]], np.r_[j[mine], other_j[theirs]]
    apart_deg = wrap_deg(new.clock_deg[j] - old.clock_deg[i])
    reach_deg = np.maximum(new.width_mm[j], old.width_mm[i]) / model.mm_per_deg / 2
    close = ~(np.abs(apart_deg) > _GATE_SDS * model.sd_deg + reach_deg)
    i, j, apart_deg = i[close], j[close], apart_deg[close]
    x_m = new.distance_m[j]
    per_m = (np.searchsorted(new_m, x_m + 1) - np.searchsorted(new_m, x_m - 1)) / 2
    sector = (np.nan_to_num(new.clock_deg) // 30).astype(np.int64) % 12
    per_deg = (np.bincount(sector, minlength=12) + 5) / (len(sector) + 60) / 30
    density = per_m * np.where(np.isnan(apart_deg), 1, per_deg[sector[j]])
    return i, j, x_m - old.distance_m[i], apart_deg, density


def _candidates(
    old: Boxes,
    new: Boxes,
    model: _Model,
    nearby: tuple[Ints, Ints, Floats, Floats, Floats] | None = None,
) -> _Pairs:
    i, j, apart_m, apart_deg, density = nearby or _nearby(old, new, model)
    lengths, widths = (old.length_mm[i], new.length_mm[j]), (old.width_mm[i], new.width_mm[j])
    sd_m = np.hypot(model.sd_m, _SIZE_SLACK * (lengths[1] - lengths[0]) / 1e3)
    sd_deg = np.hypot(model.sd_deg, _SIZE_SLACK * (widths[1] - widths[0]) / model.mm_per_deg)
    ratio = (
        student_density(apart_m, sd_m)
        * np.nan_to_num(student_density(apart_deg, sd_deg), nan=1.0)
        / density
    )
    for axis, (before, after) in enumerate((lengths, widths)):
        change = np.log(after / before) - model.size_shift[axis]
        ratio *= student_density(change, model.size_sd[axis]) / student_density(
            change, model.size_background_sd[axis]
        )
    return _Pairs(i, j, model.odds * ratio)


def _one_to_one(pairs: _Pairs, least: float) -> _Pairs:
    """The pairs whose probability is above `least`, which is a half or more."""
    likely = pairs.weight > 1e-3
    i, j, ratio = pairs.earlier[likely], pairs.later[likely], pairs.weight[likely]
    if not len(i):
        return _Pairs(i, j, ratio)
    free = np.ones(len(i))
    rivalled = np.flatnonzero((np.bincount(i)[i] > 1) | (np.bincount(j)[j] > 1))
    a, b = (np.unique(side[rivalled], return_inverse=True)[1] for side in (i, j))
    contested, message = ratio[rivalled], free[rivalled]
    for _ in range(30):
        bid = contested * message
        claim = contested / (1 + np.maximum(np.bincount(a, bid)[a] - bid, 0))
        message = 1 / (1 + np.maximum(np.bincount(b, claim)[b] - claim, 0))
    free[rivalled] = message
    chance = ratio * free / (1 + np.bincount(i, ratio * free)[i])
    return _best_for(_best_for(_Pairs(i, j, chance), chance > least, "later"), None, "earlier")


def _best_for(pairs: _Pairs, keep: np.ndarray | None, side: str) -> _Pairs:
    """Among the kept pairs, the weightiest for each defect of one side."""
    index = np.arange(len(pairs.weight)) if keep is None else np.flatnonzero(keep)
    owner = getattr(pairs, side)[index]
    shared = np.bincount(owner)[owner] > 1
    order = np.argsort(-pairs.weight[index[shared]], kind="stable")
    first = np.unique(owner[shared][order], return_index=True)[1]
    index = np.r_[index[~shared], index[shared][order][first]]
    return _Pairs(pairs.earlier[index], pairs.later[index], pairs.weight[index])


def _matched(old: Boxes, owner: Ints, new: Boxes, model: _Model) -> tuple[_Pairs, Strings]:
    """`owner` gives the earlier defect that each of the boxes in `old` stands for."""
    nearby = i, j, apart_m, apart_deg, density = _nearby(old, new, model)
    single = _one_to_one(replace(_candidates(old, new, model, nearby), earlier=owner[i]), 0.5)
    old_free, new_free = np.ones(len(owner), dtype=bool), np.ones(len(new.distance_m), dtype=bool)
    old_free[single.earlier] = new_free[single.later] = False
    found = [single]
    for big, at, small, of, side in ((new, j, old, i, "earlier"), (old, i, new, j, "later")):
        half_m = big.length_mm[at] / 2e3 + model.sd_m
        half_deg = big.width_mm[at] / model.mm_per_deg / 2 + model.sd_deg
        inside = (np.abs(apart_m) <= half_m) & ~(np.abs(apart_deg) > half_deg)
        inside &= big.length_mm[at] >= _COVERS * small.length_mm[of]
        inside &= old_free[owner[i]] if side == "earlier" else new_free[j]
        # The odds that a box which holds a defect is the same corrosion, not a chance neighbour.
        area = 2 * half_m * np.where(np.isnan(apart_deg), 1, np.minimum(2 * half_deg, 360))
        odds = 1 / (area * density)
        odds *= _covering_odds(inside, old_free[owner] if side == "earlier" else new_free)
        covered = _best_for(_Pairs(owner[i], j, odds / (1 + odds)), inside & (odds > 1), side)
        old_free[covered.earlier] = new_free[covered.later] = False
        found.append(covered)
    names = np.repeat(["one_to_one", "merged", "split"], [len(part.weight) for part in found])
    joined = _Pairs(
        *(
            np.concatenate([getattr(part, name) for part in found])
            for name in ("earlier", "later", "weight")
        )
    )
    return joined, names


def _covering_odds(inside: np.ndarray, free: np.ndarray) -> float:
    """Prior odds of covering: high between unlike tools, low where few leftovers lie in a box."""
    share = (inside.sum() + 2) / (free.sum() + 4)
    return float(min(4 * share, 3.0))
