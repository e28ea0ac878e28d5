"""Which wall a defect is assessed in, and the columns that may give another."""

import numpy as np
import polars as pl

from pitcast.tally import _values
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._locate import Column
from pitcast.tally._meanings import says
from pitcast.tally._sheet import Sheet
from pitcast.text import listed

_USUAL_MM = (2.5, 60.0)
# A measured wall strays this far from the nominal one.
_THINNER = 0.9
_FAR_THINNER = 0.8
_ROUNDING_PCT = 3.0
_MOSTLY = 0.9
_MOST_WALLS = 12
_NAME_IT = 'If it is the wall, set columns = { wall = "..." }'


def adopt_wall(sheet: Sheet, joint: pl.Series) -> None:
    """Take the one column that holds sizes of a wall, and keeps to one along each joint."""
    if sheet.candidates("wall"):
        return
    found = []
    for column, wall_mm in _lookalikes(sheet):
        if column.unit and wall_mm is not None and _is_steady(wall_mm, joint):
            # Any constant would pass so far, such as a tolerance.
            varies = wall_mm.n_unique() - wall_mm.has_nulls() > 1 and _repeats(wall_mm, joint)
            is_given = ((wall_mm - (sheet.options.wall_mm or 0)).abs() < 0.05).all()
            if varies or is_given or says(column.header, "tally.wall.hint"):
                found.append(column)
    if len(found) == 1:
        _values.adopt(sheet, found[0], "it holds one such size along each joint")


def name_other_walls(sheet: Sheet, rows: pl.DataFrame) -> None:
    """Name each unused column that may be a wall. One that is thinner than the wall in use
    leaves the verdict open; beside a column that is surely the wall, only if it is far thinner."""
    used = [column.index for column in sheet.used.get("wall", [])]
    passed = [(c, _sizes_mm(sheet, c)) for c in sheet.candidates("wall") if c.index not in used]
    for column, wall_mm in (*passed, *_lookalikes(sheet)):
        hinted = says(column.header, "tally.wall.hint") or column in sheet.located.columns
        if not hinted and (
            used or not column.unit or wall_mm is None or not _is_steady(wall_mm, rows["joint"])
        ):
            continue
        share = (
            sheet.nothing(pl.Float64()) if wall_mm is None else _share(sheet, column, wall_mm, rows)
        )
        thinner = (share < _THINNER).fill_null(False)
        # What is left under a defect is no wall of the pipe's.
        is_left = ((100 * (1 - share) - rows["depth_pct"]).abs() < _ROUNDING_PCT).fill_null(False)
        ignore = f'{_NAME_IT}; if not, columns = {{ "{column.header}" = "none" }}.'
        if not thinner.any():
            (sheet.notes if used else sheet.warnings).append(
                f"Not used: {column.header!r}. {_NAME_IT}."
            )
        elif used and not ((share < _FAR_THINNER) & ~is_left).any():
            sheet.warn_rows(
                thinner, f"{column.header!r} is not used, and is thinner than the wall that is"
            )
        else:
            sheet.doubt(f"the unused column {column.header!r} may give a thinner wall", ignore)


def _share(sheet: Sheet, column: Column, wall_mm: pl.Series, rows: pl.DataFrame) -> pl.Series:
    """Of the wall that each defect is assessed in. A wall may stand on its joint's weld alone."""
    if sheet.decided(f"{column.key} is carried on", not wall_mm.filter(rows["loss"]).count()):
        wall_mm = wall_mm.forward_fill()
        if sheet.window and sheet.window.own.start:
            sheet.needs_whole(wall_mm.filter(sheet.window.owns(rows["source_row"])).has_nulls())
    return (wall_mm / rows["wall_mm"]).set(~rows["loss"], None)


