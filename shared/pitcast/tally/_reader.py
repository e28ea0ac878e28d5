"""An in-line inspection tally as one normalised table."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import Readable, as_input
from pitcast.tally import (
    _checks,
    _context,
    _joints,
    _lesser,
    _measures,
    _parts,
    _passed_over,
    _route,
    _spans,
    _walls,
)
from pitcast.tally._delivery import Delivery, delivery
from pitcast.tally._list import List
from pitcast.tally._options import BOX_REFERENCES, METAL_LOSS, ReadOptions
from pitcast.tally._sheet import Sheet
from pitcast.tally._tally import Tally
from pitcast.tally._unassessed import is_anomaly, set_aside_unassessed
from pitcast.tally._unread import name_unread
from pitcast.text import suggestion

_PIPE = ("smys_mpa", "smts_mpa", "maop_mpa", "diameter_mm")
_COLUMNS = (
    *("source_row", "kind", "distance_m", "joint", "wall_mm", "depth_pct", "length_mm", "width_mm"),
    *("clock_deg", "surface", "offset_m", "repair", "on_girth_weld", "on_seam", "dent_side"),
    *(*_PIPE, "event", "comment", "problem", "problem_code"),
    *("repair_kind", "is_dent", "has_crack", "dent_depth_pct", "at_crossing", *_lesser.COLUMNS),
    *_route.COLUMNS,
)
# Walls that differ by less than this differ by their rounding.
_SAME_WALL = 0.99


def read_tally(
    path: Readable,
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    parts: "Sequence[Readable | tuple[Readable, ReadOptions]] | None" = None,
) -> Tally:
    """Read a tally from a workbook, a text, HTML or Parquet file, an archive of those, or from a
    polars or pandas frame.

    `name` stands for it in messages. `parts` are the inspection's further lists, such as its joints
    or its markers, each with options of its own if it needs any. Without `parts` and a `sheet`,
    such lists are looked for among the file's other sheets.

    Raises `InputError` where a sheet, column or unit cannot be told. Bad values in single rows are
    listed in `Tally.set_aside`.
    """
    options = options or ReadOptions()
    if options.box_reference not in BOX_REFERENCES:
        raise InputError(
            f"box_reference cannot be {options.box_reference!r}. "
            + suggestion(options.box_reference, BOX_REFERENCES)
        )
    pairs = (part if isinstance(part, tuple) else (part, ReadOptions()) for part in parts or ())
    given = None if parts is None else [(as_input(part), own) for part, own in pairs]
    return read_delivery(delivery(as_input(path, name), options, given))


def read_delivery(found: Delivery) -> Tally:
    lists = _parts.read_lists(found)
    # Lets go of the files' bytes.
    found, sheet = found.without_cells(), lists[0].sheet

    rows, welds, order = _along_line(sheet, _parts.stacked(lists))
    has_wall = any("wall" in each.sheet.used or each.rows["wall_mm"].count() for each in lists)
    rows = _walls.with_stand_in(sheet, _parts.with_listed_steel(lists, rows), has_column=has_wall)
    rows = _with_depths(lists, rows)
    if len(lists) > 1:
        rows = _parts.without_repeats(found, lists, rows)
    lists = [each.without_rows() for each in lists]

    rows = _in_order(rows, order.filter(~rows["is_text"].gather(order)))
    _checks.check_sizes(sheet, rows)
    rows = _context.without_listed_clusters(sheet, rows.with_columns(is_anomaly=is_anomaly()))
    rows, repairs = _spans.with_repairs(sheet, _context.with_boxes(sheet, rows))
    rows = _context.with_dents(sheet, _spans.with_crossings(sheet, rows))
    rows = _context.with_unnamed_welds(sheet, rows, welds)
    return _finished(found, lists, rows, welds, repairs)


def _with_depths(lists: Sequence[List], rows: pl.DataFrame) -> pl.DataFrame:
    """What each list's cells give once the wall is known."""
    frames, first = [], 0
    for each in lists:
        sheet, own = each.sheet, rows.slice(first, each.rows.height)
        first += own.height
        own = _measures.with_depth(sheet, own, each.depth_columns)
        own = _passed_over.with_clusters(sheet, own)
        _passed_over.doubt_deeper(sheet, own)
        _walls.name_other_walls(sheet, own)
        _walls.check_implied_wall(sheet, each.depth_columns, own)
        frames.append(_route.with_route(sheet, _lesser.with_lesser(sheet, own)))
        sheet.release_cells()
    return frames[0] if len(frames) == 1 else pl.concat(frames, how="vertical_relaxed")


