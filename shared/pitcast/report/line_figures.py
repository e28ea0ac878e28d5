"""Figures of the line as it is today, and of how it has changed."""

from collections.abc import Callable

import numpy as np
import polars as pl

from pitcast.analyses.classification import Classification
from pitcast.analyses.features import FEATURES
from pitcast.analyses.growth.results import Growth, Profile, Step
from pitcast.analyses.ingest import Ingest
from pitcast.analyses.integrity import Integrity
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.report import plots as p
from pitcast.report.plots import Figure, values
from pitcast.report.thinning import COLUMNS, drawable, thinned

# In drawing order. Shape repeats what colour says, for print in grey.
_STYLES = {
    "not assessed": (p.GREY, "circle", 5, 0.6),
    "monitored": (p.SKY, "circle", 4, 0.6),
    "repaired": (p.GREEN, "square-open", 6, 1),
    "scheduled": (p.ORANGE, "diamond", 6, 0.9),
    "immediate": (p.VERMILION, "triangle-up", 10, 1),
}


def line_figures(result: JobResult, show: Display) -> dict[str, Figure]:
    features, pipes = drawable(result.blocks(FEATURES, *COLUMNS))
    features = features.with_columns(pl.col("response").fill_null("not assessed"))
    figures = {}
    if features.height:
        figures["unrolled"] = _unrolled(features, show)
        figures["sentence"] = _depth_against_length(result, features, pipes, show)
    if types := result.get(Classification):
        figures["types"] = _damage_types(types, show)
    if (growth := result.get(Growth)) and growth.growing:
        figures["growth"] = _growth(growth.along_line, show)
        if growth.paired_depths_pct:
            figures["unity"] = _unity(*growth.paired_depths_pct, growth=growth)
            figures["drift"] = _drift(growth.steps, show)
    return figures


def _by_response(
    rows: pl.DataFrame,
    place: Callable[[pl.DataFrame], tuple[list[float | None], list[float | None]]],
) -> list[Figure]:
    hover = "row %{customdata[0]}<br>%{customdata[1]}% deep, ERF %{customdata[2]}"
    traces = []
    for response, style in _STYLES.items():
        if (own := rows.filter(pl.col("response") == response)).height:
            about = own.select(
                "source_row", pl.col("depth_pct").round().cast(pl.Int32), pl.col("erf").round(2)
            ).rows()
            x, y = place(own)
            traces.append(p.points(response, x, y, *style) | p.of_defects(about, hover))
    return traces


def _unrolled(features: pl.DataFrame, show: Display) -> Figure:
    metre = show.units["m"]
    # Without a clock a defect is drawn above the pipe, so that it is not lost.
    rows = thinned(
        features.with_columns(pl.col("clock_deg").fill_null(-20)),
        pl.col("distance_m"),
        pl.col("clock_deg"),
    )
    traces = _by_response(
        rows,
        lambda own: (
            values(own["distance_m"], metre.per_stored, 7),
            values(own["clock_deg"], digits=3),
        ),
    )
    unknown = features["clock_deg"].has_nulls()
    clock = {
        "tickvals": [-20, 0, 90, 180, 270, 360],
        "ticktext": ["unknown", "12:00", "3:00", "6:00", "9:00", "12:00"],
        "range": [368, -30 if unknown else -8],
        "zeroline": False,
    }
    return p.figure(traces, f"Distance, {metre.symbol}", "Clock position", y=clock, showlegend=True)


