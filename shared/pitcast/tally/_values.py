"""Columns whose headers are not known, and whose values show what they are.

A column is taken only where no header gives that meaning, and always with a warning.
"""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from pitcast.errors import InputError
from pitcast.tally._columns import DISTANCE_M, SIZE_MM, TALLY
from pitcast.tally._headers import LOOSE
from pitcast.tally._locate import Column, Located, is_ignored
from pitcast.tally._meanings import says
from pitcast.tally._phrases import read_phrases
from pitcast.tally._sheet import Sheet

SAMPLE_ROWS = 20_000
# Ranks between a known header and a loose one, so that `Sheet.choose` adds no warning of its own.
_BY_VALUES = 1
_CLOCK = r"^(?:1899-12-3[01] )?(?:[01]?\d):[0-6]\d(?::\d\d(?:\.\d+)?)?$"
_NUMBER = re.compile(r"[-+]?[\d.,]+(?: ?[a-zа-я]{1,2})?")
_FLAW_KINDS = ("corrosion", "manufacturing", "dent", "crack", "damage", "weld_anomaly")
_MOST_TYPE_WORDS = 6
_NEARLY_ALL = 0.9
_LONGEST_JOINT_M = 30.0
_ROUNDING_M = 0.03
# Rows nearer to each other than this prove nothing about an offset.
_APART_M = 0.3


def suspects(located: Located) -> tuple[int, ...]:
    """The columns without a meaning that are worth loading, by their first cells."""
    present = {column.meaning for column in located.columns}
    found = []
    for index, header in _free(located):
        cells, unit = located.first_cells(index), located.unit_of(index)
        numeric = all(map(_NUMBER.fullmatch, cells)) and (bool(cells) or unit is not None)
        if (
            ("clock" not in present and cells and re.match(_CLOCK, cells[0]))
            or (numeric and "offset" not in present and unit in (None, *DISTANCE_M))
            or (numeric and "wall" not in present and unit in (None, *SIZE_MM))
            or says(header, "tally.wall.hint")
            or says(header, "tally.cluster.hint")
        ):
            found.append(index)
    return (*found, *(column.index for column in other_depths(located)))


def other_depths(located: Located) -> list[Column]:
    """Every column whose header may be that of today's depth of metal loss."""
    lesser = {column.index for column in located.lesser}
    return [
        Column(index, header, "depth", located.unit_of(index), LOOSE)
        for index, header in enumerate(located.headers)
        if index not in lesser
        and says(header, "tally.depth.has")
        and not says(header, "tally.depth.other")
        and not is_ignored(header, TALLY, located.options)
    ]


def unclaimed_words(sheet: Sheet, meaning: str) -> list[Column]:
    return [Column(at, sheet.located.headers[at], meaning, None, _BY_VALUES) for at in sheet.others]


def unclaimed(sheet: Sheet, meaning: str, units: tuple[str, ...] = ()) -> Iterator[Column]:
    """The loaded columns that nothing has taken, and whose headers do not rule `meaning` out."""
    if meaning in sheet.options.columns:
        return
    for index, header in _free(sheet.located):
        unit = sheet.located.unit_of(index)
        is_loaded = f"c{index}" in sheet.cells.columns
        if is_loaded and unit in (None, *units) and not says(header, f"tally.{meaning}.other"):
            yield Column(index, header, meaning, unit, _BY_VALUES)


def numbers_in(sheet: Sheet, column: Column) -> pl.Series | None:
    """The column's values, if nearly all its cells are numbers."""
    try:
        values = sheet.numbers(column)["value"]
    except InputError:
        return None
    are_numbers = values.count() > _NEARLY_ALL * sheet.text_of(column.key).count()
    return values if sheet.decided(f"{column.key} holds numbers", are_numbers) else None


def adopt(sheet: Sheet, column: Column, evidence: str) -> None:
    sheet.adopt(column)
    sheet.warnings.append(
        f"Took {column.header!r} as the {column.meaning}, since {evidence}. If that is wrong, set "
        f'columns = {{ "{column.header}" = "none" }}.'
    )


def without_row_numbers(sheet: Sheet) -> None:
    """An "Item" or "Feature" that only counts the rows is no type."""
    for column in sheet.located.columns:
        if column.meaning == "type" and "type" not in sheet.options.columns:
            cells = sheet.text_of(column.key).head(SAMPLE_ROWS).drop_nulls()
            if (
                len(cells) > 3
                and cells.str.contains(r"^\d+(?:\.0)?$").all()
                and cells.is_unique().all()
            ):
                sheet.disown(column)


