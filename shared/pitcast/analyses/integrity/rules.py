"""The response rules that a manifest asks for, and the dates that they give."""

import datetime
from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.engine.stage import Warn
from pitcast.manifest.model import Pipeline
from pitcast.methods.arrays import Floats
from pitcast.methods.response import (
    Condition,
    CustomRule,
    GasRule,
    LiquidRule,
    Responses,
    Rule,
    respond,
)
from pitcast.units import DAYS_PER_YEAR

_CLASS_BY_FACTOR = ((0.6, 1), (0.5, 2), (0.4, 3), (0.0, 4))
_CUSTOM_INTERVAL_YEARS = 5.0


def design_factor(pipeline: Pipeline) -> float:
    assert pipeline.design_factor is not None, "the analysis lists it as needed"
    return pipeline.design_factor


def chosen_rules(
    line: Pipeline, options: IntegrityOptions, stress_ratio: float, warn: Warn
) -> list[Rule]:
    chosen = options.rule or line.service
    if chosen == "custom":
        return [
            CustomRule(
                immediate_depth_pct=options.immediate_depth_pct,
                limit_fpr=options.immediate_fpr,
                scheduled_depth_pct=options.scheduled_depth_pct,
                scheduled_erf=options.scheduled_erf,
                scheduled_years=options.scheduled_years,
                longest_interval_years=options.max_interval_years or _CUSTOM_INTERVAL_YEARS,
            )
        ]
    if chosen == "liquid":
        return [LiquidRule()]
    location_class = line.location_class or next(
        number for least, number in _CLASS_BY_FACTOR if (line.design_factor or 1) > least
    )
    if not line.location_class:
        warn(
            f"No location_class is given, so class {location_class} is taken from the design "
            "factor."
        )
    gas = GasRule(
        location_class=location_class,
        stress_ratio=stress_ratio,
        high_consequence=line.high_consequence,
    )
    if chosen:
        return [gas]
    warn(
        "No service is given, so each defect gets the earlier date of the gas and the liquid rules."
    )
    return [gas, LiquidRule()]


def longest_interval_years(rules: Sequence[Rule], options: IntegrityOptions) -> float:
    return min(
        options.max_interval_years or np.inf, *(rule.longest_interval_years for rule in rules)
    )


def planning_years(rules: Sequence[Rule], options: IntegrityOptions) -> float:
    return min(options.planning_years, longest_interval_years(rules, options))


def earliest_response(
    conditions: Sequence[Condition], rules: Sequence[Rule], options: IntegrityOptions
) -> Responses:
    first, *others = (
        respond(now, rule, planning_years=planning_years(rules, options))
        for now, rule in zip(conditions, rules, strict=True)
    )
    for other in others:
        sooner = other.due_years < first.due_years
        first = Responses(
            np.where(sooner, other.response, first.response),
            np.where(sooner, other.due_years, first.due_years),
            np.where(sooner, other.reason, first.reason),
            np.minimum(other.limit_years, first.limit_years),
            np.where(sooner, other.by_growth, first.by_growth),
        )
    return first


def due_date(inspected: datetime.date, due_years: Floats) -> pl.Series:
    """Whole days after the inspection, rounded down. Null for what is never due."""
    days = np.floor(np.minimum(due_years, 1e3) * DAYS_PER_YEAR + 1e-6)
    day = np.datetime64(inspected) + days.astype("timedelta64[D]")
    return pl.Series(np.where(np.isfinite(due_years), day, np.datetime64("NaT", "D")))
