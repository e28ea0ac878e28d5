"""From the responses of single defects to the line's plan."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Annotated

import polars as pl

from pitcast.analyses.ingest import ANOMALIES, LANDMARKS, LOSS, STRETCHES, WELD_ROWS, Ingest
from pitcast.analyses.ingest.tables import SURVEYED
from pitcast.analyses.integrity import decisions, dents, joints, risk, rules
from pitcast.analyses.integrity import tables as t
from pitcast.analyses.integrity.clusters import numbered
from pitcast.analyses.integrity.digs import dig_list
from pitcast.analyses.integrity.options import IntegrityOptions
from pitcast.analyses.integrity.results import Assessed, Clustered, Hindsight, Integrity
from pitcast.analyses.integrity.rules import Setting
from pitcast.analyses.integrity.whereabouts import with_coordinates, with_landmarks
from pitcast.analyses.line import end_m, floats, start_m
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Horizon, Inspection, Pipeline
from pitcast.methods.criteria import B31_8S
from pitcast.text import counted, listed, rows_named

_FIRST_ROWS = 10
_RESPONSES = ("immediate", "scheduled", "monitored", "repaired")
_BOX = (
    "source_row",
    "kind",
    "joint",
    "offset_m",
    "distance_m",
    "clock_deg",
    "length_mm",
    "width_mm",
)


def decide(
    of_loss: Annotated[Frame, t.CANDIDATES],
    spared: Annotated[Frame, t.SPARED],
    loss: Annotated[Blocks, LOSS.whole(*_BOX, "depth_pct", "repair")],
    anomalies: Annotated[Frame, ANOMALIES],
    welds: Annotated[Frame, WELD_ROWS.whole("distance_m")],
    landmarks: Annotated[Frame, LANDMARKS],
    surveyed: Annotated[Frame, SURVEYED],
    pipe: Annotated[Frame, t.STRESSED],
    stretches: Annotated[Frame, STRETCHES],
    hazards: Annotated[Frame, t.HAZARDS],
    by_joint: Annotated[Frame, t.JOINT_PARTS],
    shards: Sequence[Assessed],
    hindsight: Hindsight,
    clusters: Annotated[Frame, t.CLUSTER_PARTS],
    clustered: Sequence[Clustered],
    setting: Setting,
    ingest: Ingest,
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
    horizon: Horizon,
    options: IntegrityOptions,
    warn: Warn,
) -> tuple[
    Annotated[Frame, t.DIGS],
    Annotated[Frame, t.LATER_DIGS],
    Annotated[Frame, t.DIG_DEFECTS],
    Annotated[Frame, t.DUG],
    Annotated[Frame, t.EXEMPT],
    Annotated[Frame, t.SECTIONS],
    Annotated[Frame, t.FAILURE_LINE],
    Annotated[Frame, t.FAILURE_KM],
    Annotated[Frame, t.JOINTS],
    Annotated[Frame, t.CLUSTERS],
    Integrity,
]:
    run, maop_mpa = inspections[-1], ingest.line.known_maop_mpa
    _warn_of_assumptions(shards, setting, options, warn)
    of_dents, spared_dents = dents.dated(anomalies, welds, run, setting, options, warn)
    candidates = pl.concat([of_loss, of_dents])
    again = decisions.reinspection(
        candidates,
        inspected=run.date,
        longest_years=setting.longest_years,
        planning_years=setting.planning_years,
        gap_m=options.dig_gap_m,
    )
    called = decisions.called_for(candidates, again)
    every = (
        rows.with_columns(start_m=start_m(run), end_m=end_m(run))
        for rows in chain(loss, [anomalies.select(*_BOX, "repair", "dent_depth_pct")])
    )
    all_digs, exposed = dig_list(called, every, options.dig_gap_m)
    all_digs = with_landmarks(all_digs, landmarks.filter(inspection=run.label))
    all_digs = t.DIGS.rounded(with_coordinates(all_digs, surveyed))
    digs = all_digs.filter(pl.col("due") <= again.date)
    dug = _dug(exposed, called, digs.height)
    planned = called.join(dug.drop_nulls("dig").select("source_row"), on="source_row")

    chosen = rules.rules_for(anomalies.clear(), setting, options)
    limit_fpr = max(rule.limit_fpr for rule in chosen)
    now_mpa, later_mpa = (
        decisions.safe_pressures_mpa(
            stretches,
            pl.concat(
                [
                    decisions.pressure_limits(
                        rows, limit_fpr, pipeline.operating_mpa, when_due=grown
                    ),
                    pipe.select("start_m", "end_m", "maop_mpa", "head_mpa", "safe_mpa"),
                ]
            ),
        )
        for rows, grown in ((called, False), (planned.filter(pl.col("due") <= again.date), True))
    )
    own_mpa = stretches["maop_mpa"]
    exempt = pl.concat([spared, spared_dents]).sort(
        ["otherwise_years", "depth_pct", "distance_m"],
        descending=[False, True, False],
        nulls_last=True,
    )
    immediate_digs = int((digs["response"] == "immediate").sum())
    erf_above_1 = sum(shard.erf_above_1 for shard in shards)
    doubts = list(_doubts(ingest, pipe))
    failure_line, by_km = risk.summed(hazards, options), risk.summed(hazards, options, "km")
    sections = _sections(stretches, pipe).with_columns(safe_pressure_mpa=now_mpa)
    result = Integrity(
        rules=[rule.name for rule in chosen],
        fit_for_pressure=decisions.fit_for_pressure(
            erf_above_1=erf_above_1,
            immediate_digs=immediate_digs,
            pipe_fails=pipe["fails"].any(),
            doubts=doubts,
        ),
        doubts=doubts,
        inspected_m=(stretches["start_m"][0], stretches["end_m"][-1]),
        maop_mpa=maop_mpa,
        maop_range_mpa=(min(own_mpa), max(own_mpa)),
        safe_pressure_mpa=decisions.line_pressure_mpa(maop_mpa, own_mpa, now_mpa),
        safe_pressure_until_due_mpa=decisions.line_pressure_mpa(maop_mpa, own_mpa, later_mpa),
        reduced=sections.filter(later_mpa < own_mpa).head(_FIRST_ROWS).to_dicts(),
        overstressed=pipe.filter("above_design")
        .sort(
            pl.col("stress_ratio") / pl.col("design_factor"), descending=True, maintain_order=True
        )
        .head(1)
        .to_dicts(),
        erf_above_1=erf_above_1,
        unassessed=ingest.inspections[-1].unassessed,
        responses={
            name: sum(each.responses.get(name, 0) for each in shards) for name in _RESPONSES
        },
        digs=digs.height,
        immediate_digs=immediate_digs,
        later_digs=all_digs.height - digs.height,
        digs_by_b31_8s=int((all_digs["clause"] == B31_8S).sum()),
        first_digs=digs.head(_FIRST_ROWS).to_dicts(),
        exempt=exempt.height,
        deepest_exempt=t.EXEMPT.rounded(
            exempt.sort("depth_pct", descending=True, nulls_last=True, maintain_order=True)
        )
        .head(_FIRST_ROWS)
        .to_dicts(),
        reinspection=again,
        failure_probability=risk.until(failure_line, by_km, again.years, horizon.horizon_years),
        backtest=hindsight.outcome,
        stress_ratio=setting.stress_ratio,
        **{name: sum(getattr(each, name) for each in clustered) for name in vars(clustered[0])},
    )
    later_digs, ranks = all_digs.slice(digs.height), joints.ranked(by_joint, welds).drop("place")
    return (
        digs,
        later_digs,
        exposed,
        dug,
        exempt,
        sections,
        failure_line,
        by_km,
        ranks,
        numbered(clusters, clustered),
        result,
    )


def _dug(exposed: Frame, called: Frame, planned_digs: int) -> Frame:
    first = exposed.group_by("source_row").agg(pl.col("dig").min())
    is_planned = pl.col("dig") <= planned_digs
    return first.select(
        "source_row",
        dig=pl.when(is_planned).then("dig"),
        later_dig=pl.when(~is_planned).then("dig"),
    ).join(called.select("source_row", "due", "reason", "clause"), on="source_row", how="left")


def _sections(stretches: Frame, pipe: Frame) -> Frame:
    stretch = floats(stretches, "end_m")[:-1].searchsorted(floats(pipe, "start_m") + 1e-7)
    most = pipe.with_columns(at=stretch).group_by("at").agg(pl.col("stress_ratio").max())
    numbered = stretches.with_columns(at=pl.int_range(pl.len()))
    return numbered.join(most, on="at", how="left", maintain_order="left").drop("at")


def _doubts(ingest: Ingest, pipe: Frame) -> Iterator[str]:
    *earlier, last = ingest.inspections
    if last.unassessed:
        rows = listed(last.unassessed_rows, last.unassessed)
        if last.unassessed > len(last.unassessed_rows) and last.unassessed_events:
            rows += ": " + ", ".join(f"{n:,} {e!r}" for e, n in last.unassessed_events.items())
        yield f"{counted(last.unassessed, 'row')} of the tally could not be assessed ({rows})"
    elif words := last.unrecognised_events:
        yield (
            f"the type {listed([repr(word) for word in words])} is not known to be metal loss; say "
            'what it is with events = { "word" = "corrosion" }'
        )
    yield from last.doubts
    if pipe.is_empty():
        yield "no wall thickness is known, so the pipe itself could not be assessed"
    elif pipe["above_design"].any() and not pipe["fails"].any():
        yield "intact pipe is stressed beyond its design factor"
    if earlier and earlier[-1].metal_loss and not last.metal_loss:
        yield f"the tally lists no metal loss, though inspection {earlier[-1].name} does"


def _warn_of_assumptions(
    shards: Sequence[Assessed], setting: Setting, options: IntegrityOptions, warn: Warn
) -> None:
    if options.use_vendor_effective_area and not any(shard.vendor_rows for shard in shards):
        warn("use_vendor_effective_area has no effect: no such pressure was read from the tally.")
    if distrusted := [row for shard in shards for row in shard.distrusted_rows]:
        warn(
            "The vendor's effective area does not govern where it must be for stronger pipe, or in "
            f"another unit ({rows_named(distrusted)})."
        )
    if "gas" in setting.rules and any(shard.seam_is_assumed for shard in shards):
        warn(
            "No seam type is given, so the seam is taken as susceptible to selective corrosion. "
            'Give it as in seam = "seamless" under [pipeline] or in a section.'
        )
    if setting.rules != ["custom"] and any(shard.width_is_assumed for shard in shards):
        warn("Metal loss without a width is taken as general, and as widespread around the pipe.")
