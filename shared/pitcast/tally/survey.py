"""What a file holds, sheet by sheet, before there is a manifest for it.

Run as a module, it reads a request from standard input and writes the answer as JSON. The gateway
does that, so that no uploaded file is ever parsed in its own process.
"""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile, Readable, as_input
from pitcast.tally import (
    ReadOptions,
    read_field,
    read_piping,
    read_sections,
    read_tally,
    read_thickness,
)
from pitcast.tally._columns import PART, TALLY
from pitcast.tally._cover import in_columns, labelled, of_table
from pitcast.tally._delivery import delivery, is_list
from pitcast.tally._field import FIELD
from pitcast.tally._grid import Grid, contents, grids
from pitcast.tally._inspections import depth_years, of_year, stacked_years
from pitcast.tally._list import likely_role, read_list, title
from pitcast.tally._locate import Located, best_row, completed, locate
from pitcast.tally._piping import PIPING
from pitcast.tally._runs import SeveralRuns
from pitcast.tally._sample import shown
from pitcast.tally._sections import SECTIONS
from pitcast.tally._statements import Statement
from pitcast.tally._thickness import THICKNESS
from pitcast.tally._titles import FLAWS
from pitcast.units import parse_length_mm

_TABLES = {kind.name: kind for kind in (TALLY, THICKNESS, PIPING, SECTIONS, FIELD)}
_KINDS = _TABLES | {"part": PART}
READERS = {
    "thickness": read_thickness,
    "piping": read_piping,
    "sections": read_sections,
    "field": read_field,
}
_SAMPLE_ROWS = 5
# Records of digs are given whole, since the gateway stores them from the sample.
_MOST_RECORDS = 20_000
_SAMPLED = (
    *("source_row", "distance_m", "wall_mm", "depth_pct", "length_mm", "width_mm", "clock_deg"),
    "surface",
)
_STEEL = ("grade", "smys")


@dataclass(frozen=True)
class _Sheet:
    """`is_cover` is whether it may be a cover or a summary, and `stated` is read accordingly."""

    score: int
    kind: str
    located: Located
    is_cover: bool
    stated: list[Statement]

    @property
    def is_whole(self) -> bool:
        return not self.located.missing(_KINDS[self.kind])


def survey(
    path: Readable,
    name: str | None = None,
    options: ReadOptions | None = None,
    kind: str | None = None,
) -> list[dict[str, Any]]:
    """One entry for each table, with its `reading` or else the `error` that says what to add.

    `found` lists what the file states of a tally's line and run, by manifest key. A table of
    several inspections has an entry for each, with its `year` and `where`. A list of joints or
    markers is of kind `part`, unless the reading of a tally in its file has it among its `parts`.
    `sample` has the first rows in SI units, and `shown` has them as text in the file's own.
    """
    given, options = as_input(path, name), options or ReadOptions()
    # Read once, although each table is parsed on its own.
    file = InputFile.from_bytes(contents(given), given.name)
    sheets = [_sheet(grid, options, kind) for grid in grids(file, options) if grid.head]
    if not sheets:
        raise InputError(f"{file.name}: is empty.")
    if any(each.is_whole and not each.located.grid.hidden for each in sheets):
        sheets = [each for each in sheets if not each.located.grid.hidden]
    has_whole = any(each.is_whole and each.kind != "part" for each in sheets)
    likely = [each for each in sheets if each.score > 2 and not (has_whole and each.is_cover)] or [
        max(sheets, key=lambda each: (each.is_whole, len(each.located.headers)))
    ]
    covers = [
        stated
        for each in sheets
        if each.is_cover and not each.located.grid.hidden and not any(each is t for t in likely)
        for stated in each.stated
    ]
    whole = _as_one(file, options, kind) if len(sheets) > 1 else None
    taken = [part["sheet"] for part in whole["reading"]["parts"]] if whole else []
    likely = [each for each in likely if each.located.grid.sheet not in taken]
    alone = sum(each.kind == "tally" and each.is_whole for each in likely) < 2
    tables, others = [], tuple(each.located.grid.sheet or "" for each in likely)
    for each in likely:
        found = of_table(each.located.grid, each.stated, covers, alone=alone)
        own = replace(options, sheet=each.located.grid.sheet, other_sheets=others)
        if whole and whole["reading"]["sheet"] == own.sheet:
            own = options
        tables += _entries(file, each, own, found if each.kind == "tally" else [])
    return tables


def _as_one(file: InputFile, options: ReadOptions, kind: str | None) -> dict[str, Any] | None:
    """The file's reading, if its sheets are the lists of one inspection."""
    try:
        is_one = kind in (None, "tally") and len(delivery(file, options, None).tables) > 1
        return _read(file, options, "tally") if is_one else None
    except InputError:
        return None


def _entries(
    file: InputFile, sheet: _Sheet, options: ReadOptions, found: list[Statement]
) -> list[dict[str, Any]]:
    """One for each inspection that the table holds."""
    located = sheet.located
    wall = settled([one.described() for one in found], "wall_thickness")
    if wall and not options.wall_mm:
        options = replace(options, wall_mm=parse_length_mm(wall["value"]))
    is_open = sheet.kind == "tally" and not options.year and not options.where
    if is_open and len(years := depth_years(located)) > 1:
        return [
            entry
            for year in years
            for entry in _entries(file, sheet, replace(options, year=year), of_year(found, year))
        ]
    try:
        read = _read(file, options, sheet.kind)
    except InputError as error:
        if is_open and isinstance(error, SeveralRuns) and (runs := stacked_years(error)):
            return [
                entry
                for year, label in runs
                for entry in _entries(
                    file,
                    sheet,
                    replace(options, year=year, where={error.header: label}),
                    of_year(found, year, error),
                )
            ]
        read = {"error": str(error), "reading": None, "sample": [], "shown": None, "stated": {}}
    return [
        {
            "sheet": located.grid.sheet,
            "kind": sheet.kind,
            "headers": [header for header in located.headers if header],
            "meanings": _KINDS[sheet.kind].meanings,
            "columns": [
                {"header": c.header, "meaning": c.meaning, "unit": c.unit} for c in located.columns
            ],
            "found": [one.described() for one in found],
            "year": options.year,
            "where": dict(options.where),
            **read,
        }
    ]


