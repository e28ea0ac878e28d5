"""Bring two runs into one frame, and learn how far apart their readings of one defect lie.

The rough offsets come from `_offsets`. Trial pairings then settle each vendor's conventions and
refine the offsets.
"""

from dataclasses import dataclass, replace

import numpy as np

from pitcast.methods import _offsets
from pitcast.methods._boxes import SAMPLE, Boxes, near_sample, sample_stretches, take
from pitcast.methods._pairing import Model, candidates, one_to_one
from pitcast.methods.arrays import Floats, robust_spread, wrap_deg

_ENOUGH_TO_LEARN = 20


@dataclass(frozen=True)
class Round:
    """One refinement: the shift along the line that it found, and the model after it."""

    shift_m: float
    model: Model


@dataclass(frozen=True)
class Registration:
    """What holds for two runs along the whole line. `sense` is −1 for a mirrored clock. The shares
    of a box's length and width lead from each run's position to the box's centre. `turns_deg` has
    the rough offset of the clocks at each of `turns_m`."""

    first: Model
    axial_m: float
    sense: int
    turns_m: list[float]
    turns_deg: list[float]
    length_shares: tuple[float, float]
    width_shares: tuple[float, float]
    rounds: list[Round]

    @property
    def model(self) -> Model:
        return self.rounds[-1].model if self.rounds else self.first

    @property
    def offset_m(self) -> float:
        return sum((each.shift_m for each in self.rounds), self.axial_m)


