"""The response rules that a manifest asks for, and the dates that they give."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.line import flags
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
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

MOST_DISCOVERY_DAYS = 180
_CUSTOM_INTERVAL_YEARS = 5.0
_CUSTOM_OPTIONS = [
    each.name
    for each in fields(IntegrityOptions)
    if each.name.startswith(("immediate", "scheduled"))
]


@dataclass(frozen=True)
class Setting:
    """What the rules need to know of the whole line. `stress_ratio` is hoop stress at the MAOP
    over SMYS, for the most stressed pipe, and `longest_years` the longest time to an inspection."""

    rules: list[str]
    diameter_mm: float
    stress_ratio: float
    longest_years: float
    planning_years: float
    discovery_years: float
    fpr_limits: list[float]


def setting_of(
    pipe: Frame,
    stress_ratio: float,
    diameter_mm: float,
    line: Pipeline,
    run: Inspection,
    options: IntegrityOptions,
    warn: Warn,
) -> Setting:
    """`pipe` has the class and the consequence of every part of the line."""
    names = [chosen] if (chosen := options.rule or line.service) else ["gas", "liquid"]
    if "gas" in names and not line.location_class:
        classes = " or ".join(map(str, pipe["location_class"].unique().sort()))
        warn(f"No location_class is given, so class {classes} is taken from the design factor.")
    if not chosen:
        warn(
            "No service is given, so each defect gets the earlier date of the gas and the liquid "
            "rules."
        )
    elif line.service and {chosen, line.service} == {"gas", "liquid"}:
        warn(f"The {chosen} rules are followed, as asked, though the line carries {line.service}.")
    usual = IntegrityOptions()
    if chosen != "custom" and any(
        getattr(options, n) != getattr(usual, n) for n in _CUSTOM_OPTIONS
    ):
        warn('The immediate_ and scheduled_ options have no effect without rule = "custom".')
    days = (run.discovered - run.date).days if run.discovered else 0
    if days > MOST_DISCOVERY_DAYS:
        warn(
            f"Discovery must come within {MOST_DISCOVERY_DAYS} days of the run, so deadlines run "
            f"from then and not from {run.discovered}."
        )
    cap_years = options.max_interval_years or np.inf
    rules = rules_for(pipe, Setting(names, diameter_mm, stress_ratio, cap_years, 0, 0, []), options)
    longest_years = min(cap_years, *(rule.longest_interval_years for rule in rules))
    return Setting(
        rules=names,
        diameter_mm=diameter_mm,
        stress_ratio=stress_ratio,
        longest_years=longest_years,
        planning_years=min(options.planning_years, longest_years),
        discovery_years=min(days, MOST_DISCOVERY_DAYS) / DAYS_PER_YEAR,
        fpr_limits=sorted({fpr for rule in rules for fpr in (rule.limit_fpr, *rule.further_fprs)}),
    )


def rules_for(rows: Frame, setting: Setting, options: IntegrityOptions) -> list[Rule]:
    """The line's rules, with the class and the consequence at each of the rows."""
    consequence = pl.col("high_consequence")
    known: dict[str, Rule] = {
        "gas": GasRule(
            location_class=rows["location_class"].to_numpy(),
            stress_ratio=setting.stress_ratio,
            high_consequence=flags(rows, consequence.fill_null(False)),
            moderate_consequence=rows["moderate_consequence"].to_numpy(),
            uprated=rows["uprated"].to_numpy(),
            diameter_mm=setting.diameter_mm,
            max_interval_years=setting.longest_years,
            slopes_per_year=options.b31_8s_slopes,
        ),
        "liquid": LiquidRule(
            high_consequence=flags(rows, consequence.fill_null(True)),
            diameter_mm=setting.diameter_mm,
        ),
        "custom": CustomRule(
            immediate_depth_pct=options.immediate_depth_pct,
            limit_fpr=options.immediate_fpr,
            scheduled_depth_pct=options.scheduled_depth_pct,
            scheduled_erf=options.scheduled_erf,
            scheduled_years=options.scheduled_years,
            longest_interval_years=options.max_interval_years or _CUSTOM_INTERVAL_YEARS,
        ),
    }
    return [known[name] for name in setting.rules]


def earliest_response(
    conditions: Sequence[Condition], rules: Sequence[Rule], setting: Setting
) -> Responses:
    times = {"planning_years": setting.planning_years, "discovery_years": setting.discovery_years}
    first, *others = (
        respond(now, rule, **times) for now, rule in zip(conditions, rules, strict=True)
    )
    for other in others:
        sooner = other.due_years < first.due_years
        chosen = {
            field.name: np.where(sooner, getattr(other, field.name), getattr(first, field.name))
            for field in fields(Responses)
        }
        chosen["limit_years"] = np.minimum(other.limit_years, first.limit_years)
        chosen["beyond_strength"] = other.beyond_strength | first.beyond_strength
        first = Responses(**chosen)
    return first


def due_date(inspected: datetime.date, due_years: Floats) -> pl.Series:
    """Whole days after the inspection, rounded down. Null for what is never due."""
    days = np.floor(np.minimum(due_years, 1e3) * DAYS_PER_YEAR + 1e-6)
    day = np.datetime64(inspected) + days.astype("timedelta64[D]")
    return pl.Series(np.where(np.isfinite(due_years), day, np.datetime64("NaT", "D")))
