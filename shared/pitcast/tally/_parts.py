"""The lists of one inspection, as one table of rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from pitcast.errors import InputError
from pitcast.tally import _joints, _route
from pitcast.tally._delivery import Delivery
from pitcast.tally._list import List, likely_role, read_list, title
from pitcast.tally._locate import Located
from pitcast.tally._sheet import Sheet
from pitcast.tally._titles import FLAWS

_LEAST_STEP = 10_000
_SAME_WELD_M = 0.3
_LONGEST_JOINT_M = 30.0
_STEEL = ("wall_mm", "smys_mpa", "smts_mpa")
_ROLES = {"anomalies": "anomalies", "joints": "joints", "fittings": "fittings and markers"}


def read_lists(delivery: Delivery) -> list[List]:
    """Lists of joints are read first, since they may place the others' rows."""
    first, *others = delivery.tables
    has_distance = any(column.meaning == "distance" for column in first.columns)
    failed: list[tuple[Located, InputError]] = []

    def tried(located: Located, starts: pl.DataFrame | None) -> List | None:
        try:
            found = read_list(located, starts)
            return found if has_distance else _summed(found)
        except InputError as error:
            if not delivery.found:
                raise
            if any(located.grid.sheet == each.grid.sheet for each in delivery.rivals):
                raise delivery.refusal() from error
            failed.append((located, error))
            return None

    joints = {
        at: tried(each, None) for at, each in enumerate(others) if likely_role(each) == "joints"
    }
    starts = _starts([each for each in joints.values() if each])
    try:
        main = read_list(first, starts)
    except InputError as error:
        if delivery.rivals:
            raise delivery.refusal() from error
        raise
    read = (joints[at] if at in joints else tried(each, starts) for at, each in enumerate(others))
    lists = [_anchored(each, main) for each in read if each]
    for located, cause in failed:
        sheet = located.grid.sheet
        remedy = (
            f'{cause} Name it with its keys, as in parts = [{{ sheet = "{sheet}" }}], or leave out '
            "all other sheets with parts = []."
        )
        if likely_role(located) == "fittings" and title(located) not in FLAWS:
            main.sheet.warnings.append(f"The sheet {sheet!r} is not read. {remedy}")
        else:
            main.sheet.doubt(f"the sheet {sheet!r} could not be read", remedy)
    return [main, *(map(_without_repairs, lists) if delivery.found else lists)]


def bases(lists: Sequence[List]) -> list[int]:
    """The number from which each list's rows count, so that one number names a row."""
    last = max(int(each.sheet.rows[-1]) for each in lists)
    return [at * max(10 ** len(str(last)), _LEAST_STEP) for at in range(len(lists))]


def stacked(lists: Sequence[List]) -> pl.DataFrame:
    """All rows, each with its `part`. A weld that two lists give is at the first one's distance."""
    frames: list[pl.DataFrame] = []
    for at, (each, base) in enumerate(zip(lists, bases(lists), strict=True)):
        rows = each.rows.with_columns(pl.col("source_row") + base, part=pl.lit(at, pl.UInt8))
        frames.append(_snapped(rows, frames) if frames else rows)
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal_relaxed")


def with_listed_steel(lists: Sequence[List], rows: pl.DataFrame) -> pl.DataFrame:
    """A row without a wall or a grade of its own has no more than its numbered joint has."""
    for each in lists[1:]:
        if each.role != "joints":
            continue
        _check_numbers(lists[0], each)
        listed = each.rows.drop_nulls("joint").group_by("joint").agg(pl.col(_STEEL).min())
        found = rows.select("joint").join(listed, on="joint", how="left", maintain_order="left")
        lists[0].sheet.warn_rows(
            (
                rows["loss"] & rows["states_wall"] & (found["wall_mm"] < 0.9 * rows["wall_mm"])
            ).fill_null(False),
            f"{each.sheet.label} gives a joint a thinner wall than its defect has, so that is used",
            rows["source_row"],
        )
        keeps = pl.col("states_wall") & ~(
            pl.col("loss") & (found["wall_mm"] < 0.9 * pl.col("wall_mm"))
        )
        rows = rows.with_columns(
            pl.when(keeps.fill_null(True) & pl.col("states_wall"))
            .then("wall_mm")
            .otherwise(pl.min_horizontal("wall_mm", found["wall_mm"])),
            *(pl.min_horizontal(name, found[name]) for name in _STEEL[1:]),
        )
    return rows


