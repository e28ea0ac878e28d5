"""The options of the Markov forecasts."""

from dataclasses import dataclass

from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods.pit_depth import SOIL_EXPONENTS


@dataclass(frozen=True, kw_only=True)
class MarkovOptions:
    repair_intensity_per_year: float = key(
        k.number(0, 10), "Repair intensity μ on every edge of the state graph", default=0.0
    )
    state_width_mm: float = key(
        k.length_mm(0.05, 2, "0.1 mm"),
        "Width of a state of the depth forecast",
        name="state_width",
        default=0.1,
    )
    pit_exponent: float | None = key(
        k.number(0, 5), "Exponent ν of the depth forecast; otherwise fitted, or the soil's"
    )
    soil: str | None = key(k.choice(SOIL_EXPONENTS), "Gives ν where it cannot be fitted")
    pit_initiation_years: float = key(k.number(0, 100), "Age t_sd at which pits begin", default=2.9)
