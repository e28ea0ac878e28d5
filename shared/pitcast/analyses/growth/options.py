"""The options of the growth analysis."""

from dataclasses import dataclass

from pitcast.manifest import keys as k
from pitcast.manifest.keys import key

BASES = {
    "cautious": "depth and rate at the `confidence`, or more where the readings prove it",
    "p90": "each defect's 90th percentile rate",
    "best": "each defect's best estimate of its rate",
    "bound": "Galakhar's bound on each defect's rate",
}


@dataclass(frozen=True, kw_only=True)
class GrowthOptions:
    detection_probability: float = key(
        k.number(0.5, 0.999), "Probability P_d of Galakhar's error bounds", default=0.9
    )
    underestimate_probability: float = key(
        k.number(1e-12, 0.5), "Probability Q_V in Galakhar's growth bound", default=1e-6
    )
    growth_basis: str = key(
        k.choice(BASES), "The rate behind due dates and entropy", default="cautious"
    )
    confidence: float = key(
        k.number(0.5, 0.999),
        "The probability that a defect has not reached a limit before its date",
        default=0.95,
    )
    length_growth_mm_per_year: float | None = key(
        k.number(0, 100), "Growth of each active defect's length; otherwise it keeps its shape"
    )