def registered(
    old: Boxes, new: Boxes, model: Model, backwards: bool
) -> tuple[Boxes, Boxes, Registration, Floats]:
    """Both runs as box centres in one frame, what was learnt, and each earlier clock's offset."""
    axial_m = _offsets.axial_offset_m(old.distance_m, np.sort(new.distance_m))
    # A run made the other way round may or may not have had its clock mirrored by the vendor.
    senses = (-1, 1) if backwards else (1,)
    tried = {sense: _turns(old, new, axial_m, sense) for sense in senses}
    sense = max(tried, key=lambda each: tried[each][2])
    turns_m, turns_deg, _ = tried[sense]
    old, clock_deg = _roughly_turned(old, axial_m, sense, turns_m, turns_deg)

    # A vendor's distance is the start of a box or its centre.
    sample = take(old, sample_stretches(old.distance_m, SAMPLE // 4))
    near = take(new, near_sample(new, sample))
    start = -0.5 if backwards else 0.5
    along = max(
        ((start, 0.5), (0.0, 0.0), (start, 0.0), (0.0, 0.5)),
        key=lambda shares: _fit(_centred(sample, shares[0]), _centred(near, shares[1]), model),
    )
    sample, near = _centred(sample, along[0]), _centred(near, along[1])
    # Likewise its clock is the centre of a box or its upper edge.
    around = max(
        ((0.0, 0.0), (0.5 * sense, 0.0), (0.0, 0.5)),
        key=lambda shares: _fit(
            _turned(sample, shares[0], model), _turned(near, shares[1], model), model
        ),
    )
    found = Registration(model, axial_m, sense, turns_m, turns_deg, along, around, [])
    old, new = _as_centres(old, new, found)
    for _ in range(2):
        a, b, turn_deg, left_deg = _partners(old, new, model)
        if len(a.distance_m) < _ENOUGH_TO_LEARN:
            break
        if len(left_deg):
            model = replace(model, sd_deg=float(np.clip(robust_spread(left_deg), 2.0, 15.0)))
        model = _learnt(model, a, b, old, new)
        found.rounds.append(Round(float(np.median(b.distance_m - a.distance_m)), model))
        old, clock_deg = _moved(old, found.rounds[-1].shift_m, turn_deg), clock_deg + turn_deg
    return old, new, found, clock_deg


def framed(old: Boxes, new: Boxes, known: Registration) -> tuple[Boxes, Boxes, Floats]:
    """The same for a stretch of runs that are registered. Only the clocks drift along a line."""
    turns = known.turns_m, known.turns_deg
    # A few defects cannot show it, but the rest of the line has.
    if len(old.distance_m) >= _offsets.VOTERS_PER_WINDOW:
        turns = _turns(old, new, known.axial_m, known.sense)[:2]
    old, clock_deg = _roughly_turned(old, known.axial_m, known.sense, *turns)
    (old, new), model = _as_centres(old, new, known), known.first
    for each in known.rounds:
        turn_deg, model = _partners(old, new, model)[2], each.model
        old, clock_deg = _moved(old, each.shift_m, turn_deg), clock_deg + turn_deg
    return old, new, clock_deg


def _turns(
    old: Boxes, new: Boxes, axial_m: float, sense: int
) -> tuple[list[float], list[float], float]:
    new = take(new, np.argsort(new.distance_m, kind="stable"))
    at_m, turn_deg, evidence = _offsets.clock_offset_deg(
        old.distance_m + axial_m, sense * old.clock_deg, new.distance_m, new.clock_deg
    )
    return at_m.tolist(), turn_deg.tolist(), evidence


def _roughly_turned(
    old: Boxes, axial_m: float, sense: int, turns_m: list[float], turns_deg: list[float]
) -> tuple[Boxes, Floats]:
    x_m = old.distance_m + axial_m
    clock_deg = np.interp(x_m, turns_m, turns_deg)
    return replace(old, distance_m=x_m, clock_deg=sense * old.clock_deg + clock_deg), clock_deg


def _as_centres(old: Boxes, new: Boxes, known: Registration) -> tuple[Boxes, Boxes]:
    old, new = (
        _turned(_centred(run, known.length_shares[at]), known.width_shares[at], known.first)
        for at, run in enumerate((old, new))
    )
    return old, new


def _partners(old: Boxes, new: Boxes, model: Model) -> tuple[Boxes, Boxes, Floats, Floats]:
    """The sure pairs, the turn that they show at each earlier defect, and what that leaves between
    their clocks."""
    sure = one_to_one(candidates(old, new, model), 0.7)
    order = np.argsort(old.distance_m[sure.earlier], kind="stable")
    a, b = take(old, sure.earlier[order]), take(new, sure.later[order])
    apart_deg = wrap_deg(b.clock_deg - a.clock_deg)
    known = ~np.isnan(apart_deg)
    if known.sum() < _ENOUGH_TO_LEARN:
        return a, b, np.zeros(len(old.distance_m)), apart_deg[:0]
    turn_deg = _offsets.running_median(a.distance_m[known], apart_deg[known], old.distance_m, 40)
    return a, b, turn_deg, apart_deg[known] - turn_deg[sure.earlier[order]][known]


def _moved(run: Boxes, shift_m: float, turn_deg: Floats) -> Boxes:
    return replace(run, distance_m=run.distance_m + shift_m, clock_deg=run.clock_deg + turn_deg)


def _centred(run: Boxes, share: float) -> Boxes:
    return replace(run, distance_m=run.distance_m + share * run.length_mm / 1e3)


def _turned(run: Boxes, share: float, model: Model) -> Boxes:
    return replace(run, clock_deg=run.clock_deg + share * run.width_mm / model.mm_per_deg)


def _fit(old: Boxes, new: Boxes, model: Model) -> float:
    pairs = candidates(old, new, model)
    sure = one_to_one(pairs, 0.5)
    if len(sure.earlier) >= _ENOUGH_TO_LEARN:
        shift_m = np.median(new.distance_m[sure.later] - old.distance_m[sure.earlier])
        turn_deg = np.median(
            np.nan_to_num(wrap_deg(new.clock_deg[sure.later] - old.clock_deg[sure.earlier]))
        )
        moved = replace(
            old, distance_m=old.distance_m + shift_m, clock_deg=old.clock_deg + turn_deg
        )
        pairs = candidates(moved, new, model)
    return float(np.log1p(np.bincount(pairs.earlier, pairs.weight)).sum())


def _learnt(model: Model, a: Boxes, b: Boxes, old: Boxes, new: Boxes) -> Model:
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