def with_stand_in(sheet: Sheet, rows: pl.DataFrame, *, has_column: bool) -> pl.DataFrame:
    """The rows with the manifest's wall where they have none."""
    wall_mm = sheet.options.wall_mm
    if wall_mm is None:
        return rows
    used = f"pipeline's wall_thickness of {sheet.quoted(wall_mm, 'mm')} is used"
    if has_column:
        lacking = rows["loss"] & rows["wall_mm"].is_null()
        sheet.warn_rows(lacking, f"The {used} where the tally gives none", rows["source_row"])
    else:
        sheet.warnings.append(f"There is no wall column, so the {used} throughout.")
    return rows.with_columns(pl.col("wall_mm").fill_null(wall_mm))


def check_implied_wall(sheet: Sheet, columns: list[Column], rows: pl.DataFrame) -> None:
    """A depth that is given both as a share and as a length implies a wall."""
    sizes = [column for column in columns if column.unit in SIZE_MM]
    shares = [column for column in columns if column.unit == "%" and column.meaning == "depth"]
    if not sizes or not shares:
        return
    size_mm = sheet.numbers(sizes[0])["value"] * SIZE_MM[sizes[0].unit or ""]
    share = sheet.numbers(shares[0])["value"] / 100
    # Of a shallow depth, too much is rounding.
    deep = (rows["loss"] & share.is_between(0.1, 0.9)).fill_null(False)
    implied_mm = size_mm / (share if sizes[0].meaning == "depth" else 1 - share)
    thinner = (implied_mm < _THINNER * rows["wall_mm"]).filter(deep).drop_nulls()
    if thinner.sum() > len(thinner) / 2:
        usual_mm = float(np.median(implied_mm.filter(deep).drop_nulls().to_numpy()))
        headers = listed([repr(shares[0].header), repr(sizes[0].header)])
        sheet.doubt(
            f"{headers} together imply a wall of about {sheet.quoted(usual_mm, 'mm')}, "
            "which is thinner than the one in use",
            'Check the wall and the units, or ignore one of the two, as in columns = { "'
            f'{sizes[0].header}" = "none" }}.',
        )


def _lookalikes(sheet: Sheet) -> list[tuple[Column, pl.Series | None]]:
    return [(c, _sizes_mm(sheet, c)) for c in _values.unclaimed(sheet, "wall", tuple(SIZE_MM))]


def _sizes_mm(sheet: Sheet, column: Column) -> pl.Series | None:
    """The values in mm, if they are those of walls. Without a unit, only one of mm and inches
    makes them so."""
    if (values := _values.numbers_in(sheet, column)) is None:
        return None
    for unit in (column.unit,) if column.unit else ("mm", "in"):
        sizes_mm = values.set(values.eq_missing(0), None) * SIZE_MM[unit]
        are_walls = sizes_mm.is_between(*_USUAL_MM).sum() > _MOSTLY * sizes_mm.count()
        if sheet.decided(f"{column.key} holds walls in {unit}", are_walls):
            return sizes_mm
    return None


def _is_steady(wall_mm: pl.Series, joint: pl.Series) -> bool:
    rows = (
        pl.DataFrame({"wall": wall_mm, "joint": joint}).drop_nulls("wall").head(_values.SAMPLE_ROWS)
    )
    each = rows.drop_nulls().group_by("joint").agg(pl.len(), walls=pl.col("wall").n_unique())
    walls = each.filter(pl.col("len") > 1)["walls"]
    if len(walls):
        return (walls == 1).sum() >= _MOSTLY * len(walls)
    return rows["wall"].n_unique() <= min(_MOST_WALLS, max(rows.height // 2, 1))


def _repeats(wall_mm: pl.Series, joint: pl.Series) -> bool:
    """Whether enough rows show that the value keeps to the joint, or changes seldom."""
    given = wall_mm.is_not_null()
    joints = joint.filter(given).drop_nulls()
    if len(joints) - joints.n_unique() >= 3:
        return True
    return wall_mm.drop_nulls().rle_id().n_unique() <= given.sum() / 5
