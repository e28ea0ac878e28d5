"""Forecast the last inspection from the earlier ones alone, and score that against baselines."""

import numpy as np
import polars as pl

from pitcast.methods.arrays import Bools, Floats
from pitcast.methods.backtest import forecast_inspection, score
from pitcast.methods.growth_estimate import Interval
from pitcast_workers.analyses import _history, _line
from pitcast_workers.analyses._line import floats
from pitcast_workers.context import Context, Result

_DEEP_PCT = 30.0
_SCHEMA = pl.Schema(
    {"source_row": pl.Int64}
    | dict.fromkeys(
        (
            *("earlier_depth_pct", "observed_depth_pct", "forecast_p10_pct", "forecast_p50_pct"),
            *(
                "forecast_p90_pct",
                "growth_model_pct",
                "pit_to_pit_pct",
                "half_life_pct",
                "default_rate_pct",
            ),
        ),
        pl.Float64,
    )
)


def backtest(context: Context) -> Result:
    years = _line.inspection_years(context)
    if len(years) < 3:
        return _none(context, "A backtest needs three or more inspections.")
    earlier = _history.history(context, len(years) - 2)
    # Of the last run, only its matches and repairs are used until the scoring.
    last = _history.extended(context, earlier, len(years) - 2)
    untouched = np.append(earlier.rows["repair"].is_null().to_numpy(), False)
    scored = untouched[last.parent] & last.rows["repair"].is_null().to_numpy()
    if not scored.any():
        return _none(context, "No unrepaired defect is matched into the last inspection.")
    ahead = forecast_inspection(
        _history.estimate(context, earlier),
        depth_pct=_history.usable_depths(earlier)[0],
        inspection_years=years[:-1],
        commissioned_year=_line.commissioned_year(context),
        wall_mm=floats(earlier.rows, "wall_mm"),
        year=years[-1],
        sigma_pct=_history.usual_sigma_pct(context, earlier)[-2],
    )
    parent, observed = last.parent[scored], last.depth_pct[scored, -1]
    forecasts = {
        "pitcast": ahead.combined,
        "growth_model": ahead.growth_model,
        "regression": ahead.regression,
        **ahead.baselines,
    }

    def scores(among: Bools) -> Result | None:
        def chosen(forecast: Interval | Floats) -> Interval | Floats:
            at = parent[among]
            return (
                Interval(forecast.p10[at], forecast.p50[at], forecast.p90[at])
                if isinstance(forecast, Interval)
                else forecast[at]
            )

        return (
            {
                name: score(chosen(each), observed[among])
                for name, each in forecasts.items()
                if each is not None
            }
            if among.any()
            else None
        )

    plain = ahead.baselines
    by_parent = (
        ahead.combined.p10,
        ahead.combined.p50,
        ahead.combined.p90,
        ahead.growth_model.p50,
        plain["pit_to_pit"],
        plain["half_life"],
        plain["default_rate"],
    )
    before = plain["no_growth"][parent]
    columns = (
        last.rows["source_row"].filter(scored),
        before,
        observed,
        *(each[parent].round(3) for each in by_parent),
    )
    context.write_sharded(
        "backtest", pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)), schema=_SCHEMA)
    )
    return {
        "inspection": context.manifest.inspections[-1].label,
        "all": scores(np.ones(len(parent), dtype=bool)),
        "deep": scores(before >= _DEEP_PCT),
        "deep_from_pct": _DEEP_PCT,
    }


def _none(context: Context, reason: str) -> Result:
    context.write("backtest", pl.DataFrame(schema=_SCHEMA))
    return {"reason": reason}
