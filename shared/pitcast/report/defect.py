"""One defect's curves, worked out on request from its stored row."""

from typing import Any

import numpy as np

from pitcast.analyses.integrity.tables import SHOWN_YEARS
from pitcast.methods import entropy
from pitcast.methods.arrays import Floats
from pitcast.methods.failure_probability import failure_probability
from pitcast.report.working import Row, arguments


def curves(feature: Row, line: Row, options: Row) -> dict[str, Any]:
    """Each is `None` where its analysis did not run. `line` is ingest's; `options` the job's."""
    maop_mpa = feature.get("maop_mpa") or line["maop_mpa"]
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
            **arguments(feature, line, options),
            depth_growth_mm_per_year=rate,
            length_growth_mm_per_year=rate * options["length_growth_ratio"],
            operating_mpa=maop_mpa,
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
    if feature.get("burst_probability_in_2_years") is not None:
        found["failure"] = {
            f"{kind}_probability": _through_stored(feature, kind, years)
            for kind in ("burst", "leak")
        }
    elif feature.get("depth_sd_mm") is not None:
        # A job of the first release stored the inputs of its own model.
        chances = failure_probability(
            **(arguments(feature, line, options) | {"length_mm": feature["probability_length_mm"]}),
            **{
                name: feature[name]
                for name in ("depth_sd_mm", "growth_median_mm_per_year", "growth_log_sd")
            },
            operating_mpa=maop_mpa,
            years=years,
            capacity_cov=options["capacity_cov"],
            capacity_bias=options["capacity_bias"],
        )
        found["failure"] = {
            "burst_probability": chances.burst[0].tolist(),
            "leak_probability": chances.leak[0].tolist(),
        }
    return found


def _through_stored(feature: Row, kind: str, years: Floats) -> list[float]:
    names = {0: "now", **{n: f"in_{n}_years" for n in SHOWN_YEARS}, int(years[-1]): "at_horizon"}
    knots = sorted(names)
    stored = np.array([feature[f"{kind}_probability_{names[n]}"] for n in knots])
    curve: list[float] = (np.interp(years, knots, stored**0.25) ** 4).tolist()
    return curve
