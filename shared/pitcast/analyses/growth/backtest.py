"""Forecast the last inspection from the earlier ones alone, and score that against baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import forecast, history
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.options import GrowthOptions
from pitcast.analyses.growth.rates import galakhar
from pitcast.analyses.growth.results import Aligned, Backtest, DeepCount, Earlier, Tested, Untested
from pitcast.analyses.growth.stretch import Stretch
from pitcast.analyses.growth.tables import BACKTEST, EARLIER_RATES, KNOTS, LINKS
from pitcast.analyses.ingest import MARKS, RUNS
from pitcast.analyses.line import (
    IS_CORROSION,
    commissioned_year,
    floats,
    inspection_years,
    sigma_pct,
    usual_sigma_pct,
)
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Each, Index, Scope, for_each
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods import pit_depth
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.backtest import Score, forecast_inspection, score
from pitcast.methods.growth_estimate import GrowthEstimate, Interval

_DEEP_PCT = 30.0
_COUNTED_FROM_PCT = (30.0, 40.0, 50.0, 60.0, 80.0)
_ENOUGH_PAIRS = 30
# Of a longer line, so many are scored, evenly spaced.
_MOST_STRETCHES = 3
_GREATEST_EXPONENT = 5.0


@for_each(Each.STRETCH)
def backtest(
    index: Index,
    scope: Scope,
    runs: Annotated[Sequence[Blocks], RUNS.each()],
    marks: Annotated[Sequence[Frame], MARKS.each("distance_m", "rows")],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    stored_links: Annotated[Blocks, LINKS.whole("step", "earlier", "later", "confidence")],
    steps: Sequence[Aligned],
    before: Earlier,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    options: GrowthOptions,
) -> tuple[Annotated[Frame, BACKTEST], Annotated[Frame, EARLIER_RATES], Tested]:
    years, start = inspection_years(inspections), commissioned_year(pipeline)
    too_few = Tested(Untested("A backtest of depths needs three or more inspections."))
    is_sampled = index % -(-scope.stretches // _MOST_STRETCHES) == 0
    if not before.learnt or not is_sampled or (len(years) < 3 and index):
        return BACKTEST.empty(), EARLIER_RATES.empty(), too_few
    here, known = Stretch.of(index, scope, runs, marks, knots), inspections[:-1]
    links = history.by_step(stored_links.made_by(index), steps)
    *_, earlier = history.chained(here, links[:-1], steps, years[-1])
    estimate = history.estimate(earlier, before.learnt.model, known, slice(None))
    wall_mm, last_clear = floats(earlier.rows, "wall_mm"), history.last_clear_years(earlier, known)
    bound = galakhar(earlier.depth_pct, wall_mm, last_clear, pipeline, known, options)
    rows, rates = earlier.rows.with_columns(bound=bound.bound_mm_per_year), EARLIER_RATES.empty()
    if index == 0:
        listed = here.runs[-2].filter(IS_CORROSION)
        given = rows.hstack(forecast.of_each(earlier, estimate, before.learnt, known, options))
        rates = forecast.planned(
            given.with_columns(listed["length_mm"], unexpected=0.0),
            years[-2] - start,
            sigma_pct(known[-1], wall_mm),
            options,
        )
        rates = side_by_side(rates, listed.select(RUNS.schema.names())).filter(listed["is_own"])
    if len(years) < 3:
        return BACKTEST.empty(), rates, too_few
    # Of the last run, only its matches and repairs are used until the scoring.
    last = history.extended(earlier, here.runs[-1], links[-1], here.alignments[-1], False).own()
    table, outcome = _scored(replace(earlier, rows=rows), last, estimate, start, inspections)
    return table, rates, Tested(outcome)


def combined(stretches: Sequence[Backtest | Untested]) -> Backtest | Untested:
    if not (tested := [each for each in stretches if isinstance(each, Backtest)]):
        return stretches[0]
    counts = [each.all["pitcast"].count for each in tested]
    return replace(
        tested[0],
        all=_summed([each.all for each in tested]),
        deep=_summed([each.deep for each in tested if each.deep]) or None,
        deep_readings=[
            DeepCount(
                same[0].least_pct,
                round(sum(each.forecast for each in same), 2),
                sum(each.observed for each in same),
            )
            for same in zip(*(each.deep_readings for each in tested), strict=True)
        ],
        bound_exceeded=float(np.average([e.bound_exceeded for e in tested], weights=counts)),
    )


def _summed(stretches: Sequence[Mapping[str, Score]]) -> dict[str, Score]:
    found = {}
    for name in dict.fromkeys(name for each in stretches for name in each):
        scores = np.array([astuple(e[name]) for e in stretches if name in e], dtype=float)
        error, bias, coverage = np.average(scores[:, 1:], axis=0, weights=scores[:, 0]).tolist()
        found[name] = Score(
            int(scores[:, 0].sum()), error, bias, None if np.isnan(coverage) else coverage
        )
    return found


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
            DeepCount(least, chances[parent].sum(), int((observed >= least - 0.5).sum()))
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
