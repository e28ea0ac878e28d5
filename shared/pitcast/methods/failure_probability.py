"""The probability that a defect has burst or leaked by each year, without sampling.

Three things are uncertain and independent: today's depth (normal about the reading), the growth
rate (lognormal, steady), and the true burst pressure (lognormal about the method's). The burst
chance at each depth is averaged over the sizing error by one matrix product, and over growth by
another, with weights that are exact for a piecewise linear integrand.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from pitcast.methods.arrays import Floats, checked
from pitcast.methods.strength import Strength

__all__ = ["FailureProbability", "any_failure", "failure_probability"]

_Singles = NDArray[np.float32]
_LEAST_MEDIAN, _MEDIAN_STEP, _MEDIANS = 5e-4, np.log(1.1), 100
_LEAST_SPREAD, _SPREAD_STEP = 0.05, np.log(1.06)
_LEAST_SIGMA = 0.01
_FLOOR = 1e-15
_BLOCK = 2048


@dataclass(frozen=True)
class FailureProbability:
    """A row for each defect and a column for each year. The two exclude each other: a leak is a
    defect that grows through the wall without bursting first.

    Attributes
    ----------
    burst
        The probability of having burst by that year.
    leak
        The probability of having leaked by that year.
    """

    burst: Floats
    leak: Floats

    @property
    def total(self) -> Floats:
        """The probability of either."""
        return np.minimum(self.burst + self.leak, 1.0)


def failure_probability(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    depth_sd_mm: ArrayLike,
    growth_median_mm_per_year: ArrayLike,
    growth_log_sd: ArrayLike,
    operating_mpa: ArrayLike,
    years: ArrayLike,
    capacity_cov: float,
    capacity_bias: float = 1.0,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    method: str = "modified_b31g",
    flow_stress: str | ArrayLike | None = None,
) -> FailureProbability:
    """Cumulative probabilities at each of `years`, with the length held fixed.

    Results are good to about 10% down to 1e-5; those below 1e-12 are given as 0.

    Parameters
    ----------
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0 and below D/2.
    depth_mm
        Depth as read, in mm; from 0 to the wall.
    length_mm
        Axial length L, in mm; at least 0.
    depth_sd_mm
        Standard deviation of the sizing error, in mm; at least 0. It is taken as at least 1% and at
        most 50% of the wall.
    growth_median_mm_per_year
        Median growth in depth, in mm a year; at least 0.
    growth_log_sd
        Standard deviation of the rate's natural logarithm; from 0 to 3, and taken as at least 0.05.
    operating_mpa
        Operating pressure, in MPa; above 0.
    years
        Times from today, in years; at least 0.
    capacity_cov
        Coefficient of variation of the true burst pressure; above 0 and at most 1.
    capacity_bias
        Median of the true burst pressure over the method's; above 0. The default takes no credit
        for a method's caution, which does not hold for every shape of defect.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. The two B31G methods need it, unless
        `flow_stress` is a number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. The other three methods need it, as
        does `mean_smys_smts`. It caps the flow stress.
    method
        One of `burst.METHODS`. The default, modified B31G, is Pitcast's own choice.
    flow_stress
        One of `burst.FLOW_RULES`, or a stress in MPa above 0. Only the B31G methods use it. The
        default is the method's own: 1.1·Y for B31G, and Y + 68.95 MPa for modified B31G.

    Returns
    -------
    FailureProbability
        Burst and leak, with a row for each defect and a column for each of `years`.

    Examples
    --------
    >>> found = failure_probability(diameter_mm=610, wall_mm=10, depth_mm=5, length_mm=20,
    ...     depth_sd_mm=0.8, growth_median_mm_per_year=0.25, growth_log_sd=0.3, operating_mpa=5,
    ...     years=[0, 20], capacity_cov=0.1, smys_mpa=448)
    >>> found.leak.round(1).tolist()
    [[0.0, 0.5]]
    """
    strength = Strength.of(method, diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    arrays = np.broadcast_arrays(
        strength.diameter_mm,
        strength.wall_mm,
        strength.intact_mpa
        * checked("capacity_bias", capacity_bias, above=0)
        / checked("operating_mpa", operating_mpa, above=0),
        checked("length_mm", length_mm, least=0),
        strength.depth_ratio(depth_mm),
        checked("depth_sd_mm", depth_sd_mm, least=0) / strength.wall_mm,
        checked("growth_median_mm_per_year", growth_median_mm_per_year, least=0) / strength.wall_mm,
        checked("growth_log_sd", growth_log_sd, least=0, most=3),
    )
    *pipe, depth, sigma, median, spread = (array.ravel() for array in arrays)
    times = checked("years", years, least=0).ravel()
    capacity_sd = float(
        np.sqrt(np.log1p(checked("capacity_cov", capacity_cov, above=0, most=1) ** 2))
    )
    rung, between = np.divmod(
        np.log(np.maximum(spread, _LEAST_SPREAD) / _LEAST_SPREAD) / _SPREAD_STEP, 1
    )
    # Rounding the sizing error up to a thousandth of the wall lets defects share their matrices.
    sigma_key = np.ceil(np.clip(sigma, _LEAST_SIGMA, 0.5) * 1e3 - 1e-6).astype(np.int64)
    found = np.zeros((2, len(depth), len(times)))
    for key in np.unique(sigma_key):
        inside = np.flatnonzero(sigma_key == key)
        inside = inside[np.argsort(rung[inside], kind="stable")]
        step, smoothing = _smoothing(key / 1e3)
        log_chance, shape_of = _log_chance_by_depth(
            method, [p[inside] for p in pipe], capacity_sd, smoothing
        )
        nodes = log_chance.shape[-1]
        windows = sliding_window_view(
            np.pad(log_chance, ((0, 0), (0, 0), (0, nodes)), "edge"), nodes + 1, axis=-1
        )
        cuts = np.union1d(
            np.flatnonzero(np.diff(rung[inside])) + 1, np.arange(_BLOCK, len(inside), _BLOCK)
        )
        for block, shape in zip(np.split(inside, cuts), np.split(shape_of, cuts), strict=True):
            node, part = np.divmod(depth[block] / step + 1e-9, 1)
            ahead = windows[:, shape, node.astype(np.int64)]
            chance = np.exp(ahead[..., :-1] + part.astype(np.float32)[:, None] * np.diff(ahead))
            # In double precision, so that a result does not depend on which defects share a block.
            grown = chance.astype(np.float64) @ _growth_weights(step, nodes, int(rung[block[0]]))
            low, high = np.split(np.log(grown.astype(np.float32)), 2, axis=-1)
            by_median = low + between[block].astype(np.float32)[:, None] * (high - low)
            found[:, block] = _at_years(by_median, chance[..., 0], median[block], times)
    found[found < 1e-12] = 0
    return FailureProbability(*np.minimum(found, 1))


def any_failure(probability: ArrayLike, axis: int = 0) -> Floats:
    """1 − Π(1 − p): the chance that at least one of several independent defects fails.

    Parameters
    ----------
    probability
        Each defect's probability of failure; from 0 to 1.
    axis
        The axis that runs over the defects. The default fits the result of `failure_probability`.

    Returns
    -------
    array
        Probabilities, without that axis.

    Examples
    --------
    >>> print(any_failure([0.5, 0.5]))
    0.75
    """
    chance = checked("probability", probability, least=0, most=1)
    total: Floats = -np.expm1(scipy.special.xlog1py(1, -chance).sum(axis=axis)) + 0.0
    return total


@lru_cache(maxsize=16)
def _smoothing(sigma: float) -> tuple[float, Floats]:
    """The grid step, and weights from chances at true depths to chances at depths as read."""
    steps = int(np.clip(np.ceil(7 / sigma), 100, 400))
    step = 1 / steps
    read = np.arange(int((1 + 5 * sigma) * steps) + 2) * step
    z = (read - np.arange(steps + 1)[:, None] * step) / sigma
    beyond = sigma * (z * scipy.special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    weights = _hat_weights(beyond, step)
    return step, np.vstack([weights, scipy.special.ndtr((read - 1) / sigma)])


def _hat_weights(beyond: Floats, step: float) -> Floats:
    """From E[max(X − x, 0)] at each node x, the weights that give E[f(X)] for f linear between
    nodes and constant outside them."""
    slope = -np.diff(beyond, axis=0) / step
    weights: Floats = np.maximum(-np.diff(slope, axis=0, prepend=1, append=0), 0)
    return weights


def _log_chance_by_depth(
    method: str, pipe: list[Floats], capacity_sd: float, smoothing: Floats
) -> tuple[_Singles, NDArray[np.int64]]:
    """For each distinct pipe and length, the log chance of burst and of leak by depth as read."""
    order = np.lexsort(pipe)
    table = np.stack(pipe, axis=1)[order]
    first = np.r_[True, np.diff(table, axis=0).any(axis=1)]
    shape_of = np.empty(len(order), dtype=np.int64)
    shape_of[order] = np.cumsum(first) - 1
    parts = []
    for block in np.array_split(table[first], first.sum() // _BLOCK + 1):
        diameter, wall, margin, length = block.T[..., None]
        ratio = Strength(method, diameter, wall, margin).pressure_mpa(
            np.linspace(0, 1, len(smoothing) - 1), length
        )
        bursts = scipy.special.ndtr(-np.log(np.maximum(ratio, 1e-30)) / capacity_sd)
        chances = np.array([bursts @ smoothing[:-1], (1 - bursts[:, -1:]) * smoothing[-1]])
        parts.append(np.log(chances + _FLOOR).astype(np.float32))
    return np.concatenate(parts, axis=1), shape_of


@lru_cache(maxsize=256)
def _growth_weights(step: float, nodes: int, rung: int) -> Floats:
    """Weights over growth so far, for each median of it, at two neighbouring spreads."""
    growth = np.arange(nodes)[:, None] * step
    median = _LEAST_MEDIAN * np.exp(_MEDIAN_STEP * np.arange(_MEDIANS))
    sides = []
    for spread in _LEAST_SPREAD * np.exp(_SPREAD_STEP * np.array([rung, rung + 1])):
        z = np.log(median / np.maximum(growth, 1e-300)) / spread
        beyond = median * np.exp(spread**2 / 2) * scipy.special.ndtr(
            z + spread
        ) - growth * scipy.special.ndtr(z)
        sides.append(_hat_weights(beyond, step))
    return np.hstack(sides)


def _at_years(log_chance: _Singles, now: _Singles, median: Floats, years: Floats) -> _Singles:
    growth = (median[:, None] * years).astype(np.float32)
    place = np.log(np.maximum(growth / np.float32(_LEAST_MEDIAN), 1)) / np.float32(_MEDIAN_STEP)
    node = np.minimum(place.astype(np.int64), _MEDIANS - 2)
    flat, index = log_chance.reshape(2, -1), node + np.arange(len(median))[:, None] * _MEDIANS
    low, high = flat.take(index, axis=1), flat.take(index + 1, axis=1)
    chance = np.exp(low + np.minimum(place - node.astype(np.float32), 1) * (high - low))
    return np.where(growth > 0, np.maximum(chance, now[..., None]), now[..., None])
