"""The response criteria as data, each with its clause. Internal: `response` applies them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pitcast.methods.arrays import Bools, Floats

if TYPE_CHECKING:
    from pitcast.methods.response import Condition, CustomRule, GasRule

SEAM_FPR, LOWER_FPR, UPPER_FPR = 1.25, 1.39, 1.5
# The least hoop stress of each band of ASME B31.8S, over SMYS, and its longest interval in years.
STRESS_BANDS = ((0.5, 10.0), (0.3, 15.0), (0.0, 20.0))
# NPS 12 is 323.9 mm, and the next smaller size 273 mm.
_BELOW_NPS_12_MM = 320.0
_60_DAYS, _180_DAYS = 60 / 365.25, 180 / 365.25
_MM_PER_INCH = 25.4
_GAS_NOW, _GAS_LATER = "49 CFR 192.714(d)(1)", "49 CFR 192.714(d)(2)"
_LIQUID_NOW, _LIQUID_60, _LIQUID_180 = (f"49 CFR 195.452(h)(4)({n})" for n in ("i", "ii", "iii"))
B31_8S = "ASME B31.8S"
_GROWTH, _OWN = "Pitcast's plan for growth", "the operator's own thresholds"


@dataclass(frozen=True)
class Time:
    """The years that a criterion allows. Only a deadline runs from the date of discovery."""

    words: str
    years: Callable[["Condition", Any], Floats | float]
    is_deadline: bool = True


@dataclass(frozen=True)
class Criterion:
    """A condition that a defect meets today. It is `by_strength` if a lower pressure ends it."""

    clause: str
    time: Time
    words: str
    applies: Callable[["Condition", Any], Bools]
    by_strength: bool = False


@dataclass(frozen=True)
class Limit:
    """A condition that a defect grows into. It is not due before the deadline `grace`."""

    clause: str
    words: str
    years: Callable[["Condition", Any], Floats]
    grace: Time | None = None


def band(stress_ratio: Floats | float) -> np.ndarray:
    """The place in `STRESS_BANDS` of each stress."""
    return np.select(
        [np.greater_equal(stress_ratio, least) for least, _ in STRESS_BANDS], [0, 1, 2]
    )


def _fixed(words: str, years: float) -> Time:
    return Time(words, lambda *_: years)


def _dent_over(depth_pct: Floats | float, pct: float, inches: float, diameter_mm: float) -> Bools:
    small = diameter_mm < _BELOW_NPS_12_MM
    return np.greater(
        depth_pct, (inches * _MM_PER_INCH / diameter_mm * 100 if small else pct) + 1e-9
    )


def _dent_at_weld(now: "Condition", rule: Any) -> Bools:
    deep = _dent_over(np.maximum(now.top_dent_pct, now.bottom_dent_pct), 2, 0.25, rule.diameter_mm)
    return deep & (now.on_girth_weld | now.on_seam)


def _place_fpr(rule: "GasRule") -> Floats:
    """The ratio below which loss on a weld, at a crossing or around the pipe has a deadline."""
    as_class_1 = np.equal(rule.location_class, 1) | (
        np.equal(rule.location_class, 2) & rule.uprated
    )
    return np.where(as_class_1, LOWER_FPR, UPPER_FPR)


def _seam_fpr(rule: "GasRule") -> Floats:
    return np.where(np.equal(rule.location_class, 1), LOWER_FPR, UPPER_FPR)


def _class_fpr(rule: "GasRule") -> Floats:
    return np.select([np.greater(rule.location_class, n) for n in (2, 1)], [UPPER_FPR, LOWER_FPR])


def _on_weak_seam(now: "Condition") -> Bools:
    return now.on_seam & now.susceptible_seam


def _b31_8s_years(now: "Condition", rule: "GasRule") -> Floats:
    """The earlier of the times for the segment's band and the joint's; `inf` if neither applies."""

    def years(stress_ratio: Floats | float) -> Floats:
        index = band(stress_ratio)
        allowed = np.maximum(now.fpr - rule.limit_fpr, 0) / np.array(rule.slopes_per_year)[index]
        return np.where(allowed < np.array(STRESS_BANDS)[index, 1], allowed, np.inf)

    own = np.fmin(now.joint_stress_ratio, rule.stress_ratio)
    return np.minimum(years(rule.stress_ratio), years(own))


def _years_to(now: "Condition", fpr: Floats) -> Floats:
    """The time until each defect falls to its own ratio, where that is among the known ones."""
    found = np.full(np.shape(now.fpr), np.inf)
    for value, years in now.fpr_years.items():
        found = np.where(fpr == value, years, found)
    return found


def _years_to_deadline(now: "Condition", rule: "GasRule") -> Floats:
    placed = now.on_girth_weld | now.at_crossing | now.widespread
    fpr = np.maximum(placed * _place_fpr(rule), _on_weak_seam(now) * _seam_fpr(rule))
    return _years_to(now, np.maximum(fpr, _class_fpr(rule)) * rule.high_consequence)


NOW = Time("immediate", lambda *_: 0.0, is_deadline=False)
_TWO_YEARS = Time("2 years", lambda _, rule: np.where(rule.high_consequence, 1.0, 2.0))
_INTERVAL = Time("the longest interval", lambda _, rule: rule.longest_interval_years, False)
_DAYS_60, _DAYS_180 = _fixed("60 days", _60_DAYS), _fixed("180 days", _180_DAYS)
_BELOW_CLASS = "a failure pressure below 1.39 times the MAOP in class 1, or 1.5 times elsewhere"
_TO_80 = Limit(_GROWTH, "grows to 80% of the wall", lambda now, _: now.depth_80_years)

GAS = (
    Criterion(_GAS_NOW, NOW, "deeper than 80% of the wall", lambda now, _: now.depth_pct > 80),
    Criterion(
        _GAS_NOW,
        NOW,
        "failure pressure is at most 1.1 times the MAOP",
        lambda now, rule: now.fpr <= rule.limit_fpr,
        by_strength=True,
    ),
    Criterion(
        _GAS_NOW,
        NOW,
        "metal loss or damage in a dent on the upper two thirds of the pipe",
        lambda now, _: now.in_top_dent,
    ),
    Criterion(
        _GAS_NOW,
        NOW,
        "on a seam taken as susceptible, with a failure pressure below 1.25 times the MAOP",
        lambda now, _: _on_weak_seam(now) & (now.fpr < SEAM_FPR),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        "metal loss or damage in a dent on the lower third of the pipe",
        lambda now, _: now.in_bottom_dent,
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        f"on a seam taken as susceptible, with {_BELOW_CLASS}",
        lambda now, rule: _on_weak_seam(now) & (now.fpr < _seam_fpr(rule)),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        f"affects a girth weld, with {_BELOW_CLASS}",
        lambda now, rule: now.on_girth_weld & (now.fpr < _place_fpr(rule)),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        f"at a crossing of another pipeline, with {_BELOW_CLASS}",
        lambda now, rule: now.at_crossing & (now.fpr < _place_fpr(rule)),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        f"widespread around the pipe, with {_BELOW_CLASS}",
        lambda now, rule: now.widespread & (now.fpr < _place_fpr(rule)),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        "failure pressure is below 1.39 times the MAOP in class 2, or 1.5 times in class 3 or 4",
        lambda now, rule: now.fpr < _class_fpr(rule),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        "a dent on the upper two thirds, over 6% of the diameter (0.5 in below NPS 12)",
        lambda now, rule: _dent_over(now.top_dent_pct, 6, 0.5, rule.diameter_mm),
    ),
    Criterion(
        _GAS_LATER,
        _TWO_YEARS,
        "a dent at a weld, over 2% of the diameter (0.25 in below NPS 12)",
        _dent_at_weld,
    ),
    Criterion(
        B31_8S,
        Time("(FPR − 1.1)/s years", _b31_8s_years, is_deadline=False),
        "response time of ASME B31.8S for its failure pressure",
        lambda now, rule: np.isfinite(_b31_8s_years(now, rule)),
        by_strength=True,
    ),
    Criterion(
        "ASME B31G", _INTERVAL, "safe pressure is below the MAOP", lambda now, _: now.erf > 1
    ),
)
GAS_LIMITS = (
    _TO_80,
    Limit(
        _GROWTH,
        "grows to a failure pressure of 1.1 times the MAOP",
        lambda now, _: now.limit_fpr_years,
    ),
    Limit(
        _GROWTH,
        "grows to a failure pressure of 1.25 times the MAOP, on a seam taken as susceptible",
        lambda now, _: _years_to(now, _on_weak_seam(now) * SEAM_FPR),
    ),
    Limit(
        "49 CFR 192.933",
        "grows to a one-year condition in a high-consequence area",
        _years_to_deadline,
        _TWO_YEARS,
    ),
)

LIQUID = (
    Criterion(_LIQUID_NOW, NOW, "deeper than 80% of the wall", lambda now, _: now.depth_pct > 80),
    Criterion(
        _LIQUID_NOW,
        NOW,
        "failure pressure is below the operating pressure",
        lambda now, rule: now.fpr < rule.limit_fpr,
        by_strength=True,
    ),
    Criterion(
        _LIQUID_NOW, NOW, "metal loss or damage in a top-side dent", lambda now, _: now.in_top_dent
    ),
    Criterion(
        _LIQUID_NOW,
        NOW,
        "a top-side dent over 6% of the diameter",
        lambda now, _: np.greater(now.top_dent_pct, 6),
    ),
    Criterion(
        _LIQUID_60,
        _DAYS_60,
        "metal loss or damage in a bottom-side dent",
        lambda now, _: now.in_bottom_dent,
    ),
    Criterion(
        _LIQUID_60,
        _DAYS_60,
        "a top-side dent over 3% of the diameter (0.25 in below NPS 12)",
        lambda now, rule: _dent_over(now.top_dent_pct, 3, 0.25, rule.diameter_mm),
    ),
    *(
        Criterion(_LIQUID_180, _DAYS_180, words, applies)
        for words, applies in {
            "safe pressure is below the operating pressure": lambda now, _: now.erf > 1,
            "general corrosion deeper than 50%": lambda now, _: now.general & (now.depth_pct > 50),
            "affects a girth weld and is deeper than 50%": (
                lambda now, _: now.on_girth_weld & (now.depth_pct > 50)
            ),
            "at a crossing of another pipeline and deeper than 50%": (
                lambda now, _: now.at_crossing & (now.depth_pct > 50)
            ),
            "widespread around the pipe and deeper than 50%": (
                lambda now, _: now.widespread & (now.depth_pct > 50)
            ),
            "corrosion on a longitudinal seam": lambda now, _: now.on_seam & now.is_corrosion,
            "a top-side dent over 2% of the diameter (0.25 in below NPS 12)": (
                lambda now, rule: _dent_over(now.top_dent_pct, 2, 0.25, rule.diameter_mm)
            ),
            "a dent at a weld, over 2% of the diameter (0.25 in below NPS 12)": _dent_at_weld,
            "a bottom-side dent over 6% of the diameter": (
                lambda now, _: np.greater(now.bottom_dent_pct, 6)
            ),
        }.items()
    ),
)
LIQUID_LIMITS = (
    _TO_80,
    Limit(
        _GROWTH,
        "grows to a failure pressure below the operating pressure",
        lambda now, _: now.limit_fpr_years,
    ),
    Limit(
        _GROWTH,
        "grows to a safe pressure below the operating pressure",
        lambda now, _: now.erf_1_years,
        _DAYS_180,
    ),
)


def custom(rule: "CustomRule") -> tuple[Criterion, ...]:
    """Plain dents get the strictest depths of the two regulations."""
    deepest, scheduled_pct = min(rule.immediate_depth_pct, 80), rule.scheduled_depth_pct or np.inf
    later = _fixed("`scheduled_years`", rule.scheduled_years)

    def dent_pct(now: "Condition") -> Floats:
        found: Floats = np.maximum(now.top_dent_pct, now.bottom_dent_pct)
        return found

    return (
        Criterion(
            _OWN,
            NOW,
            f"deeper than {deepest:g}% of the wall",
            lambda now, _: now.depth_pct > deepest,
        ),
        Criterion(
            _OWN,
            NOW,
            f"failure pressure is at most {rule.limit_fpr:g} times the MAOP",
            lambda now, _: now.fpr <= rule.limit_fpr,
            by_strength=True,
        ),
        Criterion(
            _OWN,
            NOW,
            "metal loss or damage in a dent",
            lambda now, _: now.in_top_dent | now.in_bottom_dent,
        ),
        Criterion(_OWN, NOW, "a dent over 6% of the diameter", lambda now, _: dent_pct(now) > 6),
        Criterion(
            _OWN,
            later,
            f"ERF is above {rule.scheduled_erf:g}",
            lambda now, _: now.erf > rule.scheduled_erf,
        ),
        Criterion(
            _OWN,
            later,
            f"deeper than {scheduled_pct:g}% of the wall",
            lambda now, _: now.depth_pct > scheduled_pct,
        ),
        Criterion(_OWN, later, "a dent over 2% of the diameter", lambda now, _: dent_pct(now) > 2),
    )


def custom_limits(rule: "CustomRule") -> tuple[Limit, ...]:
    def years_to_depth(now: "Condition", _: object) -> Floats:
        to_go = np.maximum(rule.immediate_depth_pct - now.depth_pct, 1e-9)
        years: Floats = now.depth_80_years * np.minimum(
            to_go / np.maximum(80 - now.depth_pct, 1e-9), 1
        )
        return years

    return (
        _TO_80,
        Limit(
            _GROWTH,
            f"grows to a failure pressure of {rule.limit_fpr:g} times the MAOP",
            lambda now, _: now.limit_fpr_years,
        ),
        Limit(_GROWTH, f"grows to {rule.immediate_depth_pct:g}% of the wall", years_to_depth),
    )
