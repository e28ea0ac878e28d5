"""What the growth analysis finds."""

from dataclasses import dataclass

from pitcast.methods.backtest import Score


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


@dataclass(frozen=True)
class Tool:
    name: str
    bias_pct: float
    threshold_pct: float
    miss_rate: float


@dataclass(frozen=True)
class Profile:
    """The growing defects of each stretch of the line."""

    distance_m: list[float]
    median_mm_per_year: list[float]
    p10_mm_per_year: list[float]
    p90_mm_per_year: list[float]
    greatest_mm_per_year: list[float]


@dataclass(frozen=True)
class Unaccounted:
    """Findings of an earlier inspection of which the latest has no trace and no repair."""

    inspection: str
    what: str
    count: int
    first_rows: list[int]


@dataclass(frozen=True)
class Pooled:
    """`paired_depths_pct` is a sample of the last two runs' readings of the same defects.
    `uninspected` counts the defects of the run before that lie beyond the latest's ends."""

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


@dataclass(frozen=True)
class Backtest:
    """The score of each forecast, on all defects and on those that were deep before."""

    inspection: str
    all: dict[str, Score]
    deep: dict[str, Score] | None
    deep_from_pct: float


@dataclass(frozen=True)
class Untested:
    reason: str


@dataclass(frozen=True)
class Tested:
    outcome: Backtest | Untested


@dataclass(frozen=True)
class Growth(Pooled):
    steps: list[Step]
    backtest: Backtest | Untested
