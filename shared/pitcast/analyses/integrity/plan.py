"""From the responses of single defects to the line's plan."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.ingest import DENTS_WITH_LOSS, Ingest
from pitcast.analyses.integrity import decisions, risk, rules
from pitcast.analyses.integrity.clusters import end_m, start_m
from pitcast.analyses.integrity.digs import dig_list
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Assessed, Clustered, Integrity
from pitcast.analyses.integrity.tables import (
    CANDIDATES,
    DIGS,
    DUG,
    FAILURE_KM,
    FAILURE_LINE,
    HAZARDS,
)
from pitcast.analyses.line import floats
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods.response import Condition, Rule

_FIRST_DIGS = 10
_RESPONSES = ("immediate", "scheduled", "monitored", "repaired")


def decide(
    loss: Annotated[Frame, CANDIDATES],
    dents: Annotated[Frame, DENTS_WITH_LOSS],
    hazards: Annotated[Frame, HAZARDS],
    shards: Sequence[Assessed],
    clustered: Clustered,
    ingest: Ingest,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[
    Annotated[Frame, DIGS],
    Annotated[Frame, DUG],
    Annotated[Frame, FAILURE_LINE],
    Annotated[Frame, FAILURE_KM],
    Integrity,
]:
    run, stress_ratio = inspections[-1], clustered.stress_ratio
    chosen = rules.chosen_rules(pipeline, options, stress_ratio, warn)
    candidates = pl.concat([loss, _dated(dents, chosen, run, options)], how="diagonal_relaxed")
    called = candidates.filter(pl.col("due").is_not_null())
    digs, dug = dig_list(called, options.dig_gap_m)
    immediate_digs = int((digs["response"] == "immediate").sum())
    erf_above_1 = sum(shard.erf_above_1 for shard in shards)
    unassessed = ingest.inspections[-1].unassessed
    safe_mpa = decisions.safe_pressure_mpa(
        maop_mpa=ingest.line.known_maop_mpa,
        design_factor=rules.design_factor(pipeline),
        stress_ratio=stress_ratio,
        immediate_digs=immediate_digs,
        defects_safe_mpa=[shard.safe_mpa for shard in shards],
    )
    again = decisions.reinspection(
        candidates,
        inspected=run.date,
        longest_years=rules.longest_interval_years(chosen, options),
        planning_years=rules.planning_years(chosen, options),
        gap_m=options.dig_gap_m,
    )
    failure_line = risk.summed(hazards)
    result = Integrity(
        rules=[rule.name for rule in chosen],
        fit_for_pressure=decisions.fit_for_pressure(
            erf_above_1=erf_above_1,
            immediate_digs=immediate_digs,
            stress_ratio=stress_ratio,
            unassessed=unassessed,
        ),
        maop_mpa=ingest.line.known_maop_mpa,
        safe_pressure_mpa=safe_mpa,
        safe_pressure_until_due_mpa=np.fmin.reduce(
            floats(called, "safe_when_due_mpa"), initial=safe_mpa
        ),
        erf_above_1=erf_above_1,
        unassessed=unassessed,
        responses={
            name: sum(each.responses.get(name, 0) for each in shards) for name in _RESPONSES
        },
        digs=digs.height,
        immediate_digs=immediate_digs,
        first_digs=digs.head(_FIRST_DIGS).to_dicts(),
        reinspection=again,
        failure_probability=risk.until(failure_line, again.years, horizon.horizon_years),
        **vars(clustered),
    )
    return digs, dug, failure_line, risk.summed(hazards, "km"), result


def _dated(
    dents: Frame, chosen: Sequence[Rule], run: Inspection, options: IntegrityOptions
) -> Frame:
    """Dents with metal loss cannot be assessed, but the rules date them whatever their depth."""
    no, never = np.zeros(dents.height, dtype=bool), np.full(dents.height, np.inf)
    below = dents["dent_side"].eq_missing("bottom").to_numpy()
    condition = Condition(
        depth_pct=np.zeros(dents.height),
        fpr=never,
        erf=np.zeros(dents.height),
        depth_80_years=never,
        limit_fpr_years=never,
        erf_1_years=never,
        on_girth_weld=no,
        on_seam=no,
        general=no,
        in_top_dent=~below,
        in_bottom_dent=below,
    )
    verdict = rules.earliest_response([condition] * len(chosen), chosen, options)
    return dents.select(
        *("source_row", "joint", "offset_m", "distance_m", "clock_deg"),
        response=pl.Series(verdict.response, dtype=pl.String),
        due=rules.due_date(run.date, verdict.due_years),
        reason=pl.Series(verdict.reason, dtype=pl.String),
        by_growth=no,
        start_m=start_m(run),
        end_m=end_m(run),
    )
