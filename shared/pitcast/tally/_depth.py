"""Depth in percent of the wall, from percent, fractions, lengths or the remaining wall."""

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._headers import parse_header, rank
from pitcast.tally._locate import Column
from pitcast.tally._meanings import says, undated
from pitcast.tally._sheet import Sheet

SHARE_PCT = {"%": 1.0, "fraction": 100.0}
_SURFACES = ("external", "internal")
_DISAGREEMENT_PCT = 3.0
# A list that goes down to 1% has depths under this too.
_LEAST_REPORTED_PCT = 3.0


def depth_columns(sheet: Sheet, size_mm: dict[str, float]) -> list[Column]:
    """One column each of relative depth, absolute depth and remaining wall, for each surface."""
    found = sheet.candidates("depth")
    sure = [column for column in found if column.unit and column.rank] or found
    # External and internal loss may have a column each.
    sides = [[c for c in sure if says(c.header, f"surface.{side}")] for side in _SURFACES]
    chosen = [
        column
        for own in (sides if all(sides) and sum(map(len, sides)) == len(sure) else [sure])
        for column in (
            sheet.choose("depth", [c for c in own if c.unit not in size_mm], SHARE_PCT),
            sheet.choose("depth", [c for c in own if c.unit in size_mm], size_mm),
        )
    ]
    if "depth" not in sheet.options.columns or not any(chosen):
        chosen.append(sheet.choose("remaining_wall", factors=size_mm))
    columns = [column for column in chosen if column]
    if columns and "depth" not in sheet.options.columns:
        _warn_of_dated_depths(sheet, columns[0])
    return columns


def unread(sheet: Sheet, columns: list[Column]) -> pl.Series:
    """Where a depth may be although none is read: in an error cell, or in a column not taken."""
    found = pl.repeat(False, len(sheet.rows), eager=True)
    for column in (*sheet.located.columns, *sheet.located.lesser):
        if column in columns:
            found |= sheet.cells[column.key].str.starts_with("#").fill_null(False)
        elif column.meaning == "mean_depth" or (column.meaning == "depth" and column.rank):
            found |= sheet.cells[column.key].str.contains(r"^[<>≤≥ ]*[0.,]*[1-9]").fill_null(False)
    return found


def _warn_of_dated_depths(sheet: Sheet, taken: Column) -> None:
    """Beside "Depth", "Depth 2024" may be the older reading or the newer."""
    if undated(taken.header) != parse_header(taken.header):
        return
    for header in sheet.located.headers:
        if undated(header) != parse_header(header) and rank("tally", "depth", undated(header)):
            sheet.warnings.append(
                f"Took {taken.header!r} as the depth, not {header!r}. If that is wrong, set "
                f'columns = {{ depth = "{header}" }}.'
            )


def depth_pct(
    sheet: Sheet,
    columns: list[Column],
    wall_mm: pl.Series,
    loss: pl.Series,
    size_mm: dict[str, float],
) -> pl.Series:
    """The first column that has a value wins, unless another says clearly deeper."""
    if not columns:
        return sheet.nothing(pl.Float64())
    first, *others = (_one(sheet, column, wall_mm, loss, size_mm) for column in columns)
    for column, other in zip(columns[1:], others, strict=True):
        differs = (loss & ((other - first).abs() > _DISAGREEMENT_PCT)).fill_null(False)
        sheet.warn_rows(
            differs, f"{columns[0].header!r} and {column.header!r} disagree, so the deeper is used"
        )
        first = other.zip_with(
            first.is_null() | (differs & (other > first)).fill_null(False), first
        )
    return _at_least_the_mean(sheet, columns[0], first, wall_mm, loss, size_mm).round(6)


