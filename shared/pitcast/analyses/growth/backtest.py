"""Forecast the last inspection from the earlier ones alone, and score that against baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import forecast, history
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.rates import galakhar
from pitcast.analyses.growth.results import Backtest, DeepCount, Earlier, Step, Tested, Untested
from pitcast.analyses.growth.tables import BACKTEST, EARLIER_RATES, KNOTS, LINKS
from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import (
    commissioned_year,
    floats,
    inspection_years,
    sigma_pct,
    usual_sigma_pct,
)
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods import pit_depth
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.backtest import Score, forecast_inspection, score
from pitcast.methods.growth_estimate import GrowthEstimate, Interval, posterior_of

_DEEP_PCT = 30.0
_COUNTED_FROM_PCT = (30.0, 40.0, 50.0, 60.0, 80.0)
_ENOUGH_PAIRS = 30
_GREATEST_EXPONENT = 5.0


def backtest(
    runs: Annotated[Sequence[Frame], RUNS.each(*history.COLUMNS, "length_mm")],
    links: Annotated[Sequence[Frame], LINKS.each(*history.LINK_COLUMNS)],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    steps: Sequence[Step],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
) -> tuple[Annotated[Frame, BACKTEST], Annotated[Frame, EARLIER_RATES], Earlier, Tested]:
    years, start = inspection_years(inspections), commissioned_year(pipeline)
    too_few = Tested(Untested("A backtest of depths needs three or more inspections."))
    if len(years) < 2:
        return BACKTEST.empty(), EARLIER_RATES.empty(), Earlier(None), too_few
    known = inspections[:-1]
    earlier = history.until(history.begun(runs[0]), years[-1])
    for step in range(len(years) - 2):
        earlier = history.calibrated(earlier, start, inspections)
        earlier = history.extended(earlier, runs[step + 1], links[step], knots[step], steps[step])
        earlier = history.until(earlier, years[-1])
    estimate = history.estimate(earlier, start, known)
    model = Earlier(posterior_of(estimate)[0])
    rows = earlier.rows.join(
        runs[-2].select("source_row", "length_mm"), on="source_row", maintain_order="left"
    )
    rows = rows.hstack(forecast.of_each(earlier, estimate, known, options)).with_columns(
        unexpected=0.0
    )
    bound = galakhar(
        earlier.depth_pct,
        floats(rows, "wall_mm"),
        history.last_clear_years(earlier, known),
        pipeline,
        known,
        options,
    )
    rows = rows.with_columns(bound=bound.bound_mm_per_year)
    rates = forecast.planned(
        rows, years[-2] - start, sigma_pct(known[-1], floats(rows, "wall_mm")), options
    )
    if len(years) < 3:
        return BACKTEST.empty(), rates, model, too_few
    # Of the last run, only its matches and repairs are used until the scoring.
    last = history.extended(earlier, runs[-1], links[-1], knots[-1], replace(steps[-1], matches=0))
    table, outcome = _scored(replace(earlier, rows=rows), last, estimate, start, inspections)
    return table, rates, model, Tested(outcome)


def _scored(
    earlier: History,
    last: History,
    estimate: GrowthEstimate,
    start: float,
    runs: Sequence[Inspection],
) -> tuple[Frame, Backtest | Untested]:
    untouched = np.append(earlier.rows["repair"].is_null().to_numpy(), False)
    # A dig since the last run has no bearing on it.
    is_open = pl.col("repair").is_null() | pl.col("field_action").is_not_null()
    scored = untouched[last.parent] & last.rows.select(is_open).to_series().to_numpy()
    if not scored.any():
        return BACKTEST.empty(), Untested(
            "No unrepaired defect is matched into the last inspection."
        )
    years, wall_mm = inspection_years(runs), floats(earlier.rows, "wall_mm")
    depth_pct, sigma = history.usable_depths(earlier)[0], usual_sigma_pct(runs, earlier.rows)[-2]
    ahead = forecast_inspection(
        estimate,
        depth_pct=depth_pct,
        inspection_years=years[:-1],
        commissioned_year=start,
        wall_mm=wall_mm,
        year=years[-1],
        sigma_pct=sigma,
    )
    parent, observed, ours = last.parent[scored], last.depth_pct[scored, -1], ahead.growth_model
    others = ahead.baselines | {"markov": _markov_pct(depth_pct, years - start)}
    forecasts = {"pitcast": ours, "growth_model": ours, "regression": ahead.regression, **others}
    by_parent = {
        **{f"forecast_{name}_pct": values for name, values in vars(ours).items()},
        "growth_model_pct": ours.p50,
        **{f"{name}_pct": values for name, values in others.items() if name != "no_growth"},
    }
    before, apart_years = others["no_growth"][parent], years[-1] - years[-2]
    table = pl.DataFrame(
        {
            "source_row": last.rows["source_row"].filter(scored),
            "earlier_depth_pct": before,
            "observed_depth_pct": observed,
            **{name: each[parent].round(3) for name, each in by_parent.items()},
        }
    )
    expected = estimate.reading_probability(_COUNTED_FROM_PCT, apart_years, sigma_pct=sigma)
    allowed_pct = (floats(earlier.rows, "bound") / wall_mm * 100 * apart_years)[parent]
    deep = before >= _DEEP_PCT
    return table, Backtest(
        inspection=runs[-1].label,
        all=_scores(forecasts, parent, observed),
        deep=_scores(forecasts, parent[deep], observed[deep]) if deep.any() else None,
        deep_from_pct=_DEEP_PCT,
        deep_readings=[
            DeepCount(least, round(chances[parent].sum(), 2), int((observed >= least - 0.5).sum()))
            for least, chances in zip(_COUNTED_FROM_PCT, expected, strict=True)
        ],
        bound_exceeded=float((observed - before > allowed_pct).mean()),
    )


def _markov_pct(depth_pct: Floats, ages: Floats) -> Floats:
    """The mean of the Markov chain from each defect's own state, with ν from the step before."""
    pairs = depth_pct[~np.isnan(depth_pct[:, -2]), -2:]
    begun = min(pit_depth.INITIATION_YEARS, ages[0] / 2)
    exponent = pit_depth.SOIL_EXPONENTS["all"]
    if len(pairs) >= _ENOUGH_PAIRS and 0 < pairs[:, 0].mean() < pairs[:, 1].mean():
        exponent = pit_depth.fit_exponent(
            earlier_age_years=ages[-3],
            later_age_years=ages[-2],
            earlier_mean_mm=pairs[:, 0].mean(),
            later_mean_mm=pairs[:, 1].mean(),
            initiation_years=begun,
        )
    stay = pit_depth.stay_probability(
        age_years=ages[-2],
        later_age_years=ages[-1],
        exponent=min(exponent, _GREATEST_EXPONENT),
        initiation_years=begun,
    )
    found: Floats = np.minimum(depth_pct[:, -1] / stay, 100)
    return found


def _scores(
    forecasts: Mapping[str, Interval | Floats | None], at: Ints, observed: Floats
) -> dict[str, Score]:
    def chosen(forecast: Interval | Floats) -> Interval | Floats:
        if isinstance(forecast, Interval):
            return Interval(forecast.p10[at], forecast.p50[at], forecast.p90[at])
        return forecast[at]

    return {
        name: score(chosen(each), observed) for name, each in forecasts.items() if each is not None
    }
