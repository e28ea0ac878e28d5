"""One defect's curves and its burst calculation, worked out on request from its stored row."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from pitcast.display import Display
from pitcast.methods import entropy
from pitcast.methods.failure_probability import failure_probability
from pitcast.methods.strength import TEN_KSI_MPA, UNKNOWN_LENGTH_MM, Strength, flow_stress_mpa

Row = Mapping[str, Any]
_FLOW_FORMULAS = {
    "1.1_smys": "1.1·Y",
    "smys_plus_10ksi": "Y + {ten}",
    "mean_smys_smts": "(Y + U)/2",
}


def curves(feature: Row, line: Row, options: Row) -> dict[str, Any]:
    """Each is `None` where its analysis did not run. `line` is ingest's; `options` the job's."""
    years = np.arange(options["horizon_years"] + 1.0)
    found: dict[str, Any] = {
        "years": years.tolist(),
        "growth": None,
        "entropy": None,
        "failure": None,
    }
    if feature["growth_mm_per_year"] is not None:
        rates = {
            name: feature[f"growth_{key}mm_per_year"]
            for name, key in (("best", ""), ("p10", "p10_"), ("p90", "p90_"), ("bound", "bound_"))
        }
        found["growth"] = {
            f"{name}_depth_pct": np.minimum(
                feature["depth_pct"] + (rate or 0) / feature["wall_mm"] * 100 * years, 100
            )
            .round(3)
            .tolist()
            for name, rate in rates.items()
        }
    if (rate := feature.get("entropy_growth_mm_per_year")) is not None:
        process = entropy.degradation(
            **_arguments(feature, line, options),
            depth_growth_mm_per_year=rate,
            length_growth_mm_per_year=rate * options["length_growth_ratio"],
            operating_mpa=line["maop_mpa"],
            states=options["entropy_states"],
        )
        # A defect near failure peaks within months, which yearly steps would miss.
        span = min(years[-1], max(4 * (feature["entropy_peak_years"] or 0), 1.0))
        fine_years = np.linspace(0, span if feature["entropy_peak_years"] else years[-1], 121)
        curve = process.curve(fine_years)
        found["entropy"] = {
            name: getattr(curve, name).tolist()
            for name in ("failure_pressure_mpa", "entropy", "rupture_probability")
        }
        found["entropy"]["state_probabilities"] = process.state_probabilities(fine_years).tolist()
        found["entropy"]["years"] = fine_years.round(4).tolist()
    if feature.get("depth_sd_mm") is not None:
        chances = failure_probability(
            **(
                _arguments(feature, line, options) | {"length_mm": feature["probability_length_mm"]}
            ),
            **{
                name: feature[name]
                for name in ("depth_sd_mm", "growth_median_mm_per_year", "growth_log_sd")
            },
            operating_mpa=line["maop_mpa"],
            years=years,
            capacity_cov=options["capacity_cov"],
            capacity_bias=options["capacity_bias"],
        )
        found["failure"] = {
            "burst_probability": chances.burst[0].tolist(),
            "leak_probability": chances.leak[0].tolist(),
        }
    return found


def calculation(
    feature: Row, line: Row, options: Row, design_factor: float | None
) -> list[dict[str, str]]:
    """The steps to the ERF with the numbers put in, in the user's units, to be checked by hand."""
    if feature["burst_b31g_mpa"] is None:
        return []
    given = _arguments(feature, line, options)
    method = given["method"]
    size, stress = (Display(options["units"]).units[quantity] for quantity in ("mm", "mpa"))
    sizes = {"D": "diameter_mm", "t": "wall_mm", "d": "depth_mm", "L": "length_mm"}
    known = {symbol: given[name] * size.per_stored for symbol, name in sizes.items()}
    known |= {
        "Y": given["smys_mpa"] * stress.per_stored,
        "U": (given["smts_mpa"] or 0) * stress.per_stored,
    }
    steps: list[dict[str, str]] = []

    def step(name: str, symbol: str, formula: str, value: Any, unit: str = "") -> None:
        filled = "".join(
            _number(known[part]) if part in known else part
            for part in re.split(r"([A-Za-z]+)", formula)
        )
        known[symbol] = float(value)
        steps.append(
            {
                "name": name,
                "formula": f"{symbol} = {formula}",
                "numbers": filled,
                "result": f"{_number(float(value))} {unit}".strip(),
            }
        )

    strength = Strength.of(
        method,
        *(
            given[name]
            for name in ("diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "flow_stress")
        ),
    )
    definition, length_mm = strength.definition, np.array(given["length_mm"])
    shown = definition.formula(float(strength.relative_length(length_mm)))
    step("Relative depth", "r", "d/t", known["d"] / known["t"])
    if not definition.needs_smts:
        formula = _FLOW_FORMULAS[given["flow_stress"]].format(
            ten=_number(TEN_KSI_MPA * stress.per_stored)
        )
        flow = (
            flow_stress_mpa(given["flow_stress"], given["smys_mpa"], given["smts_mpa"])
            * stress.per_stored
        )
        step(
            "Flow stress",
            "S",
            f"min({formula}, U)" if given["smts_mpa"] else formula,
            flow,
            stress.symbol,
        )
    if definition.shape is not None:
        step("Relative length", "z", "L²/(D·t)", known["L"] ** 2 / (known["D"] * known["t"]))
    if shown.bulging:
        step("Bulging factor", "M", shown.bulging, strength.shape(length_mm)[1])
    step(
        "Failure pressure",
        "Pf",
        shown.pressure,
        feature[f"burst_{method}_mpa"] * stress.per_stored,
        stress.symbol,
    )
    if feature["erf"] is not None and design_factor:
        known |= {"F": design_factor, "MAOP": line["maop_mpa"] * stress.per_stored}
        safe = "F·Pf" if definition.model_factor == 1 else f"{definition.model_factor:g}·F·Pf"
        step(
            "Safe pressure",
            "Ps",
            safe,
            feature["safe_pressure_mpa"] * stress.per_stored,
            stress.symbol,
        )
        step("Estimated repair factor", "ERF", "MAOP/Ps", feature["erf"])
    return steps


def _arguments(feature: Row, line: Row, options: Row) -> dict[str, Any]:
    method = options["burst_method"]
    return {
        "method": method,
        # A method may have an option of its own, as B31G has.
        "flow_stress": options.get(f"{method}_flow_stress", options["flow_stress"]),
        "diameter_mm": line["diameter_mm"],
        "depth_mm": feature["depth_pct"] * feature["wall_mm"] / 100,
        "length_mm": UNKNOWN_LENGTH_MM if feature["length_mm"] is None else feature["length_mm"],
        **{name: feature[name] for name in ("wall_mm", "smys_mpa", "smts_mpa")},
    }


def _number(value: float) -> str:
    return np.format_float_positional(value, precision=5, fractional=False, trim="-")
