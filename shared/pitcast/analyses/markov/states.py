"""Vladova's forecast of the line's damage states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.classification import ClassificationOptions, each_residual, types_of
from pitcast.analyses.line import YEARS
from pitcast.analyses.markov.options import MarkovOptions
from pitcast.analyses.markov.results import Absent, Intensities, Series, StateGraph, Trend
from pitcast.engine import columns as c
from pitcast.engine.tables import Frame, Table
from pitcast.engine.values import plain
from pitcast.methods import state_graph
from pitcast.methods.arrays import Floats

STATE_PROBABILITIES = Table(
    "state_probabilities",
    "One row for each year and each state of the [graph](methods/state-graph.md)",
    (
        YEARS,
        c.text("state", "The order in which damage types have appeared, from `S0`"),
        c.number("probability", "That the line is in this state, if types appear at steady rates"),
        c.number(
            "trend_probability", "The same, if those rates go on changing as between the runs"
        ),
        c.number("taylor_polynomial", "The paper's series for `probability`, as far as it holds"),
    ),
)


def forecast(
    runs: Mapping[str, Frame],
    ages: Floats,
    years: Floats,
    classification: ClassificationOptions,
    options: MarkovOptions,
) -> tuple[Frame, StateGraph | Absent]:
    types, unit = types_of(list(runs.values())[-1], classification)
    if not types.type_count:
        return STATE_PROBABILITIES.empty(), Absent(
            "There is no graph, since fewer than two intervals of residual wall are significant."
        )
    found, described = [], []
    for (name, rows), age in zip(runs.items(), ages, strict=True):
        # The latest inspection's intervals hold for all, so that a type means the same in each.
        count = types.type_counts(each_residual(rows, unit))
        defects = int(rows["count"].sum())
        found.append(state_graph.intensities(count, age_years=age, defect_count=max(defects, 1)))
        rates = {key: each for key, each in plain(found[-1]).items() if key != "graph"}
        described.append(Intensities(name, age, count.tolist(), defects, **rates))
    graph = found[-1].graph
    steady: dict[str, Any] = {
        "transition_per_year": found[-1].transition_relative_per_year,
        "repair_per_year": options.repair_intensity_per_year,
    }
    exact = state_graph.state_probabilities(graph, years=years, **steady)
    series = state_graph.taylor(graph, **steady)
    trend, changing = None, np.full_like(exact, np.nan)
    if len(runs) > 1:
        line = state_graph.intensity_trend(
            ages_years=ages,
            transition_per_year=[each.transition_relative_per_year for each in found],
        )
        moving: dict[str, Any] = steady | {"slope_per_year2": line.slope_per_year2}
        if line.slope_per_year2.any():
            moving["transition_per_year"] = line.intercept_per_year
        changing = state_graph.state_probabilities(graph, years=years, **moving)
        taylor = Series(**plain(state_graph.taylor(graph, order=2, **moving)))
        trend = Trend(**plain(line), taylor=taylor)
    polynomial = years[:, None] ** np.arange(len(series.coefficients)) @ series.coefficients
    polynomial[years > series.valid_years] = np.nan
    names = [f"S{index}" for index in range(len(graph.states))]
    table = pl.DataFrame(
        {
            "years": np.repeat(years.astype(np.int64), len(names)),
            "state": names * len(years),
            "probability": exact.ravel(),
            "trend_probability": changing.ravel(),
            "taylor_polynomial": polynomial.ravel(),
        }
    )
    return table, StateGraph(
        **plain(graph),
        repair_per_year=options.repair_intensity_per_year,
        inspections=described,
        taylor=Series(**plain(series)),
        trend=trend,
        at_horizon=exact[-1].tolist(),
    )
