"""Read each tally, then settle the line's values."""

from collections.abc import Sequence
from typing import Annotated, Any

import polars as pl

from pitcast.analyses.ingest.coordinates import located, route
from pitcast.analyses.ingest.dig_pairs import FieldRecords, paired
from pitcast.analyses.ingest.digs_done import applied
from pitcast.analyses.ingest.flaws import flaws_of
from pitcast.analyses.ingest.latest import Latest, placed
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
from pitcast.analyses.ingest.sections import from_table
from pitcast.analyses.ingest.tables import (
    ANOMALIES,
    FIELD_PAIRS,
    FIELD_ROWS,
    FLAWS,
    LANDMARKS,
    LOSS,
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
from pitcast.engine.stage import Each, Files, Scope, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.engine.values import plain, typed
from pitcast.errors import InputError
from pitcast.manifest.form import Written
from pitcast.manifest.model import InputsGiven, Inspection, Pipeline, Section, Source
from pitcast.tally import ReadOptions, Table, Tally, read_sections, read_tally
from pitcast.text import counted, listed

_NAMED_EVENTS = 3
_NAMED_ROWS = 8


@for_each(Each.INSPECTION)
def read(
    run: Inspection,
    inspections: Sequence[Inspection],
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
]:
    tally = _tally(run, inspections, pipeline, files, shown.units)
    own = system_of_file((each["meaning"], each["unit"]) for each in tally.reading["columns"])
    show = Display(shown.units or own or written.system)
    if not run.skip_bad_rows:
        tally.raise_for_errors()

    def warn_of_run(text: str) -> None:
        warn(f"Inspection {run.label}: {text}")

    ground = located(tally, pipeline.crs, warn_of_run)
    tally = ground.tally
    # A repair since the run stopped none of the growth that the run saw.
    was_arrested = tally.metal_loss.select(arrested=STOPS_GROWTH).to_series()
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
    warnings = _warnings(run, tally, loss, unassessed)
    latest, readings = Latest.empty(), dict[str, Reading]()
    joints, surveyed = PIPE_JOINTS.empty(), SURVEYED.empty()
    if run is inspections[-1]:
        joints, surveyed = pipe_joints(tally), ground.surveyed
        given, readings = _sections(sections, files, show, warn)
        latest = placed(tally, loss, run, pipeline, given, show, warnings.append)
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
        "metal_loss": loss.height,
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
    return (
        loss.select(RUNS.schema.names()).with_columns(was_arrested),
        pairs,
        tally.welds,
        tally.repairs,
        flaws_of(tally),
        tally.set_aside.with_columns(inspection=pl.lit(run.label)),
        tally.landmarks.with_columns(inspection=pl.lit(run.label)),
        latest.loss,
        latest.anomalies,
        latest.pipe,
        latest.stretches,
        joints,
        route(surveyed),
        surveyed,
        typed(TallyReading, plain(reading)),
        FilesRead(readings),
    )


def summarise(
    runs: Sequence[TallyReading],
    others: Sequence[FilesRead],
    pipeline: Pipeline,
    own_inputs: InputsGiven,
    options: BurstOptions,
    shown: ReportOptions,
    written: Written,
    warn: Warn,
) -> tuple[Ingest, Line, Shown, Scope]:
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
    return result, line, Shown(show.system), Scope(missing, runs[-1].metal_loss if runs else 0)


def read_options(source: Source, **more: Any) -> ReadOptions:
    return ReadOptions(
        sheet=source.sheet,
        header_row=source.header_row,
        columns=source.columns or {},
        units=source.units or {},
        decimal=source.decimal,
        encoding=source.encoding,
        **more,
    )


def kept(table: Table, warn: Warn, *, may_be_empty: bool = False) -> Reading:
    """The reading of a table that must have rows, with its warnings passed on."""
    reading = typed(Reading, table.reading)
    if table.rows.is_empty() and not may_be_empty:
        raise InputError(f"{reading.file}: has no rows with numbers below its headers.")
    for warning in reading.warnings:
        warn(f"{reading.file}: {warning}")
    return reading


def _tally(
    run: Inspection,
    every: Sequence[Inspection],
    pipeline: Pipeline,
    files: Files,
    units: str | None,
) -> Tally:
    options = read_options(
        run,
        events=run.events or {},
        clock=run.clock,
        where=run.where or {},
        year=run.date.year,
        shown_in=units,
        wall_mm=pipeline.wall_mm,
        joint_length_m=run.joint_length_m,
        box_reference=run.box_reference,
        diameter_mm=pipeline.diameter_mm,
        # An earlier tally may record the repairs that it led to.
        inspected=every[-1].date,
        other_sheets=tuple(
            each.sheet for other in every for each in (other, *(other.parts or ())) if each.sheet
        ),
    )
    parts = [
        (
            files[str(part.file or run.file)],
            read_options(part, clock=part.clock, where=part.where or {}, shown_in=units),
        )
        for part in run.parts or ()
    ]
    return read_tally(files[str(run.file)], options, parts=None if run.parts is None else parts)


def _sections(
    sections: Sequence[Section], files: Files, show: Display, warn: Warn
) -> tuple[list[tuple[str, Section]], dict[str, Reading]]:
    """Every section with the place where it is given, and the readings of their tables."""
    found, readings = [], {}
    for index, section in enumerate(sections):
        where = f"sections.{index}"
        if section.file is None:
            found.append((where, section))
        else:
            table = read_sections(files[section.file], read_options(section))
            readings[where] = kept(table, warn)
            found += from_table(table.rows, readings[where], show)
    return found, readings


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
    if loss.is_empty():
        warnings.append("The tally lists no metal loss with a depth.")
    return warnings
