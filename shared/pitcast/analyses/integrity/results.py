"""What the integrity analysis finds."""

import datetime
from dataclasses import dataclass

from pitcast.engine.tables import Row


@dataclass(frozen=True)
class Clustered:
    """`stress_ratio` is hoop stress at the MAOP over SMYS, for the most stressed pipe."""

    stress_ratio: float
    clusters: int
    clustered_defects: int


@dataclass(frozen=True)
class Assessed:
    """Of one shard. `safe_mpa` and `erf_above_1` are of its unrepaired defects."""

    responses: dict[str, int]
    safe_mpa: float | None
    erf_above_1: int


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


@dataclass(frozen=True)
class Integrity:
    """`fit_for_pressure` is `None` where that cannot be told."""

    rules: list[str]
    fit_for_pressure: bool | None
    maop_mpa: float
    safe_pressure_mpa: float
    safe_pressure_until_due_mpa: float
    erf_above_1: int
    unassessed: int
    responses: dict[str, int]
    digs: int
    immediate_digs: int
    first_digs: list[Row]
    reinspection: Reinspection
    failure_probability: Risk
    stress_ratio: float
    clusters: int
    clustered_defects: int
