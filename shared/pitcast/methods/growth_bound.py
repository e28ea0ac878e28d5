"""A bound on the time-average growth rate from any number of inspections (Galakhar).

Times are calendar years with a fraction. Every rate here includes the measurement error bound, so
it is a conservative limit and not a best estimate.

Reference: A. S. Galakhar, Defining a time-average growth rate of a corrosion defect from the data
of any number of inspections, Herald of the Bauman MSTU, Natural Sciences 1(100), 2022, 22-38,
doi 10.18698/1812-3368-2022-1-22-38.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods import _initiation
from pitcast.methods.arrays import Floats, Ints, Strings, checked, divide, plain
from pitcast.methods.sizing import _two_sided

__all__ = [
    "BetaShape",
    "GrowthBound",
    "Readings",
    "beta_shape",
    "growth_bound",
    "repeated_readings",
]


@dataclass(frozen=True)
class BetaShape:
    """The two shape parameters of a beta distribution.

    Attributes
    ----------
    alpha
        α, at least 1: the density has the factor x^(α − 1).
    beta
        β, at least 1: the density has the factor (1 − x)^(β − 1).
    """

    alpha: Floats
    beta: Floats


@dataclass(frozen=True)
class Readings:
    """Repeated readings of each point, reduced to the arguments of `growth_bound`.

    Attributes
    ----------
    remaining_mm
        Mean wall left at the defect, in mm; NaN without a reading.
    nearby_wall_mm
        Mean sound wall beside it, in mm; NaN without a reading.
    scatter_variance
        D_γ, the variance of the share of wall that is left; 0 with fewer than two readings.
    reading_count
        N, the number of readings that have both values.
    """

    remaining_mm: Floats
    nearby_wall_mm: Floats
    scatter_variance: Floats
    reading_count: Ints


@dataclass(frozen=True)
class GrowthBound:
    """One value for each defect. Dates are calendar years with a fraction.

    Attributes
    ----------
    initiation_year
        T_0, when the defect began.
    initiation_rule
        Where T_0 came from: `two_inspections` (equation 5), `likelihood` (equations 6),
        `likelihood_last_deepened` or `likelihood_first_deepened` (after the paper's corrections),
        `last_clear_inspection` or `midpoint`.
    likeliest_hole_year
        T_d, when the likeliest line goes through the wall; `inf` unless equations 6 were solved.
    weighted_mm_per_year
        V_W, the weighted mean of the inspections' rates with their error bounds, in mm a year.
    weighted_error_mm_per_year
        The part of V_W that is error bound, Σ W_i·ΔV_i, in mm a year.
    weighted_sd_mm_per_year
        The standard deviation of V_W, in mm a year.
    bound_mm_per_year
        V_d, the rate that is exceeded with probability Q_V, in mm a year.
    through_hole_year
        T_0 + t/V_d.
    through_hole_earliest_year, through_hole_latest_year
        That date with the errors of wall and rate against it, and in its favour.
    """

    initiation_year: Floats
    initiation_rule: Strings
    likeliest_hole_year: Floats
    weighted_mm_per_year: Floats
    weighted_error_mm_per_year: Floats
    weighted_sd_mm_per_year: Floats
    bound_mm_per_year: Floats
    through_hole_year: Floats
    through_hole_earliest_year: Floats
    through_hole_latest_year: Floats


def beta_shape(*, mode: ArrayLike, variance: ArrayLike) -> BetaShape:
    """The beta distribution with a given mode in [0, 1] and variance (equation 4).

    Parameters
    ----------
    mode
        The likeliest value; from 0 to 1.
    variance
        Above 0. From 1/12 up it gives the uniform distribution, the widest that has a mode.

    Returns
    -------
    BetaShape
        α and β.

    Examples
    --------
    >>> shape = beta_shape(mode=0.75, variance=0.0075)
    >>> print(f"{shape.alpha:.5f} {shape.beta:.5f}")
    18.45027 6.81676
    """
    shape = _initiation.beta_shape(
        checked("mode", mode, least=0, most=1), checked("variance", variance, above=0)
    )
    return BetaShape(*map(plain, shape))


def repeated_readings(
    *, remaining_mm: ArrayLike, nearby_wall_mm: ArrayLike, nominal_wall_mm: ArrayLike
) -> Readings:
    """Reduce N readings of one point on one day (the last axis; NaN pads) to the paper's inputs.

    With x = remaining/nominal and r = nominal/nearby, D_γ = D_x·D_r + r̄²·D_x + x̄²·D_r, where each
    variance carries the paper's factor k_N².

    Parameters
    ----------
    remaining_mm
        Wall left at the defect in each reading, in mm; at least 0, or NaN.
    nearby_wall_mm
        Sound wall beside the defect in each reading, in mm; above 0, or NaN.
    nominal_wall_mm
        Nominal wall of each point, in mm; above 0.

    Returns
    -------
    Readings
        One value for each point.

    Examples
    --------
    >>> taken = repeated_readings(remaining_mm=[7.9, 8.1], nearby_wall_mm=10, nominal_wall_mm=10)
    >>> print(f"{taken.remaining_mm:.1f} {taken.scatter_variance:.6f}")
    8.0 0.000314
    """
    remaining, nearby, nominal = np.broadcast_arrays(
        np.atleast_1d(checked("remaining_mm", remaining_mm, least=0, missing=True)),
        checked("nearby_wall_mm", nearby_wall_mm, above=0, missing=True),
        checked("nominal_wall_mm", nominal_wall_mm, above=0)[..., None],
    )
    taken = ~np.isnan(remaining + nearby)
    count = taken.sum(axis=-1)
    several = np.maximum(count, 2)
    gammaln = scipy.special.gammaln
    k_squared = (several - 1) / 2 * np.exp(2 * (gammaln((several - 1) / 2) - gammaln(several / 2)))

    def moments(values: Floats) -> tuple[Floats, Floats]:
        mean = divide(np.where(taken, values, 0).sum(axis=-1), count, np.nan)
        squares = np.where(taken, (values - mean[..., None]) ** 2, 0).sum(axis=-1)
        return mean, k_squared * squares / (several - 1)

    (x, x_variance), (r, r_variance) = moments(remaining / nominal), moments(nominal / nearby)
    variance = np.nan_to_num(x_variance * r_variance + r * r * x_variance + x * x * r_variance)
    return Readings(*map(plain, (moments(remaining)[0], moments(nearby)[0], variance, count)))


def growth_bound(
    *,
    inspection_years: ArrayLike,
    remaining_mm: ArrayLike,
    error_bound_mm: ArrayLike,
    nominal_wall_mm: ArrayLike,
    commissioned_year: ArrayLike,
    nearby_wall_mm: ArrayLike | None = None,
    scatter_variance: ArrayLike = 0.0,
    reading_count: ArrayLike = 1,
    built_year: ArrayLike | None = None,
    coating_warranty_years: float = 0.0,
    last_clear_year: ArrayLike = np.nan,
    detection_probability: float = 0.9,
    underestimate_probability: float = 1e-6,
) -> GrowthBound:
    """Initiation date T_0, growth bound V_d and through-hole date T_0 + t/V_d with its bounds.

    Each inspection gives V_i = (1 − M_γi)·t_i/(T_i − T_0) + ΔV_i. V_W is their inverse-variance
    weighted mean, and V_d is exceeded with `underestimate_probability` (Q_V) by a normal
    distribution about V_W that is cut at zero.

    The last axis of `inspection_years`, `remaining_mm`, `error_bound_mm`, `nearby_wall_mm`,
    `scatter_variance` and `reading_count` runs over the inspections, oldest first. The other arrays
    have one value for each defect.

    Parameters
    ----------
    inspection_years
        T_i, in calendar years; rising, and after `built_year` wherever there is a reading.
    remaining_mm
        Wall left at the defect, in mm; at least 0. NaN is an inspection that did not measure it;
        each defect needs one reading.
    error_bound_mm
        Θ, the bound on a reading's error at P_d, in mm; above 0. Convert a tool's tolerance with
        `sizing.error_bound`.
    nominal_wall_mm
        Nominal wall t, in mm; above 0.
    commissioned_year
        The calendar year in which service began.
    nearby_wall_mm
        Sound wall beside the defect, in mm; above 0. The nominal wall stands in where this is not
        given, NaN, or thinner than nominal by more than Θ.
    scatter_variance
        D_γ, as from `repeated_readings`; at least 0. It counts only for repeated readings.
    reading_count
        N, the number of readings behind each value; at least 0. By default each is a single one.
    built_year
        The calendar year of construction. The default is the paper's: a year before commissioning.
    coating_warranty_years
        The coating's warranty, in years from commissioning; at least 0. By default there is none.
    last_clear_year
        The calendar year of the latest inspection that found nothing there; NaN if there is none.
    detection_probability
        P_d; above 0 and below 1. The default is that of the paper's experiment.
    underestimate_probability
        Q_V; above 0 and at most 0.5. The default is that of the paper's experiment.

    Returns
    -------
    GrowthBound
        Dates and rates for each defect.

    Examples
    --------
    >>> years = np.array([1993.42, 1998.54, 2003.51, 2008.43, 2013.65, 2018.55])
    >>> found = growth_bound(inspection_years=years, remaining_mm=11.9 - 0.15 * (years - 1987),
    ...                      error_bound_mm=[0.5, 0.5, 1.785, 0.5, 1.785, 1.785],
    ...                      nominal_wall_mm=11.9, commissioned_year=1963.08)
    >>> print(f"{found.initiation_year:.2f} {found.bound_mm_per_year:.3f}")
    1987.00 0.264
    """
    nominal = checked("nominal_wall_mm", nominal_wall_mm, above=0)[..., None]
    commissioned = checked("commissioned_year", commissioned_year)[..., None]
    nearby_given = nominal if nearby_wall_mm is None else nearby_wall_mm
    arrays = np.broadcast_arrays(
        checked("inspection_years", inspection_years),
        checked("remaining_mm", remaining_mm, least=0, missing=True),
        checked("error_bound_mm", error_bound_mm, above=0),
        checked("nearby_wall_mm", nearby_given, above=0, missing=True),
        checked("scatter_variance", scatter_variance, least=0),
        checked("reading_count", reading_count, least=0),
        nominal,
        commissioned + checked("coating_warranty_years", coating_warranty_years, least=0),
        commissioned - 1 if built_year is None else checked("built_year", built_year)[..., None],
        checked("last_clear_year", last_clear_year, missing=True)[..., None],
    )
    *shape, runs = arrays[0].shape
    years, remaining, error, nearby, scatter, count, wall, warranty_end, built, clear = (
        array.reshape(-1, runs) for array in arrays
    )
    seen = ~np.isnan(remaining)
    checked("the number of readings of a defect", seen.sum(axis=1), least=1)
    checked("the time between inspections", np.diff(years, axis=1), above=0)
    checked("the age at an inspection", (years - built)[seen], above=0)
    q_v = checked("underestimate_probability", underestimate_probability, above=0, most=0.5)

    # A nearby wall thinner than the gauge can explain is itself corroded.
    nearby = np.where(np.isnan(nearby) | (wall - nearby > error), wall, nearby)
    theta = error / wall
    variance, factor, thickness_error = _errors(theta, scatter, count, detection_probability)
    start = _initiation.initiation(
        years,
        np.minimum(remaining / nearby, 1),
        variance,
        thickness_error,
        built_year=built[:, 0],
        warranty_end_year=warranty_end[:, 0],
        last_clear_year=clear[:, 0],
    )

    scale = nearby / np.where(seen, years - start.year[:, None], 1.0)
    rate_sd = np.sqrt(variance) * scale
    weight = seen / rate_sd**2
    weight /= weight.sum(axis=1, keepdims=True)
    rate_error = (weight * factor * rate_sd).sum(axis=1)
    weighted = (weight * (1 - start.mean_remaining) * scale).sum(axis=1) + rate_error
    sd = np.sqrt(((weight * rate_sd) ** 2).sum(axis=1))
    bound = weighted - sd * scipy.special.ndtri(q_v * scipy.special.ndtr(weighted / sd))
    slack = (weight * thickness_error).sum(axis=1)
    wall_mm = wall[:, 0]
    fields = (
        *(start.year, start.rule, start.hole_year, weighted, rate_error, sd, bound),
        start.year + wall_mm / bound,
        start.year + wall_mm * np.maximum(1 - slack, 0) / (bound + rate_error),
        start.year + divide(wall_mm * (1 + slack), bound - rate_error, np.inf),
    )
    return GrowthBound(*(plain(field.reshape(shape)) for field in fields))


def _errors(
    theta: Floats, scatter: Floats, count: Floats, probability: float
) -> tuple[Floats, Floats, Floats]:
    """D_i, the factor from √D_Vi to ΔV_i, and the bound on the share of wall (equations 2 to
    10)."""
    single_factor = _two_sided(probability) * np.sqrt(3)
    repeated = count > 1
    if not repeated.any():
        return theta**2 / 3, np.full_like(theta, single_factor), theta
    random = np.where(repeated, np.sqrt(scatter / np.maximum(count, 1)), 0)
    variance = theta**2 / 3 + random**2
    student = scipy.special.stdtrit(np.maximum(count - 1, 1), 0.5 + probability / 2)
    k_sum = (student * random + theta) / (random + theta / np.sqrt(3))
    return variance, np.where(repeated, k_sum, single_factor), k_sum * np.sqrt(variance)
