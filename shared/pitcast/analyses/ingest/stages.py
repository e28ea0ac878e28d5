"""Read each tally, then settle the line's values."""

from collections.abc import Sequence
from typing import Annotated, Any

import polars as pl

from pitcast.analyses.ingest.results import FilesRead, Ingest, Line, Reading, Stated, TallyReading
from pitcast.analyses.ingest.tables import DENTS_WITH_LOSS, LOSS, SET_ASIDE, WELD_ROWS
from pitcast.analyses.line import USUAL_TOLERANCE_PCT, greatest, median
from pitcast.analyses.pipe import BurstOptions
from pitcast.engine.stage import Each, Files, Scope, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.engine.values import plain, typed
from pitcast.errors import InputError
from pitcast.grades import GRADES
from pitcast.manifest.model import Inspection, Pipeline, Sections, Source
from pitcast.tally import ReadOptions, Table, Tally, read_tally
from pitcast.text import counted, listed

_SAME_STEEL = 0.005
_OF_LATEST_ONLY = ("event", "comment", "joint", "smys_mpa", "smts_mpa")


@for_each(Each.INSPECTION)
def read(
    run: Inspection, inspections: Sequence[Inspection], pipeline: Pipeline, files: Files, warn: Warn
) -> tuple[
    Annotated[Frame, LOSS],
    Annotated[Frame, WELD_ROWS],
    Annotated[Frame, DENTS_WITH_LOSS],
    Annotated[Frame, SET_ASIDE],
    TallyReading,
]:
    options = read_options(
        run,
        events=run.events or {},
        clock=run.clock,
        wall_mm=pipeline.wall_mm,
        joint_length_m=run.joint_length_m,
    )
    tally = read_tally(files[str(run.file)], options)
    if not run.skip_bad_rows:
        tally.raise_for_errors()
    loss = tally.metal_loss.select(LOSS.schema.names())
    if loss["wall_mm"].has_nulls():
        raise InputError(
            f"{tally.label}, row {loss.filter(pl.col('wall_mm').is_null())['source_row'].min()!s}: "
            'has no wall thickness. Add wall_thickness = "... mm" under [pipeline], or name its '
            'column with columns = { wall = "..." }.'
        )
    unassessed = tally.set_aside.filter(pl.col("severity") != "ignored")["source_row"]
    warnings = _warnings(run, tally, loss, unassessed)
    is_latest = run is inspections[-1]
    if is_latest:
        loss = with_steel(loss, pipeline, warnings.append)
    for warning in warnings:
        warn(f"Inspection {run.label}: {warning}")
    stated = Stated(
        diameter_mm=greatest(tally.rows["diameter_mm"]),
        maop_mpa=greatest(tally.rows["maop_mpa"]),
        wall_mm=greatest(tally.rows["wall_mm"]),
        has_smys=bool(pipeline.smys_mpa or loss["smys_mpa"].count()),
        has_smts=not loss["smts_mpa"].has_nulls(),
        usual_wall_mm=median(tally.rows["wall_mm"].filter(tally.rows["kind"] == "weld"))
        or pipeline.wall_mm,
    )
    reading = tally.reading | {
        "name": run.label,
        "date": run.date,
        "metal_loss": loss.height,
        "unassessed": len(unassessed),
        "welds": tally.welds.height,
        "stated": stated,
    }
    unused = (pl.lit(None, LOSS.schema[name]).alias(name) for name in _OF_LATEST_ONLY)
    dents = tally.rows.filter(pl.col("problem_code").eq_missing("dent_with_loss"))
    return (
        loss if is_latest else loss.with_columns(unused),
        tally.welds,
        dents.select(DENTS_WITH_LOSS.schema.names()),
        tally.set_aside.with_columns(inspection=pl.lit(run.label)),
        typed(TallyReading, plain(reading)),
    )


