"""Pair the boxes of two runs that are in one frame: one to one, then those that cover others."""

from dataclasses import dataclass, replace

import numpy as np

from pitcast.methods._boxes import Boxes
from pitcast.methods.arrays import Floats, Ints, Strings, neighbours, student_density, wrap_deg

_GATE_SDS = 6.0
# A small box may lie anywhere within a larger one that is the same corrosion.
_SIZE_SLACK = 0.25
_COVERS = 1.5


@dataclass(frozen=True)
class Model:
    """How two readings of one defect differ. The defaults hold until there are pairs to learn
    from. Sizes are (length, width), as logarithms of later over earlier."""

    mm_per_deg: float
    sd_m: float = 0.04
    sd_deg: float = 8.0
    size_shift: tuple[float, float] = (0.0, 0.0)
    size_sd: tuple[float, float] = (0.6, 0.6)
    size_background_sd: tuple[float, float] = (1.0, 1.0)
    odds: float = 8.0


@dataclass(frozen=True)
class Pairs:
    """`weight` is a candidate's likelihood ratio, or a chosen pair's probability."""

    earlier: Ints
    later: Ints
    weight: Floats


def _nearby(old: Boxes, new: Boxes, model: Model) -> tuple[Ints, Ints, Floats, Floats, Floats]:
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


def candidates(
    old: Boxes,
    new: Boxes,
    model: Model,
    nearby: tuple[Ints, Ints, Floats, Floats, Floats] | None = None,
) -> Pairs:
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
    return Pairs(i, j, model.odds * ratio)


def one_to_one(pairs: Pairs, least: float) -> Pairs:
    """The pairs whose probability is above `least`, which is a half or more."""
    likely = pairs.weight > 1e-3
    i, j, ratio = pairs.earlier[likely], pairs.later[likely], pairs.weight[likely]
    if not len(i):
        return Pairs(i, j, ratio)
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
    return _best_for(_best_for(Pairs(i, j, chance), chance > least, "later"), None, "earlier")


def _best_for(pairs: Pairs, keep: np.ndarray | None, side: str) -> Pairs:
    """Among the kept pairs, the weightiest for each defect of one side."""
    index = np.arange(len(pairs.weight)) if keep is None else np.flatnonzero(keep)
    owner = getattr(pairs, side)[index]
    shared = np.bincount(owner)[owner] > 1
    order = np.argsort(-pairs.weight[index[shared]], kind="stable")
    first = np.unique(owner[shared][order], return_index=True)[1]
    index = np.r_[index[~shared], index[shared][order][first]]
    return Pairs(pairs.earlier[index], pairs.later[index], pairs.weight[index])


def matched(old: Boxes, owner: Ints, new: Boxes, model: Model) -> tuple[Pairs, Strings]:
    """`owner` gives the earlier defect that each of the boxes in `old` stands for."""
    nearby = i, j, apart_m, apart_deg, density = _nearby(old, new, model)
    single = one_to_one(replace(candidates(old, new, model, nearby), earlier=owner[i]), 0.5)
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
        covered = _best_for(Pairs(owner[i], j, odds / (1 + odds)), inside & (odds > 1), side)
        old_free[covered.earlier] = new_free[covered.later] = False
        found.append(covered)
    names = np.repeat(["one_to_one", "merged", "split"], [len(part.weight) for part in found])
    joined = Pairs(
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
