"""The plots on a defect's page."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from pitcast.report import plots as p
from pitcast.report.plots import Figure, values
from pitcast.units import decimal_year

_YEARS = "Years after the latest inspection"


def defect_figures(defect: Mapping[str, Any], dates: Mapping[str, str]) -> dict[str, Figure]:
    figures, years, feature = {}, defect["years"], defect["feature"]
    if growth := defect["growth"]:
        year_of = {
            name: round(decimal_year(date.fromisoformat(day)), 2) for name, day in dates.items()
        }
        ahead = [round(max(year_of.values()) + year, 2) for year in years]
        readings = defect["readings"]
        traces = [
            p.band("10–90% interval", ahead, growth["p10_depth_pct"], growth["p90_depth_pct"]),
            p.line("best estimate", ahead, growth["best_depth_pct"], p.BLUE),
            p.line("Galakhar's bound", ahead, growth["bound_depth_pct"], p.VERMILION, "dot"),
            p.line("80%", [min(year_of.values()), ahead[-1]], [80, 80], p.INK, "dash"),
            p.points(
                "readings",
                [year_of[each["inspection"]] for each in readings],
                [each["depth_pct"] for each in readings],
                p.INK,
                size=8,
            ),
        ]
        figures["growth"] = p.figure(
            traces,
            "Year",
            "Depth, % of wall",
            {"separatethousands": False, "tickformat": "d"},
            {"range": [0, 102]},
        )
    if entropy := defect["entropy"]:
        traces = [p.line("entropy", entropy["years"], values(entropy["entropy"]), p.BLUE)]
        for key, name, colour, dash in p.LIMIT_STYLES:
            if (when := feature[f"entropy_{key}"]) is not None and when <= entropy["years"][-1]:
                traces.append(
                    p.rule(name, round(when, 2), max(*entropy["entropy"], 1), colour, dash)
                )
        figures["entropy"] = p.figure(traces, _YEARS, "Entropy, nats")
    if failure := defect["failure"]:
        traces = [
            p.line(name, years, values(failure[f"{name}_probability"], digits=3), colour, dash)
            for name, colour, dash in (("burst", p.VERMILION, "solid"), ("leak", p.BLUE, "dash"))
        ]
        figures["failure"] = p.figure(traces, _YEARS, "Probability", y=p.log_probability())
    return figures
