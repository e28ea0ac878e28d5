"""A commented manifest for some files. What the files do not say is left for the user to fill
in."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pitcast.report.plain_text import printable
from pitcast.tally import ReadOptions
from pitcast.tally.survey import survey

_PIPELINE = (
    ("name", '"North line"', "shown in the report", None),
    ("outside_diameter", '"610 mm"', 'or "24 in"', ("diameter_mm", "mm")),
    ("wall_thickness", '"9.5 mm"', "needed only where a tally has none", None),
    ("grade", '"X60"', "or smys and smts; a tally's own SMYS column wins", None),
    ("maop", '"7 MPa"', "today's pressure", ("maop_mpa", "MPa")),
    ("design_factor", "0.72", "", None),
    ("commissioned", "1985-01-01", "growth rates need it", None),
    ("service", '"gas"', 'or "liquid"', None),
    ("location_class", "1", "for gas", None),
    ("high_consequence", "true", "whether it could affect such an area", None),
    ("seam", '"seamless"', 'or "erw", "dsaw"...; otherwise taken as susceptible', None),
)
_KEYS = {
    "tally": (
        "# date = 2024-01-31          # required: the date of the run",
        '# depth_tolerance = "10%"    # of the wall at 80% certainty, or "0.5 mm"',
    ),
    "thickness": (
        '# nominal_wall = "9.5 mm"    # these three, where the file has no such column',
        '# required_wall = "6 mm"',
        '# gauge_error = "0.1 mm"',
    ),
    "piping": ('# training = "past-findings.csv"    # otherwise the published table',),
    "sections": (),
}
_LISTED = {"tally": "[[inspections]]", "sections": "[[sections]]"}


def draft(paths: Sequence[Path], folder: Path) -> str:
    tables = [(path, table) for path in paths for table in survey(path, path.name, ReadOptions())]
    stated = {
        name: value for _, table in tables for name, value in table["stated"].items() if value
    }
    lines = [
        "# Put your own values in the lines that start with # and a key, and remove their #.",
        "",
        "[pipeline]",
    ]
    for key, example, note, known in _PIPELINE:
        if known and known[0] in stated:
            example, note = f'"{stated[known[0]]:.5g} {known[1]}"', "as a tally states it: check it"
        lines.append(f"# {key} = {example}".ljust(34) + (f"  # {note}" if note else ""))
    seen: set[str] = set()
    for path, table in tables:
        section = list(_section(path, table, folder))
        # A batch has room for one thickness table and one register.
        lines += [
            "",
            *(f"# {line}" if table["kind"] in seen - set(_LISTED) else line for line in section),
        ]
        seen.add(table["kind"])
    lines += ["", "[options]", 'units = "metric"    # of the report: or "us"', "horizon_years = 30"]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _section(path: Path, table: Mapping[str, Any], folder: Path) -> Iterator[str]:
    try:
        written = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        written = path.resolve().as_posix()
    yield _LISTED.get(table["kind"], f"[{table['kind']}]")
    if table["kind"] == "tally":
        name = path.stem if table["sheet"] is None else f"{path.stem} {table['sheet']}"
        yield f"name = {_quoted(name)}"
    yield f"file = {_quoted(written)}"
    if table["sheet"] is not None:
        yield f"sheet = {_quoted(table['sheet'])}"
    yield from _KEYS[table["kind"]]
    reading = table["reading"] or {}
    notes = [
        f"Read as {c['meaning']}{', in ' + c['unit'] if c['unit'] else ''}: {c['header']}"
        for c in table["columns"]
    ]
    notes += [f"Check: {warning}" for warning in reading.get("warnings", ())]
    notes += [
        f"Check: the event word {word!r} is not recognised."
        for word in reading.get("unrecognised_events", ())
    ]
    notes += [f"To do: {table['error']}"] if table["error"] else []
    yield from (f"#   {' '.join(printable(note).split())}" for note in notes)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
