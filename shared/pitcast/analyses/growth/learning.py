"""Learn the line's model from a sample of each stretch."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import history
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.results import Aligned, Earlier, Learnt, Matched
from pitcast.analyses.growth.steps import whole_steps
from pitcast.analyses.growth.stretch import Stretch
from pitcast.analyses.growth.tables import EVIDENCE, SAMPLES
from pitcast.analyses.line import commissioned_year, inspection_years, usual_sigma_pct
from pitcast.engine.stage import Scope
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.arrays import Floats, Ints, spaced_sample
from pitcast.methods.growth_estimate import calibrations_of
from pitcast.methods.growth_learning import LineSample, learnt
from pitcast.methods.growth_model import Evidence, Model

_MEASURED = [column.name for column in EVIDENCE[1:]]
_FEW = 10


def samples(
    stretch: Stretch,
    links: Sequence[Frame],
    steps: Sequence[Aligned],
    runs: Sequence[Inspection],
    scope: Scope,
    has_field: bool,
) -> tuple[Frame, History]:
    """A stretch's `SAMPLES`, and its last history. Without field records, only the last run is
    needed, and for the backtest the one before."""
    now = past = list(history.chained(stretch, links, steps))
    if has_field:
        past = list(history.chained(stretch, links, steps, inspection_years(runs)[-1]))
    parts = [
        rows.with_columns(run=run, is_past=is_past)
        for is_past, found in ((False, now), (True, past[:-1]))
        for run, each in islice(enumerate(found), 0 if has_field else max(len(found) - 1, 0), None)
        for rows in _parts(each.own(), runs[: run + 1], scope.defects * (scope.stretches > 1))
    ]
    return pl.concat([SAMPLES.empty(), *parts], how="diagonal_relaxed"), now[-1]


def learn(
    rows: Annotated[Frame, SAMPLES],
    steps: Sequence[Aligned],
    stretches: Sequence[Matched],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
) -> Learnt:
    return _learnt(rows.filter(~pl.col("is_past")), inspections, steps, stretches, pipeline)


def learn_earlier(
    rows: Annotated[Frame, SAMPLES],
    steps: Sequence[Aligned],
    stretches: Sequence[Matched],
    pipeline: Pipeline,
    inspections: Sequence[Inspection],
) -> Earlier:
    if not steps:
        return Earlier(None)
    return Earlier(_learnt(rows.filter("is_past"), inspections[:-1], steps, stretches, pipeline))


def _parts(found: History, runs: Sequence[Inspection], line_defects: int) -> Iterator[Frame]:
    sample = LineSample.of(history.evidence_of(found, runs), line_defects)

    def part(name: str, readings: Ints, **more: Floats) -> Frame:
        seen = {f"seen_{run}": column.astype(np.uint8) for run, column in enumerate(readings.T)}
        return pl.DataFrame(seen | more).with_columns(part=pl.lit(name))

    yield part("patterns", sample.patterns, count=sample.counts)
    yield part("neighbours", sample.neighbours)
    spread = spaced_sample(found.rows.height, max(len(sample.neighbours), 1))
    yield found.rows[spread].select("wall_mm", part=pl.lit("walls"))
    yield part("least", sample.least)
    yield part(
        "dug", sample.dug.readings, **dict(zip(_MEASURED, sample.dug.measured.T, strict=True))
    )
    if found.rows["field_measured_pct"].count():
        yield part("dug_since", sample.least)


def _learnt(
    rows: Frame,
    runs: Sequence[Inspection],
    aligned: Sequence[Aligned],
    stretches: Sequence[Matched],
    pipeline: Pipeline,
) -> Learnt:
    steps = whole_steps(aligned[: len(runs) - 1], stretches, runs)
    chance = [1.0 if step.is_mostly_chance else step.chance for step in steps]
    lost = [
        sum(each.lost[step] for each in stretches) / (sum(e.clear[step] for e in stretches) + _FEW)
        for step in range(len(steps))
    ]
    known: dict[int, tuple[Floats, Floats]] = {}

    def model_until(run: int) -> Model:
        own, until = rows.filter(run=run), runs[: run + 1]
        return learnt(
            _sample(own, run + 1),
            years=inspection_years(until),
            commissioned_year=commissioned_year(pipeline),
            sigma_pct=usual_sigma_pct(until, own),
            threshold_pct=[100 if e.threshold_pct is None else e.threshold_pct for e in until],
            chance_matches=[*chance[:run], 0.0],
            lost_share=[*lost[:run], 0.0],
            known=known,
        )

    # What digs show of an earlier tool is learnt there and then. Most of their defects are
    # repaired, and are in no later history.
    last = len(runs) - 1
    for run in sorted(set(rows.filter(part="dug_since")["run"]) - {last}):
        tool = calibrations_of(model_until(run))[-1]
        known[run] = tool.mean, tool.covariance
    return Learnt(model_until(last), bool(known or rows.filter(part="dug", run=last).height))


def _sample(rows: Frame, runs: int) -> LineSample:
    patterns, neighbours, least, dug = (
        rows.filter(part=name) for name in ("patterns", "neighbours", "least", "dug")
    )

    def readings(part: Frame) -> Ints:
        return part.select(f"seen_{run}" for run in range(runs)).to_numpy().astype(np.int64)

    measured = dug.select(_MEASURED).to_numpy()
    return LineSample(
        readings(patterns),
        patterns["count"].to_numpy(),
        readings(neighbours),
        readings(least),
        Evidence(readings(dug), np.zeros(dug.height, dtype=np.int64), measured),
    )
