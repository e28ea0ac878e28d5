"""A burst calculation with the numbers put in, to be checked by hand. It reads stored rows, which
may be an earlier release's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from pitcast.display import Display
from pitcast.engine.columns import LARGEST_ERF
from pitcast.methods.strength import (
    BURST_METHODS,
    TEN_KSI_MPA,
    UNKNOWN_LENGTH_MM,
    Strength,
    flow_stress_mpa,
)

Row = Mapping[str, Any]
Step = dict[str, str]
_FLOW_FORMULAS = {
    "1.1_smys": "1.1·Y",
    "smys_plus_10ksi": "Y + {ten}",
    "mean_smys_smts": "(Y + U)/2",
}
_MOST_TERMS = 80
# Of the table features, for `governing`.
COLUMNS = (
    *("source_row", "distance_m", "length_mm", "wall_mm", "smys_mpa", "smts_mpa", "maop_mpa"),
    *("design_factor", "cluster", "assessed_depth_pct", "governing_erf"),
    "vendor_burst_effective_area_mpa",
)


@dataclass(frozen=True)
class Box:
    """A member on the profile, in m along the line and in percent of the wall."""

    row: int
    start_m: float
    end_m: float
    depth_pct: float


@dataclass(frozen=True)
class Working:
    """How a defect's governing ERF comes about. For a cluster, `profile` has its members and
    `stretch` the weakest stretch at its mean depth."""

    about: str
    steps: list[Step]
    profile: list[Box]
    stretch: Box | None


def arguments(row: Row, line: Row, options: Row) -> dict[str, Any]:
    """A row of the table features as the arguments of a burst method."""
    method = options["burst_method"]
    return {
        "method": method,
        # A method may have an option of its own, as B31G has.
        "flow_stress": options.get(f"{method}_flow_stress", options["flow_stress"]),
        "diameter_mm": line["diameter_mm"],
        "depth_mm": row["depth_pct"] * row["wall_mm"] / 100,
        "length_mm": UNKNOWN_LENGTH_MM if row["length_mm"] is None else row["length_mm"],
        **{name: row[name] for name in ("wall_mm", "smys_mpa", "smts_mpa")},
    }


def calculation(row: Row, line: Row, options: Row, design_factor: float | None) -> list[Step]:
    """The steps to the ERF of one box, in the user's units."""
    given = arguments(row, line, options)
    size, stress = (Display(options["units"]).units[quantity] for quantity in ("mm", "mpa"))
    sizes = {"D": "diameter_mm", "t": "wall_mm", "d": "depth_mm", "L": "length_mm"}
    known = {symbol: given[name] * size.per_stored for symbol, name in sizes.items()}
    known |= {
        "Y": given["smys_mpa"] * stress.per_stored,
        "U": (given["smts_mpa"] or 0) * stress.per_stored,
    }
    steps: list[Step] = []

    def step(name: str, symbol: str, formula: str, value: Any, unit: str = "") -> None:
        parts = re.split(r"([A-Za-z]+)", formula)
        filled = "".join(_number(known[part]) if part in known else part for part in parts)
        known[symbol] = float(value)
        steps.append(_step(name, f"{symbol} = {formula}", filled, float(value), unit))

    def pressure(name: str, symbol: str, formula: str, value_mpa: Any) -> None:
        step(name, symbol, formula, value_mpa * stress.per_stored, stress.symbol)

    names = ("method", "diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "flow_stress")
    strength = Strength.of(*(given[name] for name in names))
    definition, length_mm = strength.definition, np.array(given["length_mm"])
    shown = definition.formula(float(strength.relative_length(length_mm)))
    step("Relative depth", "r", "d/t", known["d"] / known["t"])
    if not definition.needs_smts:
        ten = _number(TEN_KSI_MPA * stress.per_stored)
        formula = _FLOW_FORMULAS[given["flow_stress"]].format(ten=ten)
        flow_mpa = flow_stress_mpa(given["flow_stress"], given["smys_mpa"], given["smts_mpa"])
        pressure(
            "Flow stress", "S", f"min({formula}, U)" if given["smts_mpa"] else formula, flow_mpa
        )
    if definition.shape is not None:
        step("Relative length", "z", "L²/(D·t)", known["L"] ** 2 / (known["D"] * known["t"]))
    if shown.bulging:
        step("Bulging factor", "M", shown.bulging, strength.shape(length_mm)[1])
    burst_mpa = float(strength.pressure_mpa(strength.depth_ratio(given["depth_mm"]), length_mm))
    pressure("Failure pressure", "Pf", shown.pressure, burst_mpa)
    maop_mpa = row.get("maop_mpa") or line["maop_mpa"]
    if maop_mpa and (factor := row.get("design_factor") or design_factor):
        known |= {"F": factor, "MAOP": maop_mpa * stress.per_stored}
        model_factor = definition.model_factor
        safe_mpa = model_factor * factor * burst_mpa
        safe = "F·Pf" if model_factor == 1 else f"{model_factor:g}·F·Pf"
        pressure("Safe pressure", "Ps", safe, safe_mpa)
        erf = min(maop_mpa / max(safe_mpa, 1e-9), LARGEST_ERF)
        step("Estimated repair factor", "ERF", "MAOP/Ps", erf)
    return steps


def governing(
    feature: Row, cluster: Row | None, members: Sequence[Row], line: Row, parameters: Row
) -> Working | None:
    """The calculation behind a defect's response, where there is one."""
    if feature.get("governing_erf") is None:
        return None
    options, show = parameters["options"], Display(parameters["options"]["units"])
    title = BURST_METHODS[options["burst_method"]].title
    if cluster is None:
        steps = calculation(
            {**feature, "depth_pct": feature["assessed_depth_pct"]}, line, options, None
        )
        about = f"Row {feature['source_row']} is assessed alone, by {title}."
        return Working(about + _on_depth(feature, options, show), steps, [], None)
    centred = parameters["inspections"][-1]["box_reference"] == "centre"
    profile = [_box(member, centred) for member in members]
    row, depth_pct = cluster["governing_row"], cluster["mean_depth_pct"]
    stretch = Box(row, cluster["stretch_start_m"], cluster["stretch_end_m"], depth_pct)
    as_box = {**cluster, "depth_pct": depth_pct, "length_mm": cluster["effective_length_mm"]}
    steps = calculation(as_box, line, options, None)
    about = f"Cluster {cluster['cluster']} has {cluster['members']:,} members. "
    if not cluster["interacts"]:
        about += f"No stretch of it is weaker than row {row} alone, which governs, by {title}."
        weakest = next((each for each in members if each["source_row"] == row), feature)
        return Working(about + _on_depth(weakest, options, show), steps, profile, stretch)
    about += (
        f"Its weakest stretch, from {show(stretch.start_m, 'm')} to {show(stretch.end_m, 'm')}, is "
        f"assessed as one defect of its mean depth, by {title}."
    )
    if cluster["effective_length_mm"] < (stretch.end_m - stretch.start_m) * 1e3 - 0.5:
        about += " Its length leaves out the gaps, since sound pipe cannot weaken it."
    about += _on_depth(feature, options, show)
    return Working(about, [*_mean_depth(cluster, profile, stretch, show), *steps], profile, stretch)


def _on_depth(feature: Row, options: Row, show: Display) -> str:
    said = ""
    if options["use_vendor_effective_area"] and feature["vendor_burst_effective_area_mpa"]:
        row, vendor = feature["source_row"], show(feature["vendor_burst_effective_area_mpa"], "mpa")
        said = (
            f" The vendor's effective area gives row {row} {vendor}. If that is higher than its "
            "box's and plausible, the box counts with the depth that gives it. If it is lower, it "
            "takes the place of Pf below."
        )
    return said + (" Depths include the tool's tolerance." if options["add_tolerance"] else "")


def _box(member: Row, centred: bool) -> Box:
    length_m = (member["length_mm"] or 0) / 1e3
    start_m = member["distance_m"] - length_m / 2 * centred
    return Box(member["source_row"], start_m, start_m + length_m, member["assessed_depth_pct"])


def _mean_depth(cluster: Row, profile: Sequence[Box], stretch: Box, show: Display) -> list[Step]:
    size = show.units["mm"]
    start_m, end_m, depth_pct = (
        np.array([getattr(box, name) for box in profile])
        for name in ("start_m", "end_m", "depth_pct")
    )
    edges_m = np.unique(np.r_[start_m, end_m].clip(stretch.start_m, stretch.end_m).round(6))
    pieces = [
        (depth_pct[(start_m < (a + b) / 2) & (end_m > (a + b) / 2)].max(initial=0), b - a)
        for a, b in pairwise(edges_m)
    ]
    wall, length = (cluster[name] * size.per_stored for name in ("wall_mm", "effective_length_mm"))
    terms = [
        f"{_number(pct * wall / 100)}·{_number(sum(m for _, m in same) * 1e3 * size.per_stored)}"
        for pct, same in groupby(pieces, key=lambda piece: piece[0])
        if pct
    ]
    depth = cluster["mean_depth_pct"] * wall / 100
    summed = " + ".join(terms) if len(terms) <= _MOST_TERMS else _number(depth * length)
    return [
        _step("Area lost", "A = Σ depth·length", summed, depth * length, f"{size.symbol}²"),
        _step(
            "Mean depth",
            "d = A/L",
            f"{_number(depth * length)}/{_number(length)}",
            depth,
            size.symbol,
        ),
    ]


def _step(name: str, formula: str, numbers: str, value: float, unit: str) -> Step:
    result = f"{_number(value)} {unit}".strip()
    return {"name": name, "formula": formula, "numbers": numbers, "result": result}


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=5, fractional=False, trim="-")
