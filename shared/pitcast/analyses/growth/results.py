"""What the growth analysis finds."""

from dataclasses import dataclass, field

from pitcast.methods.backtest import Score
from pitcast.methods.growth_model import Model
from pitcast.methods.matching import Likeness
from pitcast.remarks import Remark

ENOUGH_MATCHES = 20


@dataclass(frozen=True)
class WeldCounts:
    earlier: int
    later: int
    paired: int


@dataclass(frozen=True)
class Drift:
    distance_m: list[float]
    offset_m: list[float]


@dataclass(frozen=True)
class Aligned:
    """Two inspections, before their defects are matched. `likeness` may be of a sample."""

    welds: WeldCounts
    reversed: bool
    drift: Drift
    diameter_mm: float
    likeness: Likeness | None
    is_sampled: bool

    def chance(self, matches: int) -> float:
        """The share of so many matches of a stretch that may be chance."""
        if not (known := self.likeness):
            return 0.0
        is_enough = max(matches, known.matches * self.is_sampled) >= ENOUGH_MATCHES
        return max(known.false_match_rate, known.shifted_match_rate) * is_enough


@dataclass(frozen=True)
class StepCounts:
    """Of one stretch. `held` are the corrections that count there, by their place in the list."""

    relations: dict[str, int]
    defects: tuple[int, int]
    matched: tuple[int, int]
    held: list[int]


@dataclass(frozen=True)
class Matched:
    """`clear` counts each earlier run's clear readings, and `lost` those without a match."""

    steps: list[StepCounts]
    clear: list[int]
    lost: list[int]


@dataclass(frozen=True)
class Step:
    """Two inspections, aligned and matched. `clock_offset_deg` is at 5, 50 and 95%."""

    earlier: str
    later: str
    welds: WeldCounts
    reversed: bool
    matches: int
    relations: dict[str, int]
    earlier_matched: int
    later_matched: int
    not_seen_again: int
    new: int
    false_match_rate: float
    shifted_match_rate: float
    axial_offset_mm: float
    axial_scatter_mm: float
    clock_offset_deg: list[float] | None
    clock_scatter_deg: float
    drift: Drift

    @property
    def chance(self) -> float:
        return max(self.false_match_rate, self.shifted_match_rate) * (
            self.matches >= ENOUGH_MATCHES
        )

    @property
    def is_mostly_chance(self) -> bool:
        return self.chance > 0.5


@dataclass(frozen=True)
class Tool:
    """`bias_pct` is against the latest tool. `scatter_pct` is at 20% depth."""

    name: str
    bias_pct: float
    threshold_pct: float
    miss_rate: float
    scale: float
    scatter_pct: float


@dataclass(frozen=True)
class Profile:
    """The growing defects of each stretch of the line."""

    distance_m: list[float]
    median_mm_per_year: list[float]
    p10_mm_per_year: list[float]
    p90_mm_per_year: list[float]
    greatest_mm_per_year: list[float]
    fastest_rows: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Unaccounted:
    """Findings of an earlier inspection of which the latest has no trace and no repair."""

    inspection: str
    what: str
    count: int
    first_rows: list[int]


@dataclass(frozen=True)
class Learnt:
    model: Model
    has_digs: bool


@dataclass(frozen=True)
class Earlier:
    """The model as it stood before the latest run."""

    learnt: Learnt | None


@dataclass(frozen=True)
class Estimated:
    """Of one stretch. The means are over its `defects`, and each step's change over its `pairs`."""

    defects: int
    growing: int
    bias_pct: list[float]
    mean_pct_per_year: float
    pairs: list[int]
    change_pct: list[float]
    unaccounted: list[Unaccounted]
    uninspected: list[int]
    remarks: list[Remark]
    longest_mm_per_year: float


@dataclass(frozen=True)
class DeepCount:
    least_pct: float
    forecast: float
    observed: int


@dataclass(frozen=True)
class Backtest:
    """The score of each forecast, on all defects and on those that were deep before.
    `bound_exceeded` is the share whose readings grew faster than Galakhar's bound."""

    inspection: str
    all: dict[str, Score]
    deep: dict[str, Score] | None
    deep_from_pct: float
    deep_readings: list[DeepCount]
    bound_exceeded: float


@dataclass(frozen=True)
class Untested:
    reason: str


@dataclass(frozen=True)
class Tested:
    outcome: Backtest | Untested


@dataclass(frozen=True)
class Growth:
    """`paired_depths_pct` is a sample of the last two runs' readings of the same defects, whose
    rows in the latest are `paired_rows`. `uninspected` counts the defects of the run before that
    lie beyond the latest's ends."""

    defects: int
    growing: int
    median_mm_per_year: float | None
    greatest_mm_per_year: float | None
    runs: list[Tool]
    mean_change_pct: list[float | None]
    bias_exceeds_growth: bool
    noise_factor: float
    noise_follows_depth: bool
    zones: int
    unaccounted: list[Unaccounted]
    uninspected: int
    along_line: Profile
    paired_depths_pct: list[list[float]] | None
    steps: list[Step]
    backtest: Backtest | Untested
    paired_rows: list[int] = field(default_factory=list)
