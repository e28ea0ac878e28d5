"""Repeat wall readings at fixed points, as one row for each reading."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import Readable, as_input
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._locate import Column, TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded
from pitcast.tally._visits import Visit, days, filled_down, visits
from pitcast.tally._vocabulary import pattern
from pitcast.text import listed

_WALLS = ("remaining_wall", "nearby_wall", "nominal_wall", "required_wall")
_COLUMNS = (
    *("source_row", "point", "date", "nominal_mm", "required_mm", "gauge_error_mm"),
    *("gauge_error_pct", "remaining_mm", "nearby_mm"),
)
_LEAST_GAUGE_ERROR_PCT = 0.2
# Readings in another unit than the wall's would be ten times as large, or a tenth.
_OF_THE_WALL = (0.25, 4.0)
THICKNESS = TableKind(
    "thickness",
    {
        "circuit": (),
        "point": (),
        "position": (),
        "date": (),
        **dict.fromkeys(_WALLS, tuple(SIZE_MM)),
        "gauge_error": (*SIZE_MM, "%"),
    },
    required=(("point",), ("date",), ("remaining_wall",)),
    dated="remaining_wall",
)


@dataclass(frozen=True)
class Table:
    """Normalised `rows`, and a `reading` that describes the columns and warnings in plain data."""

    rows: pl.DataFrame
    reading: dict[str, Any]


def read_thickness(
    path: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read thickness readings: a row or a column for each date. Repeats are rows of one point and
    date, or numbered columns.

    The rows have `source_row`, `point`, `date`, `remaining_mm`, `nearby_mm`, `nominal_mm`,
    `required_mm`, and the gauge's error as `gauge_error_mm` or `gauge_error_pct`. Points that could
    not be read are named in a warning. Any bad value raises `InputError`.
    """
    sheet = Sheet(locate(as_input(path, name), THICKNESS, options or ReadOptions()))
    found = visits(sheet)
    live = _live(sheet, found)
    common = pl.DataFrame(
        {
            "source_row": sheet.rows,
            "point": _points(sheet, live),
            "nominal_mm": _wall(sheet, sheet.choose("nominal_wall", factors=SIZE_MM), live),
            "required_mm": _wall(sheet, sheet.choose("required_wall", factors=SIZE_MM), live),
            **_gauge_error(sheet, live),
        }
    )
    readings = [
        _wall(sheet, column, live & ~_is_unread(sheet, column))
        for column in _with_units(sheet, [visit.column for visit in found], common)
    ]
    nearby = _nearby(sheet, live)
    dates = days(sheet, found, [live & values.is_not_null() for values in readings])
    sheet.raise_for_errors()
    has_sides = len({visit.side for visit in found}) > 1
    cells = pl.concat(
        common.with_columns(
            point=pl.col("point") + (f" / {visit.side}" if has_sides and visit.side else ""),
            date=dates[index],
            remaining_mm=readings[index],
            nearby_mm=nearby[min(index, len(nearby) - 1)],
            recalled=pl.lit(visit.recalled),
            is_written=sheet.cells[visit.column.key].fill_null("") != "",
        ).filter(live)
        for index, visit in enumerate(found)
    )
    _check_points(sheet, cells)
    _name_unread(sheet, cells)
    sheet.warn_unused(
        "thickness.hint", 'To use one, name it, as in columns = { required_wall = "..." }.'
    )
    same, recalled = ("point", "date", "remaining_mm"), pl.col("recalled")
    rows = cells.drop_nulls("remaining_mm").filter(
        ~recalled | (recalled.all().over(same) & pl.struct(same).is_first_distinct())
    )
    rows = rows.select(_COLUMNS).sort("source_row", maintain_order=True)
    return Table(rows, sheet.describe(rows.height))


def _live(sheet: Sheet, found: Sequence[Visit]) -> pl.Series:
    """The rows of points, whether they could be read or not."""
    values = [sheet.numbers(visit.column)["value"] for visit in found]
    is_named = sheet.text_of(sheet.candidates("point")[0].key).is_not_null()
    for column in (visit.column for visit in found):
        cells = sheet.cells[column.key].fill_null("")
        is_written = (cells != "") & (cells.str.replace_all(r"\s+", " ") != column.header)
        values.append(sheet.rows.set(~(is_written & (is_named | _is_unread(sheet, column))), None))
    return sheet.without_text(*values)


def _is_unread(sheet: Sheet, column: Column) -> pl.Series:
    """Blanks, and words such as "no access". Any other word may be a finding, such as "holed"."""
    text = sheet.text_of(column.key).to_frame("text")
    is_excused = folded(pl.col("text")).str.contains(f"^{pattern('thickness.unread')}$")
    return text.select(pl.col("text").is_null() | is_excused).to_series()


def _check_points(sheet: Sheet, cells: pl.DataFrame) -> None:
    """Points of one name in different walls would be averaged as if they were repeats."""
    nominal_mm = pl.col("nominal_mm")
    mixed = cells.filter((nominal_mm.max() > 1.02 * nominal_mm.min()).over("point", "date"))
    if mixed.height:
        raise InputError(
            f"{sheet.label}, row {mixed['source_row'][0]}: the point {mixed['point'][0]!r} has "
            "several nominal walls on one day, so it seems to be several points. Name the column "
            'that tells them apart, as in columns = { circuit = "..." }.'
        )


