"""Today's depth and growth rate on a grid, and its likelihood.

Depths are in percent of the wall and rates in percent a year. A reading is a whole percent, or one
of two codes.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import NDArray

from pitcast.methods.arrays import Floats, Ints

Table = NDArray[np.float32]

NOT_REPORTED, NOT_INSPECTED = 101, 102
READINGS_PCT = np.arange(101.0)
DEPTH_EDGES = np.r_[0, 1.5, 2.5, 4:40:2, 40:101:3]
RATE_EDGES = np.geomspace(0.02, 25, 37)
DEPTHS_PCT = (DEPTH_EDGES[1:] + DEPTH_EDGES[:-1]) / 2
RATES_PCT = np.sqrt(RATE_EDGES[1:] * RATE_EDGES[:-1])
SHAPE = (len(DEPTHS_PCT), len(RATES_PCT))
_DEPTH, _RATE = (axis.ravel() for axis in np.meshgrid(DEPTHS_PCT, RATES_PCT, indexing="ij"))
_DEPTH_STEP = np.repeat(np.diff(DEPTH_EDGES), SHAPE[1])
_MOST_NOISE = 1.7
_RATE_STEP = np.tile(np.diff(RATE_EDGES), SHAPE[0])


@dataclass(frozen=True)
class Noise:
    """Scatter as a multiple of the stated one. If `proportional`, that holds at 20% depth, and
    scatter and bias both follow the depth."""

    factor: float = 1.0
    proportional: bool = False


@dataclass(frozen=True)
class Runs:
    """One value for each inspection, oldest first."""

    years_before: Floats
    sigma_pct: Floats
    bias_pct: Floats
    threshold_pct: Floats
    miss_rate: Floats
    bias_depth_pct: float


# Every zone of a line asks for the same tables.
@lru_cache(maxsize=24)
def reading_table(
    years_on: float,
    sigma_pct: float,
    noise: Noise,
    bias_pct: float = 0.0,
    bias_depth_pct: float = 1.0,
) -> Floats:
    """P(reading | cell), one row for each whole percent, `years_on` after the latest run."""
    # In the latest run the rate does not matter, so one cell stands for each depth.
    every = 1 if years_on else SHAPE[1]
    depth = np.clip(_DEPTH + _RATE * years_on, 0, 100)[::every]
    factor = np.minimum(noise.factor * ((depth + 3) / 23) ** noise.proportional, _MOST_NOISE)
    mean = depth + bias_pct * np.minimum(depth / bias_depth_pct, 2) ** noise.proportional
    within_cell = (_DEPTH_STEP**2 + (_RATE_STEP * years_on) ** 2)[::every] / 12
    sd = np.sqrt((factor * sigma_pct) ** 2 + within_cell)
    edge = READINGS_PCT[:-1, None] + 0.5
    apart = edge - mean
    if noise.proportional:
        # Errors that follow depth are lognormal: skewed, and never below zero.
        scale = np.maximum(mean, 0) + 3
        apart = scale * (np.log(edge + 3) - np.log(scale))
    below = scipy.special.ndtr(apart / sd)
    table: Floats = np.diff(below, axis=0, prepend=0, append=1).repeat(every, axis=1)
    table.flags.writeable = False
    return table


def likelihood_tables(runs: Runs, noise: Noise) -> list[Table]:
    tables = []
    for run, before in enumerate(runs.years_before):
        table = reading_table(
            -before, runs.sigma_pct[run], noise, runs.bias_pct[run], runs.bias_depth_pct
        )
        reported = table[runs.threshold_pct[run] <= READINGS_PCT].sum(axis=0)
        if before == 0:
            # Only what the latest run reported is on the list at all.
            found = 1 / np.maximum(reported, 0.02)
        else:
            existed = np.clip(0.5 + (_DEPTH - _RATE * before) / (2 + _RATE_STEP * before), 0.02, 1)
            found = existed * (1 - runs.miss_rate[run])
        codes = [np.maximum(1 - found * reported, 0), np.ones_like(found)]
        # The floor lets one absurd reading, such as a false match, be outvoted.
        tables.append((np.vstack([table * found, *codes]) + 1e-7).astype(np.float32))
    return tables


def likelihood(tables: list[Table], patterns: Ints) -> Table:
    """One row for each pattern of readings, one column for each cell."""
    product = tables[0][patterns[:, 0]]
    for run in range(1, len(tables)):
        product *= tables[run][patterns[:, run]]
        if run % 3 == 0:
            np.maximum(product, 1e-14 * product.max(axis=1, keepdims=True), out=product)
            product *= np.float32(1e4)
    return product


def quantiles(mass: Floats, edges: Floats, levels: tuple[float, ...]) -> Floats:
    """Quantiles of histograms, one in each row of `mass`; one column for each level."""
    total = np.cumsum(mass, axis=1)
    rows = np.arange(len(mass))
    found = []
    for level in levels:
        wanted = level * total[:, -1]
        bin_ = (total < wanted[:, None]).sum(axis=1)
        inside = 1 - (total[rows, bin_] - wanted) / np.maximum(mass[rows, bin_], 1e-300)
        found.append(edges[bin_] + inside * np.diff(edges)[bin_])
    return np.stack(found, axis=1)
