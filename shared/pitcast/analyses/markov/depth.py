"""The forecast of the depth distribution, its check, and the growth laws."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.growth import PAIRS
from pitcast.analyses.line import DEPTH_MM, IS_ARRESTED, YEARS, floats
from pitcast.analyses.markov.options import MarkovOptions
from pitcast.analyses.markov.results import Absent, DepthCheck, Depths, GrowthLaws, Law
from pitcast.engine import columns as c
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame, Table
from pitcast.engine.values import plain
from pitcast.methods import pit_depth
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_laws import fit_growth_laws

_ENOUGH_PAIRS = 30
_GREATEST_EXPONENT = 5.0

DEPTH_FORECAST = Table(
    "depth_forecast",
    "The [Markov forecast](methods/pit-depth.md) of unrepaired corrosion, by year and depth",
    (
        YEARS,
        c.number("depth_mm", "The depth of one step of the Markov chain"),
        c.number("expected_count", "The expected number of defects at that depth"),
        c.number("probability", "Their share of all"),
    ),
)
_LIFETIME = (
    c.number("mean_depth_mm", "The mean depth of the defects"),
    c.number("expected_beyond_80", "The expected number deeper than 80%"),
    c.number("expected_through_wall", "The expected number through the wall"),
    c.number("any_beyond_80_probability", "That at least one is deeper than 80% by then"),
    c.number("any_through_wall_probability", "That at least one is through the wall by then"),
)
LIFETIME = Table("lifetime", "The same forecast, by year", (YEARS, *_LIFETIME))


@dataclass(frozen=True)
class MatchedStep:
    """The same unrepaired defects in two consecutive inspections."""

    index: int
    earlier_mm: Floats
    later_mm: Floats
    wall_mm: Floats
    count: Floats

    @property
    def earlier_mean_mm(self) -> float:
        return float(np.average(self.earlier_mm, weights=self.count))

    @property
    def later_mean_mm(self) -> float:
        return float(np.average(self.later_mm, weights=self.count))


class _Source(Enum):
    GIVEN = "given"
    FITTED = "fitted"
    CAPPED = "fitted, then capped"
    SOIL = "soil class {soil}"


def matched_steps(pairs: Frame) -> list[MatchedStep]:
    steps = []
    for index in pairs["step"].unique().sort():
        own = pairs.filter(step=index)
        step = MatchedStep(index, *(floats(own, name) for name in PAIRS.schema.names()[1:]))
        if step.count.sum() >= _ENOUGH_PAIRS and step.earlier_mm.any() and step.later_mm.any():
            steps.append(step)
    return steps


def forecast(
    runs: Mapping[str, Frame],
    ages: Floats,
    steps: list[MatchedStep],
    years: Floats,
    options: MarkovOptions,
    warn: Warn,
) -> tuple[Frame, Frame, Depths]:
    initiation_years = options.pit_initiation_years
    if initiation_years >= ages[0]:
        initiation_years = ages[0] / 2
        warn(
            "The line was too young for pit_initiation_years, so the depth forecast uses "
            f"{initiation_years:.2g}."
        )
    exponent, source = _exponent(ages, steps, initiation_years, options)
    in_words = source.value.format(soil=options.soil or "all")
    if source is _Source.SOIL:
        why = (
            "matched depths do not grow" if steps else "there are too few matched defects to fit it"
        )
        warn(f"The depth forecast uses ν = {exponent} of {in_words}, a weak default, since {why}.")
    elif source is _Source.CAPPED:
        warn(
            "Matched depths grow faster than any soil law, so the depth forecast caps ν at "
            f"{exponent:g}. Check tool bias."
        )
    chain: dict[str, Any] = {
        "initiation_years": initiation_years,
        "state_width_mm": options.state_width_mm,
    }
    names = list(runs)
    growing = runs[names[-1]].filter(~IS_ARRESTED)
    defects = int(growing["count"].sum())
    ahead = pit_depth.forecast(
        count=floats(growing, "count"),
        depth_mm=floats(growing, DEPTH_MM),
        wall_mm=floats(growing, "wall_mm"),
        age_years=ages[-1],
        years=years,
        exponent=exponent,
        **chain,
    )
    whole_years = years.astype(np.int64)
    depths = pl.DataFrame(
        {
            "years": np.repeat(whole_years, len(ahead.depth_mm)),
            "depth_mm": np.tile(ahead.depth_mm, len(years)),
            "expected_count": ahead.counts.ravel(),
            "probability": ahead.counts.ravel() / max(defects, 1),
        }
    )
    lifetime = {column.name: getattr(ahead, column.name) for column in _LIFETIME}
    edges_mm = np.r_[-1, ahead.depth_mm[:-1] + 1e-9, np.inf]
    holed = ahead.any_through_wall_probability
    result = Depths(
        exponent=exponent,
        exponent_source=in_words,
        **chain,
        defects=defects,
        lifetime_years={f"p{n}": next(iter(years[holed >= n / 100]), None) for n in (10, 50, 90)},
        at_horizon={name: values[-1] for name, values in lifetime.items()},
        depth_mm=ahead.depth_mm.tolist(),
        observed_counts={
            name: np.histogram(floats(rows, DEPTH_MM), edges_mm, weights=rows["count"].to_numpy())[
                0
            ].tolist()
            for name, rows in runs.items()
        },
        checks=[_check(names, ages, steps, place, chain, options) for place in range(len(steps))],
    )
    return depths, pl.DataFrame({"years": whole_years, **lifetime}), result


def growth_laws(ages: Floats, steps: list[MatchedStep]) -> GrowthLaws | Absent:
    """Fitted to the mean depth of matched defects, carried back from step to step by its ratio."""
    means_mm: dict[int, float] = {}
    for step in reversed(steps):
        if means_mm and step.index + 1 not in means_mm:
            break
        later_mm = means_mm.setdefault(step.index + 1, step.later_mean_mm)
        means_mm[step.index] = later_mm * step.earlier_mean_mm / step.later_mean_mm
    if not means_mm:
        return Absent(f"Growth laws need {_ENOUGH_PAIRS} defects matched between two inspections.")
    age_years = [ages[run] for run in sorted(means_mm)]
    depth_mm = [means_mm[run] for run in sorted(means_mm)]
    laws = [
        Law(law.name, law.formula, law.parameters, law.rmse_mm)
        for law in fit_growth_laws(age_years=age_years, depth_mm=depth_mm)
    ]
    return GrowthLaws(age_years, depth_mm, len(means_mm) > 2, laws)


def _exponent(
    ages: Floats, steps: list[MatchedStep], initiation_years: float, options: MarkovOptions
) -> tuple[float, _Source]:
    if options.pit_exponent is not None:
        return options.pit_exponent, _Source.GIVEN
    if steps:
        fitted = pit_depth.fit_exponent(
            earlier_age_years=[ages[step.index] for step in steps],
            later_age_years=[ages[step.index + 1] for step in steps],
            earlier_mean_mm=[step.earlier_mean_mm for step in steps],
            later_mean_mm=[step.later_mean_mm for step in steps],
            initiation_years=initiation_years,
        )
        if fitted > _GREATEST_EXPONENT:
            return _GREATEST_EXPONENT, _Source.CAPPED
        if fitted > 0:
            return fitted, _Source.FITTED
    return pit_depth.SOIL_EXPONENTS[options.soil or "all"], _Source.SOIL


def _check(
    names: list[str],
    ages: Floats,
    steps: list[MatchedStep],
    place: int,
    chain: dict[str, Any],
    options: MarkovOptions,
) -> DepthCheck:
    step = steps[place]
    # The first step has no earlier one to learn from, so a fitted exponent has seen its answer.
    exponent, source = _exponent(ages, steps[:place] or [step], chain["initiation_years"], options)
    predicted = pit_depth.forecast(
        depth_mm=step.earlier_mm,
        wall_mm=step.wall_mm,
        count=step.count,
        age_years=ages[step.index],
        years=[ages[step.index + 1] - ages[step.index]],
        exponent=exponent,
        **chain,
    )
    check = pit_depth.check_forecast(
        predicted,
        observed_mm=step.later_mm,
        threshold_mm=float(step.later_mm.min()),
        count=step.count,
    )
    return DepthCheck(
        earlier=names[step.index],
        later=names[step.index + 1],
        defects=int(step.count.sum()),
        exponent=exponent,
        in_sample=not place and source in (_Source.FITTED, _Source.CAPPED),
        **plain(check),
    )
