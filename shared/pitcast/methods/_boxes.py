"""The defects of one run as boxes on the pipe wall, and samples of them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from pitcast.methods.arrays import Floats, Ints

SAMPLE = 20_000


@dataclass(frozen=True)
class Boxes:
    """The defects of one run. Made by `boxes`.

    Attributes
    ----------
    distance_m
        Distance along the line of each box's start or centre, in m.
    clock_deg
        Clock position of its centre or upper edge, in degrees; NaN if unknown.
    length_mm, width_mm
        Its axial and circumferential size, in mm; NaN if unknown.
    """

    distance_m: Floats
    clock_deg: Floats
    length_mm: Floats
    width_mm: Floats


def take(run: Boxes, index: Ints) -> Boxes:
    return Boxes(*(getattr(run, column.name)[index] for column in fields(run)))


def with_sizes(run: Boxes) -> Boxes:
    """An unknown size becomes the run's usual one, which favours no pair."""

    def filled(size_mm: Floats) -> Floats:
        known = size_mm > 0
        return np.where(known, size_mm, np.median(size_mm[known]) if known.any() else 30.0)

    return replace(run, length_mm=filled(run.length_mm), width_mm=filled(run.width_mm))


def sample_stretches(distance_m: Floats, most: int = SAMPLE) -> Ints:
    """A sample in unbroken stretches, so that each defect keeps its rivals."""
    order = np.argsort(distance_m, kind="stable")
    every = -(-len(order) // most)
    return order[np.flatnonzero(np.arange(len(order)) // 100 % every == 0)]


def near_sample(run: Boxes, sample: Boxes) -> Ints:
    """The defects of `run` within 3 m of one in the other run's sample."""
    sorted_m = np.sort(sample.distance_m)
    start = np.searchsorted(sorted_m, run.distance_m - 3)
    return np.flatnonzero(np.searchsorted(sorted_m, run.distance_m + 3) > start)
