"""How a tool reads a true depth. A reading is a whole percent, or one of two codes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from pitcast.methods import _growth_grid as grid
from pitcast.methods._growth_prior import REFERENCE_PCT
from pitcast.methods.arrays import Floats

NOT_REPORTED, NOT_INSPECTED = 101, 102
READINGS_PCT = np.arange(101.0)
# A tool's parameters, in order.
BIAS, SCALE, NOISE, MISSES, MISSES_SLOPE, STRAYS, POWER, OUTLIERS = range(8)
OWN, SHARED = 6, 2
_AXIS_PCT = np.arange(-40.5, 200)
_MOST_NOISE = 1.3
_OUTLIER_NOISE = 2.5
_SHIFT_PCT = 3.0
_MANY_LOST = 0.15
# The floor lets one absurd reading be outvoted.
_FLOOR = 1e-7


@dataclass(frozen=True)
class Tool:
    """`usual` is the share of each reading among those that the tool reported."""

    years_before: float
    sigma_pct: float
    threshold_pct: float
    chance_matches: float
    lost_share: float
    usual: list[float]

    def beliefs(self) -> Floats:
        """For its own parameters: the first guess, its standard deviation, the least and the most.

        A stated tolerance covers bias and scatter together. A sixth of its variance is allowed for
        the bias at 20% depth, and a tenth of the depth for the scale.
        """
        strays = scipy.special.logit(np.clip(self.chance_matches, 0.003, 0.6))
        lost = scipy.special.logit(np.clip(self.lost_share, 0.003, 0.9))
        return np.array(
            [
                [0, self.sigma_pct / np.sqrt(6), -25, 25],
                [0, 0.1, -1, 1],
                [0, 0.3, np.log(0.1), np.log(_MOST_NOISE)],
                [max(lost, scipy.special.logit(0.05)), 1.5, lost, 3],
                [0, 1.0, -4 * (self.lost_share < _MANY_LOST), 1],
                [strays, 1.0, -8, 0.5],
            ]
        ).T

    def table(self, own: Floats) -> Floats:
        """P(reading or code | node), with a row for each reading or code."""
        return self._reported(own, readings(own, self.sigma_pct))

    def nudged(self, own: Floats, step: float) -> Iterator[tuple[int, Floats]]:
        """The table with each parameter that has a say moved by a step too small to bend it."""
        z = _standardised(own, self.sigma_pct, grid.NODES_PCT)
        parts, wide = _parts_below(z), z / _OUTLIER_NOISE
        below = _mixed(own, *parts)
        slope = _mixed(own, np.exp(-0.5 * z * z), np.exp(-0.5 * wide * wide) / _OUTLIER_NOISE)
        slope /= np.sqrt(2 * np.pi)
        for index, moved in enumerate(own + step * np.eye(len(own))):
            if index == OUTLIERS:
                yield index, self._reported(moved, grid.between(_mixed(moved, *parts)))
            elif index in (BIAS, SCALE, NOISE, POWER):
                apart = _standardised(moved, self.sigma_pct, grid.NODES_PCT) - z
                yield index, self._reported(moved, grid.between(below + slope * apart))
            elif self.years_before:
                yield index, self._reported(moved, grid.between(below))

    def _reported(self, own: Floats, read: Floats) -> Floats:
        read[self.threshold_pct > READINGS_PCT] = 0
        if self.years_before == 0:
            # Only what the latest run reported is on the list at all.
            read /= np.maximum(read.sum(axis=0), 0.02)
        else:
            relative = np.log(grid.NODES_PCT.clip(1) / REFERENCE_PCT)
            found = scipy.special.expit(-own[MISSES] - own[MISSES_SLOPE] * relative)
            read *= found * (grid.NODES_PCT >= 0)
            # A chance match brings the reading of some other defect.
            strays = scipy.special.expit(own[STRAYS])
            share = np.maximum(read.sum(axis=0), 0.3)
            read = (1 - strays) * read + strays * share * np.array(self.usual)[:, None]
        codes = np.maximum(1 - read.sum(axis=0), 0), np.ones(read.shape[1])
        table: Floats = np.vstack([read, *codes]) + _FLOOR
        return table


# Scatter's power of depth, and the log odds of an outlier. All tools share them.
SHARED_BELIEFS = np.array([[0.5, 0.4, 0, 1], [np.log(0.01), 1.0, -7, np.log(0.15)]]).T


def mean_reading_pct(own: Floats, depth_pct: Floats | float) -> Floats:
    found: Floats = REFERENCE_PCT + own[BIAS] + np.exp(own[SCALE]) * (depth_pct - REFERENCE_PCT)
    return found


def scatter_pct(own: Floats, sigma_pct: float, reading_pct: Floats | float) -> Floats:
    relative = (np.maximum(reading_pct, 0) + _SHIFT_PCT) / (REFERENCE_PCT + _SHIFT_PCT)
    found: Floats = sigma_pct * np.minimum(np.exp(own[NOISE]) * relative ** own[POWER], _MOST_NOISE)
    return found


def readings(own: Floats, sigma_pct: float, depth_pct: Floats = grid.NODES_PCT) -> Floats:
    """P(reading | depth), before any threshold. Scatter that follows the depth is skewed too: it is
    normal on an axis whose unit is the scatter."""
    return grid.between(_mixed(own, *_parts_below(_standardised(own, sigma_pct, depth_pct))))


def _standardised(own: Floats, sigma_pct: float, depth_pct: Floats) -> Floats:
    """Each edge between two readings, from the mean reading of each depth."""
    steps = 1 / scatter_pct(own, sigma_pct, _AXIS_PCT[1:] - 0.5)
    axis = np.concatenate([[0], np.cumsum(steps)])
    edges = np.interp(READINGS_PCT[:-1] + 0.5, _AXIS_PCT, axis)
    mean_pct = np.maximum(mean_reading_pct(own, depth_pct), np.minimum(depth_pct, 1))
    z: Floats = edges[:, None] - np.interp(mean_pct, _AXIS_PCT, axis)
    return z


def _parts_below(z: Floats) -> tuple[Floats, Floats]:
    return grid.normal_below(z), grid.normal_below(z / _OUTLIER_NOISE)


def _mixed(own: Floats, usual: Floats, outlying: Floats) -> Floats:
    found: Floats = usual + scipy.special.expit(own[OUTLIERS]) * (outlying - usual)
    return found
