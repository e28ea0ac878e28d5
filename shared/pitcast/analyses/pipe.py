"""The choice of burst method, and rows of metal loss as the arguments of that method."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from pitcast.analyses.line import DEPTH_MM, floats
from pitcast.engine.tables import Frame
from pitcast.manifest import keys as k
from pitcast.manifest.keys import key
from pitcast.methods.strength import BURST_METHODS, FLOW_RULES, UNKNOWN_LENGTH_MM, Strength

PIPE_COLUMNS = ("wall_mm", "depth_pct", "length_mm", "smys_mpa", "smts_mpa")
NEEDS_STEEL = ("inspections", "pipeline.outside_diameter", "pipeline.grade")
_NO_CAP_MPA = 1e6


@dataclass(frozen=True, kw_only=True)
class BurstOptions:
    burst_method: str = key(
        k.choice(BURST_METHODS),
        "The method behind ERF, entropy and responses",
        default="modified_b31g",
    )
    flow_stress: str = key(
        k.choice(FLOW_RULES),
        "Flow stress of modified B31G and effective area",
        default="smys_plus_10ksi",
    )
    b31g_flow_stress: str = key(
        k.choice(FLOW_RULES), "Flow stress of original B31G", default="1.1_smys"
    )

    @property
    def needs_smts(self) -> bool:
        flows = self.flow_stress, self.b31g_flow_stress
        return BURST_METHODS[self.burst_method].needs_smts or "mean_smys_smts" in flows

    def flow_rule(self, method: str) -> str:
        return self.b31g_flow_stress if method == "b31g" else self.flow_stress


def defects(
    rows: Frame, diameter_mm: float, options: BurstOptions, method: str | None = None
) -> dict[str, Any]:
    """The arguments that every burst-based method takes."""
    method = method or options.burst_method
    return {
        "method": method,
        "flow_stress": options.flow_rule(method),
        "diameter_mm": diameter_mm,
        "wall_mm": floats(rows, "wall_mm"),
        "depth_mm": floats(rows, DEPTH_MM),
        "length_mm": floats(rows, pl.col("length_mm").fill_null(UNKNOWN_LENGTH_MM)),
        "smys_mpa": floats(rows, "smys_mpa"),
        "smts_mpa": floats(rows, pl.col("smts_mpa").fill_null(_NO_CAP_MPA)),
    }


def strength(pipe: Mapping[str, Any]) -> Strength:
    """The burst model of the arguments that `defects` gives."""
    names = ("method", "diameter_mm", "wall_mm", "smys_mpa", "smts_mpa", "flow_stress")
    return Strength.of(*(pipe[name] for name in names))
