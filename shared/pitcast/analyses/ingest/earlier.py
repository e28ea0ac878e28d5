"""The findings of an inspection that a later one must account for."""

import numpy as np
import polars as pl

from pitcast.analyses.line import IS_REPAIRED, greatest, least
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Pipeline
from pitcast.tally import Tally

_DEEP_DENT_PCT = 2.0
_DEEPEST_PCT = 80.0


def past_a_limit(loss: Frame, line: Pipeline) -> pl.Series:
    """By modified B31G and the pipeline's own values, since sections are on another odometer."""
    diameter_mm = line.diameter_mm or greatest(loss["diameter_mm"])
    maop_mpa = line.maop_mpa or greatest(loss["maop_mpa"])
    smys_mpa = line.smys_mpa or least(loss["smys_mpa"])
    too_deep = loss["depth_pct"] > _DEEPEST_PCT
    if not (diameter_mm and maop_mpa and smys_mpa and line.design_factor):
        return too_deep
    rows = loss.with_columns(pl.col("smys_mpa").fill_null(smys_mpa))
    pipe = defects(rows, diameter_mm, BurstOptions())
    ratio = np.minimum(pipe["depth_mm"] / pipe["wall_mm"], 1)
    burst_mpa = strength(pipe).pressure_mpa(ratio, pipe["length_mm"])
    return too_deep | pl.Series(burst_mpa * line.design_factor < maop_mpa)


def flaws(tally: Tally) -> Frame:
    code, rows = pl.col("problem_code"), tally.rows.drop_nulls("distance_m")
    is_open_crack = code.eq_missing("crack_or_damage")
    has_loss = pl.col("depth_pct").is_not_null() | code.eq_missing("dent_with_loss")
    deep_dent = ~IS_REPAIRED & (has_loss | (pl.col("dent_depth_pct") > _DEEP_DENT_PCT))
    return pl.concat(
        rows.filter(which).select(
            "source_row", "distance_m", "length_mm", flaw=pl.lit(flaw), matters=matters
        )
        for flaw, which, matters in (
            ("crack", pl.col("has_crack") | is_open_crack, is_open_crack),
            ("dent", pl.col("is_dent") | pl.col("dent_side").is_not_null(), deep_dent),
        )
    )
