"""What the Markov forecasts find."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Absent:
    reason: str


@dataclass(frozen=True)
class DepthCheck:
    """One inspection forecast from the one before. It is `in_sample` if ν was fitted on it."""

    earlier: str
    later: str
    defects: int
    exponent: float
    in_sample: bool
    depth_mm: list[float]
    forecast_share: list[float]
    observed_share: list[float]
    kolmogorov_distance: float
    wasserstein_mm: float
    mean_error_mm: float


@dataclass(frozen=True)
class Depths:
    """`lifetime_years` has percentiles of the time to the first hole, if within the horizon."""

    exponent: float
    exponent_source: str
    initiation_years: float
    state_width_mm: float
    defects: int
    lifetime_years: dict[str, float | None]
    at_horizon: dict[str, float]
    depth_mm: list[float]
    observed_counts: dict[str, list[int]]
    checks: list[DepthCheck]


@dataclass(frozen=True)
class Intensities:
    name: str
    age_years: float
    counts: list[int]
    defects: int
    proper_absolute_per_year: list[float]
    proper_relative_per_year: list[float]
    transition_absolute_per_year: list[float]
    transition_relative_per_year: list[float]


@dataclass(frozen=True)
class Series:
    """Taylor coefficients, with a row for each power and a column for each state."""

    coefficients: list[list[float]]
    valid_years: float | None


@dataclass(frozen=True)
class Trend:
    slope_per_year2: list[float]
    intercept_per_year: list[float]
    taylor: Series


@dataclass(frozen=True)
class StateGraph:
    type_count: int
    states: list[list[int]]
    edges: list[list[int]]
    repair_per_year: float
    inspections: list[Intensities]
    taylor: Series
    trend: Trend | None
    at_horizon: list[float]


@dataclass(frozen=True)
class Law:
    name: str
    formula: str
    parameters: dict[str, float]
    rmse_mm: float


@dataclass(frozen=True)
class GrowthLaws:
    age_years: list[float]
    depth_mm: list[float]
    ranking_is_meaningful: bool
    laws: list[Law]


@dataclass(frozen=True)
class Markov:
    depth: Depths
    state_graph: StateGraph | Absent
    growth_laws: GrowthLaws | Absent
