"""Times to the limits and a response for each defect."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import polars as pl

from pitcast.analyses.growth import RATES, GrowthOptions, with_planning_rates
from pitcast.analyses.growth.results import Learnt
from pitcast.analyses.ingest import LOSS, WELD_ROWS, Shown
from pitcast.analyses.integrity import joints, judging, risk, rules, timing
from pitcast.analyses.integrity.clusters import numbered
from pitcast.analyses.integrity.intact import stress_ratio
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Assessed, Clustered
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.integrity.tables import (
    CANDIDATES,
    HAZARDS,
    JOINT_PARTS,
    MEMBERSHIP,
    RESPONDED,
    SPARED,
)
from pitcast.analyses.line import (
    HOLDS_A_LEAK,
    IS_ARRESTED,
    IS_CORROSION,
    IS_REPAIRED,
    counts,
    end_m,
    flags,
    floats,
    forecast_years,
    start_m,
)
from pitcast.analyses.pipe import BurstOptions, strength
from pitcast.engine.stage import Each, Warn, for_each
from pitcast.engine.tables import Frame, side_by_side
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods.arrays import Bools, Floats, divide
from pitcast.methods.backtest import DEFAULT_MM_PER_YEAR
from pitcast.methods.criteria import UPPER_FPR
from pitcast.methods.dimensions import class_index
from pitcast.methods.response import Condition, Responses
from pitcast.methods.strength import UNKNOWN_LENGTH_MM

_RATE = pl.col("planning_mm_per_year")
# Under a repair that cannot hold a leak, a defect that still grows must not go through the wall.
_MAY_LEAK = IS_REPAIRED & ~HOLDS_A_LEAK & (~IS_ARRESTED | (_RATE > 0))
IS_OPEN = ~IS_REPAIRED | _MAY_LEAK
_IS_SPARED = IS_REPAIRED | IS_ARRESTED | (~IS_CORROSION & (_RATE == 0))
# What has no length is taken to reach a weld that is this near.
_UNKNOWN_REACH_M = 1.0
_PLACE = ("source_row", "joint", "offset_m", "distance_m", "clock_deg")


@dataclass(frozen=True)
class Outlook:
    """What the rules make of some defects. `erf` and `fpr` are by the worse of a defect's own
    result and its cluster's; the times are its own."""

    verdict: Responses
    own_erf: Floats
    erf: Floats
    fpr: Floats
    depth_80_years: Floats
    erf_1_years: Floats
    share_left_when_due: Floats


@for_each(Each.SHARD)
def assess(
    loss: Annotated[Frame, LOSS.shard()],
    membership: Annotated[Frame, MEMBERSHIP.shard()],
    rates: Annotated[Frame | None, RATES.shard()],
    learnt: Learnt | None,
    stretches: Sequence[Clustered],
    welds: Annotated[Frame, WELD_ROWS.whole("distance_m")],
    setting: Setting,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    method: BurstOptions,
    growth: GrowthOptions,
    options: IntegrityOptions,
    shown: Shown,
    warn: Warn,
) -> tuple[
    Annotated[Frame, RESPONDED],
    Annotated[Frame, CANDIDATES],
    Annotated[Frame, SPARED],
    Annotated[Frame, HAZARDS],
    Annotated[Frame, JOINT_PARTS],
    Assessed,
]:
    run = inspections[-1]
    reported = with_planning_rates(
        side_by_side(loss, numbered(membership, stretches)),
        rates,
        pipeline,
        inspections,
        growth,
        shown,
        warn,
    )
    rows, found, due_years = responded(reported, welds, run, setting, method, options)
    verdict, repaired, is_open = found.verdict, flags(rows, IS_REPAIRED), flags(rows, IS_OPEN)
    is_due = np.isfinite(due_years)
    rows = rows.with_columns(
        response=_text(np.where(repaired & ~is_due, "repaired", verdict.response)),
        due=rules.due_date(run.date, due_years),
        reason=_text(verdict.reason),
        clause=pl.when(pl.Series(is_due)).then(_text(verdict.clause)),
        is_due=is_due,
    ).with_columns(reason=_reason())
    spared = _spared(rows.filter(_IS_SPARED & ~pl.col("is_due")), setting, method, options)
    loads = risk.loads_of(reported, pipeline, run, setting.diameter_mm, method, options, warn)
    model, years = learnt.model if learnt and rates is not None else None, forecast_years(horizon)
    sources, inputs = risk.sources_of(reported, is_open, model, loads, run)
    chances = risk.of_defects(sources, loads, years, setting, options)
    probabilities = risk.columns(chances, inputs, is_open)
    hazards = risk.hazards(reported, chances, due_years, years)
    by_joint = joint_parts(rows, found, due_years, chances.critical, welds, setting)
    table = rows.select(
        *("source_row", "cluster", "cluster_burst_mpa", "cluster_erf", "assessed_depth_pct"),
        *("response", "due", "reason", "clause", *probabilities),
        governing_erf=pl.when(~IS_REPAIRED).then(pl.Series(found.erf)),
        depth_80_years=pl.when(IS_OPEN).then(pl.Series(found.depth_80_years)),
        erf_1_years=pl.when(~IS_REPAIRED).then(pl.Series(found.erf_1_years)),
    ).join(
        spared.select("source_row", "exempt"), on="source_row", how="left", maintain_order="left"
    )
    weak = pl.Series(found.fpr < UPPER_FPR)
    shares = pl.col("interacts") | (pl.col("source_row") == pl.col("governing_row"))
    counted_erf = np.where(flags(rows, shares.fill_null(False)), found.erf, found.own_erf)
    result = Assessed(
        responses=counts(table["response"]),
        erf_above_1=int((counted_erf > 1).sum()),
        vendor_rows=int(rows["by_vendor"].sum()),
        distrusted_rows=rows.filter("distrusted")["source_row"].to_list(),
        seam_is_assumed=(weak & rows["on_seam"] & rows["susceptible_seam"].is_null()).any(),
        width_is_assumed=((weak | (rows["depth_pct"] > 50)) & rows["width_mm"].is_null()).any(),
    )
    in_reach = is_due | ((verdict.limit_years <= setting.longest_years) & is_open)
    candidates = _candidates(rows, found, due_years, run).filter(in_reach)
    return table, candidates, spared, hazards, by_joint, result


