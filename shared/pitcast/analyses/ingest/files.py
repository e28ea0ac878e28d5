"""From the manifest's words on a file to the reader's."""

from collections.abc import Sequence
from typing import Any

from pitcast.analyses.ingest.results import Reading
from pitcast.analyses.ingest.sections import from_table
from pitcast.display import Display
from pitcast.engine.stage import Files, Warn
from pitcast.engine.values import typed
from pitcast.errors import InputError
from pitcast.manifest.model import Inspection, Pipeline, Section, Source
from pitcast.tally import ReadOptions, Table, Tally, read_sections, read_tally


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


def tally_options(
    run: Inspection, every: Sequence[Inspection], pipeline: Pipeline, units: str | None
) -> ReadOptions:
    return read_options(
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


def whole_tally(run: Inspection, options: ReadOptions, files: Files) -> Tally:
    parts = [
        (
            files[str(part.file or run.file)],
            read_options(part, clock=part.clock, where=part.where or {}, shown_in=options.shown_in),
        )
        for part in run.parts or ()
    ]
    return read_tally(files[str(run.file)], options, parts=None if run.parts is None else parts)


def given_sections(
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
