"""Today's true depth and growth rate on a grid. Depths are in percent of the wall, and rates in
percent a year. A cell is one depth with one rate; the first rate is dormancy."""

from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from pitcast.methods.arrays import Floats

Table = NDArray[np.float32]

DEPTH_EDGES = np.r_[0, 1.5, 2.5, 3.5, 5, 6.5, 8:40:2, 40:101:3]
RATE_EDGES = np.r_[0, np.geomspace(0.03, 25, 25)]
DEPTHS_PCT = (DEPTH_EDGES[1:] + DEPTH_EDGES[:-1]) / 2
RATES_PCT = np.r_[0, np.sqrt(RATE_EDGES[2:] * RATE_EDGES[1:-1])]
SHAPE = (len(DEPTHS_PCT), len(RATES_PCT))
DEPTH, RATE = (axis.ravel() for axis in np.meshgrid(DEPTHS_PCT, RATES_PCT, indexing="ij"))
_DEPTH_STEP = np.repeat(np.diff(DEPTH_EDGES), SHAPE[1])
_RATE_STEP = np.tile(np.r_[0, np.diff(RATE_EDGES[1:])], SHAPE[0])
# Depths at another time. The first stands for a defect that had not begun.
NODES_PCT = np.arange(-1.0, 101)
# Depths to come. The last bin is through the wall.
AHEAD_EDGES = np.r_[0, 1.5, 2.5, 3.5, 5, 6.5, 8:101:2, 200]
AHEAD_PCT = np.minimum((AHEAD_EDGES[1:] + AHEAD_EDGES[:-1]) / 2, 100)
_FAR_SDS = 8.5


def cell_sd_pct(years: float) -> Floats:
    """How far the depths within a cell are apart, so long from today."""
    spread: Floats = np.hypot(_DEPTH_STEP, _RATE_STEP * years) / np.sqrt(12)
    return spread


def binned(mean_pct: Floats, sd_pct: Floats, inner_edges: Floats) -> Floats:
    """Normal distributions as histograms, one in each row. The outer bins are open."""
    return between(normal_below((inner_edges[:, None] - mean_pct) / sd_pct)).T


def normal_below(z: Floats) -> Floats:
    """Most of a table lies so far out that it need not be computed."""
    below, near = (z > 0).astype(np.float64), np.abs(z) < _FAR_SDS
    below[near] = scipy.special.ndtr(z[near])
    return below


def between(below: Floats) -> Floats:
    """From the probabilities below each inner edge, one in each row, to those of the bins."""
    mass = np.empty((len(below) + 1, *below.shape[1:]))
    mass[0], mass[-1] = below[0], 1 - below[-1]
    np.subtract(below[1:], below[:-1], out=mass[1:-1])
    return mass


@lru_cache(maxsize=16)
def earlier(years_before: float) -> Table:
    """From each cell to the nodes of its depth so long ago."""
    mass = binned(DEPTH - RATE * years_before, cell_sd_pct(years_before), NODES_PCT[1:] - 0.5)
    return flushed(mass)


def flushed(table: Floats) -> Table:
    """Numbers too small for single precision would slow every product that they enter."""
    return np.where(np.abs(table) < 1e-12, 0, table).astype(np.float32)


def quantiles(mass: Floats, edges: Floats, levels: tuple[float, ...]) -> Floats:
    """Quantiles of histograms, one in each row of `mass`; one column for each level."""
    total = np.cumsum(mass, axis=1)
    rows = np.arange(len(mass))
    found = []
    for level in levels:
        wanted = level * total[:, -1]
        bin_ = (total >= wanted[:, None]).argmax(axis=1)
        inside = 1 - (total[rows, bin_] - wanted) / np.maximum(mass[rows, bin_], 1e-30)
        found.append(edges[bin_] + inside * np.diff(edges)[bin_])
    return np.stack(found, axis=1)