def _in_order(rows: pl.DataFrame, order: pl.Series) -> pl.DataFrame:
    """Most files are in order already, and most columns are empty: neither needs copying."""
    if len(order) == rows.height and order.is_sorted():
        return rows
    empty = [column.name for column in rows if not column.count()]
    return rows.drop(empty)[order].hstack(rows.select(empty).head(len(order)))


def _finished(
    found: Delivery,
    lists: Sequence[List],
    rows: pl.DataFrame,
    welds: pl.DataFrame,
    repairs: pl.DataFrame,
) -> Tally:
    sheet = lists[0].sheet
    pipe = _pipe(sheet, rows)
    parts = _parts.described(found, lists, rows["source_row"])
    set_aside_unassessed(sheet, rows)
    problems = sheet.problems()
    reasons = problems.select("source_row", problem="reason", problem_code="code")
    problem = (
        rows.select("source_row")
        .join(reasons, on="source_row", how="left", maintain_order="left")
        .drop("source_row")
    )
    made = rows["source_row"].filter(rows["loss"] & rows["made"] & ~rows["kind"].is_in(METAL_LOSS))
    rows = rows.with_columns(*problem, is_dent="says_dent").select(_COLUMNS)
    counts = dict(rows["kind"].value_counts().sort("kind").rows())
    name_unread(found.unread, sheet, rows)
    reading = sheet.describe(rows.height) | {
        "counts": counts,
        "unrecognised_events": dict(sum((Counter(e.unrecognised) for e in lists), Counter())),
        "assumed_corrosion": sum(each.assumed for each in lists),
        "doubts": sheet.doubts,
        "parts": parts,
    }
    labels = [
        (part["rows_from"], each.sheet.label) for part, each in zip(parts, lists[1:], strict=True)
    ]
    set_aside = problems.drop("code")
    return Tally(
        rows, welds, set_aside, reading, sheet.label, pipe, repairs, tuple(made), tuple(labels)
    )


def _pipe(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A valve or a bend holds the line's pressure too, so its wall counts where it is thinner."""
    counts = rows["is_pipe"]
    if not counts.all():
        wall_mm = pl.col("wall_mm")
        around_mm = pl.when("is_pipe").then(wall_mm).forward_fill().backward_fill()
        around_mm = around_mm.fill_null(sheet.options.wall_mm or wall_mm.max())
        thinner = rows.select((wall_mm < _SAME_WALL * around_mm).fill_null(False)).to_series()
        thinner &= ~counts & rows["states_wall"]
        counts |= thinner & ~rows["own_wall"]
        if len(aside := rows["source_row"].filter(thinner & rows["own_wall"])):
            sheet.notes.append(
                "The thinner wall of a branch, casing or repair is not taken as the line's "
                f"({sheet.named(aside)})."
            )
    return rows.select("source_row", "distance_m", "wall_mm", "smys_mpa", "smts_mpa").filter(
        counts & rows["distance_m"].is_not_null()
    )


def _along_line(sheet: Sheet, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.Series]:
    """The rows with what they take from their joint, the welds, and the rows' order by distance."""
    sparse = [name for name in ("wall_mm", *_PIPE) if 0 < rows[name].count() < rows.height]
    needed = (
        "source_row",
        "kind",
        "distance_m",
        "joint",
        "offset_m",
        "joint_length_m",
        "may_start_joint",
        "is_fitting",
        "own_wall",
        *sparse,
    )
    narrow = (
        rows.select(needed)
        .with_row_index("at")
        .sort("distance_m", pl.col("kind") != "weld", nulls_last=True, maintain_order=True)
    )
    placed, welds = _joints.with_joints(sheet, narrow.head(narrow["distance_m"].count()))
    if sheet.window:
        _joints.note_inheritance(sheet, placed, rows.select("wall_mm", *_PIPE)[placed["at"]])
    inherited = {name: _joints.inherited(name) for name in sparse}
    if "wall_mm" in sparse:
        inherited["wall_mm"] = _joints.thinned(placed, inherited["wall_mm"], sheet.options.wall_mm)
    placed = placed.with_columns(**inherited)
    filled = pl.concat([placed, narrow.slice(placed.height)], how="diagonal").select(
        "joint", "offset_m", *sparse
    )
    rows = rows.with_columns(states_wall=pl.col("wall_mm").is_not_null())
    return rows.with_columns(filled[narrow["at"].arg_sort()]), welds, narrow["at"]
