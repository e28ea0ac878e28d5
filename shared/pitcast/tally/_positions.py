"""A row's distance and offset, where several columns could give them."""

from collections.abc import Sequence

import polars as pl

from pitcast.tally import _lesser
from pitcast.tally._columns import DISTANCE_M
from pitcast.tally._headers import EXACT
from pitcast.tally._locate import CHOSEN, Column
from pitcast.tally._quantities import resolution
from pitcast.tally._sheet import Sheet

# An odometer and a surveyed chainage part by less than this over a line.
_SAME_SCALE = 0.02


def at_points(found: list[Column], order: Sequence[str | None]) -> list[list[Column]]:
    """The columns for each point of a defect, in the order in which the points are preferred."""
    sure = [column for column in found if column.rank >= EXACT]
    if not any(column.point for column in sure) or len(sure) == 1:
        return [found] if found else []
    groups = ([column for column in sure if column.point == point] for point in order)
    return [group for group in groups if group]


def distance_m(sheet: Sheet) -> pl.Series:
    groups = at_points(sheet.candidates("distance"), _order(sheet))
    if not groups:
        return sheet.nothing(pl.Float64())
    column = sheet.choose("distance", _without_parallels(sheet, groups[0]), DISTANCE_M)
    assert column is not None
    _name_the_point(sheet, column, groups)
    if column.point == "centre" and sheet.options.box_reference != "centre":
        sheet.warnings.append(
            f"{column.header!r} seems to give each defect's centre, but is taken as its start. If "
            'so, set box_reference = "centre".'
        )
    return sheet.convert(column, sheet.numbers(column), DISTANCE_M)


def offset_m(sheet: Sheet) -> pl.Series:
    groups = at_points(sheet.candidates("offset"), _order(sheet))
    found = groups[0] if groups else []
    has_distance = bool(sheet.candidates("distance"))
    values = sheet.quantity("offset", DISTANCE_M, optional=has_distance, among=found)
    for column in sheet.used.get("offset", []):
        _name_the_point(sheet, column, groups)
    return values


def extent_m(sheet: Sheet, start_m: pl.Series) -> pl.Series | None:
    """From each row's distance to its end, in a table that gives ends in place of lengths."""
    columns = _lesser.columns_of(sheet, "end")
    if len(columns) != 1 or any(c.point in ("centre", "peak") for c in sheet.used["distance"]):
        return None
    if (parsed := _lesser.numbers(sheet, columns[0])) is None:
        return None
    sheet.used["end"] = columns
    length_m = _lesser.scaled(parsed, DISTANCE_M) - start_m
    return length_m.set((length_m <= 0).fill_null(False), None)


def _order(sheet: Sheet) -> tuple[str | None, ...]:
    return tuple(dict.fromkeys((sheet.options.box_reference, None, "start", "centre", "peak")))


def _name_the_point(sheet: Sheet, column: Column, groups: list[list[Column]]) -> None:
    if passed := [repr(each.header) for group in groups[1:] for each in group]:
        sheet.notes.append(
            f"Took {column.header!r} as the {column.meaning}, not {', '.join(passed)}."
        )


def _without_parallels(sheet: Sheet, found: list[Column]) -> list[Column]:
    """Of distances that advance together, as an odometer and a chainage do, the finest."""
    best = max(column.rank for column in found)
    rivals = [column for column in found if column.rank == best]
    if len(rivals) < 2 or best == CHOSEN or any(c.unit not in DISTANCE_M for c in rivals):
        return found
    parsed = {column: sheet.numbers(column) for column in rivals}
    values = {c: sheet.convert(c, each, DISTANCE_M) for c, each in parsed.items()}
    step_m = {c: resolution(each["value"]) * DISTANCE_M[c.unit or ""] for c, each in parsed.items()}
    # The fullest places every row; an odometer starts nearer to zero than a chainage.
    first = min(rivals, key=lambda c: (-values[c].count(), step_m[c], values[c].abs().mean()))
    for other in rivals:
        apart_m = (values[other] - values[first]).drop_nulls()
        span_m = _range(values[first].filter(values[other].is_not_null()))
        if not span_m or _range(apart_m) > _SAME_SCALE * span_m + step_m[other] + step_m[first]:
            return found
        if (values[first].is_null() & values[other].is_not_null()).any():
            return found
    others = ", ".join(repr(column.header) for column in rivals if column != first)
    sheet.notes.append(
        f"Took {first.header!r} as the distance, not {others}, which runs parallel to it. To "
        'change that, set columns = { distance = "..." }.'
    )
    return [column for column in found if column == first or column not in rivals]


def _range(values: pl.Series) -> float:
    numbers = values.drop_nulls().to_numpy()
    return float(numbers.max() - numbers.min()) if len(numbers) else 0.0
