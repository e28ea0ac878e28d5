"""The response rules that a manifest asks for."""

import numpy as np
import polars as pl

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
from pitcast_workers.context import Context

_CLASS_BY_FACTOR = ((0.6, 1), (0.5, 2), (0.4, 3), (0.0, 4))
_CUSTOM_INTERVAL_YEARS = 5.0


def rules(context: Context, stress_ratio: float) -> list[Rule]:
    line, options = context.manifest.pipeline, context.options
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
        context.warn(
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
    context.warn(
        "No service is given, so each defect gets the earlier date of the gas and the liquid rules."
    )
    return [gas, LiquidRule()]


def longest_interval_years(context: Context, chosen: list[Rule]) -> float:
    return min(
        context.options.max_interval_years or np.inf,
        *(rule.longest_interval_years for rule in chosen),
    )


def earliest_response(
    context: Context, conditions: list[Condition], chosen: list[Rule]
) -> Responses:
    planning_years = min(context.options.planning_years, longest_interval_years(context, chosen))
    first, *others = (
        respond(now, rule, planning_years=planning_years)
        for now, rule in zip(conditions, chosen, strict=True)
    )
    for other in others:
        sooner = other.due_years < first.due_years
        first = Responses(
            np.where(sooner, other.response, first.response),
            np.where(sooner, other.due_years, first.due_years),
            np.where(sooner, other.reason, first.reason),
            np.minimum(other.limit_years, first.limit_years),
        )
    return first


def due_date(context: Context, due_years: Floats) -> pl.Series:
    """Whole days after the latest inspection, rounded down. Null for what is never due."""
    days = np.floor(np.minimum(due_years, 1e3) * DAYS_PER_YEAR + 1e-6)
    day = np.datetime64(context.manifest.inspections[-1].date) + days.astype("timedelta64[D]")
    return pl.Series(np.where(np.isfinite(due_years), day, np.datetime64("NaT", "D")))
