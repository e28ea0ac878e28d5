"""What the integrity analysis finds."""

import datetime
from dataclasses import dataclass

from pitcast.analyses.growth.results import Untested
from pitcast.engine.tables import Row


@dataclass(frozen=True)
class Clustered:
    """An interacting cluster is weaker than its weakest member."""

    clusters: int
    clustered_defects: int
    interacting_clusters: int


@dataclass(frozen=True)
class Assessed:
    """Of one shard. The flags say that a cautious assumption bears on a defect that matters."""

    responses: dict[str, int]
    erf_above_1: int
    vendor_rows: int
    distrusted_rows: list[int]
    seam_is_assumed: bool
    width_is_assumed: bool


@dataclass(frozen=True)
class IntervalCost:
    years: int
    digs: int


@dataclass(frozen=True)
class Reinspection:
    date: datetime.date
    years: float
    reason: str
    planning_years: float
    digs_by_interval: list[IntervalCost]


@dataclass(frozen=True)
class Risk:
    """The probability of a failure `today`, and of new ones within `by_years`."""

    today: float
    by_years: int
    without_digs: float
    with_digs: float
    expected_without_digs: float
    expected_with_digs: float
    km_above_target: list[int]
    first_year_above_target: int | None


@dataclass(frozen=True)
class Ranking:
    """`found` critical joints are among its first, as many as the plan dug."""

    found: int
    median_rank: float | None


@dataclass(frozen=True)
class Decided:
    """The plan after `inspection` dug `dug` of `joints`, and so `found` some of those that turned
    `critical`. Joints that were critical already, or were repaired since, are `left_out`."""

    inspection: str
    joints: int
    left_out: int
    critical: int
    dug: int
    found: int
    rankings: dict[str, Ranking]


@dataclass(frozen=True)
class Hindsight:
    outcome: Decided | Untested


@dataclass(frozen=True)
class Integrity:
    """`fit_for_pressure` is `None` where only `doubts` speak against it.

    `reduced` has the first sections whose pressure must be lowered, and `overstressed` the pipe
    that is furthest beyond its design factor, if any is. `stress_ratio` is hoop stress at the MAOP
    over SMYS, for the most stressed pipe.
    """

    rules: list[str]
    fit_for_pressure: bool | None
    doubts: list[str]
    inspected_m: tuple[float, float]
    maop_mpa: float
    maop_range_mpa: tuple[float, float]
    safe_pressure_mpa: float
    safe_pressure_until_due_mpa: float
    reduced: list[Row]
    overstressed: list[Row]
    erf_above_1: int
    unassessed: int
    responses: dict[str, int]
    digs: int
    immediate_digs: int
    later_digs: int
    digs_by_b31_8s: int
    first_digs: list[Row]
    exempt: int
    deepest_exempt: list[Row]
    reinspection: Reinspection
    failure_probability: Risk
    backtest: Decided | Untested
    stress_ratio: float
    clusters: int
    clustered_defects: int
    interacting_clusters: int