def adopt_types(sheet: Sheet, untyped: pl.Series) -> bool:
    """Take the columns of event words that tell corrosion from the rest, for the `untyped` rows.
    One that only names other flaws is searched as any other column is, which is more cautious."""
    if "type" in sheet.options.columns:
        return False
    at, found = untyped.arg_true().head(SAMPLE_ROWS), False
    for index, cells in list(sheet.others.items()):
        header, text = sheet.located.headers[index], cells.gather(at).str.strip_chars()
        text = text.filter(text.str.count_matches(r"\S+").is_between(1, _MOST_TYPE_WORDS))
        if len(text) < max(_NEARLY_ALL * len(at), 2) or says(header, "tally.type.other"):
            continue
        phrases, (place,) = read_phrases(sheet, text, typed=True)
        kinds = phrases["kind"].gather(place)
        if (kinds == "corrosion").any() and kinds.is_in(_FLAW_KINDS).sum() > len(text) / 2:
            adopt(sheet, Column(index, header, "type", None, _BY_VALUES), "it holds event words")
            found = True
    return found


def adopt_clock(sheet: Sheet, is_flaw: pl.Series) -> None:
    if sheet.candidates("clock"):
        return
    found = []
    for column in unclaimed(sheet, "clock", ("hh:mm", "hours")):
        cells = sheet.text_of(column.key).filter(is_flaw).drop_nulls().head(SAMPLE_ROWS)
        if len(cells) and cells.str.contains(_CLOCK).sum() > _NEARLY_ALL * len(cells):
            times = cells.str.replace(r"^1899-12-3. ", "").str.replace(r"^(\d):", "0$1:")
            # The time of day at which the tool passed only ever rises.
            if not (times.is_sorted() and times.n_unique() > 5):
                found.append(column)
    if len(found) == 1:
        adopt(sheet, found[0], "it holds clock positions")
    elif found:
        sheet.warnings.append(
            f"Not used: {', '.join(repr(column.header) for column in found)}. If one is the "
            'clock position, set columns = { clock = "..." }.'
        )


def adopt_offset(sheet: Sheet, distance_m: pl.Series, has_welds: bool) -> None:
    if sheet.candidates("offset") or not distance_m.count():
        return
    hinted = []
    for column in unclaimed(sheet, "offset", tuple(DISTANCE_M)):
        if (values := numbers_in(sheet, column)) is None:
            continue
        for unit in (column.unit,) if column.unit else ("m", "ft", "mm"):
            if _restarts_at_welds(distance_m, values.abs() * DISTANCE_M[unit]):
                proven = Column(column.index, column.header, "offset", unit, _BY_VALUES)
                adopt(
                    sheet,
                    proven,
                    f"it follows the distance, in {unit}, and starts again at each joint",
                )
                return
        if column.unit and says(column.header, "tally.offset.hint"):
            hinted.append(repr(column.header))
    if hinted:
        (sheet.notes if has_welds else sheet.warnings).append(
            f"Not used: {', '.join(hinted)}. If that is the distance from the upstream weld, set "
            'columns = { offset = "..." }.'
        )


def _restarts_at_welds(distance_m: pl.Series, offset_m: pl.Series) -> bool:
    rows = pl.DataFrame({"at": distance_m, "offset": offset_m}).head(SAMPLE_ROWS).drop_nulls()
    at_m, off_m = rows.sort("at").to_numpy().T
    if len(at_m) < 4 or np.quantile(off_m, _NEARLY_ALL) > _LONGEST_JOINT_M:
        return False
    apart = np.diff(at_m) > _APART_M
    # From one row to the next, the weld stays, or moves on to somewhere between the two.
    moved_m, step_m = np.diff(at_m - off_m)[apart], np.diff(at_m)[apart]
    stays = np.abs(moved_m) <= _ROUNDING_M
    moves_on = (step_m + _APART_M >= off_m[1:][apart]) & (moved_m > _APART_M)
    near = step_m < _LONGEST_JOINT_M / 5
    return bool(
        stays.sum() >= max(2, near.sum() / 4)
        and moves_on.any()
        and (stays | moves_on).mean() >= _NEARLY_ALL
    )


def _free(located: Located) -> Iterator[tuple[int, str]]:
    taken = {c.index for c in (*located.columns, *located.lesser) if c.rank > LOOSE}
    for index, header in enumerate(located.headers):
        if header and index not in taken and not is_ignored(header, TALLY, located.options):
            yield index, header
