"""Match the defects of two aligned inspections by position and size. Depth is never used.

Each nearby pair gets a likelihood ratio of being one defect. Belief propagation turns the ratios
into the probability of each match, given that a defect has at most one partner (Williams and Lau,
Approximate evaluation of marginal association probabilities with belief propagation, 2014).
Offsets and scatter are learnt from the data. Boxes that cover several others are linked last.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods._boxes import Boxes, near_sample, sample_stretches, take, with_sizes
from pitcast.methods._pairing import Model, matched
from pitcast.methods._registration import Registration, framed, registered
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Floats, Ints, Strings, checked, wrap_deg

__all__ = ["Boxes", "Matches", "boxes", "match_defects"]

_SLIP_M = 0.1


@dataclass(frozen=True)
class Matches:
    """Pairs of defects in the later run's order, and what was learnt about the two runs.

    Both rates of chance matches overstate the true one, since real partners do not compete.

    Attributes
    ----------
    earlier_index, later_index
        Each pair's index in the two runs. A box that covers several others recurs.
    confidence
        The probability that the pair is the same corrosion; above 0.5.
    relation
        `one_to_one`, `merged` (the later box covers the earlier one) or `split` (the reverse).
    axial_offset_mm
        What was added to the earlier run's distances after alignment, in mm.
    clock_offset_deg
        What was added to the clock of each earlier defect, in degrees from −180 to 180.
    axial_scatter_mm, clock_scatter_deg
        The standard deviation of the gap between partners, in mm and in degrees. With fewer than 20
        sure pairs these are the assumed 40 mm and 8°, and with an empty run 0.
    false_match_rate
        The share of as many matches found with the earlier run turned half a revolution; from 0 to
        1. It is `shifted_match_rate` if a run has no clock positions.
    shifted_match_rate
        The same with that run moved 1 m along the line, which is the harder test where corrosion
        keeps to one side of the pipe.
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


def boxes(
    *, distance_m: ArrayLike, clock_deg: ArrayLike, length_mm: ArrayLike, width_mm: ArrayLike
) -> Boxes:
    """Check one run's defects.

    Parameters
    ----------
    distance_m
        Distance along the line of each box's start or centre, in m. Matching learns which.
    clock_deg
        Clock position of its centre or upper edge, in degrees; NaN if unknown.
    length_mm, width_mm
        Its axial and circumferential size, in mm; at least 0, or NaN if unknown. Matching takes 0
        as unknown too.

    Returns
    -------
    Boxes
        Four arrays of one length, for `match_defects`.
    """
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
    """Match two runs.

    Parameters
    ----------
    earlier, later
        The defects of each run, from `boxes`. Either may be empty.
    diameter_mm
        Outside diameter, in mm; above 0.
    alignment
        From `align_welds` or `align_defects`. Without it the two runs' distances must already
        agree, to within 0.6 m.

    Returns
    -------
    Matches
        The pairs, the offsets and the rates of chance matches.

    Examples
    --------
    >>> old = boxes(distance_m=[3.2, 14.0], clock_deg=[185, 90], length_mm=40, width_mm=30)
    >>> new = boxes(distance_m=[3.21, 9.0, 14.02], clock_deg=[188, 0, 94], length_mm=45,
    ...             width_mm=30)
    >>> match_defects(old, new, diameter_mm=610).later_index.tolist()
    [0, 2]
    """
    checked("diameter_mm", diameter_mm, above=0)
    return paired(earlier, later, alignment, compared(earlier, later, diameter_mm, alignment))


@dataclass(frozen=True)
class Likeness:
    """What a sample of two runs shows of the whole line. `clock_offset_deg` is at 5, 50 and 95%."""

    registration: Registration
    clock_offset_deg: list[float]
    matches: int
    false_match_rate: float
    shifted_match_rate: float


def compared(
    earlier: Boxes, later: Boxes, diameter_mm: float, alignment: Alignment | None
) -> Likeness | None:
    """None if a run is empty."""
    if not len(earlier.distance_m) or not len(later.distance_m):
        return None
    place_m = alignment.to_later(earlier.distance_m) if alignment else earlier.distance_m
    old, new, known, clock_deg = registered(
        with_sizes(replace(earlier, distance_m=place_m)),
        with_sizes(later),
        Model(float(diameter_mm) * np.pi / 360),
        alignment is not None and alignment.reversed,
    )
    sample = take(old, sample_stretches(old.distance_m))
    near = take(new, near_sample(new, sample))
    found = [
        len(matched(trial, np.arange(len(trial.distance_m)), near, known.model)[0].earlier)
        for trial in (
            sample,
            replace(sample, clock_deg=sample.clock_deg + 180),
            replace(sample, distance_m=sample.distance_m + 1),
        )
    ]
    if np.isnan(old.clock_deg).all() or np.isnan(new.clock_deg).all():
        found[1] = found[2]
    turned, shifted = (min(chance / max(found[0], 1), 1.0) for chance in found[1:])
    offsets_deg = np.quantile(wrap_deg(clock_deg), [0.05, 0.5, 0.95]).tolist()
    return Likeness(known, offsets_deg, found[0], turned, shifted)


def paired(
    earlier: Boxes, later: Boxes, alignment: Alignment | None, likeness: Likeness | None
) -> Matches:
    """`match_defects` for any stretch of two runs that were compared."""
    count = len(earlier.distance_m)
    if not likeness or not count or not len(later.distance_m):
        none = np.zeros(0, dtype=np.int64)
        return Matches(none, none, none * 0.0, none.astype(str), 0, np.zeros(count), 0, 0, 0, 0)
    known = likeness.registration
    places = alignment.positions(earlier.distance_m) if alignment else earlier.distance_m[None]
    old, new, clock_deg = framed(
        with_sizes(replace(earlier, distance_m=places[0])), with_sizes(later), known
    )
    # In a joint where the odometer slipped, a defect may lie at any of three places.
    slipped = np.flatnonzero(np.ptp(places, axis=0) > _SLIP_M)
    owner = np.concatenate([np.arange(count), *[slipped] * (len(places) - 1)])
    moved_m = np.concatenate([np.zeros(count), *(places[1:, slipped] - places[0, slipped])])
    tried = take(old, owner)
    pairs, relation = matched(
        replace(tried, distance_m=tried.distance_m + moved_m), owner, new, known.model
    )
    order = np.lexsort((pairs.earlier, pairs.later))
    return Matches(
        earlier_index=pairs.earlier[order],
        later_index=pairs.later[order],
        confidence=pairs.weight[order],
        relation=relation[order],
        axial_offset_mm=known.offset_m * 1e3,
        clock_offset_deg=wrap_deg(clock_deg),
        axial_scatter_mm=known.model.sd_m * 1e3,
        clock_scatter_deg=known.model.sd_deg,
        false_match_rate=likeness.false_match_rate,
        shifted_match_rate=likeness.shifted_match_rate,
    )
