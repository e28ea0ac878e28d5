"""A commented manifest for some files. What the files do not say is left for the user to fill
in."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pitcast.report.plain_text import printable
from pitcast.tally import ReadOptions
from pitcast.tally.survey import rivals, settled, survey

_PIPELINE = (
    ("name", '"North line"', "shown in the report"),
    ("outside_diameter", '"610 mm"', 'or "24 in"'),
    ("wall_thickness", '"9.5 mm"', "needed only where a tally has none"),
    ("grade", '"X60"', "or smys and smts; a tally's own SMYS column wins"),
    ("maop", '"7 MPa"', "today's pressure"),
    ("design_factor", "0.72", ""),
    ("commissioned", "1985-01-01", "growth rates need it"),
    ("service", '"gas"', 'or "liquid"'),
    ("location_class", "1", "for gas"),
    ("high_consequence", "true", "whether it could affect such an area"),
    ("seam", '"seamless"', 'or "erw", "dsaw"...; otherwise taken as susceptible'),
)
_RUN = (
    ("date", "2024-01-31", "required: the date of the run"),
    ("depth_tolerance", '"10%"', 'of the wall at 80% certainty, or "0.5 mm"'),
)
_UNQUOTED = ("date", "commissioned", "design_factor")
_KEYS = {
    "tally": (),
    "thickness": (
        '# nominal_wall = "9.5 mm"    # these three, where the file has no such column',
        '# required_wall = "6 mm"',
        '# gauge_error = "0.1 mm"',
    ),
    "piping": ('# training = "past-findings.csv"    # otherwise the published table',),
    "sections": (),
    "field": ('# depth_tolerance = "3%"    # of the depths measured in the ditch',),
}
_LISTED = {"tally": "[[inspections]]", "sections": "[[sections]]", "part": ""}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_Table = tuple[Path, Mapping[str, Any]]


def draft(paths: Sequence[Path], folder: Path) -> str:
    tables = [(path, table) for path in paths for table in survey(path, path.name, ReadOptions())]
    found = [each for _, table in tables for each in table["found"]]
    lines = [
        "# Put your own values in the lines that start with # and a key, and remove their #.",
        *["# Confirm each value that is taken from a file."] * bool(found),
        "",
        "[pipeline]",
    ]
    for key, example, note in _PIPELINE:
        if key == "grade" and settled(found, "smys") and not settled(found, key):
            lines += _key("smys", "", "", found)
            lines += _key(key, example, "gives the tensile strength too", [])
        else:
            lines += _key(key, example, note, found)
    seen: set[str] = set()
    owners = {id(table): _owner(path, table, tables) for path, table in tables}
    for path, table in tables:
        if owners[id(table)] is not None:
            continue
        parts = [(file, part) for file, part in tables if owners[id(part)] is table]
        section = list(_section(path, table, folder, parts))
        # A batch has room for one table of each other kind.
        lines += [
            "",
            *(f"# {line}" if table["kind"] in seen - set(_LISTED) else line for line in section),
        ]
        seen.add(table["kind"])
    units = '# units = "metric"    # or "us"; otherwise the results follow the latest tally'
    lines += ["", "[options]", units, "horizon_years = 30"]
    return "\n".join(line.rstrip() for line in lines) + "\n"


def _key(key: str, example: str, note: str, found: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """A key with the value that the files agree on, or else as a comment, with what they say."""
    said = [each for each in found if each["key"] in rivals(key)]
    if taken := settled(found, key):
        value = taken["value"] if key in _UNQUOTED else _quoted(taken["value"])
        how = f" ({taken['note']})" if taken["note"] else ""
        yield f"{key} = {value}".ljust(34) + _comment(
            f"  # from {taken['source']}{how}: confirm it"
        )
        said = [each for each in said if not each["value"]]
    else:
        yield f"# {key} = {example}".ljust(34) + (f"  # {note}" if note else "")
    yield from dict.fromkeys(
        _comment(
            f"#   Not taken, as {'the sources disagree' if each['value'] else each['note']}: "
            f"{each['value'] or each['text']} in {each['source']}"
        )
        for each in said
    )


def _comment(text: str) -> str:
    return " ".join(printable(text).splitlines())


def _owner(
    path: Path, table: Mapping[str, Any], tables: Sequence[_Table]
) -> Mapping[str, Any] | None:
    """The inspection that a list belongs to: the only one, or the one of its year."""
    if table["kind"] != "part":
        return None
    years = _years(path, table)
    runs = [(_years(file, run), run) for file, run in tables if run["kind"] == "tally"]
    fitting = [run for own, run in runs if not (years and own) or years & own]
    return fitting[0] if len(fitting) == 1 else None


def _years(path: Path, table: Mapping[str, Any]) -> set[str]:
    names = (str(table["year"]), table["sheet"] or "", path.stem)
    return next(filter(None, (set(_YEAR.findall(name)) for name in names)), set())


def _place(path: Path, sheet: str | None, folder: Path) -> list[str]:
    try:
        written = Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        written = path.resolve().as_posix()
    return [f"file = {_quoted(written)}", *([f"sheet = {_quoted(sheet)}"] if sheet else [])]


def _parts(places: Iterable[list[str]]) -> str:
    return f"parts = [{', '.join('{ ' + ', '.join(keys) + ' }' for keys in places)}]"


def _section(
    path: Path, table: Mapping[str, Any], folder: Path, parts: Sequence[_Table]
) -> Iterator[str]:
    reading = table["reading"] or {}
    if table["kind"] == "part":
        yield "# To do: give this list to its inspection, or leave it out."
        yield f"# {_parts([_place(path, table['sheet'], folder)])}"
        return
    yield _LISTED.get(table["kind"], f"[{table['kind']}]")
    if table["kind"] == "tally":
        name = " ".join(str(each) for each in (path.stem, table["sheet"], table["year"]) if each)
        yield f"name = {_quoted(name)}"
    # Lists beside the tally are found by themselves, as long as no sheet is named.
    beside = [part["sheet"] for part in reading.get("parts", ())]
    yield from _place(path, None if beside and not parts else table["sheet"], folder)
    if parts:
        named = [*((path, sheet) for sheet in beside), *((at, part["sheet"]) for at, part in parts)]
        yield _parts(_place(*each, folder) for each in named)
    for header, label in table["where"].items():
        yield f"where = {{ {_quoted(header)} = {_quoted(label)} }}"
    for key, example, note in _RUN if table["kind"] == "tally" else ():
        example = example.replace("2024", str(table["year"] or 2024))
        yield from _key(key, example, note, table["found"])
    yield from _KEYS[table["kind"]]
    notes = [
        f"Read as {c['meaning']}{', in ' + c['unit'] if c['unit'] else ''}: {c['header']}"
        for c in table["columns"]
    ]
    notes += [f"Read with it: the sheet {sheet!r}" for sheet in beside]
    notes += [f"To do: {part['error']}" for _, part in parts if part["error"]]
    notes += [f"Check: {warning}" for warning in reading.get("warnings", ())]
    notes += [
        f"Check: the event word {word!r} is not recognised."
        for word in reading.get("unrecognised_events", ())
    ]
    notes += [f"To do: {table['error']}"] if table["error"] else []
    yield from (f"#   {' '.join(printable(note).split())}" for note in notes)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
