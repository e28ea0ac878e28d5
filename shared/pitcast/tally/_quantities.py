"""A sheet's columns as numbers: their decimal marks and their units."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._headers import unit_named
from pitcast.tally._locate import Column
from pitcast.tally._numbers import decimal_marks, parse_numbers, plain_numbers, shows_decimal_point

if TYPE_CHECKING:
    from pitcast.tally._sheet import Sheet


def parsed_column(sheet: "Sheet", column: Column) -> pl.DataFrame:
    """Each cell's `value`, and the `sign` and `unit` that it has beside that."""
    text = sheet.text_of(column.key)
    plain, stored = plain_numbers(text), not sheet.located.grid.is_text
    decimal = sheet.options.decimal
    if decimal is None and (plain is None or not (stored or shows_decimal_point(text))):
        decimal = _decimal_mark(sheet, column, text)
    elif decimal is None:
        sheet.decided(f"decimal mark of {column.key}", ".")
    if plain is not None and (stored or decimal != ","):
        nothing = sheet.nothing(pl.String())
        return pl.DataFrame({"value": plain, "sign": nothing, "unit": nothing})
    return _spelt_numbers(sheet, column, text, decimal)


def _decimal_mark(sheet: "Sheet", column: Column, text: pl.Series) -> str | None:
    if not text.str.contains(r"[.,]").any():
        return None
    own = decimal_marks([text])
    marks = own or sheet.file_marks
    decimal = next(iter(marks)) if len(marks) == 1 else None
    if decimal:
        sheet.decided(f"decimal mark of {column.key}", decimal)
    if decimal and not own and text.str.contains(r"\d,\d{3}\b").any():
        note = (
            f"{column.header!r} is read with {decimal!r} as the decimal mark, like the other "
            "columns."
        )
        sheet.notes += [note] * (note not in sheet.notes)
    return decimal


def _spelt_numbers(
    sheet: "Sheet", column: Column, text: pl.Series, decimal: str | None
) -> pl.DataFrame:
    parsed = parse_numbers(text, decimal, stored=not sheet.located.grid.is_text)
    if parsed["ambiguous"].any():
        at = parsed["ambiguous"].arg_true()[0]
        raise InputError(
            f"{sheet.label}, row {sheet.rows[at]}, column {column.header!r}: {text[at]!r} may "
            'have a decimal comma or a thousands separator. Add decimal = "," or decimal = '
            '"." to the manifest.'
        )
    if column.unit == "km":
        # 12+345 is 12 km and 345 m.
        per_km = text.str.contains(r"\d\s*\+\s*\d{3}").fill_null(False).cast(pl.Int64) * 999 + 1
        parsed = parsed.with_columns(pl.col("value") / per_km)
    if parsed["unit"].is_not_null().any():
        spelt = parsed["unit"].drop_nulls().unique().head(100)
        units = {spelling: unit_named(spelling) or "?" for spelling in spelt}
        parsed = parsed.with_columns(
            pl.col("unit").replace_strict(units | {None: None}, default="?", return_dtype=pl.String)
        )
        parsed = parsed.with_columns(
            pl.when(pl.col("unit").ne_missing("?")).then(pl.col("value", "unit"))
        )
    return parsed


def converted(
    sheet: "Sheet", column: Column, parsed: pl.DataFrame, factors: Mapping[str, float]
) -> pl.Series:
    """Values times the factor of their own unit, or else of the header's."""
    if not parsed["unit"].count() and column.unit in factors:
        return parsed["value"] * factors[column.unit or ""]
    unit = parsed["unit"].fill_null(column.unit or "?")
    factor = unit.replace_strict(dict(factors), default=None, return_dtype=pl.Float64)
    unknown = parsed["value"].is_not_null() & factor.is_null()
    if column.unit in factors:
        sheet.problem(unknown, column, f"is in a unit that no {column.meaning} has")
    elif unknown.any():
        choices = " or ".join(f'"{name}"' for name in factors)
        raise InputError(
            f"{sheet.label}, row {sheet.rows.filter(unknown)[0]}, column {column.header!r}: the "
            "unit is not given or not known. Add it to the header, or to the manifest: units "
            f'= {{ {column.meaning} = "{next(iter(factors))}" }} (any of {choices}).'
        )
    return parsed["value"] * factor


def agree(sheet: "Sheet", one: Column, other: Column, factors: Mapping[str, float]) -> bool:
    if one.unit in factors and other.unit in factors:
        a, b = (sheet.convert(c, sheet.numbers(c), factors) for c in (one, other))
        # One quantity in two units differs only by the rounding of each.
        rounding = sum(
            resolution(sheet.numbers(c)["value"]) * factors[c.unit or ""] for c in (one, other)
        )
        close = (a - b).abs() <= (0 if one.unit == other.unit else 0.51 * rounding) + 1e-6
        return bool(close.fill_null(b.is_null()).all())
    return sheet.text_of(one.key).equals(sheet.text_of(other.key))


def resolution(values: pl.Series) -> float:
    exact = (places for places in range(6) if ((values - values.round(places)).abs() < 1e-9).all())
    return 10.0 ** -next(exact, 6)
