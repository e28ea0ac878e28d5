"""The route with its digs. It has no background map, so it needs no network."""

import math

import numpy as np
import polars as pl

from pitcast.analyses.ingest import ROUTE
from pitcast.analyses.line import floats
from pitcast.display import Display
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Frame
from pitcast.report import plots as p
from pitcast.report.route_files import placed_digs, placed_landmarks

_MOST_POINTS = 3000
_NUMBERED_DIGS = 15
_LANDMARKS = {"marker": (p.GREY, "square-open", 7), "valve": (p.GREEN, "bowtie", 10)}
_DIGS = {"scheduled": (p.ORANGE, "diamond", 9), "immediate": (p.VERMILION, "triangle-up", 12)}


def route_figures(result: JobResult, show: Display) -> dict[str, p.Figure]:
    if (route := result.table(ROUTE)).is_empty():
        return {}
    middle = route.row(route.height // 2, named=True)

    def place(rows: Frame) -> tuple[list[float], list[float]]:
        # A line that crosses the 180th meridian stays in one piece.
        east = (pl.col("longitude") - middle["longitude"] + 180) % 360 - 180 + middle["longitude"]
        return floats(rows, east).round(6).tolist(), rows["latitude"].to_list()

    drawn = np.unique(np.linspace(0, route.height - 1, _MOST_POINTS).round().astype(int))
    traces = [
        p.line("route", *place(route[drawn]), p.BLUE, hoverinfo="skip"),
        p.points("start", *place(route.head(1)), p.BLUE, size=10, hoverinfo="name"),
    ]
    landmarks, digs = placed_landmarks(result), placed_digs(result)
    for kind, style in _LANDMARKS.items():
        if (own := landmarks.filter(kind=kind).head(_MOST_POINTS)).height:
            names = [p.label((name or kind)[:80]) for name in own["name"]]
            x, y = place(own)
            traces.append(p.points(kind, x, y, *style, hovertext=names, hoverinfo="text"))
    for response, style in _DIGS.items():
        if (own := digs.head(_MOST_POINTS).filter(response=response)).height:
            about = [
                f"Dig {dig}, due {due}<br>at {show(start_m, 'm')}"
                for dig, due, start_m in own.select("dig", "due", "start_m").rows()
            ]
            x, y = place(own)
            traces.append(
                p.points(f"{response} dig", x, y, *style, hovertext=about, hoverinfo="text")
                | {
                    "mode": "markers+text",
                    "text": [str(dig) if dig <= _NUMBERED_DIGS else "" for dig in own["dig"]],
                    "textposition": "top center",
                }
            )
    squeeze = max(math.cos(math.radians(middle["latitude"])), 0.01)
    north = {"scaleanchor": "x", "scaleratio": round(1 / squeeze, 4), "zeroline": False}
    return {"map": p.figure(traces, "Longitude, °", "Latitude, °", {"zeroline": False}, north)}
