"""When each metal-loss defect must be dealt with. A screening aid, not a statement of
compliance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods import criteria
from pitcast.methods.arrays import Bools, Floats, Ints, Strings, checked

__all__ = [
    "Condition",
    "CustomRule",
    "GasRule",
    "LiquidRule",
    "Responses",
    "Rule",
    "group_digs",
    "respond",
]

_NO, _YES = np.array(False), np.array(True)


@dataclass(frozen=True, kw_only=True)
class Condition:
    """The defects as they are today, with one value for each. Times are `inf` for a limit that is
    never reached.

    Attributes
    ----------
    depth_pct
        Depth, in percent of the wall; from 0 to 100.
    fpr
        Failure pressure over MAOP; at least 0.
    erf
        MAOP over safe pressure; above 0.
    depth_80_years
        Years until the depth is 80% of the wall; at least 0.
    limit_fpr_years
        Years until `fpr` falls to the rule's `limit_fpr`; at least 0.
    erf_1_years
        Years until `erf` is 1; at least 0.
    on_girth_weld
        Whether it affects a girth weld.
    on_seam
        Whether it lies on a longitudinal seam.
    general
        Whether it is general corrosion, of dimension class `GENE`.
    in_top_dent
        Whether it lies in a dent on the upper two thirds of the pipe.
    in_bottom_dent
        Whether it lies in a dent on the lower third.
    at_crossing
        Whether it lies at a crossing of another pipeline. By default it does not.
    widespread
        Whether it is part of corrosion that is widespread around the pipe. By default it is not.
    susceptible_seam
        Whether its pipe has a seam that is prone to selective corrosion: direct-current or
        low-frequency ERW, flash-welded, or with a joint factor below 1. By default it has.
    is_corrosion
        Whether it is corrosion, and not a plain dent or a mill anomaly. By default it is.
    top_dent_pct, bottom_dent_pct
        The depth of a dent on the upper two thirds or on the lower third, in percent of the
        outside diameter. By default 0.
    joint_stress_ratio
        Hoop stress at the MAOP over SMYS in its own joint. By default that of the rule.
    fpr_years
        Years until `fpr` falls to each of the rule's `further_fprs`, by that ratio. A criterion
        whose ratio is missing is not applied.
    """

    depth_pct: Floats
    fpr: Floats
    erf: Floats
    depth_80_years: Floats
    limit_fpr_years: Floats
    erf_1_years: Floats
    on_girth_weld: Bools
    on_seam: Bools
    general: Bools
    in_top_dent: Bools
    in_bottom_dent: Bools
    at_crossing: Bools = field(default_factory=_NO.copy)
    widespread: Bools = field(default_factory=_NO.copy)
    susceptible_seam: Bools = field(default_factory=_YES.copy)
    is_corrosion: Bools = field(default_factory=_YES.copy)
    top_dent_pct: Floats | float = 0.0
    bottom_dent_pct: Floats | float = 0.0
    joint_stress_ratio: Floats | float = np.nan
    fpr_years: Mapping[float, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class GasRule:
    """49 CFR 192.714 with the response times of ASME B31.8S. The class and the flags may be arrays,
    with a value for each defect.

    Attributes
    ----------
    location_class
        The class location: 1, 2, 3 or 4.
    stress_ratio
        Hoop stress at the MAOP over SMYS, for the most stressed pipe. The response times change at
        0.3 and 0.5.
    high_consequence
        Whether the pipe is in a high-consequence area, where two-year conditions get one year and
        reassessment is due in seven. By default it is not.
    moderate_consequence
        Whether it is in a moderate-consequence area, where reassessment is due in ten years from
        30% of SMYS up, as in classes 3 and 4. By default it is not.
    uprated
        Whether it is class 1 pipe that was uprated for class 2. By default it is not.
    diameter_mm
        Outside diameter, in mm, which sets the limits on dents. By default NPS 12 or more.
    max_interval_years
        A cap on the time to reassessment, in years, as other parts of the line may set. By default
        there is none.
    slopes_per_year
        The fall in the failure pressure ratio that ASME B31.8S allows for in a year, from 50% of
        SMYS up, from 30%, and below. The defaults are not confirmed against its text.
    name
        The rule and its edition, for reports. Fixed.
    limit_fpr
        The failure pressure ratio at or below which a defect is immediate. Fixed at the rule's 1.1.
    """

    location_class: int | Ints
    stress_ratio: float
    high_consequence: bool | Bools = False
    moderate_consequence: bool | Bools = False
    uprated: bool | Bools = False
    diameter_mm: float = np.inf
    max_interval_years: float = np.inf
    slopes_per_year: Sequence[float] = (0.029, 0.06, 0.11)
    name = "49 CFR 192.714 (April 2024) with ASME B31.8S"
    limit_fpr = 1.1

    @property
    def longest_interval_years(self) -> float:
        """Years to reassessment: 7 with any high-consequence area, else 10, 15 or 20 by stress."""
        years = criteria.STRESS_BANDS[int(criteria.band(self.stress_ratio))][1]
        peopled = np.any(np.greater_equal(self.location_class, 3) | self.moderate_consequence)
        if peopled and self.stress_ratio >= 0.3:
            years = 10.0
        return min(7.0 if np.any(self.high_consequence) else years, self.max_interval_years)

    @property
    def further_fprs(self) -> tuple[float, ...]:
        """The ratios, beside `limit_fpr`, to which growth can matter."""
        deadlines = (
            (criteria.LOWER_FPR, criteria.UPPER_FPR) if np.any(self.high_consequence) else ()
        )
        return (criteria.SEAM_FPR, *deadlines)

    def _criteria(self) -> tuple[Sequence[criteria.Criterion], Sequence[criteria.Limit]]:
        return criteria.GAS, criteria.GAS_LIMITS


@dataclass(frozen=True, kw_only=True)
class LiquidRule:
    """49 CFR 195.452(h). Its criteria are applied whatever the consequence.

    Attributes
    ----------
    high_consequence
        Whether a high-consequence area could be affected. By default it could.
    diameter_mm
        Outside diameter, in mm, which sets the limits on dents. By default NPS 12 or more.
    name
        The rule and its edition, for reports. Fixed.
    limit_fpr
        The failure pressure ratio below which a defect is immediate. Fixed at the rule's 1.
    """

    high_consequence: bool | Bools = True
    diameter_mm: float = np.inf
    name = "49 CFR 195.452(h) (2015)"
    limit_fpr = 1.0
    further_fprs = ()

    @property
    def longest_interval_years(self) -> float:
        """Years to reassessment: 5, or 10 where no high-consequence area could be affected."""
        return 5.0 if np.any(self.high_consequence) else 10.0

    def _criteria(self) -> tuple[Sequence[criteria.Criterion], Sequence[criteria.Limit]]:
        return criteria.LIQUID, criteria.LIQUID_LIMITS


@dataclass(frozen=True, kw_only=True)
class CustomRule:
    """An operator's own thresholds. Metal loss in a dent is always immediate, and so is a plain
    dent over 6% of the diameter. One over 2% is scheduled.

    Attributes
    ----------
    immediate_depth_pct
        A deeper defect is immediate; in percent of the wall, and taken as at most 80.
    limit_fpr
        A defect at or below this failure pressure ratio is immediate.
    scheduled_erf
        A defect with a greater ERF is scheduled.
    scheduled_years
        The time allowed for such a defect, in years.
    longest_interval_years
        The longest time to reassessment, in years.
    scheduled_depth_pct
        A deeper defect is scheduled likewise; in percent of the wall. By default there is no such
        limit.
    name
        What reports call the rule. Fixed.
    """

    immediate_depth_pct: float
    limit_fpr: float
    scheduled_erf: float
    scheduled_years: float
    longest_interval_years: float
    scheduled_depth_pct: float | None = None
    name = "the operator's own thresholds"
    further_fprs = ()

    def _criteria(self) -> tuple[Sequence[criteria.Criterion], Sequence[criteria.Limit]]:
        return criteria.custom(self), criteria.custom_limits(self)


Rule = GasRule | LiquidRule | CustomRule


@dataclass(frozen=True)
class Responses:
    """What to do about each defect, and when.

    Attributes
    ----------
    response
        `immediate`, `scheduled` or `monitored`.
    due_years
        Years until it must be dealt with: 0 if immediate, and `inf` if monitored.
    reason
        The criterion that sets the date, in words for people to read.
    limit_years
        Years until growth alone would make it due, whatever its response.
    by_growth
        Whether growth to a limit sets the date, and not a criterion that it meets today. False for
        a monitored defect, and for all if not given.
    clause
        Where the criterion that sets the date comes from. Empty for a monitored defect.
    beyond_strength
        Whether it is immediate for a reason that no strength formula covers, such as its depth or
        a dent, so that a pressure until its repair cannot be calculated.
    """

    response: Strings
    due_years: Floats
    reason: Strings
    limit_years: Floats
    by_growth: Bools = field(default_factory=lambda: np.zeros((), dtype=bool))
    clause: Strings = field(default_factory=lambda: np.array(""))
    beyond_strength: Bools = field(default_factory=_NO.copy)

    def __post_init__(self) -> None:
        # The defaults must line up with the other fields.
        for name in ("by_growth", "clause", "beyond_strength"):
            if np.ndim(value := getattr(self, name)) < np.ndim(self.due_years):
                object.__setattr__(self, name, np.full(np.shape(self.due_years), value))


def respond(
    condition: Condition, rule: Rule, *, planning_years: float, discovery_years: float = 0.0
) -> Responses:
    """`immediate`, `scheduled` or `monitored`, with the earliest date that any criterion sets.

    A defect that meets no criterion today is scheduled if it grows to a limit within
    `planning_years`. The next inspection must then come before the first monitored one does.

    Parameters
    ----------
    condition
        The defects today.
    rule
        A `GasRule`, `LiquidRule` or `CustomRule`.
    planning_years
        How far ahead growth is planned for, in years; at least 0.
    discovery_years
        Years from the inspection to the discovery of its findings, from which deadlines run; at
        least 0. Growth runs from the inspection. The default of 0 gives the earliest dates.

    Returns
    -------
    Responses
        A response, a date and a reason for each defect.

    Examples
    --------
    >>> no, never = np.zeros(2, bool), np.full(2, np.inf)
    >>> now = Condition(depth_pct=np.array([85.0, 40]), fpr=np.array([1.9, 1.245]),
    ...     erf=np.array([0.73, 1.12]), depth_80_years=never, limit_fpr_years=never,
    ...     erf_1_years=never, on_girth_weld=no, on_seam=no, general=no, in_top_dent=no,
    ...     in_bottom_dent=no)
    >>> found = respond(now, GasRule(location_class=1, stress_ratio=0.6), planning_years=5)
    >>> found.response.tolist(), found.due_years.round(2).tolist()
    (['immediate', 'scheduled'], [0.0, 5.0])
    """
    checked("planning_years", planning_years, least=0)
    checked("discovery_years", discovery_years, least=0)
    today, limits = rule._criteria()
    shape = np.shape(condition.depth_pct)

    def years_of(time: criteria.Time) -> Floats:
        years = np.broadcast_to(time.years(condition, rule), shape)
        return np.where(time.is_deadline & (years > 0), years + discovery_years, years)

    met = np.array([np.where(c.applies(condition, rule), years_of(c.time), np.inf) for c in today])
    reached = np.array(
        [
            np.maximum(limit.years(condition, rule), years_of(limit.grace or criteria.NOW))
            for limit in limits
        ]
    )
    planned = np.isfinite(met).any(axis=0) | (reached <= planning_years)
    allowed = np.concatenate([met, np.where(planned, reached, np.inf)])
    due = allowed.min(axis=0)
    first = np.where(np.isfinite(due), allowed.argmin(axis=0), -1)
    every: list[criteria.Criterion | criteria.Limit] = [*today, *limits]
    reasons = [*(each.words for each in every), "meets no criterion within the planning time"]
    beyond = [each.time is criteria.NOW and not each.by_strength for each in today]
    return Responses(
        response=np.where(
            due == 0, "immediate", np.where(np.isfinite(due), "scheduled", "monitored")
        ),
        due_years=due,
        reason=np.array(reasons, dtype=object)[first],
        limit_years=reached.min(axis=0),
        by_growth=first >= len(today),
        clause=np.array([*(each.clause for each in every), ""], dtype=object)[first],
        beyond_strength=(met[beyond] == 0).any(axis=0) | (condition.depth_80_years == 0),
    )


def group_digs(*, start_m: ArrayLike, end_m: ArrayLike, gap_m: float) -> Ints:
    """The excavation of each defect, numbered from 0 along the line. Neighbours within `gap_m` of
    each other, edge to edge, share one.

    Parameters
    ----------
    start_m, end_m
        Distances of each defect's upstream and downstream edge, in m, in any order of defects.
    gap_m
        The greatest gap within one excavation, in m; at least 0.

    Returns
    -------
    array of int
        An excavation number for each defect, in the order given.

    Examples
    --------
    >>> group_digs(start_m=[10, 50, 12], end_m=[10.2, 50.1, 12.1], gap_m=3).tolist()
    [0, 1, 0]
    """
    start, end = checked("start_m", start_m).ravel(), checked("end_m", end_m).ravel()
    order = np.argsort(start, kind="stable")
    apart = (
        start[order][1:] - np.maximum.accumulate(end[order])[:-1]
        > checked("gap_m", gap_m, least=0) + 1e-9
    )
    dig = np.zeros(len(start), dtype=np.int64)
    dig[order[1:]] = np.cumsum(apart)
    return dig