def without_repeats(delivery: Delivery, lists: Sequence[List], rows: pl.DataFrame) -> pl.DataFrame:
    """Marks as `is_text` the rows that an earlier list has too, with nothing less to say."""
    flawed = pl.any_horizontal("^says_.*$", "loss", "stray", "unknown")
    facts = pl.selectors.starts_with("says_", "on_") - pl.selectors.by_name("says_loss")
    same = (pl.col("kind"), pl.col("distance_m").round(2), *map(pl.col, rows.select(facts).columns))
    sizes = (
        pl.when(flawed).then(pl.col(name).round(1))
        for name in ("depth_pct", "length_mm", "clock_deg")
    )
    part = pl.col("part")
    is_bare = pl.col("depth_pct").is_null() & (pl.col("kind") != "repair")
    repeats = (part > part.min().over(*same, *sizes)) | (is_bare & (part > part.min().over(*same)))
    repeats &= pl.col("distance_m").is_not_null() & ~pl.col("is_text")
    rows = rows.with_columns(repeats=repeats)
    for at, each in enumerate(lists[1:], 1):
        own = rows.filter(part == at, ~pl.col("is_text"))
        is_rival = any(each.sheet.located.grid.sheet == r.grid.sheet for r in delivery.rivals)
        adds = own.filter(~pl.col("repeats"), pl.col("kind") == "corrosion").height
        # Two whole lists that agree may be two inspections that found no change.
        if is_rival and (
            adds or (own["repeats"].all() and own.height == (~lists[0].rows["is_text"]).sum())
        ):
            raise delivery.refusal()
        if count := own["repeats"].sum():
            each.sheet.notes.append(
                f"{count:,} of its rows are in an earlier list too, and count once."
            )
    twins = ("kind", pl.col("distance_m").round(2))
    kept = (
        pl.col(name).fill_null(pl.col(name).drop_nulls().first().over(*twins))
        for name in (*_route.COLUMNS, "elevation_m")
    )
    return rows.with_columns(*kept, is_text=pl.col("is_text") | pl.col("repeats"))


def described(delivery: Delivery, lists: Sequence[List], kept: pl.Series) -> list[dict[str, Any]]:
    """A reading of each further list. The first list's sheet takes over their findings.

    `kept` has the numbers of the rows that are no repeats.
    """
    main, readings = lists[0].sheet, []
    for each, base in list(zip(lists, bases(lists), strict=True))[1:]:
        problems = each.sheet.problems().with_columns(pl.col("source_row") + base)
        problems = problems.filter(
            pl.col("source_row").is_in(kept.implode()) | (pl.col("code") == "text")
        )
        if delivery.found:
            # A sheet that nobody named leaves the verdict open, but fails no job.
            problems = problems.with_columns(pl.col("severity").replace("error", "unassessed"))
        main.notes.append(
            f"{each.sheet.label} is read as a list of {_ROLES[each.role]}. Its rows count from "
            f"{base:,}, so its row 2 is row {base + 2} here."
        )
        main.absorb(each.sheet, problems)
        reading = each.sheet.describe(len(each.sheet.rows))
        names = ("file", "sheet", "header_row", "columns", "unused_columns", "rows")
        readings.append(
            {name: reading[name] for name in names} | {"role": each.role, "rows_from": base}
        )
    return readings


def _starts(joints: Sequence[List]) -> pl.DataFrame | None:
    placed = [
        each.rows.select("joint", "distance_m").drop_nulls()
        for each in joints
        if each.role == "joints"
    ]
    placed = [each for each in placed if each.height]
    return pl.concat(placed).unique("joint", keep="first", maintain_order=True) if placed else None


def _is_unplaced(each: List) -> bool:
    return each.role == "joints" and not each.rows["distance_m"].count()


