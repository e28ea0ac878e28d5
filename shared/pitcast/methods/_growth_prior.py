"""The line's own distribution of depth and rate, fitted by penalised maximum likelihood.

Depth has a smooth free distribution. Given depth, the rate is lognormal: its median is a power of
depth, and its spread is constant. The penalty pulls towards the half-life rule, which is all that
is left where readings say nothing about rates.
"""

import numpy as np

from pitcast.methods import _growth_grid as grid
from pitcast.methods._run_bias import SLOWEST_EXPONENT
from pitcast.methods.arrays import Floats

_KNOTS = 9
_REFERENCE_PCT = 20.0
# The median rate at the reference depth (log), its power of depth, and its spread (log).
_GUESS_SD = np.array([0.7, 0.3, 0.25])
_MOST = np.array([np.log(15.0), 1.0, np.log(0.9)])
# This share of defects may have any depth, and any rate that could have made it, so that no fit can
# rule out a fast one.
_OPEN_SHARE = 0.005
_DETECTED_SHARE = 0.6
_MOST_STEPS = 40


class Prior:
    def __init__(self, age_years: float, threshold_pct: float, *, rates_known: bool) -> None:
        self._open = _OPEN_SHARE if rates_known else 0.0
        possible = np.minimum(grid.DEPTHS_PCT[:, None] / age_years, 15.0) <= grid.RATES_PCT
        self._open_cells = self._open * possible[..., None] / possible.sum()
        # Tools do not find defects far below their threshold. Without this, a list of shallow
        # readings could be explained as pure noise on metal that hardly corrodes.
        detectable = (grid.DEPTHS_PCT / max(_DETECTED_SHARE * threshold_pct, 0.1)) ** 6
        self._widths = np.diff(grid.DEPTH_EDGES) * detectable / (1 + detectable)
        axis = np.log(grid.DEPTHS_PCT + 8)
        knots = np.linspace(axis[0], axis[-1], _KNOTS)
        self._basis = np.maximum(1 - np.abs(axis[:, None] - knots) / (knots[1] - knots[0]), 0)
        slowest = min(SLOWEST_EXPONENT * _REFERENCE_PCT / age_years, 15.0)
        self._least = np.array([np.log(slowest), 0.0, np.log(0.3)])
        rate = np.clip(
            [np.log(2 * _REFERENCE_PCT / age_years), 1.0, np.log(0.6)], self._least, _MOST
        )
        self._guess = np.r_[-(np.exp(knots) - 8) / 12, rate]
        bend = np.diff(np.eye(_KNOTS), 2, axis=0)
        self._penalty = np.diag(np.r_[np.full(_KNOTS, 0.02), _GUESS_SD**-2])
        self._penalty[:_KNOTS, :_KNOTS] += bend.T @ bend

    def cells(self, shape: Floats) -> grid.Table:
        return self._with_slopes(shape)[:, 0].copy()

    def fit(
        self, cells: grid.Table, counts: Floats, towards: Floats | None = None
    ) -> tuple[Floats, float]:
        """The best shape and its penalised log likelihood, by Fisher scoring."""
        centre = self._guess if towards is None else towards

        def judged(shape: Floats) -> tuple[float, Floats]:
            sums = (cells @ self._with_slopes(shape)).astype(np.float64)
            chance = sums[:, 0] + 1e-300
            penalty = (shape - centre) @ self._penalty @ (shape - centre) / 2
            return float(counts @ np.log(chance) - penalty), sums[:, 1:] / chance[:, None]

        shape, damping = centre, 0.1
        best, slopes = judged(shape)
        for _ in range(_MOST_STEPS):
            gradient = counts @ slopes - self._penalty @ (shape - centre)
            curvature = slopes.T * counts @ slopes + self._penalty
            rate, push = shape[_KNOTS:], gradient[_KNOTS:]
            held = ((rate <= self._least) & (push < 0)) | ((rate >= _MOST) & (push > 0))
            stiffness = damping + 1e12 * np.r_[np.zeros(_KNOTS), held]
            step = np.linalg.solve(curvature + np.diag(stiffness), gradient)
            if gradient @ step < 0.02:
                break
            trial = shape + step / max(1.0, np.abs(step).max())
            trial[_KNOTS:] = trial[_KNOTS:].clip(self._least, _MOST)
            score, trial_slopes = judged(trial)
            if score > best:
                shape, best, slopes, damping = trial, score, trial_slopes, damping / 4
            else:
                damping = damping * 8 + 5
        return shape, best

    def _with_slopes(self, shape: Floats) -> grid.Table:
        """The probability of each cell, then its derivative by each parameter."""
        depth = np.exp(self._basis @ shape[:_KNOTS]) * self._widths
        depth /= depth.sum()
        level, power, log_spread = shape[_KNOTS:]
        relative, spread = np.log(grid.DEPTHS_PCT / _REFERENCE_PCT)[:, None], np.exp(log_spread)
        z = (np.log(grid.RATES_PCT) - level - power * relative) / spread
        rate = np.exp(-0.5 * (z * z - (z * z).min(axis=1, keepdims=True)))
        rate /= rate.sum(axis=1, keepdims=True)
        by_rate = np.stack([z / spread, z * relative / spread, z * z], axis=-1)
        by_rate -= (rate[..., None] * by_rate).sum(axis=1, keepdims=True)
        by_depth = np.broadcast_to(
            (self._basis - depth @ self._basis)[:, None], (*grid.SHAPE, _KNOTS)
        )
        joint = (1 - self._open) * depth[:, None, None] * rate[..., None]
        table = np.concatenate(
            [joint + self._open_cells, joint * by_depth, joint * by_rate], axis=-1
        )
        # Numbers too small for single precision would slow every product that they enter.
        table[np.abs(table) < 1e-20] = 0
        return table.reshape(joint.size, -1).astype(np.float32)