def summarise(
    runs: Sequence[TallyReading],
    others: Sequence[FilesRead],
    pipeline: Pipeline,
    sections: Sections,
    options: BurstOptions,
    warn: Warn,
) -> tuple[Ingest, Line, Scope]:
    stated = runs[-1].stated if runs else Stated(None, None, None, False, False, None)
    line = Line(
        _settled("outside_diameter", "mm", pipeline.diameter_mm, stated.diameter_mm, warn),
        _settled("maop", "MPa", pipeline.maop_mpa, stated.maop_mpa, warn),
    )
    if line.diameter_mm and (stated.wall_mm or 0) >= line.diameter_mm / 3:
        raise InputError(
            f"{runs[-1].file}: a wall of {stated.wall_mm:g} mm does not fit an outside "
            f"diameter of {line.diameter_mm:g} mm. Check the units of both."
        )
    present = {
        "inspections": runs,
        **sections.given,
        "pipeline.commissioned": pipeline.commissioned,
        "pipeline.design_factor": pipeline.design_factor,
        "pipeline.outside_diameter": line.diameter_mm,
        "pipeline.maop": line.maop_mpa,
    }
    missing = {key: key for key, value in present.items() if not value}
    if not stated.has_smys or (options.needs_smts and not stated.has_smts):
        missing["pipeline.grade"] = "pipeline.grade (or smys and smts)"
    readings = {name: each for other in others for name, each in other.readings.items()}
    result = Ingest(inspections=list(runs), other_files=readings, line=line, missing=missing)
    return result, line, Scope(missing, runs[-1].metal_loss if runs else 0)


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


def kept(table: Table, warn: Warn) -> Reading:
    """The reading of a table that must have rows, with its warnings passed on."""
    reading = typed(Reading, table.reading)
    if table.rows.is_empty():
        raise InputError(f"{reading.file}: has no rows with numbers below its headers.")
    for warning in reading.warnings:
        warn(f"{reading.file}: {warning}")
    return reading


def with_steel(loss: Frame, line: Pipeline, warn: Warn) -> Frame:
    """The rows with the strengths that the tally leaves open."""
    smys, smts = pl.col("smys_mpa"), pl.col("smts_mpa")
    if not line.smys_mpa and 0 < loss["smys_mpa"].count() < loss.height:
        warn("Rows without an SMYS get the least in the tally.")
    loss = loss.with_columns(smys.fill_null(line.smys_mpa or smys.min()))
    if line.smys_mpa and line.smts_mpa:
        same = (smys / line.smys_mpa - 1).abs() < _SAME_STEEL
        loss = loss.with_columns(smts.fill_null(pl.when(same).then(line.smts_mpa)))
    tensile: dict[float, float] = {}
    for yield_mpa in loss.filter(smts.is_null())["smys_mpa"].drop_nulls().unique().sort().head(100):
        grade = min(GRADES, key=lambda name: abs(GRADES[name].smys_mpa - yield_mpa))
        if line.smts_mpa and not line.smys_mpa and line.smts_mpa >= yield_mpa:
            tensile[yield_mpa] = line.smts_mpa
        elif abs(GRADES[grade].smys_mpa / yield_mpa - 1) < _SAME_STEEL:
            tensile[yield_mpa] = GRADES[grade].smts_mpa
            warn(
                f"Pipe with an SMYS of {yield_mpa:.0f} MPa gets the tensile strength of grade "
                f"{grade}."
            )
    if not tensile:
        return loss
    of_grade = smys.replace_strict(tensile, default=None, return_dtype=pl.Float64)
    return loss.with_columns(smts.fill_null(of_grade))


def _settled(
    key: str, unit: str, given: float | None, stated: float | None, warn: Warn
) -> float | None:
    if stated and not given:
        warn(f"The manifest has no {key}, so the tally's greatest, {stated:.4g} {unit}, is used.")
    elif stated and given and abs(given / stated - 1) > 0.01:
        warn(
            f"The manifest's {key} of {given:.4g} {unit} is used; the tally says {stated:.4g} "
            f"{unit}."
        )
    return given or stated


def _warnings(run: Inspection, tally: Tally, loss: Frame, unassessed: pl.Series) -> list[str]:
    warnings = list(tally.reading["warnings"])
    if run.depth_tolerance is None:
        warnings.append(
            f"No depth_tolerance is given, so ±{USUAL_TOLERANCE_PCT:g}% of the wall is assumed."
        )
    if words := tally.reading["unrecognised_events"]:
        warnings.append(f"Event words not recognised: {listed([repr(word) for word in words])}.")
    if len(unassessed):
        rows = listed(unassessed.head(8).to_list(), len(unassessed))
        warnings.append(
            f"{counted(len(unassessed), 'row')} could not be assessed ({rows}); the table "
            "set_aside says why."
        )
    if loss.is_empty():
        warnings.append("The tally lists no metal loss with a depth.")
    return warnings
