"""An in-line inspection tally as one normalised table."""

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import Readable, as_input
from pitcast.tally import _context, _dents, _depth, _joints, _lesser, _measures, _others, _spans
from pitcast.tally._columns import DISTANCE_M, SIZE_MM, TALLY
from pitcast.tally._events import read_events
from pitcast.tally._locate import Column, locate
from pitcast.tally._options import BOX_REFERENCES, METAL_LOSS, ReadOptions
from pitcast.tally._sheet import Sheet
from pitcast.tally._tally import Tally
from pitcast.tally._text import folded
from pitcast.tally._unassessed import is_anomaly, set_aside_unassessed
from pitcast.tally._vocabulary import words
from pitcast.text import rows_named, suggestion

_PIPE = ("smys_mpa", "smts_mpa", "maop_mpa", "diameter_mm")
_COLUMNS = (
    *("source_row", "kind", "distance_m", "joint", "wall_mm", "depth_pct", "length_mm", "width_mm"),
    *("clock_deg", "surface", "offset_m", "repair", "on_girth_weld", "on_seam", "dent_side"),
    *(*_PIPE, "event", "comment", "problem", "problem_code"),
    *("repair_kind", "is_dent", "has_crack", "dent_depth_pct", "at_crossing", *_lesser.COLUMNS),
)
_LONGEST_NAME_WORDS = 8
# Walls that differ by less than this differ by their rounding.
_SAME_WALL = 0.99
# Several cells, a number among them, that a wrong delimiter has left in one.
_UNSPLIT = r"^(?:[^;|\t]*[;|\t]){3}|^(?:[^,]*,){3}"
_HAS_NUMBER = r"(?:^|[;|,\t])\s*\d+(?:\.\d+)?\s*(?:$|[;|,\t])"


