"""Responses to the anomalies that have no strength formula: the rules date dents by their depth."""

import numpy as np
import polars as pl

from pitcast.analyses.integrity import rules
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.responses import on_girth_weld
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.integrity.tables import CANDIDATES, SPARED
from pitcast.analyses.line import end_m, flags, floats, start_m
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame, Table
from pitcast.manifest.model import Inspection
from pitcast.methods.response import Condition
from pitcast.text import rows_named

_DEEP_PCT = 6.0


def dated(
    anomalies: Frame,
    welds: Frame,
    run: Inspection,
    setting: Setting,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[Frame, Frame]:
    """The dents that need a dig, and the dents and cracks that only a repair spares."""
    no, never = np.zeros(anomalies.height, dtype=bool), np.full(anomalies.height, np.inf)
    is_dent, damaged = flags(anomalies, pl.col("is_dent")), flags(anomalies, pl.col("is_damaged"))
    below = anomalies["dent_side"].eq_missing("bottom").to_numpy()
    depth_pct = floats(anomalies, pl.col("dent_depth_pct").fill_null(0))
    condition = Condition(
        depth_pct=np.zeros(anomalies.height),
        fpr=never,
        erf=np.zeros(anomalies.height),
        depth_80_years=never,
        limit_fpr_years=never,
        erf_1_years=never,
        on_girth_weld=on_girth_weld(anomalies, welds, run).to_numpy(),
        on_seam=anomalies["on_seam"].to_numpy(),
        general=no,
        is_corrosion=no,
        in_top_dent=is_dent & damaged & ~below,
        in_bottom_dent=is_dent & damaged & below,
        top_dent_pct=depth_pct * ~below,
        bottom_dent_pct=depth_pct * below,
    )
    chosen = rules.rules_for(anomalies, setting, options)
    verdict = rules.earliest_response([condition] * len(chosen), chosen, setting)
    rows = anomalies.with_columns(
        response=pl.Series(verdict.response, dtype=pl.String),
        due=rules.due_date(run.date, verdict.due_years),
        reason=pl.Series(verdict.reason, dtype=pl.String),
        clause=pl.Series(verdict.clause, dtype=pl.String),
        start_m=start_m(run),
        end_m=end_m(run),
        interacts=False,
        beyond_strength=verdict.beyond_strength,
        due_years=verdict.due_years,
        limit_years=never,
    )
    is_due = pl.col("due").is_not_null()
    if (deep := rows.filter("is_open", ~is_due, pl.col("dent_depth_pct") > _DEEP_PCT)).height:
        warn(
            f"No rule dates a dent over {_DEEP_PCT:g}% of the diameter where it lies, but its "
            f"strain is not assessed ({rows_named(deep['source_row'])})."
        )
    spared = rows.filter(~pl.col("is_open"), is_due | pl.col("is_damaged")).with_columns(
        exempt="repair",
        otherwise_years=pl.when(is_due).then("due_years"),
        otherwise=pl.when(is_due).then("reason").otherwise(pl.lit("needs its own assessment")),
    )
    return _as(CANDIDATES, rows.filter("is_open", is_due)), _as(SPARED, spared)


def _as(table: Table, rows: Frame) -> Frame:
    return rows.select(
        pl.col(c.name) if c.name in rows else pl.lit(None, c.dtype).alias(c.name)
        for c in table.columns
    )
