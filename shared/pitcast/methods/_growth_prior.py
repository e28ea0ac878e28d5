"""A line's own distribution of true depth and rate.

Depth has a smooth free distribution. At each depth, defects are dormant, ordinary or fast, in
shares that may change with the depth. The two active kinds have lognormal rates, whose medians are
powers of the depth. What the readings leave open falls back on the half-life rule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from pitcast.methods import _growth_grid as grid
from pitcast.methods.arrays import Floats

KNOTS = 12
REFERENCE_PCT = 20.0
_AXIS = np.sqrt(grid.DEPTHS_PCT)
_KNOTS_AT = np.linspace(_AXIS[0], _AXIS[-1], KNOTS)
_BASIS = np.maximum(1 - np.abs(_AXIS[:, None] - _KNOTS_AT) / np.diff(_KNOTS_AT)[0], 0)
_RELATIVE = np.log(grid.DEPTHS_PCT / REFERENCE_PCT)[:, None]
_LOG_RATE_EDGES = np.log(grid.RATE_EDGES[1:-1])
_DETECTED_SHARE = 0.6
# Under a parabolic law, the slowest in common use, the rate is half of depth over age.
_SLOWEST_EXPONENT = 0.5
_FASTEST_PCT = 15.0


@dataclass(frozen=True)
class Prior:
    age_years: float
    threshold_pct: float

    @cached_property
    def beliefs(self) -> Floats:
        """For each parameter: the first guess, its standard deviation, the least and the most."""
        slowest, half_life = (
            np.log(min(exponent * REFERENCE_PCT / self.age_years, _FASTEST_PCT))
            for exponent in (_SLOWEST_EXPONENT, 2)
        )
        fast = min(max(np.log(4.0), half_life + 0.7), np.log(_FASTEST_PCT))
        return np.array(
            [
                *([-(knot**2) / 12, 7, -60, 60] for knot in _KNOTS_AT),
                # Ordinary rates: the log of their median at 20%, its power, and their log spread.
                [half_life, 0.7, slowest, np.log(_FASTEST_PCT)],
                [1.0, 0.4, 0, 1.2],
                [np.log(0.6), 0.25, np.log(0.25), np.log(0.9)],
                # The same for fast ones.
                [fast, 0.5, fast - 0.7, np.log(_FASTEST_PCT) + 0.1],
                [0.5, 0.4, 0, 1.2],
                [np.log(0.4), 0.25, np.log(0.2), np.log(0.6)],
                # The log odds of being dormant, and then fast: at 20%, and their slope with depth.
                [np.log(0.4), 1.0, -6, 3],
                [0.0, 1.0, -4, 4],
                [np.log(0.002), 2.0, -12, 1],
                [1.0, 1.5, -3, 7],
            ]
        ).T

    @cached_property
    def penalty(self) -> Floats:
        found = np.diag(self.beliefs[1] ** -2)
        bend = np.diff(np.eye(KNOTS), 2, axis=0)
        found[:KNOTS, :KNOTS] += bend.T @ bend
        return found

    def log_cells(self, shape: Floats) -> Floats:
        """The log probability of each cell; for several shapes, a row each."""
        # Tools do not find defects far below their threshold. Without this, a list of shallow
        # readings could be explained as pure noise on metal that hardly corrodes.
        found = (grid.DEPTHS_PCT / max(_DETECTED_SHARE * self.threshold_pct, 0.1)) ** 6
        widths = np.log(np.diff(grid.DEPTH_EDGES) * found / (1 + found))
        depth = scipy.special.log_softmax(shape[..., :KNOTS] @ _BASIS.T + widths, axis=-1)
        own = np.moveaxis(shape[..., KNOTS:, None, None], -3, 0)
        dormant, fast = (np.exp(own[at] + own[at + 1] * _RELATIVE) for at in (6, 8))
        slowest = np.log(
            np.minimum(_SLOWEST_EXPONENT * grid.DEPTHS_PCT / self.age_years, _FASTEST_PCT)
        )
        usual, quick = (
            np.maximum(own[at] + own[at + 1] * _RELATIVE, slowest[:, None]) for at in (0, 3)
        )
        rate = _lognormal(usual, own[2]) + fast * _lognormal(quick, own[5])
        rate[..., :1] += dormant
        joint: Floats = depth[..., None] + np.log(rate / (1 + dormant + fast) + 1e-15)
        return joint.reshape(*shape.shape[:-1], -1)


def _lognormal(log_median: Floats, log_spread: Floats) -> Floats:
    z = (_LOG_RATE_EDGES - log_median) / np.exp(log_spread)
    mass: Floats = np.diff(scipy.special.ndtr(z), axis=-1, prepend=0, append=1)
    return mass
