"""The pit-depth forecast of Bolaños-Rodríguez et al.: a pure-birth Markov chain.

State n holds depths in ((n − 1)·w, n·w] for a state width w; the last state holds all that is
through the wall. The spread of a forecast grows with w, so quote w beside it. Ages are years since
the line was commissioned.

Reference: E. Bolaños-Rodríguez, J. C. González Islas, G. Y. Vega-Cano and E. Flores-García,
Modeling based on Markov chains, for the evolution pitting corrosion in buried pipelines carrying
gas.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, Ints, checked, divide, plain

__all__ = [
    "INITIATION_YEARS",
    "SOIL_EXPONENTS",
    "DepthForecast",
    "ForecastCheck",
    "check_forecast",
    "fit_exponent",
    "forecast",
    "stay_probability",
    "transition_matrix",
]

# The paper prints neither ν nor t_sd. These are least-squares fits, with t_sd = 2.9 years, to the
# 250 field pits of Velázquez et al. (2010). Their scatter is wide, so they are weak defaults.
INITIATION_YEARS = 2.9
SOIL_EXPONENTS = {"all": 0.902, "clay": 1.066, "clay_loam": 0.550, "sandy_clay_loam": 0.593}
_MOST_STATES = 2000


@dataclass(frozen=True)
class DepthForecast:
    """The depths of today's defects in later years. All but `depth_mm` have an entry for each year.

    Attributes
    ----------
    years
        The times asked for, in years after the inspection.
    depth_mm
        The upper bound of each state, in mm.
    counts
        Entry [y, n] is the number of defects expected in state `depth_mm[n]` at `years[y]`.
    mean_depth_mm
        Mean depth, in mm, with each defect at the upper bound of its state.
    expected_beyond_80, expected_through_wall
        The expected number of defects deeper than 80% of the wall, and through it.
    any_beyond_80_probability, any_through_wall_probability
        The probability that there is at least one such defect.
    """

    years: Floats
    depth_mm: Floats
    counts: Floats
    mean_depth_mm: Floats
    expected_beyond_80: Floats
    expected_through_wall: Floats
    any_beyond_80_probability: Floats
    any_through_wall_probability: Floats


@dataclass(frozen=True)
class ForecastCheck:
    """Two distributions over `depth_mm`, and their distances.

    Attributes
    ----------
    depth_mm
        The upper bound of each state, in mm.
    forecast_share, observed_share
        The share of the reportable defects in each state, as forecast and as measured.
    kolmogorov_distance
        The greatest gap between the two cumulative shares; from 0 to 1.
    wasserstein_mm
        The area between the two cumulative shares, in mm.
    mean_error_mm
        Forecast less observed mean depth, in mm.
    """

    depth_mm: Floats
    forecast_share: Floats
    observed_share: Floats
    kolmogorov_distance: float
    wasserstein_mm: float
    mean_error_mm: float


def stay_probability(
    *,
    age_years: ArrayLike,
    later_age_years: ArrayLike,
    exponent: ArrayLike,
    initiation_years: float = INITIATION_YEARS,
) -> Floats:
    """ps = ((t0 − t_sd)/(t − t_sd))^ν, for t_sd < t0 ≤ t and ν ≥ 0.

    For any other law of mean depth D(t), use ps = D(t0)/D(t).

    Parameters
    ----------
    age_years
        t0, in years; above `initiation_years`.
    later_age_years
        t, in years; at least `age_years`.
    exponent
        ν of the mean depth k·(t − t_sd)^ν; at least 0. See `fit_exponent` and `SOIL_EXPONENTS`.
    initiation_years
        t_sd, the age at which pits begin, in years. The paper prints none; the default is the one
        with which `SOIL_EXPONENTS` were fitted.

    Returns
    -------
    array
        ps, the probability that a pit in the first state is still there at t.

    Examples
    --------
    >>> print(f"{stay_probability(age_years=21, later_age_years=26.5, exponent=0.78):.6f}")
    0.813051
    """
    start = checked("age_years", age_years, above=initiation_years)
    elapsed = checked("later_age_years - age_years", np.subtract(later_age_years, start), least=0)
    growing = start - initiation_years
    stay: Floats = plain((growing / (growing + elapsed)) ** checked("exponent", exponent, least=0))
    return stay


def transition_matrix(stay: float, state_count: int) -> Floats:
    """P[m − 1, n − 1] = C(n − 1, n − m)·ps^m·(1 − ps)^(n − m), with an absorbing last state.

    Parameters
    ----------
    stay
        ps, as from `stay_probability`; above 0 and at most 1.
    state_count
        The number of states; from 1 to 2000.

    Returns
    -------
    array
        A square matrix of the probabilities of going from the row's state to the column's.

    Examples
    --------
    >>> print(f"{transition_matrix(0.813051, 96)[19, 23]:.5f}")
    0.17236
    """
    checked("stay", stay, above=0, most=1)
    checked("state_count", state_count, least=1, most=_MOST_STATES)
    start = np.arange(1, state_count + 1)[:, None]
    steps = start.T - start
    climbed = np.maximum(steps, 0)
    log_factorial = scipy.special.gammaln(np.arange(1, 2 * state_count + 1))
    ways = log_factorial[start + climbed - 1] - log_factorial[climbed] - log_factorial[start - 1]
    log_chance = ways + start * np.log(stay) + scipy.special.xlog1py(climbed, -stay)
    matrix: Floats = np.where(steps >= 0, np.exp(log_chance), 0.0)
    matrix[:, -1] = _reaches(start.ravel(), state_count, stay)
    return matrix


def forecast(
    *,
    depth_mm: ArrayLike,
    wall_mm: ArrayLike,
    age_years: float,
    years: ArrayLike,
    exponent: float,
    initiation_years: float = INITIATION_YEARS,
    state_width_mm: float = 0.1,
    count: ArrayLike = 1,
) -> DepthForecast:
    """The depth distribution of today's defects, `years` after an inspection at `age_years`.

    p_n(t) = Σ p_m(t0)·P_mn(t0, t). Defects grow independently, so the line's lifetime has the
    distribution 1 − Π(1 − P(defect through the wall)). New defects are not included.

    Parameters
    ----------
    depth_mm
        Depth of each defect at the inspection, in mm; at least 0.
    wall_mm
        Wall thickness at each defect, in mm; above 0 and at most 2000 state widths.
    age_years
        t0, the line's age at the inspection, in years; above `initiation_years`.
    years
        Times after the inspection, in years; at least 0.
    exponent
        ν of the mean depth k·(t − t_sd)^ν; at least 0. See `fit_exponent` and `SOIL_EXPONENTS`.
    initiation_years
        t_sd, the age at which pits begin, in years. The paper prints none; the default is the one
        with which `SOIL_EXPONENTS` were fitted.
    state_width_mm
        w, in mm; above 0. The paper prints none, so the default is Pitcast's own.
    count
        How many defects each depth stands for; at least 0.

    Returns
    -------
    DepthForecast
        The distribution and its tail at each of `years`.

    Examples
    --------
    >>> ahead = forecast(depth_mm=[2.0], wall_mm=9.52, age_years=21, years=[5.5], exponent=0.78)
    >>> ahead.mean_depth_mm.round(4).tolist()
    [2.4599]
    """
    width = float(checked("state_width_mm", state_width_mm, above=0))
    depth, wall, many = np.broadcast_arrays(
        checked("depth_mm", depth_mm, least=0),
        checked("wall_mm", wall_mm, above=0),
        checked("count", count, least=0),
    )
    many = many.ravel()
    times = checked("years", years, least=0).ravel()
    stays = stay_probability(
        age_years=age_years,
        later_age_years=age_years + times,
        exponent=exponent,
        initiation_years=initiation_years,
    )
    through = _state(wall.ravel(), width)
    size = int(checked("wall_mm / state_width_mm", through.max(initial=1), most=_MOST_STATES))
    walls, group = np.unique(through, return_inverse=True)
    state = np.minimum(_state(depth.ravel(), width), through)
    today = np.bincount(group * size + state - 1, many, len(walls) * size).reshape(-1, size)
    states = np.arange(1, size + 1)
    counts = np.zeros((len(times), size))
    for row, stay in enumerate(stays):
        free = today @ transition_matrix(max(stay, 1e-300), size)
        counts[row] = (free * (states < walls[:, None])).sum(axis=0)
        counts[row, walls - 1] += (free * (states >= walls[:, None])).sum(axis=1)
    beyond_80 = np.floor(0.8 * wall.ravel() / width + 1e-9).astype(np.int64) + 1
    expected_80, any_80 = _exceedance(state, np.minimum(beyond_80, through), many, stays)
    expected_through, any_through = _exceedance(state, through, many, stays)
    mean_mm = divide(counts @ (states * width), many.sum(), 0.0)
    return DepthForecast(
        times, states * width, counts, mean_mm, expected_80, expected_through, any_80, any_through
    )


def fit_exponent(
    *,
    earlier_age_years: ArrayLike,
    later_age_years: ArrayLike,
    earlier_mean_mm: ArrayLike,
    later_mean_mm: ArrayLike,
    initiation_years: float = INITIATION_YEARS,
) -> float:
    """ν of D(t) = k·(t − t_sd)^ν, from the mean depth before and after each step between runs.

    ν = Σ ln(D ratio) / Σ ln(time ratio). Give the means of the same defects at both ends of a step.

    Parameters
    ----------
    earlier_age_years
        The line's age at the start of each step, in years; above `initiation_years`.
    later_age_years
        Its age at the end of each step, in years; above `earlier_age_years`.
    earlier_mean_mm, later_mean_mm
        Mean depth at the start and at the end of each step, in mm; above 0.
    initiation_years
        t_sd, the age at which pits begin, in years. The paper prints none; the default is the one
        with which `SOIL_EXPONENTS` were fitted.

    Returns
    -------
    float
        ν. It is negative where readings shrink, and cannot be used for a forecast then.

    Examples
    --------
    >>> round(fit_exponent(earlier_age_years=12.9, later_age_years=42.9,
    ...                    earlier_mean_mm=1, later_mean_mm=2), 6)
    0.5
    """
    before = checked("earlier_age_years", earlier_age_years, above=initiation_years)
    after = checked("later_age_years", later_age_years, above=initiation_years)
    time_ratio = checked(
        "the age ratio", (after - initiation_years) / (before - initiation_years), above=1
    )
    earlier = checked("earlier_mean_mm", earlier_mean_mm, above=0)
    later = checked("later_mean_mm", later_mean_mm, above=0)
    return float(np.log(later / earlier).sum() / np.log(time_ratio).sum())


def check_forecast(
    predicted: DepthForecast,
    *,
    observed_mm: ArrayLike,
    threshold_mm: float = 0.0,
    count: ArrayLike = 1,
) -> ForecastCheck:
    """Compare the last year of a forecast with the depths that were then measured.

    Both are cut at the tool's reporting threshold, so that like is compared with like.

    Parameters
    ----------
    predicted
        The result of `forecast`.
    observed_mm
        The depths measured in its last year, in mm; at least 0.
    threshold_mm
        The tool's reporting threshold, in mm. By default nothing is cut.
    count
        How many defects each observed depth stands for; at least 0.

    Returns
    -------
    ForecastCheck
        Both distributions, and their distances.

    Examples
    --------
    >>> same = forecast(depth_mm=[1, 2], wall_mm=9, age_years=21, years=[0], exponent=0.78)
    >>> check_forecast(same, observed_mm=[1, 3]).kolmogorov_distance
    0.5
    """
    width = float(predicted.depth_mm[0])
    size = len(predicted.depth_mm)
    state = np.minimum(_state(checked("observed_mm", observed_mm, least=0).ravel(), width), size)
    many = np.broadcast_to(checked("count", count, least=0).ravel(), state.shape)
    reported = predicted.depth_mm >= threshold_mm - 1e-9
    expected, seen = (
        divide(counts * reported, (counts * reported).sum(), 0.0)
        for counts in (predicted.counts[-1], np.bincount(state - 1, many, size))
    )
    gap = np.abs(np.cumsum(expected - seen))
    error_mm = float((expected - seen) @ predicted.depth_mm)
    return ForecastCheck(
        predicted.depth_mm, expected, seen, float(gap.max()), float(gap.sum() * width), error_mm
    )


def _state(depth_mm: Floats, width_mm: float) -> Ints:
    states: Ints = np.maximum(np.ceil(depth_mm / width_mm - 1e-9), 1).astype(np.int64)
    return states


def _reaches(state: Ints, limit: Ints | int, stay: Floats | float) -> Floats:
    """The negative binomial tail: the chance of being in `limit` or deeper."""
    steps = limit - state
    return np.where(steps > 0, scipy.special.betainc(np.maximum(steps, 1), state, 1 - stay), 1.0)


def _exceedance(state: Ints, limit: Ints, many: Floats, stays: Floats) -> tuple[Floats, Floats]:
    base = _MOST_STATES + 1
    kinds, kind_of = np.unique(limit * base + state, return_inverse=True)
    count = np.bincount(kind_of, many)
    chance = _reaches(kinds % base, kinds // base, stays[:, None])
    return chance @ count, -np.expm1(scipy.special.xlog1py(count, -chance).sum(axis=1)) + 0.0
