"""Entropy of a corroding pipe section (Timashev and Bushinskaya).

The margin (P_op, P_f(0)] of the failure pressure is cut into M − 1 equal states, and state M is
failure. After ρ(t) = (M − 1)·(P_f(0) − P_f(t))/(P_f(0) − P_op) expected steps the state is Poisson.
The paper does not print M; 10 reproduces its figures. Entropy is in nats.

Reference: S. A. Timashev and A. V. Bushinskaya, Estimation of entropy of pipeline systems with
corrosion defects based on the Markov process, Izvestia RAS SamSC 15(4), 2013, 159-164.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, Floats, checked, divide, last_before, plain
from pitcast.methods.burst import years_to_grow
from pitcast.methods.strength import Strength

__all__ = [
    "Curve",
    "Degradation",
    "Limits",
    "Peak",
    "degradation",
    "entropy",
    "peak",
    "state_probabilities",
]

# Beyond this the remaining strength no longer depends on length in any of the methods.
_LONGEST_MM = 1e6


@dataclass(frozen=True)
class Peak:
    """The greatest entropy, and the share of the pressure margin that is spent by then.

    Attributes
    ----------
    expected_steps
        ρ at the peak.
    entropy
        The entropy there, in nats.
    margin_spent
        The share of P_f(0) − P_op that is lost by then.
    """

    expected_steps: float
    entropy: float
    margin_spent: float


@dataclass(frozen=True)
class Curve:
    """Values over time. The first axis runs over `years`, and the others over the defects.

    Attributes
    ----------
    years
        The times asked for, in years from today.
    failure_pressure_mpa
        P_f(t), in MPa.
    expected_steps
        ρ(t), the expected number of states passed; 0 for a defect that has already failed.
    entropy
        H(t), in nats.
    rupture_probability
        P_M(t), the conditional probability of rupture.
    """

    years: Floats
    failure_pressure_mpa: Floats
    expected_steps: Floats
    entropy: Floats
    rupture_probability: Floats


@dataclass(frozen=True)
class Limits:
    """Years to the entropy peak and to the four limit states: 0 for one that is already reached,
    and `inf` for one that never is.

    Attributes
    ----------
    peak_years
        Years until the entropy is greatest.
    depth_80_years
        Years until the depth is 80% of the wall.
    through_wall_years
        Years until the depth is the whole wall.
    safe_pressure_years
        Years until P_f falls to the safety factor times P_op.
    rupture_years
        Years until P_f falls to P_op.
    limit_first
        Whether a limit comes no later than the peak, which is then no early warning.
    failed
        Whether P_f is already at or below P_op.
    """

    peak_years: Floats
    depth_80_years: Floats
    through_wall_years: Floats
    safe_pressure_years: Floats
    rupture_years: Floats
    limit_first: Bools
    failed: Bools


def state_probabilities(expected_steps: ArrayLike, *, states: int = 10) -> Floats:
    """P_i = ρ^(i−1)·e^(−ρ)/(i−1)! for i < M; the rest, P_M, is the probability of rupture.

    Parameters
    ----------
    expected_steps
        ρ, the expected number of states passed; at least 0.
    states
        M, the number of states with failure; from 3 to 100. The default reproduces the paper's
        figures.

    Returns
    -------
    array
        Probabilities, with a last axis added that runs over the M states.

    Examples
    --------
    >>> state_probabilities(1.0, states=3).round(4).tolist()
    [0.3679, 0.3679, 0.2642]
    """
    rho = checked("expected_steps", expected_steps, least=0)[..., None]
    steps = np.arange(_state_count(states) - 1)
    alive = np.exp(scipy.special.xlogy(steps, rho) - rho - scipy.special.gammaln(steps + 1))
    return np.concatenate([alive, scipy.special.gammainc(states - 1, rho)], axis=-1)


def entropy(expected_steps: ArrayLike, *, states: int = 10) -> Floats:
    """H = −Σ P_i·ln P_i, for ρ ≥ 0.

    Parameters
    ----------
    expected_steps
        ρ, the expected number of states passed; at least 0.
    states
        M, the number of states with failure; from 3 to 100. The default reproduces the paper's
        figures.

    Returns
    -------
    array
        The entropy, in nats.

    Examples
    --------
    >>> print(f"{entropy(9.0):.2f}")
    1.45
    """
    rho = checked("expected_steps", expected_steps, least=0)
    nats: Floats = plain(_entropy_and_rupture(rho, _state_count(states))[0])
    return nats


@cache
def peak(states: int = 10) -> Peak:
    """The maximum of the entropy. It is the same for every defect, pipe and burst method.

    Parameters
    ----------
    states
        M, the number of states with failure; from 3 to 100. The default reproduces the paper's
        figures.

    Returns
    -------
    Peak
        The greatest entropy, and when it comes.

    Examples
    --------
    >>> print(f"{peak().entropy:.2f} at {peak().margin_spent:.1%}")
    2.12 at 56.9%
    """
    low, high = 0.0, float(_state_count(states))
    for _ in range(4):
        rho = np.linspace(low, high, 201)
        best = int(np.argmax(entropy(rho, states=states)))
        low, high = rho[max(best - 1, 0)], rho[min(best + 1, 200)]
    steps = float(low + high) / 2
    return Peak(steps, float(entropy(steps, states=states)), steps / (states - 1))


class Degradation:
    """Defects that grow at steady rates. Made by `degradation`."""

    def __init__(self, strength: Strength, arrays: tuple[Floats, ...], states: int) -> None:
        self._strength = strength
        self._states = states
        self._depth, self._depth_rate, self._length, self._length_rate, self._operating = arrays
        self._initial = self._pressure(np.zeros(()))
        self._failed = self._initial <= self._operating

    def curve(self, years: ArrayLike) -> Curve:
        """Failure pressure, entropy and conditional probability of rupture at each of `years`.

        A failed defect has no entropy and a probability of rupture of 1. The entropy of a line,
        or of any part of it, is the sum over its defects.

        Parameters
        ----------
        years
            Times from today, in years; at least 0.

        Returns
        -------
        Curve
            A row for each time.
        """
        times = checked("years", years, least=0).ravel()
        pressure = self._pressure(times.reshape(-1, *[1] * self._initial.ndim))
        per_mpa = divide(self._states - 1, self._initial - self._operating, 0.0)
        rho = np.maximum(self._initial - pressure, 0) * per_mpa
        nats, rupture = _entropy_and_rupture(rho, self._states)
        return Curve(times, pressure, rho, nats, np.where(self._failed, 1.0, rupture))

    def state_probabilities(self, years: ArrayLike) -> Floats:
        """The probability of each state over time.

        Parameters
        ----------
        years
            Times from today, in years; at least 0.

        Returns
        -------
        array
            Probabilities, with `years` on the first axis and the states on the last.
        """
        chances = state_probabilities(self.curve(years).expected_steps, states=self._states)
        return np.where(self._failed[..., None], np.eye(self._states)[-1], chances)

    def limits(self, *, safety_factor: float = 1.4) -> Limits:
        """The times of the peak and of the limit states.

        Parameters
        ----------
        safety_factor
            K of the safe pressure limit P_f = K·P_op; at least 1. The default is that of the
            paper's example.

        Returns
        -------
        Limits
            Times for each defect.
        """
        checked("safety_factor", safety_factor, least=1)
        spent = peak(self._states).margin_spent * np.maximum(self._initial - self._operating, 0)
        peak_years = self._years_to(self._initial - spent)
        limits = [
            years_to_grow(0.8 - self._depth, self._depth_rate),
            years_to_grow(1 - self._depth, self._depth_rate),
            self._years_to(safety_factor * self._operating),
            self._years_to(self._operating),
        ]
        first = np.minimum.reduce(limits)
        limit_first = np.isfinite(first) & (first <= peak_years)
        return Limits(*map(plain, (peak_years, *limits, limit_first, self._failed)))

    def _pressure(self, years: Floats) -> Floats:
        depth = np.minimum(self._depth + self._depth_rate * years, 1.0)
        return self._strength.pressure_mpa(depth, self._length + self._length_rate * years)

    def _years_to(self, pressure_mpa: Floats) -> Floats:
        end = np.maximum(
            divide(1 - self._depth, self._depth_rate, 0.0),
            divide(_LONGEST_MM, self._length_rate, 0.0),
        ).clip(max=1e9)
        # Searching in log time gives early and late crossings the same relative accuracy.
        found = last_before(
            lambda x: self._pressure(np.expm1(x)) <= pressure_mpa, np.log1p(end), 26
        )
        never = self._pressure(end * (1 + 1e-12)) > pressure_mpa
        return np.where(never, np.inf, np.expm1(found))


def degradation(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    depth_growth_mm_per_year: ArrayLike,
    length_growth_mm_per_year: ArrayLike,
    operating_mpa: ArrayLike,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    method: str = "modified_b31g",
    flow_stress: str | ArrayLike | None = None,
    states: int = 10,
) -> Degradation:
    """The death process of defects, with P_f(t) by any of the five burst methods.

    Depth stops at the wall while length goes on growing, so a peak can lie after the leak:
    `Limits.limit_first` then says so.

    Parameters
    ----------
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0 and below D/2.
    depth_mm
        Greatest depth d, in mm; from 0 to t.
    length_mm
        Axial length L, in mm; at least 0.
    depth_growth_mm_per_year, length_growth_mm_per_year
        Steady growth in depth and in length, in mm a year; at least 0.
    operating_mpa
        Operating pressure P_op, in MPa; above 0.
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
    states
        M, the number of states with failure; from 3 to 100. The default reproduces the paper's
        figures.

    Returns
    -------
    Degradation
        The process, whose methods give curves and limit times.

    Examples
    --------
    >>> pit = degradation(diameter_mm=325, wall_mm=9, smys_mpa=245, depth_mm=0.9, length_mm=100,
    ...                   depth_growth_mm_per_year=0.3, length_growth_mm_per_year=3,
    ...                   operating_mpa=6.4)
    >>> print(f"{pit.limits().peak_years:.2f} {pit.limits().rupture_years:.2f}")
    15.17 22.97
    """
    strength = Strength.of(method, diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    *arrays, _ = np.broadcast_arrays(
        strength.depth_ratio(depth_mm),
        checked("depth_growth_mm_per_year", depth_growth_mm_per_year, least=0) / strength.wall_mm,
        checked("length_mm", length_mm, least=0),
        checked("length_growth_mm_per_year", length_growth_mm_per_year, least=0),
        checked("operating_mpa", operating_mpa, above=0),
        strength.intact_mpa,
    )
    return Degradation(strength, tuple(arrays), _state_count(states))


def _state_count(states: int) -> int:
    return int(checked("states", states, least=3, most=100))


def _entropy_and_rupture(rho: Floats, states: int) -> tuple[Floats, Floats]:
    # The recurrence P_(i+1) = P_i·ρ/i needs no array with an axis for the states.
    chance = np.exp(-rho)
    alive, steps, log_factorials = chance + 0.0, np.zeros_like(rho), np.zeros_like(rho)
    for step in range(1, states - 1):
        steps += rho * chance
        chance = chance * rho / step
        alive += chance
        log_factorials += chance * math.lgamma(step + 1)
    rupture = np.clip(1 - alive, 0, 1)
    nats = rho * alive + log_factorials - steps * np.log(np.maximum(rho, 1e-300))
    return np.maximum(nats - rupture * np.log(np.maximum(rupture, 1e-300)), 0), rupture
