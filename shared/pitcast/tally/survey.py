"""What a file holds, sheet by sheet, before there is a manifest for it.

Run as a module, it reads a request from standard input and writes the answer as JSON. The gateway
does that, so that no uploaded file is ever parsed in its own process.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile, Readable, as_input
from pitcast.tally import ReadOptions, read_piping, read_sections, read_tally, read_thickness
from pitcast.tally._columns import TALLY
from pitcast.tally._grid import contents, grids
from pitcast.tally._locate import best_row
from pitcast.tally._piping import PIPING
from pitcast.tally._sections import SECTIONS
from pitcast.tally._thickness import THICKNESS

_KINDS = {kind.name: kind for kind in (TALLY, THICKNESS, PIPING, SECTIONS)}
READERS = {"thickness": read_thickness, "piping": read_piping, "sections": read_sections}
_SAMPLE_ROWS = 5


def survey(
    path: Readable,
    name: str | None = None,
    options: ReadOptions | None = None,
    kind: str | None = None,
) -> list[dict[str, Any]]:
    """One entry for each table, with its `reading` or else the `error` that says what to add."""
    given, options = as_input(path, name), options or ReadOptions()
    # Read once, although each table is parsed on its own.
    file = InputFile.from_bytes(contents(given), given.name)
    found = []
    for grid in grids(file, options):
        if grid.head:
            tried = {
                each: best_row(grid, _KINDS[each], options if kind else ReadOptions())
                for each in ([kind] if kind else _KINDS)
            }
            # A tally may have a start, an end and the pipe's values too.
            if not kind and (
                tried["sections"].missing(SECTIONS) or not tried["tally"].missing(TALLY)
            ):
                del tried["sections"]
            scores = {
                each: len({c.meaning for c in located.columns}) - len(located.missing(_KINDS[each]))
                for each, located in tried.items()
            }
            best = (
                max(scores, key=lambda each: scores[each])
                if max(scores.values()) > 2
                else kind or "tally"
            )
            # Without its cells, so that only one sheet at a time is in memory.
            found.append((scores[best], best, tried[best].without_cells()))
    if not found:
        raise InputError(f"{file.name}: is empty.")
    likely = [each for each in found if each[0] > 2] or [
        max(found, key=lambda each: len(each[2].headers))
    ]
    return [
        {
            "sheet": located.grid.sheet,
            "kind": best,
            "headers": [header for header in located.headers if header],
            "meanings": _KINDS[best].meanings,
            "columns": [
                {"header": c.header, "meaning": c.meaning, "unit": c.unit} for c in located.columns
            ],
            **_read(file, replace(options, sheet=located.grid.sheet), best),
        }
        for _, best, located in likely
    ]


def _read(file: InputFile, options: ReadOptions, kind: str) -> dict[str, Any]:
    stated = {}
    try:
        if kind == "tally":
            tally = read_tally(file, options)
            reading = tally.reading
            rows = tally.metal_loss.select(
                "source_row",
                "distance_m",
                "wall_mm",
                "depth_pct",
                "length_mm",
                "width_mm",
                "clock_deg",
                "surface",
            )
            stated = tally.rows.select(
                pl.col("diameter_mm", "maop_mpa", "wall_mm").max(), pl.col("smys_mpa").min()
            ).row(0, named=True)
        else:
            table = READERS[kind](file, options)
            reading, rows = table.reading, table.rows
    except InputError as error:
        return {"error": str(error), "reading": None, "sample": [], "stated": {}}
    sample = json.loads(rows.head(_SAMPLE_ROWS).write_json())
    return {
        "error": None,
        "reading": reading,
        "columns": reading["columns"],
        "sample": sample,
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
