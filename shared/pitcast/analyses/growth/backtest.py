"""Forecast the last inspection from the earlier ones alone, and score that against baselines."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import history
from pitcast.analyses.growth.results import Backtest, Tested, Untested
from pitcast.analyses.growth.tables import BACKTEST, KNOTS, LINKS
from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import commissioned_year, floats, inspection_years, usual_sigma_pct
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.backtest import Score, forecast_inspection, score
from pitcast.methods.growth_estimate import Interval

_DEEP_PCT = 30.0


def backtest(
    runs: Annotated[Sequence[Frame], RUNS.each(*history.COLUMNS)],
    links: Annotated[Sequence[Frame], LINKS.each(*history.LINK_COLUMNS)],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
) -> tuple[Annotated[Frame, BACKTEST], Tested]:
    years = inspection_years(inspections)
    if len(years) < 3:
        return _none("A backtest needs three or more inspections.")
    earlier = history.begun(runs[0])
    for step in range(len(years) - 2):
        earlier = history.extended(earlier, runs[step + 1], links[step], knots[step])
    # Of the last run, only its matches and repairs are used until the scoring.
    last = history.extended(earlier, runs[-1], links[-1], knots[-1])
    untouched = np.append(earlier.rows["repair"].is_null().to_numpy(), False)
    scored = untouched[last.parent] & last.rows["repair"].is_null().to_numpy()
    if not scored.any():
        return _none("No unrepaired defect is matched into the last inspection.")
    ahead = forecast_inspection(
        history.estimate(earlier, pipeline, inspections[:-1]),
        depth_pct=history.usable_depths(earlier)[0],
        inspection_years=years[:-1],
        commissioned_year=commissioned_year(pipeline),
        wall_mm=floats(earlier.rows, "wall_mm"),
        year=years[-1],
        sigma_pct=usual_sigma_pct(inspections, earlier.rows)[-2],
    )
    parent, observed = last.parent[scored], last.depth_pct[scored, -1]
    forecasts = {
        "pitcast": ahead.combined,
        "growth_model": ahead.growth_model,
        "regression": ahead.regression,
        **ahead.baselines,
    }
    by_parent = {
        "forecast_p10_pct": ahead.combined.p10,
        "forecast_p50_pct": ahead.combined.p50,
        "forecast_p90_pct": ahead.combined.p90,
        "growth_model_pct": ahead.growth_model.p50,
        **{f"{n}_pct": ahead.baselines[n] for n in ("pit_to_pit", "half_life", "default_rate")},
    }
    before = ahead.baselines["no_growth"][parent]
    table = pl.DataFrame(
        {
            "source_row": last.rows["source_row"].filter(scored),
            "earlier_depth_pct": before,
            "observed_depth_pct": observed,
            **{name: each[parent].round(3) for name, each in by_parent.items()},
        }
    )
    deep = before >= _DEEP_PCT
    result = Backtest(
        inspection=inspections[-1].label,
        all=_scores(forecasts, parent, observed),
        deep=_scores(forecasts, parent[deep], observed[deep]) if deep.any() else None,
        deep_from_pct=_DEEP_PCT,
    )
    return table, Tested(result)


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


def _none(reason: str) -> tuple[Frame, Tested]:
    return BACKTEST.empty(), Tested(Untested(reason))
