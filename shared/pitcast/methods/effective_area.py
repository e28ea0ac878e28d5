"""Failure pressure of a depth profile by the effective area method.

Reference: Kiefner and Vieth, AGA report PR 3-805, 1989; ASME B31G-2012, Level 2.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, Ints, checked, divide
from pitcast.methods.strength import Strength, critical_area_ratio, ligament, modified_bulging

__all__ = ["EffectiveArea", "effective_area"]


@dataclass(frozen=True)
class EffectiveArea:
    """The failure pressure and the stretch that governs it.

    Attributes
    ----------
    pressure_mpa
        Failure pressure, in MPa.
    start_mm, end_mm
        The ends of the weakest stretch, in mm on the scale of `position_mm`.
    valid
        Whether the deepest point is within 80% of the wall.
    """

    pressure_mpa: float
    start_mm: float
    end_mm: float
    valid: bool


def effective_area(
    *,
    position_mm: ArrayLike,
    depth_mm: ArrayLike,
    diameter_mm: float,
    wall_mm: float,
    smys_mpa: float | None = None,
    smts_mpa: float | None = None,
    flow_stress: str | float = "smys_plus_10ksi",
) -> EffectiveArea:
    """The least 2St/D · g(area/(ℓ·t), M(ℓ)) over all stretches ℓ between points of one profile.

    The profile is straight between its points. M, S and g are those of `burst.modified_b31g`.

    Parameters
    ----------
    position_mm
        Axial position of each point, in mm; two or more, which must not fall.
    depth_mm
        Depth at each point, in mm; from 0 to the wall.
    diameter_mm
        Outside diameter D, in mm; above 0.
    wall_mm
        Wall thickness t, in mm; above 0 and below D/2.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0. Needed unless `flow_stress` is a
        number.
    smts_mpa
        Specified minimum tensile strength U, in MPa; above 0. It caps the flow stress, and
        `mean_smys_smts` needs it.
    flow_stress
        One of `burst.FLOW_RULES`, or a stress in MPa above 0. The default, Y + 68.95 MPa (10 ksi),
        is modified B31G's.

    Returns
    -------
    EffectiveArea
        The failure pressure and the stretch that governs it.

    Examples
    --------
    >>> found = effective_area(position_mm=[0, 99, 100, 310, 311, 410], depth_mm=[0, 0, 4, 4, 0, 0],
    ...                        diameter_mm=609, wall_mm=11.3, flow_stress=554)
    >>> print(f"{found.pressure_mpa:.3f} from {found.start_mm} to {found.end_mm}")
    15.815 from 100.0 to 310.0
    """
    strength = Strength.of("modified_b31g", diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    x_mm, ratio = (
        checked("position_mm", position_mm).ravel(),
        strength.depth_ratio(depth_mm).ravel(),
    )
    if len(x_mm) != len(ratio) or len(x_mm) < 2:
        raise ValueError("position_mm and depth_mm need the same two or more points")
    step_mm = checked("the step in position_mm", np.diff(x_mm), least=0)
    area_mm = np.r_[0, np.cumsum(step_mm * (ratio[1:] + ratio[:-1]) / 2)]
    one = np.zeros(len(x_mm), dtype=np.int64)
    share, end, _ = _weakest_stretches(
        x_mm, area_mm, x_mm, one, np.array([diameter_mm * wall_mm]), np.zeros((0, 1))
    )
    start = int(share.argmin())
    valid = bool(ratio.max() <= 0.8 + 1e-12)
    return EffectiveArea(
        float(strength.intact_mpa * share[start]),
        float(x_mm[start]),
        float(x_mm[end[start]]),
        valid,
    )


def _weakest_stretches(
    x_mm: Floats,
    area_mm: Floats,
    corroded_mm: Floats,
    profile: Ints,
    dt_mm2: Floats,
    limits: Floats,
) -> tuple[Floats, Ints, Floats]:
    """Over the stretches that start at each point of many profiles: the least share of intact
    strength, where that stretch ends, and the least growth (as a share of the wall, wherever there
    is corrosion) that brings a stretch down to each row of `limits`.

    `area_mm` (depth ratio times length) and `corroded_mm` are running totals.
    """
    start = np.arange(len(x_mm))
    share, end, growth = np.ones(len(x_mm)), start.copy(), np.full((len(limits), len(x_mm)), np.inf)
    following = np.searchsorted(profile, profile, side="right") - 1 - start
    for span in range(1, int(following.max(initial=0)) + 1):
        start = start[following[start] >= span]
        stop, owner = start + span, profile[start]
        length_mm = x_mm[stop] - x_mm[start]
        area_ratio = divide(area_mm[stop] - area_mm[start], length_mm, 0.0).clip(0, 1)
        bulging = modified_bulging(length_mm * length_mm / dt_mm2[owner])
        found = ligament(area_ratio, bulging)
        weaker = found < share[start]
        share[start[weaker]], end[start[weaker]] = found[weaker], stop[weaker]
        spare_mm = (critical_area_ratio(limits[:, owner], bulging) - area_ratio) * length_mm
        growth[:, start] = np.minimum(
            growth[:, start], divide(spare_mm, corroded_mm[stop] - corroded_mm[start], np.inf)
        )
    return share, end, np.maximum(growth, 0)
