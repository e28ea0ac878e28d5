"""Figures of the forecasts and of their checks."""

import itertools

import numpy as np
import polars as pl

from pitcast.analyses.answer import SATURATED
from pitcast.analyses.entropy import ENTROPY_LINE, Entropy
from pitcast.analyses.field import VERIFICATION, Verified
from pitcast.analyses.growth.results import Backtest, Growth
from pitcast.analyses.integrity import FAILURE_LINE, Integrity
from pitcast.analyses.markov import DEPTH_FORECAST, STATE_PROBABILITIES
from pitcast.analyses.markov.results import Depths, Markov, StateGraph
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.manifest.model import Horizon
from pitcast.report import plots as p
from pitcast.report.plots import Figure, values

FORECAST_NAMES = {
    "pitcast": "Pitcast",
    "regression": "regression",
    "markov": "Markov chain",
    "no_growth": "no growth",
    "pit_to_pit": "pit-to-pit",
    "half_life": "half-life",
    "default_rate": "NACE default rate",
}
_YEARS = "Years after the latest inspection"
_SHOWN_BIN_MM = 0.3


def forecast_figures(result: JobResult, show: Display) -> dict[str, Figure]:
    figures = {}
    if markov := result.get(Markov):
        if markov.depth.defects:
            figures["depths"] = _depths(result, markov.depth, show)
        if isinstance(graph := markov.state_graph, StateGraph):
            figures["graph"] = _graph(graph)
            figures["states"] = _states(result.table(STATE_PROBABILITIES), graph)
    if (entropy := result.get(Entropy)) and (top := entropy.line_greatest_entropy):
        figures["entropy"] = _entropy(result.table(ENTROPY_LINE), entropy, top)
    if (plan := result.get(Integrity)) and (line := result.table(FAILURE_LINE)).height:
        figures["failure"] = _failure(line, plan)
    if (growth := result.get(Growth)) and isinstance(growth.backtest, Backtest):
        figures["backtest"] = _backtest(growth.backtest)
    if (dug := result.get(Verified)) and dug.tools:
        figures["verification"] = _unity(
            result.table(VERIFICATION), result.manifest.inspections[-1].label
        )
    return figures


def _unity(pairs: pl.DataFrame, latest: str) -> Figure:
    tolerance_pct = float(np.median(pairs["tolerance_pct"].to_numpy()))
    traces = [
        p.band(
            "tolerance",
            [0, 100],
            [-tolerance_pct, 100 - tolerance_pct],
            [tolerance_pct, 100 + tolerance_pct],
        ),
        p.line("equal", [0, 100], [0, 100], p.INK, "dash"),
    ]
    marks = itertools.cycle(((p.BLUE, "circle"), (p.VERMILION, "diamond"), (p.ORANGE, "square")))
    for own, (colour, symbol) in zip(pairs.partition_by("inspection"), marks, strict=False):
        x, y = (values(own[f"{name}_depth_pct"], digits=3) for name in ("field", "reported"))
        rows = own.filter(inspection=latest)["source_row"].to_list()
        traces.append(p.points(own["inspection"][0], x, y, colour, symbol) | p.of_defects(rows))
    axis = {"range": [0, 100]}
    return p.figure(traces, "Measured depth, % of wall", "Reported depth, % of wall", axis, axis)


def _depths(result: JobResult, depth: Depths, show: Display) -> Figure:
    size = show.units["mm"]
    # Readings come in whole percent, which narrower bins would turn into a comb.
    merged = max(round(_SHOWN_BIN_MM / depth.state_width_mm), 1)
    starts = np.arange(0, len(depth.depth_mm), merged)
    x = values((starts + merged / 2) * depth.state_width_mm, size.per_stored, 4)

    def shares(counts: object) -> list[float | None]:
        summed = np.add.reduceat(np.asarray(counts, dtype=float), starts)
        return values(summed / max(summed.sum(), 1e-9), 100, 3)

    *earlier, (name, counts) = depth.observed_counts.items()
    traces = [p.bars(f"seen in {name}", x, shares(counts), "#C9D0D7")]
    traces += [
        p.line(f"seen in {run}", x, shares(seen), colour, "dot")
        for (run, seen), colour in zip(earlier[::-1], (p.GREY, p.INK, p.PURPLE), strict=False)
    ]
    table, horizon = result.table(DEPTH_FORECAST), result.manifest[Horizon].horizon_years
    for years, colour in zip(
        sorted({min(5, horizon), min(15, horizon), horizon}),
        (p.BLUE, p.ORANGE, p.VERMILION),
        strict=False,
    ):
        traces.append(
            p.line(
                f"in {years} years",
                x,
                shares(table.filter(pl.col("years") == years)["expected_count"]),
                colour,
            )
        )
    return p.figure(traces, f"Depth, {size.symbol}", "Share of defects, %", bargap=0.05)


