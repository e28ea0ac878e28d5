"""Unused columns that say a defect is deeper or longer, or its steel weaker, than is read."""

import re

import numpy as np
import polars as pl

from pitcast import grades
from pitcast.tally import _values
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._meanings import says
from pitcast.tally._sheet import Sheet

# Less than this is rounding, or lies within a tool's tolerance.
_DEEPER_PCT = 5.0
_LONGER = 1.1
# A column that is deeper in nearly all of so many rows adds a tolerance or a growth.
_ENOUGH_ROWS = 5
_NEARLY_ALL = 0.9
_GRADE = r"(?i)\b(?:[XХ][ -]?\d\d|L ?\d{3}|gr(?:ade)?\.? ?[AB])\b"


def adopt_grade(sheet: Sheet) -> None:
    """Take the one column whose cells name API 5L grades."""
    if sheet.candidates("grade") or "grade" in sheet.options.columns:
        return
    for column in _values.unclaimed_words(sheet, "grade"):
        cells = sheet.others[column.index].drop_nulls().unique().head(100)
        known = [cell for cell in cells if re.search(_GRADE, cell) and _is_grade(cell)]
        if len(known) > len(cells) / 2 and not says(column.header, "tally.grade.other"):
            _values.adopt(sheet, column, "it names grades of steel")
            return


def _is_grade(text: str) -> bool:
    try:
        grades.steel(text)
    except ValueError:
        return False
    return True


def with_clusters(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A row may give its cluster's size beside its own. If the tally lists no other member, nothing
    else would stand for them."""
    for column in _values.unclaimed(sheet, "length", tuple(SIZE_MM)):
        values = _values.numbers_in(sheet, column)
        if values is None or not column.unit or not _is_of_cluster(column.header, "length"):
            continue
        whole_mm = values * SIZE_MM[column.unit]
        at_m = rows["distance_m"].to_numpy()
        others_m, reach_m = np.sort(at_m[rows["loss"].to_numpy()]), whole_mm.to_numpy() / 1e3
        near = np.searchsorted(others_m, at_m + reach_m, "right") - np.searchsorted(
            others_m, at_m - reach_m
        )
        alone = (rows["loss"] & (whole_mm > _LONGER * rows["length_mm"])).fill_null(False)
        alone &= pl.Series(near <= 1)
        sheet.warn_rows(alone, f"{column.header!r} is used where no other member is listed")
        depths = [pct for header, pct in _depths(sheet, rows) if _is_of_cluster(header, "depth")]
        rows = rows.with_columns(
            length_mm=whole_mm.zip_with(alone, rows["length_mm"]),
            depth_pct=pl.when(alone)
            .then(pl.max_horizontal("depth_pct", *depths))
            .otherwise("depth_pct"),
        )
    return rows


def _is_of_cluster(header: str, meaning: str) -> bool:
    return says(header, f"tally.{meaning}.has") and says(header, "tally.cluster.hint")


def doubt_deeper(sheet: Sheet, rows: pl.DataFrame) -> None:
    for header, other_pct in _depths(sheet, rows):
        excess = (other_pct - rows["depth_pct"]).set(~rows["loss"], None)
        deeper = (excess > _DEEPER_PCT).fill_null(False)
        losses = int(rows["loss"].sum())
        is_derived = losses >= _ENOUGH_ROWS and (excess > 0).sum() >= _NEARLY_ALL * losses
        sheet.decided(f"{header} is derived", is_derived)
        if not deeper.any() or _is_of_cluster(header, "depth"):
            continue
        if is_derived and not says(header, "tally.depth.revised"):
            sheet.warn_rows(deeper, f"{header!r} is not used, and is deeper than the depth that is")
        else:
            named = sheet.named(sheet.rows.filter(deeper))
            sheet.doubt(
                f"the unused column {header!r} has greater depths ({named})",
                "If they hold, put them in the depth column; if not, set columns = "
                f'{{ "{header}" = "none" }}.',
            )


def _depths(sheet: Sheet, rows: pl.DataFrame) -> list[tuple[str, pl.Series]]:
    """Each unused column of today's metal-loss depths, in percent of the wall."""
    used = {column.index for columns in sheet.used.values() for column in columns}
    found = []
    for column in _values.other_depths(sheet.located):
        values = None if column.index in used else _values.numbers_in(sheet, column)
        if values is None or column.unit not in ("%", *SIZE_MM):
            continue
        if column.unit != "%":
            values = values * SIZE_MM[column.unit or ""] / rows["wall_mm"] * 100
        found.append((column.header, values.set((values > 100).fill_null(False), None)))
    return found