def settled(found: Sequence[Mapping[str, Any]], key: str) -> Mapping[str, Any] | None:
    """The entry of `found` that gives a key its value, unless another disagrees with it."""
    usable = [each for each in found if each["key"] in rivals(key) and each["span"]]
    if usable and max(e["span"][0] for e in usable) > min(e["span"][1] for e in usable):
        return None
    own = (each for each in usable if each["key"] == key)
    return min(own, key=lambda each: bool(each["note"]), default=None)


def rivals(key: str) -> tuple[str, ...]:
    """The keys that state the same thing."""
    return _STEEL if key in _STEEL else (key,)


def _sheet(grid: Grid, options: ReadOptions, kind: str | None) -> _Sheet:
    tried = {
        each: best_row(grid, _KINDS[each], options if kind else ReadOptions())
        for each in ([kind] if kind else _TABLES)
    }
    # A tally may have a start, an end and the pipe's values too.
    if not kind and (tried["sections"].missing(SECTIONS) or not tried["tally"].missing(TALLY)):
        del tried["sections"]
    # And a date and an action. Only a record of digs refers to another table's rows.
    if not kind and not _is_of_digs(tried["field"], tried["tally"]):
        del tried["field"]
    scores = {
        each: len({c.meaning for c in located.columns}) - len(located.missing(_KINDS[each]))
        for each, located in tried.items()
    }
    best = (
        max(scores, key=lambda each: scores[each]) if max(scores.values()) > 2 else kind or "tally"
    )
    located = tried[best]
    stated = labelled(grid) if located.missing(_KINDS[best]) else []
    meanings = {column.meaning for column in located.columns}
    is_list = len(meanings) > 1 and not meanings.isdisjoint(
        ("distance", "offset", "joint", "depth")
    )
    # A list of joints or fittings may have title rows too.
    titles = labelled(grid, located.header_row - 1)
    has_runs = any(each.key == "date" and each not in titles for each in stated)
    is_cover = bool(stated) and (not is_list or has_runs)
    if not kind and not is_cover and _is_part(tried["tally"], located.missing(_KINDS[best])):
        return _Sheet(max(scores[best], 3), "part", tried["tally"].without_cells(), False, [])
    if not is_cover and best == "tally":
        stated = titles + in_columns(located)
    # Without its cells, so that only one sheet at a time is in memory.
    return _Sheet(scores[best], best, located.without_cells(), is_cover, stated)


def _is_of_digs(field: Located, tally: Located) -> bool:
    own, others = ({column.meaning for column in each.columns} for each in (field, tally))
    is_marked = "action" in own or {"row", "inspection"} <= own
    return is_marked and not field.missing(FIELD) and ("row" in own or "length" not in others)


def _is_part(located: Located, missing: Sequence[str]) -> bool:
    """Whether it lists an inspection's joints, markers or cracks, and is no tally."""
    if located.missing(PART) or depth_years(located):
        return False
    located = completed(located, PART)
    if title(located) in FLAWS:
        return True
    sizes = {"width", "clock", "surface"} & {column.meaning for column in located.columns}
    is_plain = bool(title(located)) or not sizes
    return bool(missing) and is_plain and likely_role(located) != "anomalies" and is_list(located)


def _read(file: InputFile, options: ReadOptions, kind: str) -> dict[str, Any]:
    stated = {}
    if kind == "tally":
        tally = read_tally(file, options)
        reading, rows = tally.reading, tally.metal_loss.select(_SAMPLED)
        stated = tally.rows.select(
            pl.col("diameter_mm", "maop_mpa", "wall_mm").max(), pl.col("smys_mpa").min()
        ).row(0, named=True)
    elif kind == "part":
        # Its rows are placed only beside their inspection's.
        located = locate(file, PART, options)
        found = read_list(
            located, pl.DataFrame(schema={"joint": pl.String, "distance_m": pl.Float64})
        )
        reading = found.sheet.describe(found.rows.height) | {"set_aside": [], "set_aside_count": 0}
        rows = found.rows.select("source_row", "kind", "joint", "distance_m", "wall_mm")
    else:
        table = READERS[kind](file, options)
        reading, rows = table.reading, table.rows
    if kind == "field" and rows.height > _MOST_RECORDS:
        raise InputError(
            f"{file.name}: has {rows.height:,} records of digs, and at most {_MOST_RECORDS:,} can "
            "be taken at once. Split the file."
        )
    return {
        "error": None,
        "reading": reading,
        "columns": reading["columns"],
        "sample": json.loads((rows if kind == "field" else rows.head(_SAMPLE_ROWS)).write_json()),
        "shown": shown(rows.head(_SAMPLE_ROWS), reading["columns"]),
        "stated": stated,
    }


def _main() -> None:
    asked = json.loads(sys.stdin.buffer.read())
    try:
        answer: dict[str, Any] = {
            "tables": survey(
                Path(asked["path"]), asked["name"], ReadOptions(**asked["options"]), asked["kind"]
            )
        }
    except InputError as error:
        answer = {"error": str(error)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _main()