def _at(each: List, starts: pl.DataFrame) -> List:
    found = each.rows.select("joint").join(starts, on="joint", how="left", maintain_order="left")
    return replace(each, rows=each.rows.with_columns(found["distance_m"].round(6)))


def _summed(each: List) -> List:
    if not _is_unplaced(each):
        return each
    return _at(each, _joints.summed_starts(each.sheet, each.rows.filter(~pl.col("is_text"))))


def _anchored(each: List, main: List) -> List:
    """A list of joints without distances is laid along the anomalies' joints and offsets."""
    if not _is_unplaced(each):
        return each
    rows = each.rows.filter(~pl.col("is_text"))
    at_weld = pl.when(pl.col("kind") == "weld").then(0).otherwise(pl.col("offset_m").abs())
    known = (
        main.rows.group_by("joint")
        .agg(weld_m=(pl.col("distance_m") - at_weld).median())
        .drop_nulls()
    )
    if (
        rows["joint_length_m"].has_nulls()
        or not known["joint"].is_in(rows["joint"].implode()).any()
    ):
        each.sheet.warnings.append(
            "It has no distances, and lengths and offsets do not place its joints. They only give "
            "defects their wall and grade, by joint number."
        )
        return each
    starts = _joints.summed_starts(each.sheet, rows, warn=False)
    anchors = starts.join(known, on="joint").sort("distance_m")
    shift_m = np.interp(
        starts["distance_m"], anchors["distance_m"], anchors["weld_m"] - anchors["distance_m"]
    )
    return _at(each, starts.with_columns(pl.col("distance_m") + shift_m))


def _without_repairs(each: List) -> List:
    """A sheet that nobody named may hold repairs that are only proposed."""
    rows = each.rows
    each.sheet.warn_rows(
        rows["mark"].is_not_null() | rows["repair"].is_not_null(),
        "Its repairs are not counted. If they were made, name it, as in parts = "
        f'[{{ sheet = "{each.sheet.located.grid.sheet}" }}]',
    )
    nothing = pl.lit(None, pl.String)
    return replace(each, rows=rows.with_columns(mark=nothing, repair=nothing, unsure_repair=False))


def _snapped(rows: pl.DataFrame, earlier: Sequence[pl.DataFrame]) -> pl.DataFrame:
    is_weld = pl.col("kind") == "weld"
    known_m = (
        pl.concat(each.filter(is_weld)["distance_m"] for each in earlier)
        .drop_nulls()
        .sort()
        .to_numpy()
    )
    if not len(known_m):
        return rows
    at_m = rows["distance_m"].to_numpy()
    after = np.searchsorted(known_m, at_m).clip(0, len(known_m) - 1)
    before_m, after_m = known_m[(after - 1).clip(0)], known_m[after]
    nearest_m = pl.Series(np.where(at_m - before_m < after_m - at_m, before_m, after_m))
    is_near = is_weld & ((pl.col("distance_m") - nearest_m).abs() <= _SAME_WELD_M)
    return rows.with_columns(distance_m=pl.when(is_near).then(nearest_m).otherwise("distance_m"))


def _check_numbers(main: List, joints: List) -> None:
    """Each defect should lie in the listed joint whose number it has."""
    sheet: Sheet = main.sheet
    listed = (
        joints.rows.select("distance_m", listed="joint", weld_m="distance_m")
        .drop_nulls("distance_m")
        .sort("distance_m")
    )
    rows = (
        main.rows.filter("loss")
        .select("source_row", "distance_m", "joint")
        .drop_nulls("distance_m")
    )
    if listed.is_empty() or rows.is_empty():
        return
    found = rows.sort("distance_m").join_asof(listed, on="distance_m")
    outside = (found["distance_m"] - found["weld_m"] > _LONGEST_JOINT_M).fill_null(True)
    sheet.warn_rows(
        outside, f"Defects lie in no joint of {joints.sheet.label}", found["source_row"]
    )
    differs = (found["joint"] != found["listed"]).drop_nulls()
    if differs.sum() > len(differs) / 4 or outside.all():
        sheet.doubt(
            f"the defects do not lie in the joints that {joints.sheet.label} gives for them",
            "Check that both lists are of one run, and that the list's distances are those at "
            "which its joints start.",
        )
