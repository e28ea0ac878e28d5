"""The registry of burst methods, and their formulas on arrays that were already checked.

Internal: the rest of Pitcast builds on this module, but users have `burst`. The symbols are that
module's. A new method needs one entry in `BURST_METHODS`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked, divide, last_before, one_of

FLOW_RULES = ("1.1_smys", "smys_plus_10ksi", "mean_smys_smts")
TEN_KSI_MPA = 68.95
# Metal loss without a length is taken to run along a whole joint, which is the cautious reading.
UNKNOWN_LENGTH_MM = 12_000.0
_B31G_LONG_Z = 20.0
_MODIFIED_LONG_Z = 50.0


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A method's equations as a worked calculation shows them.

    Attributes
    ----------
    pressure
        The failure pressure.
    bulging
        The bulging factor M; empty where the pressure has none.
    up_to_z
        The greatest relative length z for which these hold.
    """

    pressure: str
    bulging: str = ""
    up_to_z: float = np.inf


@dataclass(frozen=True, kw_only=True)
class BurstMethod:
    """All that sets one burst method apart from the others.

    Attributes
    ----------
    name
        The name in arguments, options and columns.
    title
        The name in running text.
    valid_depth_ratio
        The greatest d/t for which the method holds.
    formulas
        Its equations in words, shortest defects first.
    shape
        From z, the area factor k and the bulging factor M of a method whose share of intact
        strength is g(k·r, M). `None` for a method of another form.
    share
        From the pipe, r and L in mm, the share of intact strength that is left.
    default_flow_rule
        One of `FLOW_RULES`; `None` for a method that works from the tensile strength.
    tensile_factor
        The share of the tensile strength at which such a method has intact pipe burst.
    on_mean_diameter
        Whether hoop stress is taken on D − t instead of D.
    model_factor
        Multiplies the design factor in the safe pressure.
    """

    name: str
    title: str
    valid_depth_ratio: float
    formulas: tuple[Formula, ...]
    shape: Callable[[Floats], tuple[Floats | float, Floats]] | None
    share: Callable[["Strength", Floats, Floats], Floats]
    default_flow_rule: str | None = None
    tensile_factor: float = 1.0
    on_mean_diameter: bool = False
    model_factor: float = 1.0

    @property
    def needs_smts(self) -> bool:
        """Whether the method has no answer without a tensile strength."""
        return self.default_flow_rule is None

    def formula(self, z: float) -> Formula:
        """The equations that hold at the relative length `z`."""
        return next(formula for formula in self.formulas if z <= formula.up_to_z)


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
            flow = 1.1 * yield_mpa if rule == "1.1_smys" else yield_mpa + TEN_KSI_MPA
    return flow if tensile is None else np.minimum(flow, tensile)


def modified_bulging(z: Floats) -> Floats:
    # The radicand turns negative beyond z = 187, so it only ever sees z <= 50.
    short = np.minimum(z, _MODIFIED_LONG_Z)
    return np.where(
        z <= _MODIFIED_LONG_Z, np.sqrt(1 + short * (0.6275 - 0.003375 * short)), 0.032 * z + 3.3
    )


def ligament(area_ratio: Floats, bulging: Floats | float) -> Floats:
    """(1 - a) / (1 - a / M), which is 0 where nothing of the wall is left."""
    return (1 - area_ratio) / np.maximum(1 - area_ratio / bulging, 1e-300)


def critical_area_ratio(strength_ratio: Floats, bulging: Floats) -> Floats:
    """The inverse of `ligament`."""
    share = np.minimum(strength_ratio, 1.0)
    return divide(1 - share, 1 - share / bulging, 0.0)


def _b31g_shape(z: Floats) -> tuple[Floats, Floats]:
    short = z <= _B31G_LONG_Z
    return np.where(short, 2 / 3, 1.0), np.where(short, np.sqrt(1 + 0.8 * z), np.inf)


def _ligament_share(pipe: "Strength", depth_ratio: Floats, length_mm: Floats) -> Floats:
    area_factor, bulging = pipe.shape(length_mm)
    return ligament(area_factor * depth_ratio, bulging)


def _pcorrc_share(pipe: "Strength", depth_ratio: Floats, length_mm: Floats) -> Floats:
    left_mm = np.maximum(pipe.wall_mm * (1 - depth_ratio), 1e-300)
    reach = 0.157 * length_mm / np.sqrt(pipe.diameter_mm / 2 * left_mm)
    share: Floats = 1 + depth_ratio * np.expm1(-reach)
    return share


