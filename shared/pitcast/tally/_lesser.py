"""Cells that add to a tally but never refuse it: the vendor's results, tolerances, elevation."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._columns import DISTANCE_M, SIZE_MM, TALLY, VENDOR_BURSTS
from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._headers import BEST, EXACT, parse_header
from pitcast.tally._locate import Column
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import compiled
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
# A result such as ">1" is taken this far beyond its limit, so that it still fails.
_BEYOND_LIMIT = 0.01
_EFFECTIVE = "vendor_burst_effective_area"
_ABOVE, _BELOW = [">", ">=", "≥"], ["<", "<=", "≤"]
# Which of two columns that disagree is used. The kinder result disputes Pitcast's only where both
# do; but an effective area may govern, and a tolerance adds to a depth.
_PREFERRED = dict.fromkeys((*_PRESSURES, "depth_tolerance"), "greater") | {
    _EFFECTIVE: "lesser",
    "vendor_erf": "lesser",
}


def with_lesser(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    live, loss = ~rows["is_text"], rows["loss"]
    found = {
        "elevation_m": _value(sheet, "elevation", DISTANCE_M, live, _ELEVATION_M),
        "depth_tolerance_pct": _tolerance_pct(sheet, rows),
        "vendor_erf": _value(sheet, "vendor_erf", {}, loss, (0, _GREATEST_ERF)),
    }
    for meaning in _PRESSURES:
        values = sheet.nothing(pl.Float64())
        if meaning in VENDOR_BURSTS or not _repeats_a_burst(sheet):
            values = _value(sheet, meaning, PRESSURE_MPA, loss, (0, _GREATEST_MPA))
        found[f"{meaning}_mpa"] = values
    if not any(column.meaning.startswith("vendor") for column in sheet.located.lesser) and not any(
        meaning.startswith("vendor") for meaning in sheet.options.columns
    ):
        advice = 'To compare with it, name it, as in columns = { vendor_erf = "..." }.'
        sheet.warn_unused("tally.vendor_erf.hint", advice)
    rows = rows.with_columns(**found)
    for column in sheet.used.get(_EFFECTIVE, []):
        # An upper limit may dispute a result, but must never stand in for one.
        limit = pl.lit(sheet.numbers(column)["sign"].is_not_null())
        effective = pl.col(f"{_EFFECTIVE}_mpa")
        rows = rows.with_columns(
            pl.when(~limit).then(effective),
            pl.min_horizontal("vendor_burst_mpa", pl.when(limit).then(effective)),
        )
    return rows


def _repeats_a_burst(sheet: Sheet) -> bool:
    """Whether the safe pressures are each of a named method, beside failure pressures that can
    dispute a result. The original B31G is too cautious to."""
    disputing = set(VENDOR_BURSTS) - {"vendor_burst_b31g"}
    named = all(column.rank < BEST for column in columns_of(sheet, "vendor_safe_pressure"))
    return named and not disputing.isdisjoint(sheet.used)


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


def numbers(sheet: Sheet, column: Column, *, needs_unit: bool = True) -> pl.DataFrame | None:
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
    if needs_unit and units and not column.unit and not parsed["unit"].count():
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
            values, void = _at_limits(sheet, column, values, parsed["sign"], matter)
            read[column] = _plausible(sheet, column, values, matter & ~void, bounds)
    return _agreed(sheet, read, _AGREEMENT)


def _at_limits(
    sheet: Sheet, column: Column, values: pl.Series, sign: pl.Series, matter: pl.Series
) -> tuple[pl.Series, pl.Series]:
    """The values with limits such as "ERF >1", and where a limit such as "ERF <1" says nothing."""
    if not sign.count() or column.meaning == "elevation":
        return values.set(sign.is_not_null(), None), sign.is_not_null() & False
    above, below = (sign.is_in(signs).fill_null(False) for signs in (_ABOVE, _BELOW))
    is_erf = column.meaning == "vendor_erf"
    warns, void = (above, below) if is_erf else (below, above)
    sheet.warn_rows(
        warns & matter,
        f"Limits in {column.header!r} are taken as {_BEYOND_LIMIT:.0%} beyond the limit",
    )
    beyond = values * (1 + _BEYOND_LIMIT if is_erf else 1 - _BEYOND_LIMIT)
    return beyond.zip_with(warns, values.set(sign.is_not_null(), None)), void


def _tolerance_pct(sheet: Sheet, rows: pl.DataFrame) -> pl.Series:
    read = {}
    for column in _best(columns_of(sheet, "depth_tolerance")):
        # A bare "Tolerance" that is a length may be the length's or the width's.
        if column.rank < EXACT and column.unit not in SHARE_PCT:
            continue
        last_word = parse_header(column.header).words.rpartition(" ")[2]
        of_wall = compiled("tally.depth_tolerance.of_wall").fullmatch(last_word)
        unit = column.unit or ("fraction" if of_wall else None)
        if (parsed := numbers(sheet, replace(column, unit=unit))) is not None:
            share = scaled(parsed, SHARE_PCT)
            # Excel stores 10% as 0.1, and no tool is good to under 1% of the wall.
            share = (share * 100).zip_with((share < 1) & (parsed["unit"] == "%"), share)
            values = share.fill_null(scaled(parsed, SIZE_MM) / rows["wall_mm"] * 100)
            values = values.set(parsed["sign"].is_in(_ABOVE).fill_null(False), None)
            read[replace(column, unit=unit)] = _plausible(
                sheet, column, values, rows["loss"], (0, 100)
            )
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
    preferred, differ = _PREFERRED.get(first.meaning), False
    for _, other in rivals:
        apart = ((values - other).abs() > share * values.abs()).fill_null(False)
        differ |= apart.any()
        better = (other > values if preferred == "greater" else other < values).fill_null(False)
        values = other.zip_with(values.is_null() | (apart & better), values)
    if differ:
        sheet.warnings.append(
            f"{listed([repr(column.header) for column in read])} disagree, so "
            f"{f'the {preferred}' if preferred else 'none'} is used. Choose one with "
            f'columns = {{ {first.meaning} = "{first.header}" }}.'
        )
        if not preferred:
            return sheet.nothing(pl.Float64())
    sheet.used[first.meaning] = list(read)
    return values
