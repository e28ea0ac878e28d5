"""Cells that add to a tally but never refuse it: the vendor's results, tolerances, elevation."""

from collections.abc import Mapping

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._columns import DISTANCE_M, SIZE_MM, TALLY, VENDOR_BURSTS
from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._headers import EXACT
from pitcast.tally._locate import Column
from pitcast.tally._sheet import Sheet
from pitcast.text import listed
from pitcast.units import PRESSURE_MPA

_PRESSURES = (*VENDOR_BURSTS, "vendor_safe_pressure")
COLUMNS = (
    "elevation_m",
    "depth_tolerance_pct",
    *(f"{meaning}_mpa" for meaning in _PRESSURES),
    "vendor_erf",
)
_ELEVATION_M = (-11_000.0, 9_000.0)
_GREATEST_MPA = 500.0
_GREATEST_ERF = 100.0
# One quantity in two units differs by the rounding of each.
_AGREEMENT = 0.02


def with_lesser(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    live, loss = ~rows["is_text"], rows["loss"]
    found = {
        "elevation_m": _value(sheet, "elevation", DISTANCE_M, live, _ELEVATION_M),
        "depth_tolerance_pct": _tolerance_pct(sheet, rows),
        "vendor_erf": _value(sheet, "vendor_erf", {}, loss, (0, _GREATEST_ERF)),
    }
    for meaning in _PRESSURES:
        values = sheet.nothing(pl.Float64())
        if meaning in VENDOR_BURSTS or sheet.used.keys().isdisjoint(VENDOR_BURSTS):
            values = _value(sheet, meaning, PRESSURE_MPA, loss, (0, _GREATEST_MPA))
        found[f"{meaning}_mpa"] = values
    return rows.with_columns(**found)


def columns_of(sheet: Sheet, meaning: str) -> list[Column]:
    """The columns of a lesser meaning that hold anything, and that nothing else has taken."""
    taken = {column.index for columns in sheet.used.values() for column in columns}
    return [
        column
        for column in sheet.located.lesser
        if column.meaning == meaning
        and column.index not in taken
        and sheet.text_of(column.key).count()
    ]


def numbers(sheet: Sheet, column: Column) -> pl.DataFrame | None:
    """`value`, `sign` and each cell's `unit`; or None, with a warning, if they cannot be told."""
    try:
        parsed = sheet.numbers(column)
    except InputError:
        sheet.warnings.append(
            f"Column {column.header!r} may have decimal commas or thousands separators, and was "
            'not used. To use it, add decimal = "," or decimal = ".".'
        )
        return None
    units = TALLY.meanings[column.meaning]
    if units and not column.unit and not parsed["unit"].count():
        # A missing elevation changes no verdict by itself.
        (sheet.notes if column.meaning == "elevation" else sheet.warnings).append(
            f"Column {column.header!r} has no unit and was not used. To use it, add "
            f'units = {{ {column.meaning} = "{units[0]}" }} with its unit.'
        )
        return None
    return parsed.with_columns(pl.col("unit").fill_null(column.unit or "?"))


def scaled(parsed: pl.DataFrame, factors: Mapping[str, float]) -> pl.Series:
    """Null where the unit is none of `factors`."""
    return parsed["value"] * parsed["unit"].replace_strict(
        dict(factors), default=None, return_dtype=pl.Float64
    )


def _best(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.rank == max(each.rank for each in columns)]


def _value(
    sheet: Sheet,
    meaning: str,
    factors: Mapping[str, float],
    matter: pl.Series,
    bounds: tuple[float, float],
) -> pl.Series:
    read = {}
    for column in _best(columns_of(sheet, meaning)):
        if (parsed := numbers(sheet, column)) is not None:
            values = scaled(parsed, factors or {"?": 1.0})
            values = values.set(parsed["sign"].is_not_null(), None)
            read[column] = _plausible(sheet, column, values, matter, bounds)
    return _agreed(sheet, read, _AGREEMENT)


def _tolerance_pct(sheet: Sheet, rows: pl.DataFrame) -> pl.Series:
    read = {}
    for column in _best(columns_of(sheet, "depth_tolerance")):
        # A bare "Tolerance" that is a length may be the length's or the width's.
        if column.rank < EXACT and column.unit not in SHARE_PCT:
            continue
        if (parsed := numbers(sheet, column)) is not None:
            share = scaled(parsed, SHARE_PCT)
            # Excel stores 10% as 0.1, and no tool is good to under 1% of the wall.
            share = (share * 100).zip_with((share < 1) & (parsed["unit"] == "%"), share)
            values = share.fill_null(scaled(parsed, SIZE_MM) / rows["wall_mm"] * 100)
            values = values.set(parsed["sign"].is_in([">", ">=", "≥"]).fill_null(False), None)
            read[column] = _plausible(sheet, column, values, rows["loss"], (0, 100))
    # A tolerance is small, so a length for it is coarsely rounded.
    return _agreed(sheet, read, 5 * _AGREEMENT)


def _plausible(
    sheet: Sheet, column: Column, values: pl.Series, matter: pl.Series, bounds: tuple[float, float]
) -> pl.Series:
    good = values.is_between(*bounds, closed="right").fill_null(False)
    # Vendors write a zero for "not worked out".
    bad = matter & sheet.text_of(column.key).is_not_null() & ~good & values.ne_missing(0)
    sheet.warn_rows(bad, f"Values in {column.header!r} that cannot be right are left empty")
    return values.set(~good, None).round(6)


def _agreed(sheet: Sheet, read: dict[Column, pl.Series], share: float) -> pl.Series:
    if not read:
        return sheet.nothing(pl.Float64())
    (first, values), *rivals = read.items()
    for _, other in rivals:
        if ((values - other).abs() > share * values.abs()).any():
            sheet.warnings.append(
                f"{listed([repr(column.header) for column in read])} disagree, so none is used. "
                f'Choose one with columns = {{ {first.meaning} = "{first.header}" }}.'
            )
            return sheet.nothing(pl.Float64())
        values = values.fill_null(other)
    sheet.used[first.meaning] = list(read)
    return values