def _graph(graph: StateGraph) -> Figure:
    levels = [len(state) for state in graph.states]
    place = [
        (level, (levels[:index].count(level) + 0.5) / levels.count(level))
        for index, level in enumerate(levels)
    ]
    ends = [(*place[source], *place[target]) for source, target in graph.edges]
    edges = p.line(
        "",
        [v for e in ends for v in (e[0], e[2], None)],
        [v for e in ends for v in (e[1], e[3], None)],
        "#C9D0D7",
        hoverinfo="skip",
    )
    chance = graph.at_horizon
    nodes = p.points(
        "",
        [x for x, _ in place],
        [y for _, y in place],
        p.BLUE,
        hoverinfo="text",
        mode="markers+text",
        textposition="top center",
        cliponaxis=False,
    )
    nodes["marker"]["size"] = values((7 + 30 * share**0.5 for share in chance), digits=3)
    nodes["text"] = [
        f"S{n} {share:.0%}" if len(chance) < 20 or share >= 0.01 else ""
        for n, share in enumerate(chance)
    ]
    nodes["hovertext"] = [
        f"S{n}: types {', '.join(map(str, state)) or 'none'}; {chance[n]:.2%}"
        for n, state in enumerate(graph.states)
    ]
    across = {
        "dtick": 1,
        "showgrid": False,
        "zeroline": False,
        "range": [-0.3, graph.type_count + 0.7],
    }
    return p.figure(
        [edges, nodes],
        "Damage types present",
        "",
        across,
        {"visible": False, "range": [1.03, -0.08]},
        showlegend=False,
    )


def _states(table: pl.DataFrame, graph: StateGraph) -> Figure:
    level = {f"S{index}": len(state) for index, state in enumerate(graph.states)}
    summed = (
        table.group_by("years", level=pl.col("state").replace_strict(level))
        .agg(pl.col("probability", "trend_probability").sum())
        .sort("years")
    )
    traces = []
    for count in range(graph.type_count + 1):
        own = summed.filter(pl.col("level") == count)
        name, years = f"{count} type{'s' * (count != 1)}", own["years"].to_list()
        traces.append(
            p.line(
                name, years, values(own["probability"], digits=3), p.SERIES[count], legendgroup=name
            )
        )
        if graph.trend:
            traces.append(
                p.line(
                    f"{name}, with trend",
                    years,
                    values(own["trend_probability"], digits=3),
                    p.SERIES[count],
                    "dot",
                    legendgroup=name,
                    showlegend=False,
                )
            )
    return p.figure(traces, _YEARS, "Probability", y={"range": [0, 1.02]})


def _entropy(line: pl.DataFrame, entropy: Entropy, top: float) -> Figure:
    years = line["years"].to_list()
    traces = [p.line("entropy of the line", years, values(line["entropy"]), p.BLUE)]
    if entropy.line_peak_years is not None:
        traces.append(p.points("its peak", [entropy.line_peak_years], [top], p.BLUE, "star", 13))
    for key, name, colour, dash in p.LIMIT_STYLES:
        if (first := entropy.first[key]) is not None and first <= years[-1]:
            traces.append(p.rule(name, round(first, 2), top, colour, dash))
    return p.figure(traces, _YEARS, "Entropy, nats")


def _failure(line: pl.DataFrame, plan: Integrity) -> Figure:
    line = line.filter(pl.col("years") > 0)
    years = line["years"].to_list()
    saturated = plan.failure_probability.with_digs > SATURATED
    column = "expected_new_failures" if saturated else "new_failure_probability"
    without, with_digs = line[column], line[f"{column}_with_digs"]
    least = min(max(with_digs[0] / 3, 1e-9), 1.0 if saturated else 1e-2)
    top = max(without[-1], 1)
    again = [round(plan.reinspection.years, 2)] * 2
    traces = [
        p.line("without the digs", years, values(without, digits=3), p.VERMILION),
        p.line("with the digs", years, values(with_digs, digits=3), p.BLUE),
        p.line("next inspection", again, [least, top], p.INK, "dash"),
    ]
    title, axis = (
        ("Expected failures", {"type": "log", "dtick": 1})
        if saturated
        else ("Probability", p.log_probability(least))
    )
    return p.figure(traces, _YEARS, title, {"rangemode": "tozero"}, axis)


def _backtest(test: Backtest) -> Figure:
    traces = []
    for scores, name, colour in (
        (test.all, "all defects", p.BLUE),
        (test.deep, f"{test.deep_from_pct:g}% or deeper", p.ORANGE),
    ):
        if scores:
            shown = [name for name in scores if name in FORECAST_NAMES]
            errors = values((scores[each].mean_absolute_error_pct for each in shown), digits=3)
            traces.append(
                p.bars(
                    name, errors, [FORECAST_NAMES[each] for each in shown], colour, orientation="h"
                )
            )
    return p.figure(
        traces, "Mean absolute error, % of wall", "", y={"autorange": "reversed"}, showlegend=True
    )