def responded(
    reported: Frame,
    welds: Frame,
    run: Inspection,
    setting: Setting,
    method: BurstOptions,
    options: IntegrityOptions,
) -> tuple[Frame, Outlook, Floats]:
    """Of rows with their rates and clusters: as they are judged, the outlook, and when each is
    due."""
    rows = judging.judged(reported, run, setting.diameter_mm, method, options).with_columns(
        on_girth_weld=on_girth_weld(reported, welds, run), reported_pct=reported["depth_pct"]
    )
    found = outlook(rows, flags(rows, IS_REPAIRED), setting, method, options)
    return rows, found, np.where(flags(rows, IS_OPEN), found.verdict.due_years, np.inf)


def joint_parts(
    rows: Frame, found: Outlook, due_years: Floats, chance: Floats, welds: Frame, setting: Setting
) -> Frame:
    """`chance` is of growing to need a dig."""
    # What a rule dates for its size today needs one, however it grows.
    is_dated = (due_years <= setting.planning_years) & ~found.verdict.by_growth
    return joints.parts(rows, np.where(is_dated | (found.erf > 1), 1, chance), found.erf, welds)


def outlook(
    rows: Frame,
    reinforced: Bools,
    setting: Setting,
    method: BurstOptions,
    options: IntegrityOptions,
) -> Outlook:
    """Of judged rows with their rates. A `reinforced` defect is judged by its depth alone."""
    pipe = judging.as_assessed(rows, setting.diameter_mm, method)
    model, rate, maop_mpa = strength(pipe), floats(rows, _RATE), floats(rows, "maop_mpa")
    needed_mpa = maop_mpa / floats(rows, "design_factor") / model.definition.model_factor
    own_mpa = np.where(reinforced, np.inf, floats(rows, "assessed_burst_mpa"))
    stands_apart = rows["stands_apart"].fill_null(False).to_numpy()

    def with_cluster(own: Floats, name: str) -> Floats:
        return np.where(stands_apart, own, np.fmin(own, floats(rows, name)))

    burst_mpa = with_cluster(own_mpa, "cluster_burst_mpa")

    def years_to(pressure_mpa: Floats, index: int) -> tuple[Floats, Floats]:
        """Alone, and with its cluster."""
        known, planned = timing.to_pressure(rows, pipe, pressure_mpa)
        together = (
            with_cluster(known, f"years_{index}"),
            np.fmin(planned, floats(rows, f"planned_{index}")),
        )
        alone, shared = (
            np.where(reinforced, np.inf, timing.settled(*times))
            for times in ((known, planned), together)
        )
        return alone, shared

    erf_1_years, shared_erf_1_years = years_to(needed_mpa, 0)
    fpr_years = {
        fpr: years_to(fpr * maop_mpa, index)[1] for index, fpr in enumerate(setting.fpr_limits, 1)
    }
    depth_pct, depth_80_years = floats(rows, "depth_pct"), timing.to_depth(rows, 80)
    erf, fpr = divide(needed_mpa, burst_mpa, np.inf), burst_mpa / maop_mpa
    # A cluster across the edge of a section has the cautious values of both sides.
    governs = pl.when(pl.col("source_row") == pl.col("governing_row"))
    erf = np.fmax(erf, floats(rows, governs.then("cluster_erf")))
    places: dict[str, Any] = {
        name: at & ~reinforced for name, at in _places(rows, setting, options).items()
    }
    chosen = rules.rules_for(rows, setting, options)
    conditions = [
        Condition(
            depth_pct=depth_pct,
            fpr=fpr,
            erf=erf,
            depth_80_years=depth_80_years,
            limit_fpr_years=fpr_years[rule.limit_fpr],
            erf_1_years=shared_erf_1_years,
            joint_stress_ratio=floats(rows, stress_ratio(setting.diameter_mm)),
            fpr_years=fpr_years,
            **places,
        )
        for rule in chosen
    ]
    verdict = rules.earliest_response(conditions, chosen, setting)
    grown_mm = pipe["depth_mm"] + rate * np.nan_to_num(verdict.due_years, posinf=0)
    now_mpa, then_mpa = (
        model.pressure_mpa(np.minimum(mm / pipe["wall_mm"], 1), pipe["length_mm"])
        for mm in (pipe["depth_mm"], grown_mm)
    )
    own_erf = divide(needed_mpa, own_mpa, np.inf)
    return Outlook(
        verdict, own_erf, erf, fpr, depth_80_years, erf_1_years, divide(then_mpa, now_mpa, 0.0)
    )


