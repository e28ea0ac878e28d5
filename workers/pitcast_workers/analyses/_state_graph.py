"""Vladova's forecast of the line's damage states."""

from typing import Any

import numpy as np
import polars as pl

from pitcast.methods import state_graph
from pitcast.methods.arrays import Floats
from pitcast_workers.analyses import _line
from pitcast_workers.context import Context, Result

_SCHEMA = pl.Schema(
    {
        "years": pl.Int64,
        "state": pl.String,
        "probability": pl.Float64,
        "trend_probability": pl.Float64,
        "taylor_polynomial": pl.Float64,
    }
)


def state_graph_forecast(context: Context, runs: list[pl.DataFrame], ages: Floats) -> Result:
    types, unit = _line.types_of(context, runs[-1])
    if not types.type_count:
        context.write("state_probabilities", pl.DataFrame(schema=_SCHEMA))
        return {
            "reason": (
                "There is no graph, since fewer than two intervals of residual wall are "
                "significant."
            )
        }
    # The latest inspection's intervals hold for all, so that a type means the same in each.
    counts = [types.type_counts(_line.residual_wall(rows, unit)) for rows in runs]
    found = [
        state_graph.intensities(count, age_years=age, defect_count=max(rows.height, 1))
        for count, age, rows in zip(counts, ages, runs, strict=True)
    ]
    graph, years = found[-1].graph, _line.horizon_years(context)
    repair = context.options.repair_intensity_per_year
    steady: dict[str, Any] = {
        "transition_per_year": found[-1].transition_relative_per_year,
        "repair_per_year": repair,
    }
    exact, series = (
        state_graph.state_probabilities(graph, years=years, **steady),
        state_graph.taylor(graph, **steady),
    )
    trend, changing = None, np.full_like(exact, np.nan)
    if len(runs) > 1:
        line = state_graph.intensity_trend(
            ages_years=ages,
            transition_per_year=[each.transition_relative_per_year for each in found],
        )
        moving: dict[str, Any] = steady | {
            "transition_per_year": line.intercept_per_year
            if line.slope_per_year2.any()
            else steady["transition_per_year"],
            "slope_per_year2": line.slope_per_year2,
        }
        changing = state_graph.state_probabilities(graph, years=years, **moving)
        trend = {**vars(line), "taylor": state_graph.taylor(graph, order=2, **moving)}
    polynomial = years[:, None] ** np.arange(len(series.coefficients)) @ series.coefficients
    polynomial[years > series.valid_years] = np.nan
    names = [f"S{index}" for index in range(len(graph.states))]
    columns = (
        np.repeat(years.astype(np.int64), len(names)),
        names * len(years),
        exact.ravel(),
        changing.ravel(),
        polynomial.ravel(),
    )
    context.write(
        "state_probabilities",
        pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)), schema=_SCHEMA),
    )
    return {
        "type_count": graph.type_count,
        "states": graph.states,
        "edges": graph.edges,
        "repair_per_year": repair,
        "inspections": [
            {
                "name": run.label,
                "age_years": age,
                "counts": count,
                "defects": rows.height,
                **{k: v for k, v in vars(each).items() if k != "graph"},
            }
            for run, age, count, rows, each in zip(
                context.manifest.inspections, ages, counts, runs, found, strict=True
            )
        ],
        "taylor": series,
        "trend": trend,
        "at_horizon": exact[-1],
    }
