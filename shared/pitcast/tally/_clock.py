"""Clock positions, in any of their spellings, as degrees clockwise from the top."""

from typing import TypeVar

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._locate import Column
from pitcast.tally._positions import at_points
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import by_value

_TIME = (
    r"(?i)^(?:\d{4}-\d\d-\d\d[ "
    r"t])?(\d{1,2})\s*[:hч]\s*(\d{1,2})(?::(\d\d(?:\.\d+)?))?\s*(?:[ap]\.?m\.?|min|o.?clock)?$"
)
_RANGE = r"^(\d\d?:\d\d)\s*(?:[-–—÷…~]|\.\.+|to)\s*(\d\d?:\d\d)$"
_Angles = TypeVar("_Angles", pl.Series, pl.Expr)
_SUFFIX = r"(?i)\s*(?:°|deg\w*|h|hrs?|o.?clock)$"
# Decimal hours would show a fraction of 0.6 or more among this many, nine times in ten.
_ENOUGH_FRACTIONS = 4


def clock_deg(sheet: Sheet, matter: pl.Series) -> pl.Series:
    """From the column for the deepest point, or else for the centre, the row or the start."""
    groups = at_points(sheet.candidates("clock"), ("peak", "centre", None, "start", "end"))
    degrees, read = sheet.nothing(pl.Float64()), list[str | None]()
    for found in groups:
        if read and not (matter & degrees.is_null()).any() and found[0].point != "end":
            continue
        in_degrees = [column for column in found if column.unit == "degrees"]
        # Degrees beside hours are the same position twice.
        column = sheet.choose("clock", in_degrees if len(in_degrees) == 1 < len(found) else found)
        assert column is not None
        values = _degrees(sheet, column, matter & degrees.is_null())
        if read == ["start"] and column.point == "end":
            degrees = _midway(degrees, values).fill_null(degrees)
        read.append(column.point)
        degrees = degrees.fill_null(values)
    if len(groups) > 1:
        first = groups[0][0].header
        sheet.notes.append(
            f"The clock is midway between {first!r} and the end's."
            if read == ["start", "end"]
            else f"Of several clocks, {first!r} is used wherever it has a value."
        )
    return (degrees.round(6) % 360).round(6)


def times_deg(text: pl.Series) -> pl.Series:
    """Times such as 3:30. A range, as in 3:10-3:50, is at its middle."""
    cell = pl.col("text")
    first, second = (_timed(cell.str.extract(_RANGE, n)) for n in (1, 2))
    return by_value(text, degrees=_timed(cell).fill_null(_midway(first, second)))["degrees"]


def _timed(cell: pl.Expr) -> pl.Expr:
    hour, minute, second = (cell.str.extract(_TIME, n).cast(pl.Float64) for n in (1, 2, 3))
    # Vendors round 5:59.7 to 5:60, and count on past 12:00 where a box crosses the top.
    return pl.when(hour <= 24, minute <= 60).then(
        hour * 30 + minute / 2 + second.fill_null(0) / 120
    )


def _midway(start_deg: _Angles, end_deg: _Angles) -> _Angles:
    return start_deg + (end_deg - start_deg) % 360 / 2


def _degrees(sheet: Sheet, column: Column, matter: pl.Series) -> pl.Series:
    text = sheet.text_of(column.key)
    is_hhmm = sheet.options.clock in (None, "hh:mm") and _is_hhmm(text.drop_nulls(), column)
    if text.count() and sheet.decided(f"{column.key} has times without a colon", is_hhmm):
        text = text.str.replace(r"(\d\d)$", ":$1")
    degrees = times_deg(text)
    if degrees.count() == text.count():
        return degrees
    cell = pl.col("text").str.replace(_SUFFIX, "").str.replace(",", ".")
    number = by_value(text, number=cell.cast(pl.Float64, strict=False).fill_nan(None))["number"]
    if number.is_not_null().any():
        form = sheet.options.clock or _form(
            sheet, column, text, number.drop_nulls(), degrees.is_not_null().any()
        )
        minutes = ((number - number.floor()) * 100).round(4)
        converted, plausible = {
            "degrees": (number, number.abs() <= 360),
            "hours": (number * 30, number.is_between(0, 13)),
            "day_fraction": (number * 720, number.is_between(0, 1)),
        }.get(form, (number.floor() * 30 + minutes / 2, number.is_between(0, 13) & (minutes < 60)))
        degrees = degrees.fill_null(converted.set(~plausible.fill_null(False), None))
        sheet.notes.append(f'Numbers in {column.header!r} are read as clock = "{form}".')
    sheet.warn_rows(
        matter & text.is_not_null() & degrees.is_null(),
        f"Values in {column.header!r} that are no clock position are left empty, so those defects "
        "may interact with any around the pipe",
    )
    return degrees


def _is_hhmm(text: pl.Series, column: Column) -> bool:
    """Times without a colon, such as 0330. Alone, 330 could be degrees."""
    if column.unit == "degrees" or not text.str.contains(r"^([01]?\d)[0-5]\d$").all():
        return False
    return column.unit == "hh:mm" or text.str.contains(r"^(\d{4}|[4-9]\d\d)$").any()


def _form(sheet: Sheet, column: Column, text: pl.Series, number: pl.Series, has_times: bool) -> str:
    beyond_hours = (number.abs() > 13).sum() > len(number) / 5
    if column.unit == "degrees" or text.str.contains("°|deg").any():
        return "degrees"
    if beyond_hours and column.unit is None and not has_times:
        return "degrees"
    fractions = (number % 1).round(6).unique()
    fractions = fractions.filter(fractions > 0)
    if fractions.is_empty() or beyond_hours:
        return "hours"
    if (number < 1).all() and column.unit != "hours":
        return "day_fraction"
    could_be_minutes = (fractions < 0.6).all() and (fractions == fractions.round(2)).all()
    if not could_be_minutes:
        return "hours"
    if column.unit == "hh:mm":
        return "h.mm"
    if column.unit == "hours" and len(fractions) < 3 * _ENOUGH_FRACTIONS:
        sheet.warnings.append(
            f"{column.header!r} is read as decimal hours, so 3.30 is 3:18. If it means 3:30, set "
            'clock = "h.mm".'
        )
        return "hours"
    if len(fractions) < _ENOUGH_FRACTIONS:
        raise InputError(
            f"{sheet.label}, column {column.header!r}: 3.30 may mean 3:30 or 3.3 hours. Add "
            'clock = "h.mm" or clock = "hours" to the manifest.'
        )
    sheet.warnings.append(
        f"No fraction in {column.header!r} reaches .60, so 3.17 is read as 3:17. If these are "
        'decimal hours, set clock = "hours".'
    )
    return "h.mm"
