"""Read, check and normalise the uploaded files, and cut them into shards."""

from typing import Any

import polars as pl

from pitcast._manifest import Inspection, Pipeline, Piping, Source, Thickness
from pitcast.errors import InputError
from pitcast.grades import GRADES
from pitcast.tally import ReadOptions, Table, read_piping, read_tally, read_thickness
from pitcast.tally._piping import feature_name
from pitcast.tally._reader import DENT_WITH_LOSS
from pitcast.text import counted, listed
from pitcast_workers.analyses._line import USUAL_TOLERANCE_PCT, latest, loss_table
from pitcast_workers.context import Context, Result

_SAME_STEEL = 0.005


def read(context: Context) -> Result:
    manifest = context.manifest
    source = [
        each for each in (*manifest.inspections, manifest.thickness, manifest.piping) if each
    ][context.shard]
    if isinstance(source, Inspection):
        return _inspection(context, source)
    name = str(source.file)
    if isinstance(source, Thickness):
        table = read_thickness(
            context.file(name), _options(source, date_order=source.date_order), name=name
        )
        return {"thickness": _kept(context, "~thickness", table)}
    assert isinstance(source, Piping)
    extra = [feature_name(feature) for feature in source.features or ()]
    found = {
        "piping": _kept(
            context,
            "~piping",
            read_piping(context.file(name), _options(source), name=name, extra=extra),
        )
    }
    if source.training:
        # Overrides that name the register's columns need not fit the training file.
        options = ReadOptions(
            sheet=source.training_sheet,
            units=source.units or {},
            decimal=source.decimal,
            encoding=source.encoding,
        )
        training = read_piping(
            context.file(source.training), options, name=source.training, extra=extra
        )
        found["training"] = _kept(context, "~training", training)
    return found


def summarise(context: Context) -> Result:
    manifest, line = context.manifest, context.manifest.pipeline
    readings = context.results("ingest.read")
    runs = readings[: len(manifest.inspections)]
    result: Result = {
        "inspections": runs,
        **{k: v for rest in readings[len(runs) :] for k, v in rest.items()},
    }
    stated = runs[-1]["stated"] if runs else {}
    values = {name: getattr(line, name) or stated.get(name) for name in ("diameter_mm", "maop_mpa")}
    for name, key, unit in (("diameter_mm", "outside_diameter", "mm"), ("maop_mpa", "maop", "MPa")):
        given, own = getattr(line, name), stated.get(name)
        if own and not given:
            context.warn(
                f"The manifest has no {key}, so the tally's greatest, {own:.4g} {unit}, is used."
            )
        elif own and abs(given / own - 1) > 0.01:
            context.warn(
                f"The manifest's {key} of {given:.4g} {unit} is used; the tally says {own:.4g} "
                f"{unit}."
            )
    if values["diameter_mm"] and (stated.get("wall_mm") or 0) >= values["diameter_mm"] / 3:
        raise InputError(
            f"{runs[-1]['file']}: a wall of {stated['wall_mm']:g} mm does not fit an outside "
            f"diameter of {values['diameter_mm']:g} mm. Check the units of both."
        )
    options = context.options
    needs_smts = options.burst_method not in ("b31g", "modified_b31g") or "mean_smys_smts" in (
        options.flow_stress,
        options.b31g_flow_stress,
    )
    present = {
        "inspections": runs,
        "thickness": manifest.thickness,
        "piping": manifest.piping,
        "pipeline.commissioned": line.commissioned,
        "pipeline.design_factor": line.design_factor,
        "pipeline.outside_diameter": values["diameter_mm"],
        "pipeline.maop": values["maop_mpa"],
    }
    missing = {key: key for key, value in present.items() if not value}
    if not stated.get("has_smys") or (needs_smts and not stated["has_smts"]):
        missing["pipeline.grade"] = "pipeline.grade (or smys and smts)"
    shards = context.shards(latest(context)) if runs else 0
    return result | {
        "line": values,
        "missing": missing,
        "task_counts": {"step": max(len(runs) - 1, 0), "shard": shards},
    }


def _options(source: Source, **more: Any) -> ReadOptions:
    return ReadOptions(
        sheet=source.sheet,
        header_row=source.header_row,
        columns=source.columns or {},
        units=source.units or {},
        decimal=source.decimal,
        encoding=source.encoding,
        **more,
    )


