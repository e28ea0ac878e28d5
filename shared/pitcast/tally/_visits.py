"""Which columns of a thickness survey hold readings, and on which day each was taken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from pitcast.dates import AmbiguousDateError, DateError, date_order, parse_period
from pitcast.errors import InputError
from pitcast.tally._headers import parse_header
from pitcast.tally._locate import CHOSEN, Column
from pitcast.tally._meanings import says
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import compiled
from pitcast.text import listed, rows_named

_OCCASIONS = ("first", "previous", "latest")
_ORDER_ADVICE = ', or add date_order = "day_first" or "month_first" to the manifest'


@dataclass(frozen=True)
class Visit:
    """A column of readings. `dated` is its column of dates, or None if its header has the date.

    `side` is the place around the pipe, if it has one. A `recalled` visit is an earlier one, which
    each later row may state again.
    """

    column: Column
    dated: Column | None
    side: str | None = None
    recalled: bool = False


def visits(sheet: Sheet) -> list[Visit]:
    every = sheet.candidates("remaining_wall")
    across = [Visit(column, None, _side(column)) for column in every if column.day]
    found, dates = [column for column in every if not column.day], sheet.candidates("date")
    paired = _paired(found, dates) if len(dates) > 1 else []
    if len({visit.dated for visit in paired}) > 1:
        sheet.used["date"] = list(dict.fromkeys(visit.dated for visit in paired if visit.dated))
    elif found and dates:
        dated = sheet.choose("date", _of_today(dates))
        paired = [Visit(column, dated, _side(column)) for column in _of_one_day(sheet, found)]
    else:
        _check_undated(sheet, found, across)
    sheet.used["remaining_wall"] = [visit.column for visit in (*across, *paired)]
    # API 570 forms call the nominal wall the initial thickness.
    for column in found:
        if _occasion(column) == "first" and not sheet.candidates("nominal_wall"):
            sheet.adopt(replace(column, meaning="nominal_wall"))
    return across + paired


def _check_undated(sheet: Sheet, found: Sequence[Column], across: Sequence[Visit]) -> None:
    """Beside dated columns, another may sum them up. One that is thinner is a further reading."""
    least = pl.select(
        pl.min_horizontal(sheet.numbers(v.column)["value"] for v in across)
    ).to_series()
    for column in found:
        if (sheet.numbers(column)["value"] < least).any() and _occasion(column) != "first":
            raise InputError(
                f"{sheet.label}: {column.header!r} has readings that are thinner than the dated "
                "ones, but no date. Put its date in its header, or leave it out with columns = "
                f'{{ "{column.header}" = "none" }}.'
            )


def _of_today(columns: Sequence[Column]) -> list[Column]:
    """Beside "Current", "Last" is the one before."""
    columns = [c for c in columns if _occasion(c) not in ("first", "previous")] or list(columns)
    return [c for c in columns if _occasion(c) == "latest"] or columns


def _of_one_day(sheet: Sheet, found: Sequence[Column]) -> list[Column]:
    today = _of_today(found)
    if len(today) > 1 and all(_side(c) or re.search(r"\d", c.header) for c in today):
        return today
    if len(sides := [column for column in today if _side(column)]) > 1:
        # Any other is their least or their mean.
        return sides
    chosen = sheet.choose("remaining_wall", today)
    assert chosen is not None
    return [chosen]


def _paired(found: Sequence[Column], dates: Sequence[Column]) -> list[Visit]:
    """Readings beside their own dates: by a word or a number that they share, or else in turn."""
    if len({_occasion(column) for column in dates}) < len(dates):
        if len(found) != len(dates) or len({_occasion(column) for column in dates}) > 1:
            return []
        return [Visit(*pair) for pair in zip(found, dates, strict=True)]
    by_occasion = {_occasion(column) or "latest": column for column in dates}
    return [
        Visit(
            column, by_occasion[occasion], _side(column), occasion in ("first", "previous", "last")
        )
        for column in found
        if (occasion := _occasion(column) or "latest") in by_occasion
    ]


def _occasion(column: Column) -> str | None:
    if column.rank == CHOSEN:
        return None
    named = (each for each in (*_OCCASIONS, "last") if says(column.header, f"thickness.{each}"))
    number = re.search(r"\d+", parse_header(column.header).words)
    return next(named, number[0] if number and not _side(column) else None)


def _side(column: Column) -> str | None:
    header = parse_header(column.header.replace(column.day or "\0", " "))
    found = compiled("thickness.side", whole_words=True).search(header.words)
    return found[0] if found else None


def days(sheet: Sheet, found: Sequence[Visit], matter: Sequence[pl.Series]) -> list[pl.Series]:
    """Each visit's dates. They may be missing outside the rows that `matter`."""
    texts = [
        filled_down(sheet, sheet.text_of(visit.dated.key), rows)
        if visit.dated
        else sheet.nothing(pl.String()).fill_null(visit.column.day)
        for visit, rows in zip(found, matter, strict=True)
    ]
    spelt = pl.concat(text.filter(rows) for text, rows in zip(texts, matter, strict=True))
    spellings = spelt.drop_nulls().unique(maintain_order=True).to_list()
    order = sheet.options.date_order or date_order(spellings)
    dates: dict[str, date] = {}
    vague = []
    for spelling in spellings:
        try:
            first, last = parse_period(spelling, order)
        except DateError as error:
            cause = error.cause + _ORDER_ADVICE * isinstance(error, AmbiguousDateError)
            for visit, text, rows in zip(found, texts, matter, strict=True):
                if visit.dated is None and visit.column.day == spelling:
                    raise InputError(
                        f"{sheet.label}, column {visit.column.header!r}: {spelling!r} {cause}."
                    ) from None
                sheet.problem(rows & text.eq_missing(spelling), visit.dated, cause)
            sheet.raise_for_errors()
            raise
        dates[spelling] = first + (last - first) // 2
        vague += [repr(spelling)] * (first != last)
    if vague:
        sheet.warnings.append(
            f"A date that is only a month or a year is taken at its middle: {listed(vague)}."
        )
    for visit, text, rows in zip(found, texts, matter, strict=True):
        sheet.problem(rows & text.is_null(), visit.dated, "is not a date")
    return [text.replace_strict(dates, default=None, return_dtype=pl.Date) for text in texts]


def filled_down(
    sheet: Sheet, text: pl.Series, live: pl.Series, within: pl.Series | None = None
) -> pl.Series:
    """Names that stand on the first row of their group alone, as merged cells do once exported.

    Where any name is repeated, a blank is an omission and stays one.
    """
    rows = pl.DataFrame({"text": text, "within": within}).filter(live)
    named = rows.drop_nulls("text")
    if named.height in (0, rows.height) or named.is_duplicated().any():
        return text
    blank = live & text.is_null()
    # One gap in a list of single rows is an omission too.
    if blank.sum() < named.height / 2:
        return text
    filled = text.set(~live, None).forward_fill()
    rows_filled = rows_named(sheet.rows.filter(blank))
    note = f"Blank names and dates are those of the row above ({rows_filled})."
    sheet.notes += [note] * (note not in sheet.notes)
    return filled
