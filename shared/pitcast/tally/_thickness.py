"""Repeat wall readings at fixed points, as one row for each reading."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from pitcast.dates import AmbiguousDateError, DateError, date_order, parse_date
from pitcast.errors import InputError
from pitcast.inputs import Readable, as_input
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._locate import TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._sheet import Sheet

_WALLS = ("remaining_wall", "nearby_wall", "nominal_wall", "required_wall")
_LEAST_GAUGE_ERROR_PCT = 0.2
THICKNESS = TableKind(
    "thickness",
    {
        "circuit": (),
        "point": (),
        "date": (),
        **dict.fromkeys(_WALLS, tuple(SIZE_MM)),
        "gauge_error": (*SIZE_MM, "%"),
    },
    required=(("point",), ("date",), ("remaining_wall",)),
)


@dataclass(frozen=True)
class Table:
    """Normalised `rows`, and a `reading` that describes the columns and warnings in plain data."""

    rows: pl.DataFrame
    reading: dict[str, Any]


def read_thickness(
    path: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read thickness readings. Repeats are rows of one point and date, or numbered columns.

    The rows have `source_row`, `point`, `date`, `remaining_mm`, `nearby_mm`, `nominal_mm`,
    `required_mm`, and the gauge's error as `gauge_error_mm` or `gauge_error_pct`. Any bad value
    raises `InputError`.
    """
    sheet = Sheet(locate(as_input(path, name), THICKNESS, options or ReadOptions()))
    remaining, nearby = (_numbered(sheet, meaning) for meaning in _WALLS[:2])
    live = sheet.without_text(*remaining)
    point = sheet.text("point").str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0+$", "$1")
    sheet.problem(live & point.is_null(), "point", "names no point")
    # Point numbers start again in each circuit.
    circuit = sheet.text("circuit")
    if circuit.filter(live).n_unique() > 1:
        sheet.problem(live & circuit.is_null(), "circuit", "names no circuit")
        point = circuit + " / " + point
    error = sheet.choose("gauge_error")
    in_pct = error is not None and (
        error.unit == "%" or sheet.text_of(error.key).str.contains("%").any()
    )
    common = pl.DataFrame(
        {
            "source_row": sheet.rows,
            "point": point,
            "date": _dates(sheet, live),
            "nominal_mm": _wall(sheet, "nominal_wall", live),
            "required_mm": _wall(sheet, "required_wall", live),
            "gauge_error_mm": sheet.nothing(pl.Float64()),
            "gauge_error_pct": sheet.nothing(pl.Float64()),
        }
    )
    if error:
        size = sheet.convert(error, sheet.numbers(error, live), {"%": 1.0} if in_pct else SIZE_MM)
        sheet.problem(live & (size <= 0), error, "must be above zero")
        sheet.warn_rows(
            live & (size < _LEAST_GAUGE_ERROR_PCT) & in_pct,
            f"A gauge error under {_LEAST_GAUGE_ERROR_PCT:g}% is used as given; if it is a "
            "fraction, write it as percent",
        )
        common = common.with_columns(size.alias("gauge_error_pct" if in_pct else "gauge_error_mm"))
    blank = pl.select(pl.all_horizontal(values.is_null() for values in remaining)).to_series()
    sheet.problem(live & blank, "remaining_wall", "is no reading")
    sheet.raise_for_errors()
    sheet.warn_unused(
        "thickness.hint", 'To use one, name it, as in columns = { required_wall = "..." }.'
    )
    nearby = nearby or [sheet.nothing(pl.Float64())]
    rows = pl.concat(
        common.with_columns(
            remaining_mm=values, nearby_mm=nearby[min(index, len(nearby) - 1)]
        ).filter(live)
        for index, values in enumerate(remaining)
    )
    rows = rows.drop_nulls("remaining_mm").sort("source_row", maintain_order=True)
    return Table(rows, sheet.describe(rows.height))


def _numbered(sheet: Sheet, meaning: str) -> list[pl.Series]:
    found = sheet.candidates(meaning)
    if len(found) < 2 or not all(any(map(str.isdigit, column.header)) for column in found):
        return [_wall(sheet, meaning, None)] if found else []
    if dated := [c.header for c in found if re.search(r"(19|20)\d\d", c.header)]:
        raise InputError(
            f"{sheet.label}: {dated[0]!r} seems to hold the readings of one year. Give each "
            "inspection rows of its own, with its date in the date column."
        )
    sheet.used[meaning] = found
    return [_wall(sheet, meaning, None, index) for index in range(len(found))]


def _wall(
    sheet: Sheet, meaning: str, live: pl.Series | None, index: int | None = None
) -> pl.Series:
    column = sheet.choose(meaning, factors=SIZE_MM) if index is None else sheet.used[meaning][index]
    if column is None:
        return sheet.nothing(pl.Float64())
    dated = sheet.text_of(sheet.candidates("date")[0].key).str.contains(r"\d").fill_null(False)
    parsed = sheet.numbers(column, dated if live is None else live)
    sheet.problem(
        parsed["sign"].is_in(["<", "<=", "≤"]), column, "is only an upper limit, not a reading"
    )
    wall_mm = sheet.convert(column, parsed, SIZE_MM).round(6)
    least = 0 if meaning in ("remaining_wall", "required_wall") else 0.5
    sheet.problem(
        ~wall_mm.is_between(least, 300),
        column,
        f"is implausible: a wall lies between {least} and 300 mm. Check the unit",
    )
    return wall_mm


def _dates(sheet: Sheet, live: pl.Series) -> pl.Series:
    text = sheet.text("date")
    spellings = text.filter(live).drop_nulls().unique(maintain_order=True).to_list()
    order = sheet.options.date_order or date_order(spellings)
    dates = {}
    for spelling in spellings:
        try:
            dates[spelling] = parse_date(spelling, order)
        except DateError as error:
            cause = error.cause
            if isinstance(error, AmbiguousDateError):
                cause += ', or add date_order = "day_first" or "month_first" to the manifest'
            sheet.problem(live & (text == spelling), "date", cause)
            break
    else:
        sheet.problem(live & text.is_null(), "date", "is not a date")
    return text.replace_strict(dates, default=None, return_dtype=pl.Date)
