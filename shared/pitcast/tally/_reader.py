"""An in-line inspection tally as one normalised table."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pitcast import grades
from pitcast.inputs import Readable, as_input
from pitcast.tally import _context, _depth, _joints
from pitcast.tally._clock import clock_deg
from pitcast.tally._events import METAL_LOSS, read_events
from pitcast.tally._locate import Column, TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._sheet import Sheet, refusal
from pitcast.units import LENGTH_MM, PRESSURE_MPA

SIZE_MM = {unit: LENGTH_MM[unit] for unit in ("mm", "in", "cm", "m", "ft", "mil")}
_DISTANCE_M = {unit: LENGTH_MM[unit] / 1e3 for unit in ("m", "ft", "km", "mi", "mm", "cm", "in")}
_DEPTH_UNITS = (*_depth.SHARE_PCT, "mm", "in", "mil")
TALLY = TableKind(
    "tally",
    {
        **dict.fromkeys(("distance", "offset", "joint_length"), tuple(_DISTANCE_M)),
        **dict.fromkeys(("depth", "remaining_wall"), _DEPTH_UNITS),
        **dict.fromkeys(("wall", "length", "width", "diameter"), tuple(SIZE_MM)),
        **dict.fromkeys(("smys", "smts", "maop"), tuple(PRESSURE_MPA)),
        "clock": ("hh:mm", "hours", "degrees"),
        **dict.fromkeys(("type", "comment", "joint", "surface", "cluster", "repair", "grade"), ()),
    },
    required=(("distance", "offset"), ("depth", "remaining_wall")),
)
_PLAUSIBLE = {
    "wall_mm": ("wall", 1.0, 100.0, "mm"),
    "length_mm": ("length", 0.0, 1e5, "mm"),
    "width_mm": ("width", 0.0, 1e4, "mm"),
    "smys_mpa": ("smys", 100.0, 1200.0, "MPa"),
    "smts_mpa": ("smts", 200.0, 1500.0, "MPa"),
    "maop_mpa": ("maop", 0.01, 100.0, "MPa"),
    "diameter_mm": ("diameter", 20.0, 3000.0, "mm"),
}
_NAME_THE_WALL = (
    "The pipeline's wall_thickness is used throughout. If the tally gives the wall, "
    'set columns = { wall = "..." }.'
)
_PIPE = ("smys_mpa", "smts_mpa", "maop_mpa", "diameter_mm")
_COLUMNS = (
    *("source_row", "kind", "distance_m", "joint", "wall_mm", "depth_pct", "length_mm", "width_mm"),
    *("clock_deg", "surface", "offset_m", "repair", "on_girth_weld", "on_seam", "dent_side"),
    *(*_PIPE, "event", "comment", "problem", "problem_code"),
)


@dataclass(frozen=True)
class Tally:
    """A tally as it was understood.

    `rows` has every feature row in order of distance, in SI units. `welds` has the start of each
    joint, stated or implied. `set_aside` has each row that is not assessed although it may matter,
    with a `severity`: `error` for a value that cannot be right, `unassessed` for an anomaly that
    Pitcast cannot assess, `ignored` for text such as a footer. `reading` describes the columns,
    counts and warnings in plain data.

    A row that is set aside has its reason in words as `problem`, and for programs as
    `problem_code`: `bad_value`, `no_depth`, `dent_with_loss`, `crack_or_damage` or `stray_depth`.
    """

    rows: pl.DataFrame
    welds: pl.DataFrame
    set_aside: pl.DataFrame
    reading: dict[str, Any]
    _label: str
    pipe: pl.DataFrame = field(default_factory=pl.DataFrame)
    repairs: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def label(self) -> str:
        """The file and its sheet, as messages name them."""
        return self._label

    @property
    def metal_loss(self) -> pl.DataFrame:
        """The rows that can be assessed: corrosion, and manufacturing anomalies with a depth."""
        usable = pl.col("depth_pct").is_not_null() & pl.col("problem").is_null()
        rows = self.rows.filter(pl.col("kind").is_in(METAL_LOSS), usable)
        return rows.drop("problem", "problem_code")

    def raise_for_errors(self) -> None:
        """Raise `InputError`, naming rows, columns and causes, if any value cannot be right."""
        errors = self.set_aside.filter(pl.col("severity") == "error")
        if errors.height:
            advice = "Correct the file, or go on without these rows: skip_bad_rows = true."
            raise refusal(self.label, errors, advice)


def read_tally(
    path: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Tally:
    """Read a tally from a workbook, CSV, TSV or Parquet file, or from a polars or pandas frame.

    `name` stands for it in messages. Raises `InputError` where a sheet, column or unit cannot be
    told. Bad values in single rows are listed in `Tally.set_aside`.
    """
    located = locate(as_input(path, name), TALLY, options or ReadOptions())
    coded = located.layout.get("wall_rows")
    headers = [header.lower() for header in located.headers]
    code_index: tuple[int, ...] = (headers.index(coded["column"].lower()),) if coded else ()
    sheet = Sheet(located, also=code_index)
    # Lets go of the file's bytes.
    located = sheet.located
    depth_columns = _depth.depth_columns(sheet, SIZE_MM)
    rows = _identified(sheet, depth_columns)
    unrecognised = _unrecognised(sheet, rows)
    rows = _measured(sheet, rows.with_columns(pl.col("kind").fill_null(pl.col("assumed"))))
    if coded:
        sheet.notes.append(f"Columns and units are those of {located.layout['title']}.")
        is_wall = sheet.cells[f"c{code_index[0]}"] == coded["code"]
        wall_mm = sheet.numbers(depth_columns[0])["value"] * coded["mm_per_unit"]
        rows = rows.with_columns(
            wall_mm=pl.when(is_wall).then(wall_mm.round(6)),
            has_depth=pl.col("has_depth") & ~is_wall,
        )

    rows, welds, order = _along_line(sheet, rows)
    rows = _with_depth(sheet, rows, depth_columns)
    problems = sheet.problems()
    sheet.release_cells()

    order = order.filter(~rows["is_text"].gather(order))
    rows = rows.drop("assumed", "joint_length_m")[order]
    placed = _context.without_listed_clusters(sheet, rows.head(rows["distance_m"].count()))
    placed = _context.with_dents(_context.with_repairs(sheet, placed))
    reasons = problems.select("source_row", problem="reason", problem_code="code")
    problem = (
        rows.select("source_row")
        .join(reasons, on="source_row", how="left", maintain_order="left")
        .drop("source_row")
    )
    rows = (
        pl.concat([placed, rows.slice(placed.height)], how="diagonal")
        .with_columns(*problem, dent_side=_context.with_own_side())
        .select(_COLUMNS)
    )
    counts = dict(rows["kind"].value_counts().sort("kind").rows())
    reading = sheet.describe(rows.height) | {"counts": counts, "unrecognised_events": unrecognised}
    numbers = (
        *("elevation_m", "depth_tolerance_pct", "vendor_burst_effective_area_mpa"),
        *("vendor_burst_modified_b31g_mpa", "vendor_burst_b31g_mpa", "vendor_burst_mpa"),
        *("vendor_safe_pressure_mpa", "vendor_erf"),
    )
    rows = rows.with_columns(
        repair_kind=pl.lit(None, pl.String),
        is_dent=pl.col("kind") == "dent",
        has_crack=pl.col("kind").is_in(["crack", "damage"]),
        dent_depth_pct=pl.lit(None, pl.Float64),
        at_crossing=False,
        **dict.fromkeys(numbers, pl.lit(None, pl.Float64)),
    )
    pipe = rows.filter(
        ~pl.col("kind").is_in(["other", "repair"]), pl.col("distance_m").is_not_null()
    ).select("source_row", "distance_m", "wall_mm", "smys_mpa", "smts_mpa")
    spans = pl.DataFrame(schema={"start_m": pl.Float64, "end_m": pl.Float64, "repair": pl.String})
    return Tally(rows, welds, problems.drop("code"), reading, sheet.label, pipe, spans)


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
        *sparse,
    )
    narrow = (
        rows.select(needed)
        .with_row_index("at")
        .sort("distance_m", pl.col("kind") != "weld", nulls_last=True, maintain_order=True)
    )
    placed, welds = _joints.with_joints(sheet, narrow.head(narrow["distance_m"].count()))
    placed = placed.with_columns(_joints.inherited(name).alias(name) for name in sparse)
    filled = pl.concat([placed, narrow.slice(placed.height)], how="diagonal").select(
        "joint", "offset_m", *sparse
    )
    return rows.with_columns(filled[narrow["at"].arg_sort()]), welds, narrow["at"]


def _identified(sheet: Sheet, depth_columns: list[Column]) -> pl.DataFrame:
    """Each row's kind and place, and whether it is a feature at all."""
    has_depth = has_number = pl.repeat(False, len(sheet.rows), eager=True)
    for column in depth_columns:
        value = sheet.numbers(column)["value"]
        has_number |= value.is_not_null()
        has_depth |= sheet.text_of(column.key).is_not_null() & value.ne_missing(0)
    rows = read_events(sheet).with_columns(
        source_row=sheet.rows,
        has_depth=has_depth,
        joint=sheet.text("joint").str.replace(r"^(\d+)[.,]0+$", "$1"),
        cluster=sheet.text("cluster").str.replace(r"^(\d+)[.,]0+$", "$1"),
        offset_m=sheet.quantity("offset", _DISTANCE_M, optional=bool(sheet.candidates("distance"))),
        joint_length_m=sheet.quantity("joint_length", _DISTANCE_M, optional=True),
        distance_m=sheet.quantity("distance", _DISTANCE_M),
    )
    if "distance" not in sheet.used:
        rows = rows.with_columns(distance_m=_joints.rebuilt_distance_m(sheet, rows))
    elif fault := _joints.offset_fault(rows["offset_m"]):
        header = sheet.used.pop("offset")[0].header
        sheet.warnings.append(f"{header!r} {fault}, so offsets are taken from the weld rows.")
        rows = rows.with_columns(offset_m=sheet.nothing(pl.Float64()))
    # A passing word in a comment must not hide a row that has a depth.
    hidden = (
        pl.col("from_comment")
        & pl.col("has_depth")
        & pl.col("kind").is_in(["weld", "repair", "other"])
    )
    rows = rows.with_columns(pl.col("distance_m").round(6), kind=pl.when(~hidden).then("kind"))
    unplaced = rows["distance_m"].is_null()
    is_feature = (rows["kind"] == "weld") | (rows["kind"].is_in(METAL_LOSS) & has_depth)
    is_text = unplaced & ~has_number & ~is_feature.fill_null(False)
    if unplaced.any():
        is_text |= unplaced & sheet.sums_up()
    sheet.ignore(is_text, "is text, not a feature")
    sheet.problem(unplaced & ~is_text, "distance", "is not a distance")
    return rows.with_columns(
        is_text=is_text,
        assumed=pl.when("has_depth").then(pl.lit("corrosion")).otherwise(pl.lit("other")),
    )


