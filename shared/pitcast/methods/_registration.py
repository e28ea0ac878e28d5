"""Bring two runs into one frame, and learn how far apart their readings of one defect lie.

The rough offsets come from `_offsets`. Trial pairings then settle each vendor's conventions and
refine the offsets.
"""

from dataclasses import replace

import numpy as np

from pitcast.methods import _offsets
from pitcast.methods._boxes import SAMPLE, Boxes, near_sample, sample_stretches, take
from pitcast.methods._pairing import Model, candidates, one_to_one
from pitcast.methods.arrays import Floats, robust_spread, wrap_deg

_ENOUGH_TO_LEARN = 20


def registered(
    old: Boxes, new: Boxes, model: Model, backwards: bool
) -> tuple[Boxes, Boxes, Model, float, Floats]:
    """Both runs as box centres in one frame, the model of their scatter, and the offsets."""
    by_distance = take(new, np.argsort(new.distance_m, kind="stable"))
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
    sample = take(old, sample_stretches(x_m, SAMPLE // 4))
    near = take(new, near_sample(new, sample))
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
        sure = one_to_one(candidates(old, new, model), 0.7)
        if len(sure.earlier) < _ENOUGH_TO_LEARN:
            break
        order = np.argsort(old.distance_m[sure.earlier], kind="stable")
        a, b = take(old, sure.earlier[order]), take(new, sure.later[order])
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
