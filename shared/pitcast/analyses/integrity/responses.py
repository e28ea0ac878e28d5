"""Times to the limits and a response for each defect."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import polars as pl

from pitcast.analyses.growth import RATES, with_planning_rates
from pitcast.analyses.ingest import LOSS, WELD_ROWS, Line
from pitcast.analyses.integrity import risk, rules
from pitcast.analyses.integrity.clusters import end_m, judged, start_m
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Assessed, Clustered
from pitcast.analyses.integrity.tables import CANDIDATES, HAZARDS, MEMBERSHIP, RESPONDED
from pitcast.analyses.line import (
    IS_CORROSION,
    IS_REPAIRED,
    counts,
    flags,
    floats,
    forecast_years,
    least,
)
from pitcast.analyses.pipe import BurstOptions, defects, strength
from pitcast.engine.stage import Each, Warn, for_each
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods import burst
from pitcast.methods.arrays import Bools, Floats, divide
from pitcast.methods.dimensions import class_index
from pitcast.methods.response import Condition, Rule
from pitcast.methods.strength import UNKNOWN_LENGTH_MM


@for_each(Each.SHARD)
def assess(
    loss: Annotated[Frame, LOSS.shard()],
    membership: Annotated[Frame, MEMBERSHIP.shard()],
    rates: Annotated[Frame | None, RATES.shard()],
    welds: Annotated[Frame, WELD_ROWS.whole("distance_m")],
    clustered: Clustered,
    line: Line,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    method: BurstOptions,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[
    Annotated[Frame, RESPONDED], Annotated[Frame, CANDIDATES], Annotated[Frame, HAZARDS], Assessed
]:
    run, maop_mpa = inspections[-1], line.known_maop_mpa
    reported = with_planning_rates(
        side_by_side(loss, membership), rates, pipeline, inspections, warn
    )
    rows = judged(reported, run, options)
    pipe, rate = defects(rows, line.known_diameter_mm, method), floats(rows, "planning_mm_per_year")
    operation: dict[str, Any] = {
        "maop_mpa": maop_mpa,
        "design_factor": rules.design_factor(pipeline),
    }
    own = burst.assess(**pipe, **operation, growth_mm_per_year=rate)
    assert own.depth_80_years is not None
    assert own.erf_1_years is not None
    chosen = rules.chosen_rules(pipeline, options, clustered.stress_ratio, warn)
    conditions = _conditions(rows, pipe, own, chosen, maop_mpa, _places(rows, welds, run))
    verdict = rules.earliest_response(conditions, chosen, options)
    repaired = flags(rows, IS_REPAIRED)
    due_years = np.where(repaired, np.inf, verdict.due_years)
    depth_when_due_mm = np.minimum(
        pipe["depth_mm"] + rate * np.where(np.isfinite(due_years), due_years, 0), pipe["wall_mm"]
    )
    when_due = burst.assess(**(pipe | {"depth_mm": depth_when_due_mm}), **operation)
    probabilities, hazards = risk.of_defects(
        reported, due_years, forecast_years(horizon), line, run, method, options
    )
    table = rows.select(
        "source_row",
        "cluster",
        "cluster_burst_mpa",
        "cluster_erf",
        depth_80_years=_unless_repaired(own.depth_80_years),
        erf_1_years=_unless_repaired(own.erf_1_years),
        response=_unless_repaired(verdict.response, "repaired"),
        due=rules.due_date(run.date, due_years),
        reason=_unless_repaired(
            verdict.reason, "the tally lists it as repaired, or under a sleeve or wrap"
        ),
    ).hstack(probabilities)
    erf = conditions[0].erf
    safe_mpa = divide(maop_mpa, erf, np.inf)
    open_rows = rows.select(
        *("source_row", "joint", "offset_m", "distance_m", "clock_deg", "depth_pct", "cluster"),
        *table.select("response", "due", "reason"),
        start_m=start_m(run),
        end_m=end_m(run),
        erf=erf,
        by_cluster=erf > own.erf,
        by_growth=verdict.by_growth,
        safe_mpa=safe_mpa,
        safe_when_due_mpa=safe_mpa * divide(when_due.safe_pressure_mpa, own.safe_pressure_mpa, 0.0),
        limit_years=verdict.limit_years,
    ).filter(~repaired)
    in_reach = pl.col("limit_years") <= rules.longest_interval_years(chosen, options)
    result = Assessed(
        counts(table["response"]), least(open_rows["safe_mpa"]), int((open_rows["erf"] > 1).sum())
    )
    return table, open_rows.filter(pl.col("due").is_not_null() | in_reach), hazards, result


def _conditions(
    rows: Frame,
    pipe: dict[str, Any],
    own: burst.Assessment,
    chosen: Sequence[Rule],
    maop_mpa: float,
    places: dict[str, Bools],
) -> list[Condition]:
    """The defects as each rule sees them, by the worse of their own and their cluster's result."""
    assert own.depth_80_years is not None
    assert own.erf_1_years is not None
    rate, model = floats(rows, "planning_mm_per_year"), strength(pipe)

    def cluster_years(limit: int) -> Floats:
        # The cluster's date is its fastest member's, since a dig takes the earliest of its defects.
        allowance_mm = floats(rows, pl.col(f"allowance_{limit}").fill_null(np.inf))
        return burst.years_to_grow(allowance_mm, rate)

    def own_years(fpr: float) -> Floats:
        critical = model.critical_depth_ratio(np.array(fpr * maop_mpa), pipe["length_mm"])
        return burst.years_to_grow(critical * pipe["wall_mm"] - pipe["depth_mm"], rate)

    return [
        Condition(
            depth_pct=floats(rows, "depth_pct"),
            fpr=np.fmin(own.fpr, floats(rows, "cluster_burst_mpa") / maop_mpa),
            erf=np.fmax(own.erf, floats(rows, "cluster_erf")),
            depth_80_years=own.depth_80_years,
            limit_fpr_years=np.minimum(own_years(rule.limit_fpr), cluster_years(index)),
            erf_1_years=np.minimum(own.erf_1_years, cluster_years(0)),
            **places,
        )
        for index, rule in enumerate(chosen, 1)
    ]


def _places(rows: Frame, welds: Frame, run: Inspection) -> dict[str, Bools]:
    weld_m = np.append(floats(welds, "distance_m"), np.inf)
    start, length_mm = floats(rows, start_m(run)), floats(rows, pl.col("length_mm").fill_null(0))
    crosses_weld = weld_m[np.searchsorted(weld_m, start)] <= start + length_mm / 1e3
    sizes = (
        floats(rows, pl.col(name).fill_null(UNKNOWN_LENGTH_MM))
        for name in ("length_mm", "width_mm", "wall_mm")
    )
    return {
        "on_girth_weld": rows["on_girth_weld"].to_numpy() | crosses_weld,
        "on_seam": flags(rows, pl.col("on_seam") & IS_CORROSION),
        "general": class_index(*sizes) == 0,
        "in_top_dent": rows["dent_side"].eq_missing("top").to_numpy(),
        "in_bottom_dent": rows["dent_side"].eq_missing("bottom").to_numpy(),
    }


def _unless_repaired(values: np.ndarray, instead: object = None) -> pl.Expr:
    column = pl.Series(values, dtype=pl.String if values.dtype.kind in "OU" else None)
    return pl.when(IS_REPAIRED).then(pl.lit(instead)).otherwise(column)
