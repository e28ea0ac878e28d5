"""Stretches of a line with values of their own, as one row for each."""

from collections.abc import Mapping

import polars as pl

from pitcast.inputs import Readable, as_input
from pitcast.tally._locate import TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded
from pitcast.tally._thickness import Table
from pitcast.tally._vocabulary import pattern
from pitcast.units import LENGTH_MM, PRESSURE_MPA

_DISTANCE_M = {unit: LENGTH_MM[unit] / 1e3 for unit in ("m", "ft", "km", "mi", "mm")}
_HEIGHT_M = {unit: _DISTANCE_M[unit] for unit in ("m", "ft")}
_FLAGS = ("high_consequence", "moderate_consequence", "uprated", "crossing")
_CLASSES = {"1": 1, "2": 2, "3": 3, "4": 4, "i": 1, "ii": 2, "iii": 3, "iv": 4}
SECTIONS = TableKind(
    "sections",
    {
        **dict.fromkeys(("start", "end"), tuple(_DISTANCE_M)),
        **dict.fromkeys(("maop", "smys", "smts"), tuple(PRESSURE_MPA)),
        "design_factor": ("%", "fraction"),
        "elevation": tuple(_HEIGHT_M),
        **dict.fromkeys(("name", "location_class", *_FLAGS, "grade", "seam"), ()),
    },
    required=(("start",), ("end",)),
)


def read_sections(
    source: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read a table of sections. Any bad value raises `InputError`.

    The rows have `source_row`, `name`, `start_m`, `end_m`, `maop_mpa`, `design_factor`,
    `location_class`, `high_consequence`, `moderate_consequence`, `uprated`, `crossing`, `grade`,
    `smys_mpa`, `smts_mpa`, `seam` and `elevation_m`, null where the file says nothing.
    """
    sheet = Sheet(locate(as_input(source, name), SECTIONS, options or ReadOptions()))
    live = _live(sheet)
    rows = pl.DataFrame(
        {
            "source_row": sheet.rows,
            "name": sheet.text("name").str.replace(r"^(\d+)\.0+$", "$1"),
            "start_m": _quantity(sheet, "start", _DISTANCE_M, live),
            "end_m": _quantity(sheet, "end", _DISTANCE_M, live),
            "maop_mpa": _quantity(sheet, "maop", PRESSURE_MPA, live),
            "design_factor": _design_factor(sheet, live),
            "location_class": _location_class(sheet, live),
            **{meaning: _flag(sheet, meaning, live) for meaning in _FLAGS},
            "grade": sheet.text("grade"),
            "smys_mpa": _quantity(sheet, "smys", PRESSURE_MPA, live),
            "smts_mpa": _quantity(sheet, "smts", PRESSURE_MPA, live),
            "seam": sheet.text("seam"),
            "elevation_m": _quantity(sheet, "elevation", _HEIGHT_M, live),
        }
    )
    for edge in ("start", "end"):
        sheet.problem(live & rows[f"{edge}_m"].is_null(), edge, "is not a distance")
    sheet.raise_for_errors()
    sheet.warn_unused(None, 'To use one, name it, as in columns = { maop = "..." }.')
    rows = rows.filter(live)
    return Table(rows, sheet.describe(rows.height))


def _live(sheet: Sheet) -> pl.Series:
    """All rows but notes, totals and repeated headers. A lost section would loosen the rules."""
    filled = repeated = placed = pl.repeat(0, len(sheet.rows), eager=True)
    for column in sheet.located.columns:
        text = sheet.text_of(column.key)
        filled += text.is_not_null()
        repeated += text.eq_missing(column.header)
        if column.meaning in ("start", "end"):
            placed += sheet.numbers(column)["value"].is_not_null()
    # A note stands alone in the first column.
    in_first = sheet.text_of("c0").is_not_null() & any(c.index == 0 for c in sheet.located.columns)
    is_note = (placed == 0) & (filled == in_first.cast(filled.dtype))
    is_text = is_note | (repeated > 1) | ((placed < 2) & sheet.sums_up())
    sheet.ignore(is_text, "is text, not a section")
    return ~is_text


def _quantity(
    sheet: Sheet, meaning: str, factors: Mapping[str, float], live: pl.Series
) -> pl.Series:
    column = sheet.choose(meaning, factors=factors)
    if column is None:
        return sheet.nothing(pl.Float64())
    parsed = sheet.numbers(column, live)
    sheet.problem(live & parsed["sign"].is_not_null(), column, "is a limit, not a value")
    parsed = parsed.with_columns(pl.when(live).then("value").alias("value"))
    return sheet.convert(column, parsed, factors).round(9)


def _design_factor(sheet: Sheet, live: pl.Series) -> pl.Series:
    column = sheet.choose("design_factor")
    if column is None:
        return sheet.nothing(pl.Float64())
    parsed = sheet.numbers(column, live)
    value, unit = parsed["value"], parsed["unit"]
    sheet.problem(
        live & ((unit != "%") | parsed["sign"].is_not_null()),
        column,
        "is not a design factor: write 0.72 or 72%",
    )
    # Excel stores 72% as 0.72, whatever the header says.
    in_pct = unit.eq_missing("%") | ((value > 1) & (column.unit == "%")).fill_null(False)
    return (value / 100).zip_with(in_pct, value).round(9)


def _cell(sheet: Sheet, meaning: str) -> pl.Series:
    whole = sheet.text(meaning).str.replace(r"^(\d+)[.,]0+$", "$1")
    return whole.to_frame("text").select(folded(pl.col("text"))).to_series()


def _location_class(sheet: Sheet, live: pl.Series) -> pl.Series:
    cell = _cell(sheet, "location_class")
    bare = cell.str.replace_all(pattern("sections.location_class.beside"), "").str.strip_chars()
    found = bare.replace_strict(_CLASSES, default=None, return_dtype=pl.Int64)
    sheet.problem(
        live & cell.is_not_null() & found.is_null(),
        "location_class",
        "is not a location class: write 1, 2, 3 or 4",
    )
    return found


def _flag(sheet: Sheet, meaning: str, live: pl.Series) -> pl.Series:
    cell = _cell(sheet, meaning)
    own = pattern(f"sections.{meaning}.yes")
    yes = cell.str.contains(f"^(?:{pattern('cells.yes')}|{own})$")
    no = cell.str.contains(f"^(?:{pattern('cells.no')}|{pattern('cells.non')} ?{own})$")
    # Elsewhere "?" means nothing, but here it would pass as "no".
    doubted = pl.repeat(False, len(cell), eager=True)
    if used := sheet.used.get(meaning):
        doubted = sheet.cells[used[0].key].str.contains("(?i)^" + pattern("cells.unknown") + "$")
    sheet.problem(live & ((~yes & ~no) | doubted), meaning, "is neither yes nor no")
    return yes