def _kept(context: Context, name: str, table: Table) -> Result:
    if table.rows.is_empty():
        raise InputError(f"{table.reading['file']}: has no rows with numbers below its headers.")
    context.write(name, table.rows, 0)
    for warning in table.reading["warnings"]:
        context.warn(f"{table.reading['file']}: {warning}")
    return table.reading


def _inspection(context: Context, run: Inspection) -> Result:
    line, name = context.manifest.pipeline, str(run.file)
    options = _options(
        run,
        events=run.events or {},
        clock=run.clock,
        wall_mm=line.wall_mm,
        joint_length_m=run.joint_length_m,
    )
    tally = read_tally(context.file(name), options, name=name)
    if not run.skip_bad_rows:
        tally.raise_for_errors()
    loss = tally.metal_loss
    if loss["wall_mm"].has_nulls():
        raise InputError(
            f"{tally._label}, row "
            f"{loss.filter(pl.col('wall_mm').is_null())['source_row'].min()!s}: has no wall "
            'thickness. Add wall_thickness = "... mm" under [pipeline], or name its column with '
            'columns = { wall = "..." }.'
        )
    warnings = list(tally.reading["warnings"])
    if run.depth_tolerance is None:
        warnings.append(
            f"No depth_tolerance is given, so ±{USUAL_TOLERANCE_PCT:g}% of the wall is assumed."
        )
    if tally.reading["unrecognised_events"]:
        warnings.append(
            "Event words not recognised: "
            f"{listed([repr(word) for word in tally.reading['unrecognised_events']])}."
        )
    unassessed = tally.set_aside.filter(pl.col("severity") != "ignored")["source_row"]
    if len(unassessed):
        rows = listed(unassessed.head(8).to_list(), len(unassessed))
        warnings.append(
            f"{counted(len(unassessed), 'row')} could not be assessed ({rows}); the table "
            "set_aside says why."
        )
    if loss.is_empty():
        warnings.append("The tally lists no metal loss with a depth.")
    stated = tally.rows.select(pl.col("diameter_mm", "maop_mpa", "wall_mm").max()).row(
        0, named=True
    )
    is_latest = run is context.manifest.inspections[-1]
    if is_latest:
        loss = _with_steel(loss, line, warnings)
        stated["has_smys"] = bool(line.smys_mpa) or bool(loss["smys_mpa"].count())
        stated["has_smts"] = not loss["smts_mpa"].has_nulls()
        welds = tally.rows.filter(pl.col("kind") == "weld")
        stated["usual_wall_mm"] = welds["wall_mm"].median() or line.wall_mm
        dented = tally.rows.filter(pl.col("problem").eq_missing(DENT_WITH_LOSS))
        context.write("~dented", dented, 0)
    for warning in warnings:
        context.warn(f"Inspection {run.label}: {warning}")
    unused = ["maop_mpa", "diameter_mm"] + ["event", "comment", "joint", "smys_mpa", "smts_mpa"] * (
        not is_latest
    )
    context.write_sharded(loss_table(context.shard), loss.drop(unused))
    context.write("~welds", tally.welds)
    context.write(
        "set_aside", tally.set_aside.select(pl.lit(run.label).alias("inspection"), pl.all())
    )
    return tally.reading | {
        "name": run.label,
        "date": run.date,
        "metal_loss": loss.height,
        "unassessed": len(unassessed),
        "welds": tally.welds.height,
        "stated": stated,
    }


def _with_steel(loss: pl.DataFrame, line: Pipeline, warnings: list[str]) -> pl.DataFrame:
    smys, smts = pl.col("smys_mpa"), pl.col("smts_mpa")
    if not line.smys_mpa and 0 < loss["smys_mpa"].count() < loss.height:
        warnings.append("Rows without an SMYS get the least in the tally.")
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
            warnings.append(
                f"Pipe with an SMYS of {yield_mpa:.0f} MPa gets the tensile strength of grade "
                f"{grade}."
            )
    return (
        loss.with_columns(
            smts.fill_null(smys.replace_strict(tensile, default=None, return_dtype=pl.Float64))
        )
        if tensile
        else loss
    )
