"""The two Markov forecasts: the depth distribution, and the graph of damage states."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pitcast.methods import pit_depth
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_laws import fit_growth_laws
from pitcast_workers.analyses import _history, _line
from pitcast_workers.analyses._line import IS_ARRESTED, floats
from pitcast_workers.analyses._state_graph import state_graph_forecast
from pitcast_workers.context import Context, Result

_ENOUGH_PAIRS = 30
_GREATEST_EXPONENT = 5.0
_DEPTH_MM = pl.col("depth_pct") * pl.col("wall_mm") / 100


@dataclass(frozen=True)
class _Step:
    """The same unrepaired defects in two consecutive inspections."""

    index: int
    earlier_mm: Floats
    later_mm: Floats
    wall_mm: Floats


def forecast(context: Context) -> Result:
    ages = _line.inspection_years(context) - _line.commissioned_year(context)
    runs = [
        _line.corrosion(context, run, ["wall_mm", "depth_pct", "repair", "surface"])
        for run in range(len(ages))
    ]
    steps = _steps(context, runs)
    return {
        "depth": _depth_forecast(context, runs, ages, steps),
        "state_graph": state_graph_forecast(context, runs, ages),
        "growth_laws": _growth_laws(ages, steps),
    }


def _steps(context: Context, runs: list[pl.DataFrame]) -> list[_Step]:
    steps = []
    for index in range(len(runs) - 1) if context.shards("~links") == len(runs) - 1 else ():
        old, new = runs[index : index + 2]
        links = context.read("~links", index)
        i, j = links["earlier"].to_numpy(), links["later"].to_numpy()
        # Where boxes merge or split, only the deepest of each side stands for the corrosion.
        deepest = _history.deepest_partner(j, i, floats(old, "depth_pct"), new.height)[
            j
        ] == np.arange(len(j))
        deepest &= _history.deepest_partner(i, j, floats(new, "depth_pct"), old.height)[
            i
        ] == np.arange(len(i))
        kept = deepest & ~new.select(IS_ARRESTED).to_series().to_numpy()[j]
        step = _Step(
            index,
            floats(old, _DEPTH_MM)[i[kept]],
            floats(new, _DEPTH_MM)[j[kept]],
            floats(new, "wall_mm")[j[kept]],
        )
        if kept.sum() >= _ENOUGH_PAIRS and step.earlier_mm.any() and step.later_mm.any():
            steps.append(step)
    return steps


def _exponent(
    context: Context, ages: Floats, steps: list[_Step], initiation_years: float
) -> tuple[float, str]:
    options = context.options
    if options.pit_exponent is not None:
        return options.pit_exponent, "given"
    if steps:
        fitted = pit_depth.fit_exponent(
            earlier_age_years=[ages[step.index] for step in steps],
            later_age_years=[ages[step.index + 1] for step in steps],
            earlier_mean_mm=[step.earlier_mm.mean() for step in steps],
            later_mean_mm=[step.later_mm.mean() for step in steps],
            initiation_years=initiation_years,
        )
        if fitted > 0:
            return min(
                fitted, _GREATEST_EXPONENT
            ), "fitted" if fitted <= _GREATEST_EXPONENT else "fitted, then capped"
    soil = options.soil or "all"
    return pit_depth.SOIL_EXPONENTS[soil], f"soil class {soil}"


def _depth_forecast(
    context: Context, runs: list[pl.DataFrame], ages: Floats, steps: list[_Step]
) -> Result:
    options = context.options
    initiation_years = options.pit_initiation_years
    if initiation_years >= ages[0]:
        initiation_years = ages[0] / 2
        context.warn(
            "The line was too young for pit_initiation_years, so the depth forecast uses "
            f"{initiation_years:.2g}."
        )
    exponent, source = _exponent(context, ages, steps, initiation_years)
    if source.startswith("soil"):
        why = (
            "matched depths do not grow" if steps else "there are too few matched defects to fit it"
        )
        context.warn(
            f"The depth forecast uses ν = {exponent} of {source}, a weak default, since {why}."
        )
    elif "capped" in source:
        context.warn(
            "Matched depths grow faster than any soil law, so the depth forecast caps ν at "
            f"{exponent:g}. Check tool bias."
        )
    chain: dict[str, Any] = {
        "initiation_years": initiation_years,
        "state_width_mm": options.state_width_mm,
    }
    growing = runs[-1].filter(~IS_ARRESTED)
    years = _line.horizon_years(context)
    ahead = pit_depth.forecast(
        depth_mm=floats(growing, _DEPTH_MM),
        wall_mm=floats(growing, "wall_mm"),
        age_years=ages[-1],
        years=years,
        exponent=exponent,
        **chain,
    )
    whole_years = years.astype(np.int64)
    context.write(
        "depth_forecast",
        pl.DataFrame(
            {
                "years": np.repeat(whole_years, len(ahead.depth_mm)),
                "depth_mm": np.tile(ahead.depth_mm, len(years)),
                "expected_count": ahead.counts.ravel(),
                "probability": ahead.counts.ravel() / max(growing.height, 1),
            }
        ),
    )
    lifetime = (
        "mean_depth_mm",
        "expected_beyond_80",
        "expected_through_wall",
        "any_beyond_80_probability",
        "any_through_wall_probability",
    )
    context.write(
        "lifetime",
        pl.DataFrame({"years": whole_years, **{name: getattr(ahead, name) for name in lifetime}}),
    )

    checks = []
    for place, step in enumerate(steps):
        # The first step has no earlier one to learn from, so a fitted exponent has seen its answer.
        own, own_source = _exponent(context, ages, steps[:place] or steps[:1], initiation_years)
        interval = ages[step.index + 1] - ages[step.index]
        predicted = pit_depth.forecast(
            depth_mm=step.earlier_mm,
            wall_mm=step.wall_mm,
            age_years=ages[step.index],
            years=[interval],
            exponent=own,
            **chain,
        )
        check = pit_depth.check_forecast(
            predicted, observed_mm=step.later_mm, threshold_mm=float(step.later_mm.min())
        )
        earlier, later = (
            run.label for run in context.manifest.inspections[step.index : step.index + 2]
        )
        in_sample = not place and own_source.startswith("fitted")
        checks.append(
            {
                "earlier": earlier,
                "later": later,
                "defects": len(step.wall_mm),
                "exponent": own,
                "in_sample": in_sample,
                **vars(check),
            }
        )
    edges_mm = np.r_[-1, ahead.depth_mm[:-1] + 1e-9, np.inf]
    return {
        "exponent": exponent,
        "exponent_source": source,
        **chain,
        "defects": growing.height,
        "lifetime_years": {
            f"p{round(level * 100)}": next(
                iter(years[ahead.any_through_wall_probability >= level]), None
            )
            for level in (0.1, 0.5, 0.9)
        },
        "at_horizon": {name: getattr(ahead, name)[-1] for name in lifetime},
        "depth_mm": ahead.depth_mm,
        "observed_counts": {
            run.label: np.histogram(floats(rows, _DEPTH_MM), edges_mm)[0]
            for run, rows in zip(context.manifest.inspections, runs, strict=True)
        },
        "checks": checks,
    }


def _growth_laws(ages: Floats, steps: list[_Step]) -> Result:
    """Fitted to the mean depth of matched defects, carried back from step to step by its ratio."""
    means_mm: dict[int, float] = {}
    for step in reversed(steps):
        if means_mm and step.index + 1 not in means_mm:
            break
        later_mm = means_mm.setdefault(step.index + 1, float(step.later_mm.mean()))
        means_mm[step.index] = later_mm * float(step.earlier_mm.mean() / step.later_mm.mean())
    if not means_mm:
        return {
            "reason": f"Growth laws need {_ENOUGH_PAIRS} defects matched between two inspections."
        }
    points = {
        "age_years": [ages[run] for run in sorted(means_mm)],
        "depth_mm": [means_mm[run] for run in sorted(means_mm)],
    }
    laws = [
        {
            "name": law.name,
            "formula": law.formula,
            "parameters": law.parameters,
            "rmse_mm": law.rmse_mm,
        }
        for law in fit_growth_laws(**points)
    ]
    return {**points, "ranking_is_meaningful": len(means_mm) > 2, "laws": laws}