def on_girth_weld(rows: Frame, welds: Frame, run: Inspection) -> pl.Series:
    """By the tally's word, or because the box reaches a weld."""
    weld_m = np.append(floats(welds, "distance_m"), np.inf)
    reach_m = floats(rows, pl.col("length_mm").is_null() * _UNKNOWN_REACH_M) + 1e-6
    next_m = weld_m[np.searchsorted(weld_m, floats(rows, start_m(run)) - reach_m)]
    return rows["on_girth_weld"] | pl.Series(next_m <= floats(rows, end_m(run)) + reach_m)


def _places(rows: Frame, setting: Setting, options: IntegrityOptions) -> dict[str, Bools]:
    length_mm, width_mm = (
        floats(rows, pl.col(name).fill_null(UNKNOWN_LENGTH_MM))
        for name in ("length_mm", "width_mm")
    )
    around_pct = np.fmax(width_mm / setting.diameter_mm / np.pi * 100, floats(rows, "covered_pct"))
    return {
        **{name: rows[name].to_numpy() for name in ("on_girth_weld", "on_seam", "at_crossing")},
        "susceptible_seam": rows["susceptible_seam"].fill_null(True).to_numpy(),
        "is_corrosion": flags(rows, IS_CORROSION),
        "general": class_index(length_mm, width_mm, floats(rows, "wall_mm")) == 0,
        "widespread": np.minimum(around_pct, 100) >= options.widespread_pct,
        "in_top_dent": rows["dent_side"].eq_missing("top").to_numpy(),
        "in_bottom_dent": rows["dent_side"].eq_missing("bottom").to_numpy(),
    }


def _reason() -> pl.Expr:
    return (
        pl.when(IS_REPAIRED & pl.col("is_due"))
        .then(pl.col("reason") + ", under a repair that cannot hold a leak")
        .when(IS_REPAIRED)
        .then(pl.lit("the tally lists it as repaired, or under a sleeve or wrap"))
        .otherwise("reason")
    )


def _spared(
    rows: Frame, setting: Setting, method: BurstOptions, options: IntegrityOptions
) -> Frame:
    """Those of the rows that would need a dig before the longest interval ends, were it not for
    their repair, their recoat or their label."""
    if rows.is_empty():
        return SPARED.empty()
    active = pl.col("if_active_mm_per_year")
    as_if = pl.when(IS_CORROSION).then(active).otherwise(active.clip(DEFAULT_MM_PER_YEAR))
    rows = rows.with_columns(planning_mm_per_year=as_if)
    found = outlook(rows, np.zeros(rows.height, dtype=bool), setting, method, options)
    years = np.minimum(found.verdict.due_years, found.verdict.limit_years)
    is_due = pl.Series(np.isfinite(found.verdict.due_years))
    return rows.select(
        *_PLACE,
        "kind",
        depth_pct="reported_pct",
        erf=found.erf,
        exempt=pl.when(IS_REPAIRED | IS_ARRESTED).then("repair").otherwise("kind"),
        otherwise_years=years,
        otherwise=pl.when(is_due)
        .then(_text(found.verdict.reason))
        .otherwise(pl.lit("grows to a limit within the longest interval")),
    ).filter(years <= setting.longest_years)


def _candidates(rows: Frame, found: Outlook, due_years: Floats, run: Inspection) -> Frame:
    bare = pl.when(~IS_REPAIRED)
    safe_mpa = divide(floats(rows, "maop_mpa"), found.erf, np.inf)
    return rows.select(
        *_PLACE,
        *("depth_pct", "response", "due", "reason", "clause", "maop_mpa", "head_mpa"),
        # A dig covers the whole of a cluster.
        start_m=pl.coalesce("cluster_start_m", start_m(run)),
        end_m=pl.coalesce("cluster_end_m", end_m(run)),
        erf=bare.then(pl.Series(found.erf)),
        fpr=bare.then(pl.Series(found.fpr)),
        governing_row=pl.when(pl.Series(found.erf > found.own_erf)).then("governing_row"),
        interacts=pl.col("interacts").fill_null(False),
        beyond_strength=found.verdict.beyond_strength,
        safe_mpa=bare.then(pl.Series(safe_mpa)),
        share_left_when_due=found.share_left_when_due,
        due_years=due_years,
        limit_years=found.verdict.limit_years,
    )


def _text(values: np.ndarray) -> pl.Series:
    return pl.Series(values, dtype=pl.String)
