"""The options behind the dig list."""

from collections.abc import Sequence
from dataclasses import dataclass

from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods import interaction

INTERACTIONS = (*interaction.RULES, "none")


@dataclass(frozen=True, kw_only=True)
class IntegrityOptions:
    interaction: str = key(
        k.choice(INTERACTIONS),
        "Axial and circumferential gaps within which defects interact",
        default="6t x 6t",
    )
    rule: str | None = key(
        k.choice(("gas", "liquid", "custom")), "Response rules; otherwise those of the service"
    )
    add_tolerance: bool = key(
        k.flag(), "Add the tool's tolerance to depths in responses and their times", default=False
    )
    use_vendor_effective_area: bool = key(
        k.flag(),
        "Let the vendor's effective-area pressure govern each defect that has one",
        default=False,
    )
    widespread_pct: float = key(
        k.percent(5, 100, "50%"),
        "Corrosion that covers more of the circumference is widespread",
        name="widespread",
        default=50.0,
    )
    b31_8s_slopes: Sequence[float] = key(
        k.exactly(k.number(0.001, 1), 3),
        "The fall of FPR a year that ASME B31.8S allows for: from 50% of SMYS, from 30%, and below",
        default=(0.029, 0.06, 0.11),
    )
    immediate_depth_pct: float = key(
        k.percent(1, 80, "80%"),
        "Custom rule: immediate above this depth",
        name="immediate_depth",
        default=80.0,
    )
    immediate_fpr: float = key(
        k.number(1, 5),
        "Custom rule: immediate at or below this failure pressure ratio",
        default=1.1,
    )
    scheduled_depth_pct: float | None = key(
        k.percent(1, 80, "50%"), "Custom rule: scheduled above this depth", name="scheduled_depth"
    )
    scheduled_erf: float = key(
        k.number(0.1, 1), "Custom rule: scheduled above this ERF", default=1.0
    )
    scheduled_years: float = key(
        k.number(0, 20), "Custom rule: years allowed for a scheduled defect", default=1.0
    )
    planning_years: float = key(
        k.number(0, 20),
        "What grows to a limit within this time is dug, and the line is then inspected again",
        default=5.0,
    )
    max_interval_years: float | None = key(
        k.number(0.5, 20),
        "Longest time to the next inspection, if shorter than the rule's. Under the custom rule, "
        "it is 5 unless given",
    )
    dig_gap_m: float = key(
        k.length_m(0, 50, "3 m"), "Defects this close share a dig", name="dig_gap", default=3.0
    )
    capacity_bias: float | None = key(
        k.number(0.5, 2),
        "Median of true over predicted burst pressure, in place of the burst tests; 1 if only "
        "`capacity_cov` is given",
    )
    capacity_cov: float | None = key(
        k.number(0.02, 0.5), "The scatter of that; 0.1 if only `capacity_bias` is given"
    )
    leak_target: float = key(
        k.number(1e-9, 1), "The most leaks that are accepted in a kilometre a year", default=1e-3
    )
    burst_target: float = key(k.number(1e-9, 1), "The same for bursts", default=1e-4)

    @property
    def capacity(self) -> tuple[float, float] | None:
        if self.capacity_bias is None and self.capacity_cov is None:
            return None
        return self.capacity_bias or 1.0, self.capacity_cov or 0.1
