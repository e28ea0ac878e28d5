"""Figures of thickness points and of process piping."""

import re

import polars as pl

from pitcast.analyses.piping import VERDICTS, ResidualLife
from pitcast.analyses.thickness import VISITS, Points
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Row
from pitcast.manifest.model import Horizon
from pitcast.report import plots as p
from pitcast.report.plots import Figure, values
from pitcast.units import decimal_year

_MOST_TRENDS = 6
_MOST_SCORES = 400


def thickness_figures(result: JobResult, show: Display) -> list[tuple[str, Figure]]:
    if not (points := result.get(Points)):
        return []
    readings = result.table(VISITS)
    return [
        (
            point["point"],
            _trend(
                point,
                readings.filter(pl.col("point") == point["point"]),
                result.manifest[Horizon].horizon_years,
                show,
            ),
        )
        for point in points.most_urgent[:_MOST_TRENDS]
    ]


def piping_figures(result: JobResult) -> dict[str, Figure]:
    if not (piping := result.get(ResidualLife)):
        return {}
    thresholds, table = piping.thresholds, result.table(VERDICTS)
    names = list(thresholds[0].informativeness)
    titles = [f"{each.threshold_years:g} years" for each in thresholds]
    information = [
        p.bars(
            title,
            values((each.informativeness[name] for name in names), digits=3),
            [p.label(_in_words(name)) for name in names],
            p.SERIES[n % 8],
            orientation="h",
        )
        for n, (title, each) in enumerate(zip(titles, thresholds, strict=True))
    ]
    low, high = zip(*(each.undetermined_band for each in thresholds), strict=True)
    scores = [
        p.bars(
            "undetermined band",
            values(b - a for a, b in zip(low, high, strict=True)),
            titles,
            "#DDE2E7",
            base=values(low),
            orientation="h",
        )
    ]
    for verdict, colour, symbol in (
        ("lacks", p.VERMILION, "triangle-left"),
        ("undetermined", p.GREY, "circle"),
        ("has", p.BLUE, "triangle-right"),
    ):
        own = table.filter(pl.col("verdict") == verdict).unique(
            ["threshold_years", "score"], maintain_order=True
        )
        own = own.gather_every(own.height // _MOST_SCORES + 1)
        rows = [f"{years:g} years" for years in own["threshold_years"]]
        scores.append(
            p.points(
                verdict,
                values(own["score"]),
                rows,
                colour,
                symbol,
                8,
                0.8,
                text=[p.label(name) for name in own["id"]],
                hoverinfo="text+x",
            )
        )
    return {
        "informativeness": p.figure(
            information, "Informativeness J", "", y={"autorange": "reversed"}, showlegend=True
        ),
        "scores": p.figure(scores, "Score", "", y={"autorange": "reversed"}),
    }


def _trend(point: Row, readings: pl.DataFrame, horizon_years: int, show: Display) -> Figure:
    size = show.units["mm"]
    years = [round(decimal_year(day), 2) for day in readings["date"]]
    error = {
        "type": "data",
        "array": values(readings["error_bound_mm"], size.per_stored),
        "thickness": 1,
    }
    traces = [
        p.points(
            "readings",
            years,
            values(readings["remaining_mm"], size.per_stored),
            p.BLUE,
            size=7,
            error_y=error,
        )
    ]
    start, end = years[0], years[-1] + horizon_years
    if (began := point["initiation_year"]) is not None:
        wall, start = point["nominal_mm"] * size.per_stored, min(start, began)
        hole = [point[f"through_hole_{which}year"] for which in ("earliest_", "", "latest_")]
        traces.append(
            p.band(
                "bounds on the hole", [], [], [], x=[began, hole[0], hole[2] or end], y=[wall, 0, 0]
            )
        )
        traces.append(p.line("growth bound", [began, hole[1]], [wall, 0], p.VERMILION))
    if point["long_term_mm_per_year"] is not None:
        rate = max(point["long_term_mm_per_year"], point["short_term_mm_per_year"])
        traces.append(
            p.line(
                "API 570 rate",
                [years[-1], end],
                values(
                    [point["remaining_mm"], point["remaining_mm"] - rate * horizon_years],
                    size.per_stored,
                ),
                p.BLUE,
                "dot",
            )
        )
    if point["required_mm"] is not None:
        traces.append(
            p.line(
                "required wall",
                [start, end],
                values([point["required_mm"]] * 2, size.per_stored),
                p.INK,
                "dash",
            )
        )
    top = max(point["nominal_mm"] or 0, *readings["remaining_mm"]) * size.per_stored * 1.08
    return p.figure(
        traces,
        "Year",
        f"Wall, {size.symbol}",
        {"range": [start - 1, end], "separatethousands": False, "tickformat": "d"},
        {"range": [0, top]},
    )


def _in_words(feature: str) -> str:
    return re.sub(r"_(mm|mpa|c|pct|years?)$", "", feature).replace("_", " ")
