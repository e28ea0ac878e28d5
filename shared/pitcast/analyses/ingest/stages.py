"""Read each tally, then settle the line's values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import polars as pl

from pitcast.analyses.ingest import by_piece
from pitcast.analyses.ingest.by_piece import Accepted, Parsed, Placed
from pitcast.analyses.ingest.coordinates import located, route
from pitcast.analyses.ingest.dig_pairs import FieldRecords, paired
from pitcast.analyses.ingest.digs_done import applied
from pitcast.analyses.ingest.files import given_sections, tally_options, whole_tally
from pitcast.analyses.ingest.flaws import flaws_of
from pitcast.analyses.ingest.latest import Extent, Latest, placed, warn_of_stronger_steel
from pitcast.analyses.ingest.marks import marks_of
from pitcast.analyses.ingest.pipe_joints import odometer, pipe_joints
from pitcast.analyses.ingest.results import (
    FilesRead,
    Ingest,
    Line,
    Reading,
    Shown,
    Stated,
    TallyReading,
)
from pitcast.analyses.ingest.tables import (
    ANOMALIES,
    FIELD_PAIRS,
    FIELD_ROWS,
    FLAWS,
    LANDMARKS,
    LOSS,
    MARK_PARTS,
    MARKS,
    PIPE,
    PIPE_JOINTS,
    REPAIRS,
    ROUTE,
    RUNS,
    SET_ASIDE,
    STRETCHES,
    SURVEYED,
    VENDOR,
    WELD_ROWS,
)
from pitcast.analyses.line import STOPS_GROWTH, USUAL_TOLERANCE_PCT, greatest, median
from pitcast.analyses.pipe import BurstOptions
from pitcast.analyses.shown import ReportOptions
from pitcast.display import Display, system_of_file
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Each, Files, Index, Scope, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.engine.values import plain, typed
from pitcast.errors import InputError
from pitcast.manifest.form import Written
from pitcast.manifest.model import InputsGiven, Inspection, Pipeline, Section
from pitcast.tally import Tally
from pitcast.text import counted, listed

_NAMED_EVENTS = 3
_NAMED_ROWS = 8


@for_each(Each.INSPECTION)
def read(
    index: Index,
    run: Inspection,
    inspections: Sequence[Inspection],
    parsed: Sequence[Parsed],
    others: Annotated[Sequence[Blocks], by_piece.OTHERS.each()],
    points: Annotated[Sequence[Blocks], by_piece.POINTS.each()],
    pipeline: Pipeline,
    sections: Sequence[Section],
    records: Annotated[Frame, FIELD_ROWS],
    field: FieldRecords | None,
    files: Files,
    shown: ReportOptions,
    written: Written,
    warn: Warn,
) -> tuple[
    Annotated[Frame, RUNS],
    Annotated[Frame, MARK_PARTS],
    Annotated[dict[int, Frame], by_piece.SETTLED],
    Annotated[Frame, FIELD_PAIRS],
    Annotated[Frame, WELD_ROWS],
    Annotated[Frame, REPAIRS],
    Annotated[Frame, FLAWS],
    Annotated[Frame, SET_ASIDE],
    Annotated[Frame, LANDMARKS],
    Annotated[Frame, LOSS],
    Annotated[Frame, ANOMALIES],
    Annotated[Frame, PIPE],
    Annotated[Frame, STRETCHES],
    Annotated[Frame, PIPE_JOINTS],
    Annotated[Frame, ROUTE],
    Annotated[Frame, SURVEYED],
    TallyReading,
    FilesRead,
    list[Accepted],
]:
    def warn_of_run(text: str) -> None:
        warn(f"Inspection {run.label}: {text}")

    own_pieces = [each for each in parsed if each.inspection == index]
    if in_pieces := by_piece.joined(own_pieces, others[index], points[index]):
        tally = in_pieces[0].tally
    else:
        tally = whole_tally(run, tally_options(run, inspections, pipeline, shown.units), files)
    own = system_of_file((each["meaning"], each["unit"]) for each in tally.reading["columns"])
    show = Display(shown.units or own or written.system)
    if not run.skip_bad_rows:
        tally.raise_for_errors()
    if in_pieces:
        ground, heights, warnings = in_pieces
        for warning in warnings:
            warn_of_run(warning)
    else:
        ground, heights = located(tally, pipeline.crs, warn_of_run), tally.rows
    tally = replace(tally, rows=ground.tally.rows.with_columns(was_arrested=STOPS_GROWTH))
    pairs = paired(records, tally, run, pipeline, field)
    tally = applied(tally, pairs, run, show, warn_of_run)
    loss = tally.metal_loss.with_columns(arrested=STOPS_GROWTH)
    if loss["wall_mm"].has_nulls():
        raise InputError(
            f"{tally.label}, row {loss.filter(pl.col('wall_mm').is_null())['source_row'].min()!s}: "
            'has no wall thickness. Add wall_thickness = "..." under [pipeline], or name its '
            'column with columns = { wall = "..." }.'
        )
    unassessed = tally.set_aside.filter(pl.col("severity") != "ignored")["source_row"]
    count = loss.height + sum(each.plain_rows for each in own_pieces if in_pieces)
    warnings = _warnings(run, tally, loss, unassessed)
    warnings += ["The tally lists no metal loss with a depth."] * (not count)
    latest, readings = Latest.empty(), dict[str, Reading]()
    joints, surveyed = PIPE_JOINTS.empty(), SURVEYED.empty()
    if run is inspections[-1]:
        joints, surveyed = pipe_joints(tally), ground.surveyed
        given, readings = given_sections(sections, files, show, warn)
        latest = placed(tally, loss, heights, run, pipeline, given, show, warnings.append)
        warn_of_stronger_steel(tally, pipeline, show, warnings.append)
    for warning in warnings:
        warn_of_run(warning)
    steel = latest.loss if latest.loss.height else latest.pipe
    stated = Stated(
        diameter_mm=greatest(tally.rows["diameter_mm"]),
        maop_mpa=greatest(tally.rows["maop_mpa"]),
        wall_mm=greatest(tally.rows["wall_mm"]),
        has_smys=bool(pipeline.smys_mpa or steel["smys_mpa"].count()),
        has_smts=not steel["smts_mpa"].has_nulls(),
        usual_wall_mm=median(tally.rows["wall_mm"].filter(tally.rows["kind"] == "weld"))
        or pipeline.wall_mm,
    )
    reading = tally.reading | {
        "name": run.label,
        "date": run.date,
        "metal_loss": count,
        "unassessed": len(unassessed),
        "unassessed_rows": unassessed.head(_NAMED_ROWS).to_list(),
        "unassessed_events": _commonest_events(tally, unassessed),
        "has_vendor_pressures": any(loss[c.name].count() for c in VENDOR[1:]),
        "welds": tally.welds.height,
        "stated": stated,
        "odometer": odometer(tally),
        "has_route": ground.surveyed.height > 0,
        "route_doubt": ground.doubt,
    }
    # The rows of pieces are put together by `place`.
    own_rows = by_piece.as_run(loss.clear() if in_pieces else loss)
    extent = Extent.of(tally.rows, run, pipeline)
    return (
        own_rows,
        marks_of(own_rows),
        {index: loss} if in_pieces else {},
        pairs,
        tally.welds,
        tally.repairs,
        flaws_of(tally),
        tally.set_aside.with_columns(inspection=pl.lit(run.label)),
        tally.landmarks.with_columns(inspection=pl.lit(run.label)),
        latest.loss.clear() if in_pieces else latest.loss,
        latest.anomalies,
        latest.pipe,
        latest.stretches,
        joints,
        route(surveyed),
        surveyed,
        typed(TallyReading, plain(reading)),
        FilesRead(readings),
        by_piece.accepted(index, parsed, show, extent) if in_pieces else [],
    )


def summarise(
    runs: Sequence[TallyReading],
    others: Sequence[FilesRead],
    pieces: Sequence[Placed],
    marks: Annotated[Sequence[Frame], MARK_PARTS.each()],
    pipeline: Pipeline,
    own_inputs: InputsGiven,
    options: BurstOptions,
    shown: ReportOptions,
    written: Written,
    warn: Warn,
) -> tuple[Ingest, Line, Shown, Scope, Annotated[dict[int, Frame], MARKS]]:
    if not all(piece.has_smts for piece in pieces):
        runs = [*runs[:-1], replace(runs[-1], stated=replace(runs[-1].stated, has_smts=False))]
    readings = {name: each for other in others for name, each in other.readings.items()}
    telling = (each.system for each in (*runs[-1:], readings.get("thickness")) if each)
    show = Display(shown.units or next(filter(None, telling), written.system))
    stated = runs[-1].stated if runs else Stated(None, None, None, False, False, None)
    line = Line(
        _settled("outside_diameter", "mm", pipeline.diameter_mm, stated.diameter_mm, show, warn),
        _settled("maop", "mpa", pipeline.maop_mpa, stated.maop_mpa, show, warn),
    )
    if line.diameter_mm and (stated.wall_mm or 0) >= line.diameter_mm / 3:
        raise InputError(
            f"{runs[-1].file}: a wall of {show.quoted(stated.wall_mm or 0, 'mm')} does not fit an "
            f"outside diameter of {show.quoted(line.diameter_mm, 'mm')}. Check the units of both."
        )
    present = {
        "inspections": runs,
        **own_inputs.given,
        "pipeline.commissioned": pipeline.commissioned,
        "pipeline.design_factor": pipeline.design_factor,
        "pipeline.outside_diameter": line.diameter_mm,
        "pipeline.maop": line.maop_mpa,
    }
    missing = {key: key for key, value in present.items() if not value}
    if not stated.has_smys or (options.needs_smts and not stated.has_smts):
        missing["pipeline.grade"] = "pipeline.grade (or smys and smts)"
    result = Ingest(
        inspections=list(runs), other_files=readings, line=line, missing=missing, units=show.system
    )
    scope = Scope(missing, runs[-1].metal_loss if runs else 0)
    return result, line, Shown(show.system), scope, dict(enumerate(marks))


def _settled(
    key: str, quantity: str, given: float | None, stated: float | None, show: Display, warn: Warn
) -> float | None:
    if stated and not given:
        warn(
            f"The manifest has no {key}, so the tally's greatest, "
            f"{show.quoted(stated, quantity)}, is used."
        )
    elif stated and given and abs(given / stated - 1) > 0.01:
        warn(
            f"The manifest's {key} of {show.quoted(given, quantity)} is used; the tally says "
            f"{show.quoted(stated, quantity)}."
        )
    return given or stated


def _commonest_events(tally: Tally, source_rows: pl.Series) -> dict[str, int]:
    events = tally.rows.filter(pl.col("source_row").is_in(source_rows.implode()))["event"]
    found = events.drop_nulls().value_counts().sort("count", "event", descending=[True, False])
    return dict(found.head(_NAMED_EVENTS).iter_rows())


def _warnings(run: Inspection, tally: Tally, loss: Frame, unassessed: pl.Series) -> list[str]:
    warnings = list(tally.reading["warnings"])
    if run.depth_tolerance is None:
        own = loss["depth_tolerance_pct"].count() and " for growth, and where a row has none"
        warnings.append(
            f"No depth_tolerance is given, so ±{USUAL_TOLERANCE_PCT:g}% of the wall is assumed"
            f"{own or ''}."
        )
    if words := tally.reading["unrecognised_events"]:
        warnings.append(f"Event words not recognised: {listed([repr(word) for word in words])}.")
    if len(unassessed):
        rows = listed(unassessed.head(_NAMED_ROWS).to_list(), len(unassessed))
        warnings.append(
            f"{counted(len(unassessed), 'row')} could not be assessed ({rows}); the table "
            "set_aside says why."
        )
    return warnings