def _name_unread(sheet: Sheet, cells: pl.DataFrame) -> None:
    is_read = pl.col("remaining_mm").is_not_null()
    cells = cells.with_columns(
        never=~is_read.any().over("point"),
        missed=~is_read & (pl.col("is_written") | ~is_read.any().over("source_row")),
    )
    if len(points := cells.filter("never")["point"].unique(maintain_order=True)):
        sheet.warnings.append(
            f"Points without any reading are not assessed: {listed(points.to_list())}."
        )
    never, missed = (
        sheet.rows.is_in(cells.filter(name)["source_row"].implode()) for name in ("never", "missed")
    )
    sheet.problem(never, None, "has a point that was never read", "no_reading")
    sheet.warn_rows(missed, "Readings are missing, so their points are judged by the others")


def _points(sheet: Sheet, live: pl.Series) -> pl.Series:
    circuit = sheet.nothing(pl.String())
    if columns := sheet.candidates("circuit"):
        sheet.used["circuit"] = columns
        names = [filled_down(sheet, sheet.text_of(column.key), live) for column in columns]
        circuit = pl.select(pl.concat_str(names, separator=" / ", ignore_nulls=True)).to_series()
        circuit = circuit.replace("", None)
    point = sheet.text("point").str.replace_all(r"\s+", " ").str.replace(r"^(\d+)\.0+$", "$1")
    point = filled_down(sheet, point, live, circuit)
    sheet.problem(live & point.is_null(), "point", "names no point")
    # Point numbers start again in each circuit.
    if circuit.filter(live).n_unique() > 1:
        sheet.problem(live & circuit.is_null(), "circuit", "names no circuit")
        point = circuit + " / " + point
    rows = pl.DataFrame({"point": point, "position": sheet.text("position")})
    # One that never differs within a point only describes it.
    if rows.filter(live).drop_nulls().unique()["point"].is_duplicated().any():
        return (point + " / " + rows["position"]).fill_null(point)
    return point


def _gauge_error(sheet: Sheet, live: pl.Series) -> dict[str, pl.Series]:
    found = dict.fromkeys(("gauge_error_mm", "gauge_error_pct"), sheet.nothing(pl.Float64()))
    if (error := sheet.choose("gauge_error")) is None:
        return found
    in_pct = error.unit == "%" or sheet.text_of(error.key).str.contains("%").any()
    size = sheet.convert(error, sheet.numbers(error, live), {"%": 1.0} if in_pct else SIZE_MM)
    sheet.problem(live & (size <= 0), error, "must be above zero")
    sheet.warn_rows(
        live & (size < _LEAST_GAUGE_ERROR_PCT) & in_pct,
        f"A gauge error under {_LEAST_GAUGE_ERROR_PCT:g}% is used as given; if it is a "
        "fraction, write it as percent",
    )
    return found | {"gauge_error_pct" if in_pct else "gauge_error_mm": size}


def _with_units(sheet: Sheet, columns: list[Column], common: pl.DataFrame) -> list[Column]:
    """A date or a side as a header names no unit. The wall's is taken, if the readings fit it."""
    for meaning, name in (("nominal_wall", "nominal_mm"), ("required_wall", "required_mm")):
        unit = next((column.unit for column in sheet.used.get(meaning, ())), None)
        bare = [c for c in columns if not c.unit and not sheet.numbers(c)["unit"].count()]
        if unit not in SIZE_MM or not bare:
            continue
        shares = [sheet.numbers(c)["value"] * SIZE_MM[unit] / common[name] for c in bare]
        usual = pl.Series([each.median() for each in shares], dtype=pl.Float64).drop_nulls()
        if len(usual) and usual.is_between(*_OF_THE_WALL).all():
            sheet.warnings.append(
                f"The readings name no unit. They fit {sheet.used[meaning][0].header!r}, and are "
                f"read in {unit} like it."
            )
            columns = [replace(c, unit=unit) if c in bare else c for c in columns]
    sheet.used["remaining_wall"] = columns
    return columns


def _nearby(sheet: Sheet, live: pl.Series) -> list[pl.Series]:
    found = sheet.candidates("nearby_wall")
    if len(found) < 2 or not all(any(map(str.isdigit, column.header)) for column in found):
        return [_wall(sheet, sheet.choose("nearby_wall", factors=SIZE_MM), live)]
    sheet.used["nearby_wall"] = found
    return [_wall(sheet, column, live) for column in found]


def _wall(sheet: Sheet, column: Column | None, live: pl.Series) -> pl.Series:
    if column is None:
        return sheet.nothing(pl.Float64())
    parsed = sheet.numbers(column, live)
    sheet.problem(
        parsed["sign"].is_in(["<", "<=", "≤"]), column, "is only an upper limit, not a reading"
    )
    wall_mm = sheet.convert(column, parsed, SIZE_MM).round(6)
    least = 0 if column.meaning in ("remaining_wall", "required_wall") else 0.5
    sheet.problem(
        ~wall_mm.is_between(least, 300),
        column,
        f"is implausible: a wall lies between {sheet.quoted(least, 'mm')} and "
        f"{sheet.quoted(300, 'mm')}. Check the unit",
    )
    return wall_mm