_MODIFIED_PRESSURE = "2·S·t/D · (1 − 0.85·r)/(1 − 0.85·r/M)"
BURST_METHODS: Mapping[str, BurstMethod] = {
    method.name: method
    for method in (
        BurstMethod(
            name="b31g",
            title="B31G",
            valid_depth_ratio=0.80,
            default_flow_rule="1.1_smys",
            shape=_b31g_shape,
            share=_ligament_share,
            formulas=(
                Formula(
                    pressure="2·S·t/D · (1 − 2·r/3)/(1 − 2·r/(3·M))",
                    bulging="√(1 + 0.8·z)",
                    up_to_z=_B31G_LONG_Z,
                ),
                Formula(pressure="2·S·t/D · (1 − r)"),
            ),
        ),
        BurstMethod(
            name="modified_b31g",
            title="modified B31G",
            valid_depth_ratio=0.80,
            default_flow_rule="smys_plus_10ksi",
            shape=lambda z: (0.85, modified_bulging(z)),
            share=_ligament_share,
            formulas=(
                Formula(
                    pressure=_MODIFIED_PRESSURE,
                    bulging="√(1 + 0.6275·z − 0.003375·z²)",
                    up_to_z=_MODIFIED_LONG_Z,
                ),
                Formula(pressure=_MODIFIED_PRESSURE, bulging="0.032·z + 3.3"),
            ),
        ),
        BurstMethod(
            name="dnv",
            title="DNV-RP-F101",
            valid_depth_ratio=0.85,
            on_mean_diameter=True,
            model_factor=0.9,
            shape=lambda z: (1.0, np.sqrt(1 + 0.31 * z)),
            share=_ligament_share,
            formulas=(
                Formula(pressure="2·U·t/(D − t) · (1 − r)/(1 − r/M)", bulging="√(1 + 0.31·z)"),
            ),
        ),
        BurstMethod(
            name="pcorrc",
            title="PCORRC",
            # PCORRC states no depth limit; the B31G limit is the cautious stand-in.
            valid_depth_ratio=0.80,
            shape=None,
            share=_pcorrc_share,
            formulas=(Formula(pressure="2·U·t/D · (1 − r·(1 − exp(−0.157·L/√(D/2·(t − d)))))"),),
        ),
        BurstMethod(
            name="shell92",
            title="Shell-92",
            valid_depth_ratio=0.85,
            tensile_factor=0.9,
            shape=lambda z: (1.0, np.sqrt(1 + 0.805 * z)),
            share=_ligament_share,
            formulas=(Formula(pressure="1.8·U·t/D · (1 − r)/(1 − r/M)", bulging="√(1 + 0.805·z)"),),
        ),
    )
}


@dataclass(frozen=True)
class Strength:
    """One burst method, by its name, set up for given pipe. `intact_mpa` bursts sound pipe."""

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
        """Check the pipe. The arguments are those of `burst.failure_pressure`."""
        one_of("method", method, BURST_METHODS)
        chosen = BURST_METHODS[method]
        diameter = checked("diameter_mm", diameter_mm, above=0)
        wall = checked("wall_mm", wall_mm, above=0)
        checked("wall_mm / diameter_mm", wall / diameter, below=0.5)
        if chosen.default_flow_rule is not None:
            rule = chosen.default_flow_rule if flow_stress is None else flow_stress
            stress = flow_stress_mpa(rule, smys_mpa, smts_mpa)
        elif smts_mpa is None:
            raise ValueError(f"{method} needs smts_mpa")
        else:
            stress = checked("smts_mpa", smts_mpa, above=0) * chosen.tensile_factor
        span = diameter - wall if chosen.on_mean_diameter else diameter
        return cls(method, diameter, wall, 2 * stress * wall / span)

    @property
    def definition(self) -> BurstMethod:
        return BURST_METHODS[self.method]

    def depth_ratio(self, depth_mm: ArrayLike) -> Floats:
        ratio = checked("depth_mm", depth_mm, least=0) / self.wall_mm
        return np.minimum(checked("depth_mm / wall_mm", ratio, most=1 + 1e-9), 1.0)

    def relative_length(self, length_mm: Floats) -> Floats:
        """z = L²/(D·t)."""
        return length_mm * length_mm / (self.diameter_mm * self.wall_mm)

    def shape(self, length_mm: Floats) -> tuple[Floats | float, Floats]:
        """The area factor and the bulging factor M of the methods that have the B31G form."""
        if self.definition.shape is None:
            raise ValueError(f"{self.method} has no bulging factor")
        return self.definition.shape(self.relative_length(length_mm))

    def pressure_mpa(self, depth_ratio: Floats, length_mm: Floats) -> Floats:
        return self.intact_mpa * self.definition.share(self, depth_ratio, length_mm)

    def critical_depth_ratio(self, pressure_mpa: Floats, length_mm: Floats) -> Floats:
        """The depth at which the pipe bursts; `inf` where it leaks first."""
        if self.definition.shape is None:
            # Only the B31G form has an inverse in closed form.
            whole = np.ones(np.broadcast(self.intact_mpa, pressure_mpa, length_mm).shape)
            ratio = last_before(lambda r: self.pressure_mpa(r, length_mm) <= pressure_mpa, whole)
            return np.where(self.pressure_mpa(whole, length_mm) > pressure_mpa, np.inf, ratio)
        area_factor, bulging = self.shape(length_mm)
        ratio = critical_area_ratio(pressure_mpa / self.intact_mpa, bulging) / area_factor
        return np.where(ratio > 1, np.inf, ratio)
