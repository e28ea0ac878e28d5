"""The cracks and dents of an inspection, which a later one must account for."""

import polars as pl

from pitcast.analyses.line import IS_REPAIRED
from pitcast.engine.tables import Frame
from pitcast.tally import Tally

_DEEP_DENT_PCT = 2.0


def flaws_of(tally: Tally) -> Frame:
    code, rows = pl.col("problem_code"), tally.rows.drop_nulls("distance_m")
    is_open_crack = code.eq_missing("crack_or_damage")
    has_loss = pl.col("depth_pct").is_not_null() | code.eq_missing("dent_with_loss")
    in_dent = pl.col("is_dent") | pl.col("dent_side").is_not_null()
    is_deep = pl.col("dent_depth_pct") > _DEEP_DENT_PCT
    kept = ("source_row", "distance_m", "length_mm", "dent_side", "dent_depth_pct")
    return pl.concat(
        rows.filter(which).select(*kept, flaw=pl.lit(flaw), matters=matters)
        for flaw, which, matters in (
            ("crack", pl.col("has_crack") | is_open_crack, is_open_crack),
            ("dent", pl.col("is_dent"), ~IS_REPAIRED & is_deep),
            ("loss_in_dent", in_dent & has_loss, ~IS_REPAIRED),
        )
    )
