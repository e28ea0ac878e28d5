"""The burst formulas as a share of intact strength, on arrays that were already checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked, divide, last_before, one_of

VALID_DEPTH_RATIO = {
    "b31g": 0.80,
    "modified_b31g": 0.80,
    "dnv": 0.85,
    # PCORRC states no depth limit; the B31G limit is the cautious stand-in.
    "pcorrc": 0.80,
    "shell92": 0.85,
}
FLOW_RULES = ("1.1_smys", "smys_plus_10ksi", "mean_smys_smts")
_DEFAULT_FLOW = {"b31g": "1.1_smys", "modified_b31g": "smys_plus_10ksi"}
_TEN_KSI_MPA = 68.95
_B31G_LONG_Z = 20.0


def flow_stress_mpa(
    rule: str | ArrayLike, smys: ArrayLike | None, smts: ArrayLike | None
) -> Floats:
    tensile = None if smts is None else checked("smts_mpa", smts, above=0)
    if not isinstance(rule, str):
        flow = checked("flow_stress", rule, above=0)
    else:
        one_of("flow_stress", rule, FLOW_RULES)
        if smys is None:
            raise ValueError(f"flow stress {rule} needs smys_mpa")
        yield_mpa = checked("smys_mpa", smys, above=0)
        if rule == "mean_smys_smts":
            if tensile is None:
                raise ValueError("flow stress mean_smys_smts needs smts_mpa")
            flow = (yield_mpa + tensile) / 2
        else:
            flow = 1.1 * yield_mpa if rule == "1.1_smys" else yield_mpa + _TEN_KSI_MPA
    return flow if tensile is None else np.minimum(flow, tensile)


def modified_bulging(z: Floats) -> Floats:
    # The radicand turns negative beyond z = 187, so it only ever sees z <= 50.
    short = np.minimum(z, 50.0)
    return np.where(z <= 50, np.sqrt(1 + short * (0.6275 - 0.003375 * short)), 0.032 * z + 3.3)


def ligament(area_ratio: Floats, bulging: Floats | float) -> Floats:
    """(1 - a) / (1 - a / M), which is 0 where nothing of the wall is left."""
    return (1 - area_ratio) / np.maximum(1 - area_ratio / bulging, 1e-300)


def critical_area_ratio(strength_ratio: Floats, bulging: Floats) -> Floats:
    """The inverse of `ligament`."""
    share = np.minimum(strength_ratio, 1.0)
    return divide(1 - share, 1 - share / bulging, 0.0)


@dataclass(frozen=True)
class Strength:
    """One burst method, set up for given pipe."""

    method: str
    diameter_mm: Floats
    wall_mm: Floats
    intact_mpa: Floats

    @classmethod
    def of(
        cls,
        method: str,
        diameter_mm: ArrayLike,
        wall_mm: ArrayLike,
        smys_mpa: ArrayLike | None,
        smts_mpa: ArrayLike | None,
        flow_stress: str | ArrayLike | None = None,
    ) -> "Strength":
        one_of("method", method, VALID_DEPTH_RATIO)
        diameter = checked("diameter_mm", diameter_mm, above=0)
        wall = checked("wall_mm", wall_mm, above=0)
        checked("wall_mm / diameter_mm", wall / diameter, below=0.5)
        if method in _DEFAULT_FLOW:
            rule = _DEFAULT_FLOW[method] if flow_stress is None else flow_stress
            stress = flow_stress_mpa(rule, smys_mpa, smts_mpa)
        elif smts_mpa is None:
            raise ValueError(f"{method} needs smts_mpa")
        else:
            stress = checked("smts_mpa", smts_mpa, above=0) * (0.9 if method == "shell92" else 1)
        span = diameter - wall if method == "dnv" else diameter
        return cls(method, diameter, wall, 2 * stress * wall / span)

    def depth_ratio(self, depth_mm: ArrayLike) -> Floats:
        ratio = checked("depth_mm", depth_mm, least=0) / self.wall_mm
        return np.minimum(checked("depth_mm / wall_mm", ratio, most=1 + 1e-9), 1.0)

    def shape(self, length_mm: Floats) -> tuple[Floats | float, Floats]:
        """The area factor and the bulging factor M of the methods that have the B31G form."""
        z = length_mm * length_mm / (self.diameter_mm * self.wall_mm)
        if self.method == "b31g":
            short = z <= _B31G_LONG_Z
            return np.where(short, 2 / 3, 1.0), np.where(short, np.sqrt(1 + 0.8 * z), np.inf)
        if self.method == "modified_b31g":
            return 0.85, modified_bulging(z)
        return 1.0, np.sqrt(1 + (0.31 if self.method == "dnv" else 0.805) * z)

    def pressure_mpa(self, depth_ratio: Floats, length_mm: Floats) -> Floats:
        if self.method == "pcorrc":
            left_mm = np.maximum(self.wall_mm * (1 - depth_ratio), 1e-300)
            reach = 0.157 * length_mm / np.sqrt(self.diameter_mm / 2 * left_mm)
            share: Floats = 1 + depth_ratio * np.expm1(-reach)
            return self.intact_mpa * share
        area_factor, bulging = self.shape(length_mm)
        return self.intact_mpa * ligament(area_factor * depth_ratio, bulging)

    def critical_depth_ratio(self, pressure_mpa: Floats, length_mm: Floats) -> Floats:
        """The depth at which the pipe bursts; `inf` where it leaks first."""
        if self.method == "pcorrc":
            whole = np.ones(np.broadcast(self.intact_mpa, pressure_mpa, length_mm).shape)
            ratio = last_before(lambda r: self.pressure_mpa(r, length_mm) <= pressure_mpa, whole)
            return np.where(self.pressure_mpa(whole, length_mm) > pressure_mpa, np.inf, ratio)
        area_factor, bulging = self.shape(length_mm)
        ratio = critical_area_ratio(pressure_mpa / self.intact_mpa, bulging) / area_factor
        return np.where(ratio > 1, np.inf, ratio)