def read_tally(
    path: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Tally:
    """Read a tally from a workbook, CSV, TSV or Parquet file, or from a polars or pandas frame.

    `name` stands for it in messages. Raises `InputError` where a sheet, column or unit cannot be
    told. Bad values in single rows are listed in `Tally.set_aside`.
    """
    options = options or ReadOptions()
    if options.box_reference not in BOX_REFERENCES:
        raise InputError(
            f"box_reference cannot be {options.box_reference!r}. "
            + suggestion(options.box_reference, BOX_REFERENCES)
        )
    located = locate(as_input(path, name), TALLY, options)
    coded = located.layout.get("wall_rows")
    headers = [header.lower() for header in located.headers]
    code_index: tuple[int, ...] = (headers.index(coded["column"].lower()),) if coded else ()
    sheet = Sheet(located, also=code_index, others=_others.searched_columns(located))
    # Lets go of the file's bytes.
    located = sheet.located
    depth_columns = _depth.depth_columns(sheet, SIZE_MM)
    rows = _others.with_mentions(sheet, _identified(sheet, depth_columns))
    rows = _measures.with_diameter(sheet, rows)
    rows = _dents.with_dent_depth(sheet, rows, depth_columns)
    unrecognised = _unrecognised(sheet, rows)
    assumed = pl.when("has_depth").then(pl.lit("corrosion")).otherwise(pl.lit("other"))
    rows = _measures.measured(sheet, rows.with_columns(pl.col("kind").fill_null(assumed)))
    if coded:
        sheet.notes.append(f"Columns and units are those of {located.layout['title']}.")
        is_wall = sheet.cells[f"c{code_index[0]}"] == coded["code"]
        wall_mm = sheet.numbers(depth_columns[0])["value"] * coded["mm_per_unit"]
        rows = rows.with_columns(
            wall_mm=pl.when(is_wall).then(wall_mm.round(6)),
            has_depth=pl.col("has_depth") & ~is_wall,
        )

    rows, welds, order = _along_line(sheet, rows)
    rows = _lesser.with_lesser(sheet, _measures.with_depth(sheet, rows, depth_columns))
    sheet.release_cells()

    rows = _in_order(rows.drop("joint_length_m"), order.filter(~rows["is_text"].gather(order)))
    rows = _context.without_listed_clusters(sheet, rows.with_columns(is_anomaly=is_anomaly()))
    rows, repairs = _spans.with_repairs(sheet, _context.with_boxes(sheet, rows))
    rows = _context.with_dents(sheet, _spans.with_crossings(rows))
    rows = _context.with_unnamed_welds(sheet, rows, welds)
    set_aside_unassessed(sheet, rows)
    return _finished(sheet, rows, welds, repairs, unrecognised)


def _in_order(rows: pl.DataFrame, order: pl.Series) -> pl.DataFrame:
    """Most files are in order already, and most columns are empty: neither needs copying."""
    if len(order) == rows.height and order.is_sorted():
        return rows
    empty = [column.name for column in rows if not column.count()]
    return rows.drop(empty)[order].hstack(rows.select(empty).head(len(order)))


def _finished(
    sheet: Sheet,
    rows: pl.DataFrame,
    welds: pl.DataFrame,
    repairs: pl.DataFrame,
    unrecognised: dict[str, int],
) -> Tally:
    pipe = _pipe(sheet, rows)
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
    reading = sheet.describe(rows.height) | {"counts": counts, "unrecognised_events": unrecognised}
    set_aside = problems.drop("code")
    return Tally(rows, welds, set_aside, reading, sheet.label, pipe, repairs, tuple(made))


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
                f"({rows_named(aside)})."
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
    inherited = {name: _joints.inherited(name) for name in sparse}
    if "wall_mm" in sparse:
        inherited["wall_mm"] = _joints.thinned(placed, inherited["wall_mm"], sheet.options.wall_mm)
    placed = placed.with_columns(**inherited)
    filled = pl.concat([placed, narrow.slice(placed.height)], how="diagonal").select(
        "joint", "offset_m", *sparse
    )
    rows = rows.with_columns(states_wall=pl.col("wall_mm").is_not_null())
    return rows.with_columns(filled[narrow["at"].arg_sort()]), welds, narrow["at"]


def _identified(sheet: Sheet, depth_columns: list[Column]) -> pl.DataFrame:
    """Each row's kind and place, and whether it is a feature at all."""
    has_depth = has_number = pl.repeat(False, len(sheet.rows), eager=True)
    for column in depth_columns:
        value = sheet.numbers(column)["value"]
        has_number |= value.is_not_null()
        has_depth |= sheet.text_of(column.key).is_not_null() & value.ne_missing(0)
    rows = read_events(sheet, has_depth).with_columns(
        source_row=sheet.rows,
        has_depth=has_depth,
        joint=sheet.text("joint").str.replace(r"^(\d+)[.,]0+$", "$1"),
        cluster=sheet.text("cluster").str.replace(r"^(\d+)[.,]0+$", "$1"),
        offset_m=sheet.quantity("offset", DISTANCE_M, optional=bool(sheet.candidates("distance"))),
        joint_length_m=sheet.quantity("joint_length", DISTANCE_M, optional=True),
        distance_m=sheet.quantity("distance", DISTANCE_M),
    )
    if "distance" not in sheet.used:
        rows = rows.with_columns(distance_m=_joints.rebuilt_distance_m(sheet, rows))
    elif fault := _joints.offset_fault(rows["offset_m"]):
        header = sheet.used.pop("offset")[0].header
        sheet.warnings.append(f"{header!r} {fault}, so offsets are taken from the weld rows.")
        rows = rows.with_columns(offset_m=sheet.nothing(pl.Float64()))
    rows = rows.with_columns(pl.col("distance_m").round(6))
    is_text = unplaced = rows["distance_m"].is_null()
    if unplaced.any():
        is_text = unplaced & (~(has_number | _is_feature(sheet, rows)) | sheet.sums_up())
        if is_text.all():
            # Notes stand beside a table. With no table, the rows were not understood.
            is_text = ~is_text
    sheet.ignore(is_text, "is text, not a feature")
    sheet.problem(unplaced & ~is_text, "distance", "is not a distance")
    return rows.with_columns(is_text=is_text)


def _is_feature(sheet: Sheet, rows: pl.DataFrame) -> pl.Series:
    """Which rows would be missed if, for want of a distance, they passed as a footer."""
    sizes = ("length", "width", "dent_depth", "crack_depth")
    columns = [c for c in (*sheet.located.columns, *sheet.located.lesser) if c.meaning in sizes]
    sized = pl.any_horizontal(
        False, *(pl.col(c.key).str.contains(r"^[<>≤≥ ]*[0.,]*[1-9]") for c in columns)
    )
    # A note or a legend may speak of anomalies too. It starts in the first column.
    first = pl.col("c0")
    is_note = folded(first).str.contains("^" + words("cells.note")) | first.str.contains(
        rf"=|(\S+\s+){{{_LONGEST_NAME_WORDS}}}"
    )
    unsplit = first.str.contains(_UNSPLIT) & first.str.contains(_HAS_NUMBER)
    cells = sheet.cells.select(sized=sized, is_note=is_note, unsplit=unsplit).fill_null(False)
    kind = pl.col("kind")
    named = pl.any_horizontal(
        kind.is_in([*METAL_LOSS, "weld_anomaly"]), "says_dent", "says_crack", "says_loss"
    )
    found = (
        kind.eq_missing("weld")
        | (kind.is_in(METAL_LOSS) & pl.col("has_depth"))
        | ((named | pl.lit(cells["unsplit"])) & ~pl.lit(cells["is_note"]))
        | (pl.lit(cells["sized"]) & (named | kind.is_null() | pl.col("unknown")))
    )
    return rows.select(found.fill_null(False)).to_series()


def _unrecognised(sheet: Sheet, rows: pl.DataFrame) -> dict[str, int]:
    unknown = rows.select("source_row", "event", "has_depth").filter(
        rows["kind"].is_null() & ~rows["is_text"]
    )
    if "type" not in sheet.used and unknown["has_depth"].any():
        sheet.notes.append(
            "There is no type column: rows with a depth and no other event word are corrosion."
        )
        unknown = unknown.filter(~pl.col("has_depth"))
    sheet.warn_rows(
        unknown["has_depth"],
        'Rows with a depth and no known event word are assessed as corrosion; events = { "word" = '
        '"other" } changes that',
        unknown["source_row"],
    )
    counts = unknown["event"].drop_nulls().str.slice(0, 80).value_counts()
    return dict(counts.sort("count", "event", descending=[True, False]).head(50).rows())
