"""The 1991 edition of B31G, which gives a safe pressure directly.

Reference: ASME B31G-1991, Manual for determining the remaining strength of corroded pipelines.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, Floats, checked, divide, plain
from pitcast.methods.strength import critical_area_ratio, ligament

__all__ = ["Assessment1991", "assess_1991", "screening_length_mm"]

_LONG_A = 4.0


@dataclass(frozen=True)
class Assessment1991:
    """A defect by the 1991 edition. One deeper than 80% is never `valid` or `acceptable`, whatever
    its pressure.

    Attributes
    ----------
    design_pressure_mpa
        2·Y·t·F/D, in MPa.
    length_factor
        A = 0.893·L/√(D·t), without unit.
    safe_pressure_mpa
        The pressure at which the defect may stay in service, in MPa.
    allowed_depth_mm
        The greatest depth that passes at the MAOP with the given length, in mm; at most 80% of the
        wall.
    allowed_length_mm
        The greatest length that passes at the MAOP with the given depth, in mm; `inf` if any does.
    valid
        Whether d/t ≤ 0.80.
    acceptable
        Whether it is `valid` and its safe pressure is at least the MAOP.
    """

    design_pressure_mpa: Floats
    length_factor: Floats
    safe_pressure_mpa: Floats
    allowed_depth_mm: Floats
    allowed_length_mm: Floats
    valid: Bools
    acceptable: Bools


def assess_1991(
    *,
    diameter_mm: ArrayLike,
    wall_mm: ArrayLike,
    depth_mm: ArrayLike,
    length_mm: ArrayLike,
    smys_mpa: ArrayLike,
    maop_mpa: ArrayLike,
    design_factor: ArrayLike,
) -> Assessment1991:
    """With A = 0.893·L/√(D·t) and r = d/t, the safe pressure is 1.1·P·g(2r/3, √(A² + 1)) for A ≤ 4,
    else 1.1·P·(1 − r), and at most P, the larger of the MAOP and 2·Y·t·F/D. Valid to r = 0.80.

    Parameters
    ----------
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0.
    depth_mm
        Greatest depth d, in mm; from 0 to t.
    length_mm
        Axial length L, in mm; at least 0.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0.
    maop_mpa
        Maximum allowable operating pressure (MAOP), in MPa; above 0.
    design_factor
        Design factor F; above 0 and at most 1.

    Returns
    -------
    Assessment1991
        The safe pressure and the allowed sizes of each defect.

    Examples
    --------
    >>> found = assess_1991(diameter_mm=508, wall_mm=6.35, depth_mm=4.572, length_mm=254,
    ...                     smys_mpa=241.3, maop_mpa=2.758, design_factor=0.5)
    >>> print(f"{found.safe_pressure_mpa:.2f} {found.acceptable}")
    1.95 False
    """
    diameter, wall = (
        checked("diameter_mm", diameter_mm, above=0),
        checked("wall_mm", wall_mm, above=0),
    )
    ratio = checked(
        "depth_mm / wall_mm", checked("depth_mm", depth_mm, least=0) / wall, most=1 + 1e-9
    ).clip(max=1)
    maop = checked("maop_mpa", maop_mpa, above=0)
    factor = checked("design_factor", design_factor, above=0, most=1)
    design = 2 * checked("smys_mpa", smys_mpa, above=0) * wall * factor / diameter
    limit = np.maximum(design, maop)
    mm_per_a = np.sqrt(diameter * wall) / 0.893
    a = checked("length_mm", length_mm, least=0) / mm_per_a
    short, bulging = a <= _LONG_A, np.sqrt(a * a + 1)
    safe = limit * np.minimum(1.1 * np.where(short, ligament(2 * ratio / 3, bulging), 1 - ratio), 1)

    needed = maop / (1.1 * limit)
    allowed_ratio = np.where(short, 1.5 * critical_area_ratio(needed, bulging), 1 - needed)
    allowed_bulging = divide(needed * 2 * ratio / 3, needed - 1 + 2 * ratio / 3, np.inf)
    allowed_a = np.sqrt(np.maximum(np.minimum(allowed_bulging, 5) ** 2 - 1, 0)).clip(max=_LONG_A)
    allowed_length = np.where(1 - ratio >= needed, np.inf, allowed_a * mm_per_a)
    valid = ratio <= 0.8 + 1e-12
    fields = (
        design,
        a,
        safe,
        allowed_ratio.clip(max=0.8) * wall,
        allowed_length,
        valid,
        valid & (safe >= maop),
    )
    return Assessment1991(*map(plain, np.broadcast_arrays(*fields)))


def screening_length_mm(
    *, diameter_mm: ArrayLike, wall_mm: ArrayLike, depth_mm: ArrayLike
) -> Floats:
    """The longest corrosion that passes without a pressure: 1.12·B·√(D·t), the Level 0 tables.

    B = √((r/(1.1r − 0.15))² − 1), and at most 4. Any length passes below r = 0.10; none above 0.80.

    Parameters
    ----------
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0.
    depth_mm
        Greatest depth d, in mm; at least 0.

    Returns
    -------
    array
        Axial length, in mm; `inf` where any passes and 0 where none does.

    Examples
    --------
    >>> print(f"{screening_length_mm(diameter_mm=508, wall_mm=12.7, depth_mm=3.81):.0f}")
    120
    """
    wall = checked("wall_mm", wall_mm, above=0)
    ratio = np.round(checked("depth_mm", depth_mm, least=0) / wall, 12)
    b = np.sqrt(np.maximum(divide(ratio, 1.1 * ratio - 0.15, 5.0).clip(max=5) ** 2 - 1, 0)).clip(
        max=_LONG_A
    )
    length = 1.12 * b * np.sqrt(checked("diameter_mm", diameter_mm, above=0) * wall)
    screened: Floats = plain(np.where(ratio < 0.1, np.inf, np.where(ratio > 0.8, 0.0, length)))
    return screened
