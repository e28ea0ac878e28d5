"""When each metal-loss defect must be dealt with. A screening aid, not a statement of
compliance."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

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

# A criterion is where it applies, the years that it allows, and the reason in words.
_Criterion = tuple[Bools, Floats | float, str]
_DAY = 1 / 365.25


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
        Whether it is corrosion on a longitudinal seam.
    general
        Whether it is general corrosion, of dimension class `GENE`.
    in_top_dent
        Whether it lies in a dent on the upper two thirds of the pipe.
    in_bottom_dent
        Whether it lies in a dent on the lower third.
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


@dataclass(frozen=True, kw_only=True)
class GasRule:
    """49 CFR 192.714 with the response times of ASME B31.8S.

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
    name
        The rule and its edition, for reports. Fixed.
    limit_fpr
        The failure pressure ratio at or below which a defect is immediate. Fixed at the rule's 1.1.
    """

    location_class: int
    stress_ratio: float
    high_consequence: bool = False
    name = "49 CFR 192.714 (April 2024) with ASME B31.8S"
    limit_fpr = 1.1

    @property
    def longest_interval_years(self) -> float:
        """Years to reassessment: 7 in a high-consequence area, else 10, 15 or 20 by stress."""
        return 7.0 if self.high_consequence else self._b31_8s[1]

    @property
    def _b31_8s(self) -> tuple[float, float]:
        return (
            (0.029, 10.0)
            if self.stress_ratio >= 0.5
            else (0.06, 15.0)
            if self.stress_ratio >= 0.3
            else (0.11, 20.0)
        )

    def _today(self, now: Condition) -> Iterator[_Criterion]:
        yield now.depth_pct > 80, 0.0, "deeper than 80% of the wall"
        yield now.fpr <= self.limit_fpr, 0.0, "failure pressure is at most 1.1 times the MAOP"
        yield now.in_top_dent, 0.0, "metal loss in a dent on the upper two thirds of the pipe"
        years = 1.0 if self.high_consequence else 2.0
        yield now.in_bottom_dent, years, "metal loss in a dent on the lower third of the pipe"
        if self.location_class == 1:
            yield (
                now.on_girth_weld & (now.fpr < 1.39),
                years,
                "affects a girth weld, with a failure pressure below 1.39 times the MAOP",
            )
        else:
            least = 1.39 if self.location_class == 2 else 1.5
            yield (
                now.fpr < least,
                years,
                f"failure pressure is below {least} times the MAOP in class {self.location_class}",
            )
        slope, longest = self._b31_8s
        allowed = np.maximum(now.fpr - self.limit_fpr, 0) / slope
        yield allowed < longest, allowed, "response time of ASME B31.8S for its failure pressure"
        yield now.erf > 1, self.longest_interval_years, "safe pressure is below the MAOP"

    def _in_time(self, now: Condition) -> Iterator[tuple[Floats, str]]:
        yield now.limit_fpr_years, "grows to a failure pressure of 1.1 times the MAOP"


@dataclass(frozen=True)
class LiquidRule:
    """49 CFR 195.452(h). It takes no arguments.

    Attributes
    ----------
    name
        The rule and its edition, for reports.
    limit_fpr
        The failure pressure ratio below which a defect is immediate: the rule's 1.
    longest_interval_years
        Years to reassessment: 5, as where a high-consequence area could be affected.
    """

    name = "49 CFR 195.452(h) (2015)"
    limit_fpr = 1.0
    longest_interval_years = 5.0

    def _today(self, now: Condition) -> Iterator[_Criterion]:
        yield now.depth_pct > 80, 0.0, "deeper than 80% of the wall"
        yield now.fpr < self.limit_fpr, 0.0, "failure pressure is below the operating pressure"
        yield now.in_top_dent, 0.0, "metal loss in a top-side dent"
        yield now.in_bottom_dent, 60 * _DAY, "metal loss in a bottom-side dent"
        yield now.erf > 1, 180 * _DAY, "safe pressure is below the operating pressure"
        yield now.general & (now.depth_pct > 50), 180 * _DAY, "general corrosion deeper than 50%"
        yield (
            now.on_girth_weld & (now.depth_pct > 50),
            180 * _DAY,
            "affects a girth weld and is deeper than 50%",
        )
        yield now.on_seam, 180 * _DAY, "corrosion on a longitudinal seam"

    def _in_time(self, now: Condition) -> Iterator[tuple[Floats, str]]:
        yield now.limit_fpr_years, "grows to a failure pressure below the operating pressure"
        yield (
            np.maximum(now.erf_1_years, 180 * _DAY),
            "grows to a safe pressure below the operating pressure",
        )


@dataclass(frozen=True, kw_only=True)
class CustomRule:
    """An operator's own thresholds. Metal loss in a dent is always immediate.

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

    def _today(self, now: Condition) -> Iterator[_Criterion]:
        deepest = min(self.immediate_depth_pct, 80)
        yield now.depth_pct > deepest, 0.0, f"deeper than {deepest:g}% of the wall"
        yield (
            now.fpr <= self.limit_fpr,
            0.0,
            f"failure pressure is at most {self.limit_fpr:g} times the MAOP",
        )
        yield now.in_top_dent | now.in_bottom_dent, 0.0, "metal loss in a dent"
        yield (
            now.erf > self.scheduled_erf,
            self.scheduled_years,
            f"ERF is above {self.scheduled_erf:g}",
        )
        if self.scheduled_depth_pct is not None:
            yield (
                now.depth_pct > self.scheduled_depth_pct,
                self.scheduled_years,
                f"deeper than {self.scheduled_depth_pct:g}% of the wall",
            )

    def _in_time(self, now: Condition) -> Iterator[tuple[Floats, str]]:
        yield (
            now.limit_fpr_years,
            f"grows to a failure pressure of {self.limit_fpr:g} times the MAOP",
        )
        to_go = np.maximum(self.immediate_depth_pct - now.depth_pct, 1e-9) / np.maximum(
            80 - now.depth_pct, 1e-9
        )
        yield (
            now.depth_80_years * np.minimum(to_go, 1),
            f"grows to {self.immediate_depth_pct:g}% of the wall",
        )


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
    """

    response: Strings
    due_years: Floats
    reason: Strings
    limit_years: Floats
    by_growth: Bools = field(default_factory=lambda: np.zeros((), dtype=bool))

    def __post_init__(self) -> None:
        # The default must line up with the other fields.
        if np.ndim(self.by_growth) < np.ndim(self.due_years):
            object.__setattr__(self, "by_growth", np.full(np.shape(self.due_years), self.by_growth))


def respond(condition: Condition, rule: Rule, *, planning_years: float) -> Responses:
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
    today = list(rule._today(condition))
    called = np.logical_or.reduce([applies for applies, _, _ in today])
    in_time = [(condition.depth_80_years, "grows to 80% of the wall"), *rule._in_time(condition)]
    criteria = [
        *today,
        *((called | (years <= planning_years), years, why) for years, why in in_time),
    ]
    allowed = np.array([np.where(applies, years, np.inf) for applies, years, _ in criteria])
    due, first = allowed.min(axis=0), allowed.argmin(axis=0)
    reasons = np.array(
        [*(why for _, _, why in criteria), "meets no criterion within the planning time"],
        dtype=object,
    )
    return Responses(
        response=np.where(
            due == 0, "immediate", np.where(np.isfinite(due), "scheduled", "monitored")
        ),
        due_years=due,
        reason=reasons[np.where(np.isfinite(due), first, -1)],
        limit_years=np.minimum.reduce([years for years, _ in in_time]),
        by_growth=np.isfinite(due) & (first >= len(today)),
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
