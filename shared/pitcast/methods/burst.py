"""Failure pressure of corroded pipe by five methods, and the estimated repair factor (ERF).

Symbols: D outside diameter, t wall, d depth, L axial length, r = d/t, z = L²/(D·t), Y specified
minimum yield strength, U specified minimum tensile strength, S flow stress, and
g(a, M) = (1 − a)/(1 − a/M).

`FLOW_RULES` names the ways to S: `1.1_smys` is 1.1·Y, `smys_plus_10ksi` is Y + 68.95 MPa, and
`mean_smys_smts` is (Y + U)/2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, Floats, checked, divide, plain
from pitcast.methods.strength import BURST_METHODS, FLOW_RULES, Strength

__all__ = [
    "FLOW_RULES",
    "METHODS",
    "Assessment",
    "Burst",
    "assess",
    "b31g",
    "dnv",
    "failure_pressure",
    "modified_b31g",
    "pcorrc",
    "shell92",
]

METHODS = tuple(BURST_METHODS)
_LEAK_DEPTH_RATIO = 0.8


@dataclass(frozen=True)
class Burst:
    """A failure pressure, and whether the defect is within the method's depth range.

    Attributes
    ----------
    pressure_mpa
        Failure pressure, in MPa. It is given even where `valid` is false.
    valid
        Whether d/t is within the method's range.
    """

    pressure_mpa: Floats
    valid: Bools


@dataclass(frozen=True)
class Assessment:
    """A defect against its operating pressure. Times are `None` without a growth rate.

    Attributes
    ----------
    failure_pressure_mpa
        Failure pressure, in MPa.
    safe_pressure_mpa
        Failure pressure times the design factor (and 0.9 for DNV), in MPa.
    erf
        MAOP over safe pressure; `inf` where no strength is left.
    fpr
        Failure pressure over MAOP.
    valid
        Whether d/t is within the method's range.
    acceptable
        Whether ERF ≤ 1 and d/t ≤ 0.80.
    depth_80_years
        Years until the depth is 80% of the wall; 0 if it already is, else `inf` at a rate of 0.
    erf_1_years
        Years until the ERF is 1; 0 if it already is, else `inf` at a rate of 0 or if the defect
        goes through the wall first.
    """

    failure_pressure_mpa: Floats
    safe_pressure_mpa: Floats
    erf: Floats
    fpr: Floats
    valid: Bools
    acceptable: Bools
    depth_80_years: Floats | None
    erf_1_years: Floats | None


def failure_pressure(
    method: str,
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    flow_stress: str | ArrayLike | None = None,
) -> Burst:
    """Failure pressure by any of `METHODS`. Each method's own function gives its equation.

    Parameters
    ----------
    method
        One of `METHODS`: `b31g`, `modified_b31g`, `dnv`, `pcorrc` or `shell92`.
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0 and below D/2.
    depth_mm
        Greatest depth d, in mm; from 0 to t.
    length_mm
        Axial length L, in mm; at least 0.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. The two B31G methods need it, unless
        `flow_stress` is a number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. The other three methods need it, as
        does `mean_smys_smts`. It caps the flow stress.
    flow_stress
        One of `FLOW_RULES`, or a stress in MPa above 0. Only the B31G methods use it. The default
        is the method's own: 1.1·Y for B31G, and Y + 68.95 MPa for modified B31G.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    Examples
    --------
    >>> pipe = dict(diameter_mm=325, wall_mm=9, smys_mpa=245, smts_mpa=410)
    >>> failure_pressure("dnv", depth_mm=[0.9, 8.0], length_mm=100, **pipe).valid.tolist()
    [True, False]
    """
    strength = Strength.of(method, diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    return _burst(strength, depth_mm, length_mm)


def b31g(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    flow_stress: str | ArrayLike = "1.1_smys",
) -> Burst:
    """Original B31G: 2St/D · g(2r/3, √(1 + 0.8z)) for z ≤ 20, else 2St/D · (1 − r).

    Valid to r = 0.80. The pressure drops in a step at z = 20.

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
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. Needed unless `flow_stress` is a
        number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. It caps the flow stress, and
        `mean_smys_smts` needs it.
    flow_stress
        One of `FLOW_RULES`, or a stress in MPa above 0. The default, 1.1·Y, is B31G's.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    References
    ----------
    ASME B31G-2012, Level 1.

    Examples
    --------
    >>> burst = b31g(diameter_mm=325, wall_mm=9, depth_mm=0.9, length_mm=100, smys_mpa=245)
    >>> print(f"{burst.pressure_mpa:.3f}")
    14.429
    """
    strength = Strength.of("b31g", diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    return _burst(strength, depth_mm, length_mm)


def modified_b31g(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    flow_stress: str | ArrayLike = "smys_plus_10ksi",
) -> Burst:
    """Modified B31G: 2St/D · g(0.85r, M).

    M = √(1 + 0.6275z − 0.003375z²) for z ≤ 50, else 0.032z + 3.3. Valid to r = 0.80.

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
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. Needed unless `flow_stress` is a
        number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. It caps the flow stress, and
        `mean_smys_smts` needs it.
    flow_stress
        One of `FLOW_RULES`, or a stress in MPa above 0. The default, Y + 68.95 MPa (10 ksi), is
        modified B31G's.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    References
    ----------
    Kiefner and Vieth, AGA report PR 3-805, 1989; ASME B31G-2012, Level 1.

    Examples
    --------
    >>> burst = modified_b31g(diameter_mm=325, wall_mm=9, depth_mm=0.9, length_mm=100, smys_mpa=245)
    >>> print(f"{burst.pressure_mpa:.3f}")
    16.716
    """
    strength = Strength.of("modified_b31g", diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    return _burst(strength, depth_mm, length_mm)


def dnv(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smts_mpa: ArrayLike,
) -> Burst:
    """DNV-RP-F101 part B: 2Ut/(D − t) · g(r, √(1 + 0.31z)). Valid to r = 0.85.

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
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    References
    ----------
    DNV-RP-F101, Corroded pipelines, 2004.

    Examples
    --------
    >>> burst = dnv(diameter_mm=325, wall_mm=9, depth_mm=0.9, length_mm=100, smts_mpa=410)
    >>> print(f"{burst.pressure_mpa:.3f}")
    22.593
    """
    return _burst(Strength.of("dnv", diameter_mm, wall_mm, None, smts_mpa), depth_mm, length_mm)


def pcorrc(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smts_mpa: ArrayLike,
) -> Burst:
    """PCORRC: 2Ut/D · [1 − r·(1 − exp(−0.157·L/√((D/2)(t − d))))].

    For ductile pipe. The method states no depth limit; `valid` is false beyond r = 0.80.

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
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    References
    ----------
    Stephens and Leis, Third International Pipeline Conference, 2000, 781-792.

    Examples
    --------
    >>> burst = pcorrc(diameter_mm=325, wall_mm=9, depth_mm=0.9, length_mm=100, smts_mpa=410)
    >>> print(f"{burst.pressure_mpa:.3f}")
    21.910
    """
    return _burst(Strength.of("pcorrc", diameter_mm, wall_mm, None, smts_mpa), depth_mm, length_mm)


def shell92(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smts_mpa: ArrayLike,
) -> Burst:
    """Shell-92: 1.8Ut/D · g(r, √(1 + 0.805z)). Valid to r = 0.85.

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
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0.

    Returns
    -------
    Burst
        The failure pressure of each defect, and whether the method holds at its depth.

    References
    ----------
    Ritchie and Last, EPRG/PRC 10th Joint Technical Meeting, 1995.

    Examples
    --------
    >>> burst = shell92(diameter_mm=325, wall_mm=9, depth_mm=0.9, length_mm=100, smts_mpa=410)
    >>> print(f"{burst.pressure_mpa:.3f}")
    19.394
    """
    return _burst(Strength.of("shell92", diameter_mm, wall_mm, None, smts_mpa), depth_mm, length_mm)


def assess(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    maop_mpa: ArrayLike,
    design_factor: ArrayLike,
    smys_mpa: ArrayLike | None = None,
    smts_mpa: ArrayLike | None = None,
    growth_mm_per_year: ArrayLike | None = None,
    method: str = "modified_b31g",
    flow_stress: str | ArrayLike | None = None,
) -> Assessment:
    """Safe pressure, ERF, failure pressure ratio (FPR), and the years until repair is due.

    Safe pressure = F · failure pressure (0.9·F for DNV); ERF = MAOP / safe pressure;
    FPR = failure pressure / MAOP. A defect is `acceptable` only if ERF ≤ 1 and r ≤ 0.80, so one
    that is too deep for its method never is. The times hold the length fixed.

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
    maop_mpa
        Maximum allowable operating pressure (MAOP), in MPa; above 0.
    design_factor
        Design factor F; above 0 and at most 1.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. The two B31G methods need it, unless
        `flow_stress` is a number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. The other three methods need it, as
        does `mean_smys_smts`. It caps the flow stress.
    growth_mm_per_year
        Steady growth in depth, in mm a year; at least 0. Without it no times are given.
    method
        One of `METHODS`. The default, modified B31G, is Pitcast's own choice.
    flow_stress
        One of `FLOW_RULES`, or a stress in MPa above 0. Only the B31G methods use it. The default
        is the method's own: 1.1·Y for B31G, and Y + 68.95 MPa for modified B31G.

    Returns
    -------
    Assessment
        Pressures, ratios and times for each defect.

    References
    ----------
    ASME B31G-2012; DNV-RP-F101 part B.

    Examples
    --------
    >>> pit = assess(diameter_mm=610, wall_mm=10, depth_mm=9.3, length_mm=10, smys_mpa=448,
    ...              maop_mpa=7, design_factor=0.72)
    >>> bool(pit.erf < 1), bool(pit.acceptable)
    (True, False)
    """
    strength = Strength.of(method, diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    maop = checked("maop_mpa", maop_mpa, above=0)
    factor = (
        checked("design_factor", design_factor, above=0, most=1) * strength.definition.model_factor
    )
    ratio = strength.depth_ratio(depth_mm)
    length = checked("length_mm", length_mm, least=0)
    failure = strength.pressure_mpa(ratio, length)
    erf = divide(maop, factor * failure, np.inf)
    depth_80_years = erf_1_years = None
    if growth_mm_per_year is not None:
        rate = checked("growth_mm_per_year", growth_mm_per_year, least=0) / strength.wall_mm
        critical = strength.critical_depth_ratio(maop / factor, length)
        depth_80_years = plain(years_to_grow(_LEAK_DEPTH_RATIO - ratio, rate))
        erf_1_years = plain(years_to_grow(critical - ratio, rate))
    return Assessment(
        failure_pressure_mpa=plain(failure),
        safe_pressure_mpa=plain(factor * failure),
        erf=plain(erf),
        fpr=plain(failure / maop),
        valid=_valid(method, ratio, erf),
        acceptable=plain((erf <= 1) & (ratio <= _LEAK_DEPTH_RATIO + 1e-12)),
        depth_80_years=depth_80_years,
        erf_1_years=erf_1_years,
    )


def years_to_grow(margin: Floats, rate_per_year: Floats) -> Floats:
    """Internal. The years to use up a margin: 0 where none is left, `inf` without growth."""
    return np.where(margin <= 0, 0.0, divide(margin, rate_per_year, np.inf))


def _valid(method: str, ratio: Floats, like: Floats) -> Bools:
    deepest = BURST_METHODS[method].valid_depth_ratio
    valid: Bools = plain(np.broadcast_to(ratio <= deepest + 1e-12, like.shape))
    return valid


def _burst(strength: Strength, depth_mm: ArrayLike, length_mm: ArrayLike) -> Burst:
    ratio = strength.depth_ratio(depth_mm)
    pressure = strength.pressure_mpa(ratio, checked("length_mm", length_mm, least=0))
    return Burst(plain(pressure), _valid(strength.method, ratio, pressure))
