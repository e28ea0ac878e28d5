"""The pipe itself, with or without a defect: whether it holds, and which rules apply to it."""

from collections.abc import Sequence
from typing import Annotated, Any

import polars as pl

from pitcast.analyses.ingest import PIPE, STRETCHES, Line
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.rules import Setting, setting_of
from pitcast.analyses.integrity.tables import STRESSED
from pitcast.analyses.line import floats, greatest
from pitcast.analyses.pipe import BurstOptions, defects
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.grades import SAME_GRADE
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods import burst

# Even after a change of class.
_MOST_STRESS_BY_CLASS = {3: 0.6, 4: 0.5}


def stress_ratio(diameter_mm: float) -> pl.Expr:
    """Hoop stress at the MAOP over SMYS."""
    return (pl.col("maop_mpa") * diameter_mm / 2 / pl.col("wall_mm") / pl.col("smys_mpa")).round(9)


def survey(
    pipe: Annotated[Frame, PIPE],
    stretches: Annotated[Frame, STRETCHES],
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    method: BurstOptions,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[Annotated[Frame, STRESSED], Setting]:
    table = stressed(pipe, line.known_diameter_mm, method)
    factor, ratio = pl.col("design_factor"), pl.col("stress_ratio")
    if (over := table.filter(ratio > factor * 1.005)).height:
        worst = over.sort(ratio / factor).row(-1, named=True)
        warn(
            f"At the MAOP, intact pipe is stressed to {worst['stress_ratio']:.0%} of its SMYS, "
            f"which is above the design factor of {worst['design_factor']:g}. Check the pressure, "
            "the wall and the grade."
        )
    for number, allowed in _MOST_STRESS_BY_CLASS.items():
        in_class = table["stress_ratio"].filter(pipe["location_class"] == number)
        if pipeline.service != "liquid" and (in_class > allowed * (1 + SAME_GRADE)).any():
            warn(
                f"Pipe in class {number} is stressed to over {allowed:.0%} of its SMYS, the usual "
                "limit (49 CFR 192.611). Check the class and the design factor."
            )
    if pipe.is_empty():
        pipe = stretches.with_columns(
            moderate_consequence=pipeline.moderate_consequence, uprated=False
        )
    # Without any wall, the pipe is taken to be stressed as far as its design allows.
    most = greatest(table["stress_ratio"]) or greatest(stretches["design_factor"]) or 1.0
    return table, setting_of(
        pipe, most, line.known_diameter_mm, pipeline, inspections[-1], options, warn
    )


def stressed(pipe: Frame, diameter_mm: float, method: BurstOptions) -> Frame:
    """Sound pipe is assessed as a defect of no depth would be, and must not yield either."""
    sound = defects(pipe.with_columns(depth_pct=0.0, length_mm=0.0), diameter_mm, method)
    operation: dict[str, Any] = {name: floats(pipe, name) for name in ("maop_mpa", "design_factor")}
    ratio, factor = stress_ratio(diameter_mm), pl.col("design_factor")
    fails = (ratio > 1) | pl.Series(burst.assess(**sound, **operation).erf > 1 + 1e-9)
    above_design = fails | (ratio > factor * (1 + SAME_GRADE))
    return pipe.select(
        *("start_m", "end_m", "source_row", "maop_mpa", "head_mpa", "design_factor"),
        stress_ratio=ratio,
        fails=fails,
        above_design=above_design,
        safe_mpa=pl.when(above_design).then(pl.col("maop_mpa") * factor / ratio),
    )