def _depth_against_length(
    result: JobResult, features: pl.DataFrame, pipes: pl.DataFrame, show: Display
) -> Figure:
    size = show.units["mm"]
    rows = thinned(
        features.filter(pl.col("length_mm") > 0), pl.col("length_mm").log(), pl.col("depth_pct")
    )
    traces = _by_response(
        rows,
        lambda own: (
            values(own["length_mm"], size.per_stored, 3),
            values(own["depth_pct"], digits=3),
        ),
    )
    if result.get(Integrity):
        pipes = (
            pipes.with_columns(
                pl.col("maop_mpa").max().over("wall_mm", "smys_mpa", "design_factor")
            )
            .group_by("wall_mm", "smys_mpa", "smts_mpa", "maop_mpa", "design_factor")
            .agg(pl.sum("len"))
            .sort("len", "wall_mm", "smys_mpa", "design_factor", descending=True)
            .head(3)
        )
        length_mm = np.geomspace(
            8, max(2 * float(features["length_mm"].fill_null(0).to_numpy().max()), 1000), 120
        )
        diameter_mm = result[Ingest].line.known_diameter_mm
        for index in range(pipes.height):
            intact = pipes.slice(index, 1).with_columns(depth_pct=0.0, length_mm=0.0)
            pipe = defects(intact, diameter_mm, result.manifest[BurstOptions])
            model = strength(pipe)
            needed_mpa = intact["maop_mpa"] / intact["design_factor"]
            limit_mpa = needed_mpa.to_numpy() / model.definition.model_factor
            depth_pct = np.minimum(model.critical_depth_ratio(limit_mpa, length_mm), 0.8) * 100
            name = f"ERF 1, {show(pipe['wall_mm'][0], 'mm')} wall"
            traces.append(
                p.line(
                    name,
                    values(length_mm, size.per_stored, 4),
                    values(depth_pct, digits=3),
                    p.INK,
                    ("solid", "dash", "dot")[index],
                )
            )
    return p.figure(
        traces,
        f"Length, {size.symbol}",
        "Depth, % of wall",
        {"type": "log", "dtick": 1},
        {"range": [0, 102]},
        showlegend=True,
    )


def _damage_types(types: Classification, show: Display) -> Figure:
    unit = show.units["mm" if types.unit == "mm" else "pct"]
    cells = types.intervals
    middles = values(
        ((cell["residual_from"] + cell["residual_to"]) / 2 for cell in cells), unit.per_stored, 4
    )
    traces = []
    for name, colour, wanted in (
        ("deep tail", p.VERMILION, "d"),
        ("damage types", p.BLUE, "S"),
        ("below the barrier", p.GREY, "sm"),
    ):
        own = [n for n, cell in enumerate(cells) if cell["damage_type"][0] in wanted]
        text = [
            f"{cells[n]['damage_type']}<br>{cells[n]['count']:,}"
            if wanted == "S"
            else f"{cells[n]['count']:,}"
            for n in own
        ]
        traces.append(
            p.bars(
                name,
                [middles[n] for n in own],
                [cells[n]["count"] for n in own],
                colour,
                text=text,
                textposition="outside",
                cliponaxis=False,
            )
        )
    top = max(cell["count"] for cell in cells) * 1.2 + 1
    return p.figure(
        traces,
        f"Residual wall, {unit.symbol}",
        "Defects",
        y={"range": [0, top]},
        barmode="overlay",
        bargap=0.05,
    )


def _growth(profile: Profile, show: Display) -> Figure:
    metre, rate = show.units["m"], show.units["mm_per_year"]
    x = values(profile.distance_m, metre.per_stored, 7)
    low, middle, high, top = (
        values(getattr(profile, f"{name}_mm_per_year"), rate.per_stored, 3)
        for name in ("p10", "median", "p90", "greatest")
    )
    traces = [
        p.band("its 10–90% interval", x, low, high),
        p.line("typical defect", x, middle, p.BLUE),
        p.points("fastest defect", x, top, p.VERMILION, size=4)
        | p.of_defects(profile.fastest_rows),
    ]
    return p.figure(
        traces, f"Distance, {metre.symbol}", f"Growth, {rate.symbol}", y={"rangemode": "tozero"}
    )


def _unity(*depths_pct: list[float], growth: Growth) -> Figure:
    (earlier, later), step = depths_pct, growth.steps[-1]
    top = max([*earlier, *later, 30]) + 5
    traces = [
        p.points("matched defect", earlier, later, p.BLUE, size=5, opacity=0.35)
        | p.of_defects(growth.paired_rows),
        p.line("no change", [0, top], [0, top], p.INK, "dash"),
    ]
    return p.figure(
        traces,
        f"Depth in {p.label(step.earlier)}, % of wall",
        f"Depth in {p.label(step.later)}, % of wall",
    )


def _drift(steps: list[Step], show: Display) -> Figure:
    metre = show.units["m"]
    traces = [
        p.line(
            f"{step.earlier} to {step.later}",
            values(step.drift.distance_m, metre.per_stored, 7),
            values(np.array(step.drift.offset_m) - step.drift.offset_m[0], metre.per_stored),
            p.SERIES[index % len(p.SERIES)],
        )
        for index, step in enumerate(steps)
    ]
    return p.figure(
        traces,
        f"Distance, {metre.symbol}",
        f"Drift since the first weld, {metre.symbol}",
        showlegend=True,
    )