def _at_least_the_mean(
    sheet: Sheet,
    peak: Column,
    peak_pct: pl.Series,
    wall_mm: pl.Series,
    loss: pl.Series,
    size_mm: dict[str, float],
) -> pl.Series:
    """A mean that is deeper than its peak shows that the two were mixed up."""
    for column in sheet.located.lesser:
        if column.meaning != "mean_depth" or column.unit not in SHARE_PCT | size_mm:
            continue
        value = sheet.text_of(column.key).str.replace(",", ".").str.strip_suffix("%")
        mean = value.cast(pl.Float64, strict=False) * (SHARE_PCT | size_mm)[column.unit or ""]
        mean_pct = mean / wall_mm * 100 if column.unit in size_mm else mean
        deeper = (loss & (mean_pct > peak_pct + _DISAGREEMENT_PCT) & (mean_pct <= 100)).fill_null(
            False
        )
        sheet.warn_rows(deeper, f"{column.header!r} is deeper than {peak.header!r}, so it is used")
        peak_pct = mean_pct.zip_with(deeper, peak_pct)
    return peak_pct


def _one(
    sheet: Sheet, column: Column, wall_mm: pl.Series, loss: pl.Series, size_mm: dict[str, float]
) -> pl.Series:
    parsed = sheet.numbers(column, loss)
    unit = parsed["unit"].fill_null(column.unit or "?")
    absolute = unit.is_in(list(size_mm))
    # A weld row's zero says nothing about the unit.
    parsed = parsed.with_columns(pl.when(loss | (unit != "?")).then("value").alias("value"))
    value = sheet.convert(column, parsed, SHARE_PCT | size_mm)
    bare = parsed["unit"].is_null()
    if column.unit == "%" and column.meaning not in sheet.options.units:
        plain = loss & bare & parsed["sign"].is_null()
        if _are_fractions(sheet, column, value.filter(plain)):
            value = (value * 100).zip_with(bare & (value <= 2).fill_null(True), value)
        elif (loss & value.is_between(1, _LEAST_REPORTED_PCT, "left")).any():
            sheet.decided(f"{column.key} goes down to 1%", True)
        elif (unclear := (plain & value.is_between(0, 1, "none")).fill_null(False)).any():
            sheet.decided(f"{column.key} goes down to 1%", False)
            sheet.problem(
                unclear,
                column,
                "has a depth under 1% among far deeper ones, as if 85% had become 0.85. Correct "
                f'it, or confirm it with units = {{ {column.meaning} = "%" }}',
                "unclear_depth",
            )
    pct = (value / wall_mm * 100).zip_with(absolute, value)
    sheet.problem(
        loss & absolute & value.is_not_null() & wall_mm.is_null(),
        column,
        'cannot be used without a wall thickness: add wall_thickness = "..." under [pipeline]',
    )
    deeper, shallower = ">≥", "<≤"
    if column.meaning == "remaining_wall":
        pct, deeper, shallower = 100 - pct, shallower, deeper
    sheet.problem(
        loss & ~pct.round(6).is_between(0, 100),
        column,
        "gives a depth outside 0 to 100% of the wall",
    )
    sign = parsed["sign"].str.head(1)
    sheet.warn_rows(
        loss & sign.is_in(list(shallower)), "A depth given as an upper limit is taken at that limit"
    )
    unbounded = (loss & sign.is_in(list(deeper))).fill_null(False)
    sheet.warn_rows(unbounded, "A depth given only as a lower limit is taken as through the wall")
    return pct.set(unbounded, 100.0)


def _are_fractions(sheet: Sheet, column: Column, values: pl.Series) -> bool:
    """Excel stores 18% as 0.18, and no tool reports a line of defects under 1% deep."""
    values = values.filter(values > 0)
    if not (values < 1).any() or (values <= 1).sum() <= len(values) / 2:
        return False
    if (values > 2).any():
        raise InputError(
            f"{sheet.label}, column {column.header!r}: most values are below 1 and some are far "
            "above, so they may be fractions or percent. Correct them, or add units = "
            f'{{ {column.meaning} = "%" }} or units = {{ {column.meaning} = "fraction" }} to the '
            "manifest."
        )
    sheet.warnings.append(
        f"{column.header!r} holds fractions, so 0.18 is read as 18%. If it means 0.18%, set "
        f'units = {{ {column.meaning} = "%" }}.'
    )
    return True
