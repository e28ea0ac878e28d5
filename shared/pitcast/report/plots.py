"""Plotly figures as plain data, in one style. The browser draws them."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

Figure = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, INK = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#8A949E",
    "#1D2731",
)
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, GREY, INK)
LIMIT_STYLES = (
    ("peak_years", "entropy peak", GREEN, "solid"),
    ("safe_pressure_years", "safe pressure", ORANGE, "dash"),
    ("rupture_years", "rupture", VERMILION, "dash"),
    ("depth_80_years", "80% deep", PURPLE, "dot"),
    ("through_wall_years", "through wall", INK, "dot"),
)
BAND = "rgba(0,114,178,0.16)"


def label(text: object) -> str:
    """Plotly reads tags and placeholders in text, so a user's words are escaped."""
    return html.escape(str(text), quote=False).replace("%{", "% {")


def values(data: Iterable[Any], scale: float = 1.0, digits: int = 5) -> list[float | None]:
    return [
        None if v is None or not math.isfinite(v) else float(f"{v * scale:.{digits}g}")
        for v in data
    ]


def of_defects(rows: Sequence[Any], hover: str = "row %{customdata}<br>%{x}, %{y}") -> Figure:
    """For points that are defects of the latest run. By `meta`, a page knows that a click on one
    can open its row. Each of `rows` is a row number, or a list that starts with it."""
    return {"customdata": list(rows), "hovertemplate": hover, "meta": "defects"} if rows else {}


def line(
    name: str, x: list[Any], y: list[Any], colour: str, dash: str = "solid", **more: Any
) -> Figure:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "x": x,
        "y": y,
        "line": {"color": colour, "dash": dash, "width": 2},
        **more,
    }


def points(
    name: str,
    x: list[Any],
    y: list[Any],
    colour: str,
    symbol: str = "circle",
    size: float = 6,
    opacity: float = 1,
    **more: Any,
) -> Figure:
    marker = {"color": colour, "symbol": symbol, "size": size, "opacity": opacity}
    return {
        "type": "scatter",
        "mode": "markers",
        "name": label(name),
        "x": x,
        "y": y,
        "marker": marker,
        **more,
    }


def bars(name: str, x: list[Any], y: list[Any], colour: str | list[str], **more: Any) -> Figure:
    return {"type": "bar", "name": label(name), "x": x, "y": y, "marker": {"color": colour}, **more}


def band(name: str, x: list[Any], low: list[Any], high: list[Any], /, **more: Any) -> Figure:
    shape = {
        "x": x + x[::-1],
        "y": high + low[::-1],
        "fill": "toself",
        "fillcolor": BAND,
        "line": {"width": 0},
    }
    return {
        "type": "scatter",
        "mode": "lines",
        "name": label(name),
        "hoverinfo": "skip",
        **shape,
        **more,
    }


def rule(name: str, x: float, top: float, colour: str, dash: str = "dash") -> Figure:
    """A vertical line that is named in the legend, where labels cannot overlap."""
    return line(name, [x, x], [0, top], colour, dash, hoverinfo="name+x")


def figure(
    traces: list[Figure],
    x_title: str,
    y_title: str,
    x: Figure | None = None,
    y: Figure | None = None,
    **layout: Any,
) -> Figure:
    axis = {
        "gridcolor": "#E6EAEE",
        "zerolinecolor": "#C9D0D7",
        "automargin": True,
        "exponentformat": "none",
        "separatethousands": True,
    }
    return {
        "data": traces,
        "layout": {
            "font": {
                "family": "system-ui, 'Segoe UI', Arial, sans-serif",
                "size": 12,
                "color": INK,
            },
            "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1.02,
                "yanchor": "bottom",
                "traceorder": "normal",
            },
            "showlegend": len(traces) > 1,
            "hovermode": "closest",
            "xaxis": {**axis, "title": {"text": x_title}, **(x or {})},
            "yaxis": {**axis, "title": {"text": y_title}, **(y or {})},
            **layout,
        },
    }


def log_probability(least: float = 1e-7) -> Figure:
    return {
        "type": "log",
        "range": [math.log10(least), 0.15],
        "exponentformat": "power",
        "dtick": 1,
    }