def _unrecognised(sheet: Sheet, rows: pl.DataFrame) -> dict[str, int]:
    unknown = rows.filter(pl.col("kind").is_null(), ~pl.col("is_text"))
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


def _measured(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    live = ~rows["is_text"]
    loss = live & (
        (rows["kind"] == "corrosion") | ((rows["kind"] == "manufacturing") & rows["has_depth"])
    )
    of_pipe = loss | (live & (rows["kind"] == "weld"))
    rows = rows.with_columns(
        loss=loss,
        wall_mm=sheet.quantity("wall", SIZE_MM, of_pipe),
        length_mm=sheet.quantity("length", SIZE_MM, loss),
        width_mm=sheet.quantity("width", SIZE_MM, loss),
        clock_deg=clock_deg(sheet, loss),
        smys_mpa=sheet.quantity("smys", PRESSURE_MPA, of_pipe, optional=True),
        smts_mpa=sheet.quantity("smts", PRESSURE_MPA, of_pipe, optional=True),
        maop_mpa=sheet.quantity("maop", PRESSURE_MPA, of_pipe, optional=True),
        diameter_mm=sheet.quantity("diameter", SIZE_MM, of_pipe, optional=True),
    )
    rows = _with_grades(sheet, rows).with_columns(pl.col(*_PLAUSIBLE).round(6))
    for name, (meaning, least, most, unit) in _PLAUSIBLE.items():
        odd = ~rows[name].is_between(least, most)
        if not odd.any():
            continue
        # Fittings and welds often carry a zero for "not given".
        matters = loss if least == 0 else loss | (of_pipe & (rows[name] != 0))
        sheet.problem(
            odd & matters,
            meaning,
            f"is implausible: a {meaning} lies between {least:g} and {most:g} {unit}. Check the "
            "unit",
        )
        rows = rows.with_columns(pl.when(~odd).then(name).alias(name))
    return rows


def _with_grades(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    named = sheet.text("grade")
    steels = {}
    for grade in named.drop_nulls().unique().sort().head(100):
        try:
            steels[grade] = grades.steel(grade)
        except ValueError:
            sheet.warn_rows(
                named == grade, f"The grade {grade[:40]!r} is not known and was not used"
            )
    if not steels:
        return rows
    return rows.with_columns(
        pl.col(name).fill_null(
            named.replace_strict(
                {grade: getattr(steel, name) for grade, steel in steels.items()}, default=None
            )
        )
        for name in ("smys_mpa", "smts_mpa")
    )


def _with_depth(sheet: Sheet, rows: pl.DataFrame, depth_columns: list[Column]) -> pl.DataFrame:
    loss, kind = rows["loss"], rows["kind"]
    if sheet.options.wall_mm is not None:
        if "wall" in sheet.used:
            sheet.warn_rows(
                loss & rows["wall_mm"].is_null(),
                "The pipeline's wall_thickness is used where the tally gives none",
            )
        elif not sheet.warn_unused("tally.wall.hint", _NAME_THE_WALL):
            sheet.notes.append("There is no wall column: the pipeline's wall_thickness is used.")
        rows = rows.with_columns(pl.col("wall_mm").fill_null(sheet.options.wall_mm))
    depth_pct = _depth.depth_pct(sheet, depth_columns, rows["wall_mm"], loss, SIZE_MM)
    sheet.problem(loss & depth_pct.is_null(), "depth", "is metal loss without a depth", "no_depth")
    open_row = rows["repair"].is_null() | (rows["repair"] == "recoated")
    for where, code, cause in (
        (
            (kind == "dent") & rows["says_loss"] & open_row,
            "dent_with_loss",
            "is a dent with metal loss, which needs its own assessment",
        ),
        (
            kind.is_in(["crack", "damage"]) & open_row,
            "crack_or_damage",
            "is a crack or mechanical damage, which corrosion methods do not cover",
        ),
    ):
        sheet.problem(where, "type", cause, code)
    stray = rows["has_depth"] & kind.is_in(["weld_anomaly", "weld", "repair", "other"])
    # A remaining wall on a weld row is the wall itself, and some layouts keep codes in this column.
    if not sheet.located.layout:
        sheet.problem(
            stray & (depth_pct > 0).fill_null(True),
            "depth",
            "has a depth but is not metal loss",
            "stray_depth",
        )
    sheet.warn_rows(
        loss & rows["says_crack"],
        "Metal loss that also names a crack or a gouge is assessed as corrosion only, and needs "
        "its own assessment",
    )
    sheet.warn_rows(
        loss & rows["length_mm"].is_null(),
        "Metal loss without a length is assessed as a whole joint long",
    )
    return rows.with_columns(depth_pct=pl.when(loss).then(depth_pct))
