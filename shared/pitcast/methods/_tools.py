"""How a tool reads a true depth. A reading is a whole percent, or one of two codes."""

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
        read = readings(own, self.sigma_pct)
        read *= (self.threshold_pct <= READINGS_PCT)[:, None]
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
    steps = 1 / scatter_pct(own, sigma_pct, _AXIS_PCT[1:] - 0.5)
    axis = np.r_[0, np.cumsum(steps)]
    edges = np.interp(READINGS_PCT[:-1] + 0.5, _AXIS_PCT, axis)
    mean_pct = np.maximum(mean_reading_pct(own, depth_pct), np.minimum(depth_pct, 1))
    z = edges[:, None] - np.interp(mean_pct, _AXIS_PCT, axis)
    outliers = scipy.special.expit(own[OUTLIERS])
    below = (1 - outliers) * scipy.special.ndtr(z) + outliers * scipy.special.ndtr(
        z / _OUTLIER_NOISE
    )
    mass: Floats = np.diff(below, axis=0, prepend=0, append=1)
    return mass
