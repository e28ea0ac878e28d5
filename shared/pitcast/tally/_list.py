"""The rows of one table: what each is, where it lies, and its sizes."""

from dataclasses import dataclass, replace

import polars as pl

from pitcast.tally import (
    _dents,
    _depth,
    _joints,
    _measures,
    _others,
    _passed_over,
    _positions,
    _runs,
    _values,
    _walls,
)
from pitcast.tally._columns import DISTANCE_M, SIZE_MM
from pitcast.tally._events import read_events
from pitcast.tally._headers import parse_header, rank
from pitcast.tally._locate import CHOSEN, Column, Located
from pitcast.tally._meanings import says
from pitcast.tally._options import METAL_LOSS
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded
from pitcast.tally._titles import FLAWS, LANDMARKS, title_of
from pitcast.tally._vocabulary import words
from pitcast.text import listed

_LONGEST_NAME_WORDS = 8
# Several cells, a number among them, that a wrong delimiter has left in one.
_UNSPLIT = r"^(?:[^;|\t]*[;|\t]){3}|^(?:[^,]*,){3}"
_HAS_NUMBER = r"(?:^|[;|,\t])\s*\d+(?:\.\d+)?\s*(?:$|[;|,\t])"
DEPTHS = ("depth", "remaining_wall", "dent_depth", "crack_depth", "mean_depth")


@dataclass(frozen=True)
class List:
    """`role` is `anomalies`, `joints` or `fittings`. `assumed` rows have a depth but no type."""

    sheet: Sheet
    rows: pl.DataFrame
    depth_columns: list[Column]
    role: str
    unrecognised: dict[str, int]
    assumed: int

    def without_rows(self) -> "List":
        return replace(self, rows=self.rows.clear())


def title(located: Located) -> str | None:
    """By the name of its sheet or file, or else by a flaw that stands alone in a title row."""
    above = located.grid.head[: located.header_row - 1]
    lines = ([cell for cell in row if cell.strip()] for row in above)
    flaws = (found for line in lines if len(line) == 1 and (found := _flaw_of(line[0])))
    return title_of(located.grid.sheet or located.grid.name) or next(flaws, None)


def _flaw_of(heading: str) -> str | None:
    found = title_of(heading[:200].replace("/", " "))
    return found if found in FLAWS else None


def _doubt_headings(sheet: Sheet, rows: pl.DataFrame) -> None:
    """Rows without a type may stand under a heading such as "Cracks", part-way down."""
    for row, text in (
        sheet.cells.filter(rows["is_text"]).select("source_row", "c0").head(1000).rows()
    ):
        if text and _flaw_of(text) and row < sheet.rows[-1]:
            sheet.doubt(
                f"the rows below the heading {text[:60]!r} in row {row} may be no corrosion",
                "Give the list a column of types.",
            )


def likely_role(located: Located) -> str:
    """By the headers and the title. Only the rows can confirm a list of joints."""
    present = {column.meaning for column in (*located.columns, *located.lesser)}
    if title(located) in (*FLAWS, "corrosion") or not present.isdisjoint(DEPTHS):
        return "anomalies"
    if title(located) == "weld" or ("joint" in present and title(located) is None):
        return "joints"
    return "fittings"


def read_list(located: Located, starts: pl.DataFrame | None = None) -> List:
    """`starts` has the `distance_m` of each `joint`, where another list gives it."""
    located = _with_longitude(located)
    coded = located.layout.get("wall_rows")
    code_index = located.index_of(coded["column"]) if coded else None
    also = (*_runs.needed_columns(located), *_values.suspects(located), code_index or 0)
    sheet = Sheet(located, also=also, others=_others.searched_columns(located))
    # Lets go of the file's bytes.
    located = sheet.located
    _runs.keep_one_run(sheet)
    depth_columns = _depth.depth_columns(sheet, SIZE_MM)
    rows = _typed(sheet, depth_columns)
    role = _role(sheet, rows)
    rows = _placed(sheet, _by_role(sheet, rows, role), role, starts)
    rows = _measures.with_diameter(sheet, _others.with_mentions(sheet, rows))
    rows = _dents.with_dent_depth(sheet, rows, depth_columns)
    unrecognised, assumed = _unrecognised(sheet, rows)
    if assumed:
        _doubt_headings(sheet, rows)
    is_loss = pl.col("has_depth") | pl.col("unread_depth")
    kind = pl.col("kind").fill_null(
        pl.when(is_loss).then(pl.lit("corrosion")).otherwise(pl.lit("other"))
    )
    rows = rows.with_columns(kind)
    _values.adopt_clock(sheet, rows["kind"].is_in([*METAL_LOSS, *FLAWS]))
    _passed_over.adopt_grade(sheet)
    _walls.adopt_wall(sheet, rows["joint"])
    rows = _measures.measured(sheet, rows)
    if "length" not in sheet.used and "distance" in sheet.used:
        rows = _with_extent(sheet, rows, role)
    if coded:
        sheet.notes.append(f"Columns and units are those of {located.layout['title']}.")
        is_wall = sheet.cells[f"c{code_index}"] == coded["code"]
        wall_mm = sheet.numbers(depth_columns[0])["value"] * coded["mm_per_unit"]
        rows = rows.with_columns(
            wall_mm=pl.when(is_wall).then(wall_mm.round(6)),
            has_depth=pl.col("has_depth") & ~is_wall,
        )
    return List(sheet, rows, depth_columns, role, unrecognised, assumed)


def _with_longitude(located: Located) -> Located:
    """In some languages a length is a longitude too. Without a unit, it is the latter."""
    moved = [
        (column, meaning)
        for column in located.columns
        if column.meaning in ("length", "width") and not column.unit and column.rank != CHOSEN
        for meaning in ("longitude", "latitude")
        if rank("tally", meaning, parse_header(column.header))
    ]
    lesser = [*located.lesser, *(replace(column, meaning=meaning) for column, meaning in moved)]
    if not {column.meaning for column in lesser} >= {"latitude", "longitude"}:
        return located
    # Two sizes without units, and no others, are no coordinates.
    kept = [column for column in located.columns if column not in dict(moved)]
    if len(moved) > 1 and not any(column.meaning == "length" for column in kept):
        return located
    return replace(located, columns=kept, lesser=lesser)


def _typed(sheet: Sheet, depth_columns: list[Column]) -> pl.DataFrame:
    """Each row's kind, as far as its words give one."""
    has_depth = has_number = pl.repeat(False, len(sheet.rows), eager=True)
    for column in depth_columns:
        value, text = sheet.numbers(column)["value"], sheet.text_of(column.key)
        has_number |= value.is_not_null()
        has_depth |= text.is_not_null() & value.ne_missing(0) & ~text.str.starts_with("#")
    _values.without_row_numbers(sheet)
    said, used = len(sheet.warnings), dict(sheet.used)
    rows = read_events(sheet, has_depth)
    if (untyped := has_depth & rows["kind"].is_null()).any():
        of_words = sheet.warnings[said:]
        if _values.adopt_types(sheet, untyped):
            del sheet.warnings[said : said + len(of_words)]
            sheet.used = used
            rows = read_events(sheet, has_depth)
    return rows.with_columns(
        source_row=sheet.rows,
        has_depth=has_depth,
        has_number=has_number,
        unread_depth=_depth.unread(sheet, depth_columns) & ~has_depth,
        joint=sheet.text("joint").str.replace(r"^(\d+)[.,]0+$", "$1"),
        cluster=sheet.text("cluster").str.replace(r"^(\d+)[.,]0+$", "$1"),
    )


def _role(sheet: Sheet, rows: pl.DataFrame) -> str:
    role = likely_role(sheet.located)
    if role != "joints" or title(sheet.located) == "weld":
        return role
    numbers = rows["joint"].drop_nulls()
    is_mixed = rows["is_fitting"].sum() > rows.height / 2 or rows["kind"].is_in(METAL_LOSS).any()
    has_pipe = any(sheet.candidates(meaning) for meaning in ("wall", "joint_length", "length"))
    is_named = any(column.meaning == "name" for column in sheet.located.lesser) and not has_pipe
    return "fittings" if is_mixed or is_named or numbers.n_unique() < 0.9 * len(numbers) else role


def _by_role(sheet: Sheet, rows: pl.DataFrame, role: str) -> pl.DataFrame:
    """What the list as a whole says of the rows that do not speak for themselves."""
    named, kind = title(sheet.located), pl.col("kind")
    if role == "fittings" and named is None:
        names = (c.header for c in sheet.located.lesser if c.meaning == "name")
        named = next((found for each in names if (found := title_of(each.split()[0]))), None)
    rows = rows.with_columns(listed_as=pl.lit(named if named in LANDMARKS else None, pl.String))
    if role == "anomalies" and named not in FLAWS:
        return rows
    places = sheet.candidates("distance") or sheet.candidates("joint")
    silent = (
        rows["kind"].is_null() & sheet.numbers(places[0])["value"].is_not_null()
        if places
        else False
    )
    if role == "anomalies":
        if rows.select(pl.lit(silent).any()).item():
            sheet.notes.append(
                f"By the name of the list, rows of no known type are of kind {named}."
            )
        flag = "says_crack" if named == "damage" else f"says_{named}"
        return rows.with_columns(
            pl.col(flag) | silent,
            pl.col("unknown", "wordless") & ~pl.lit(silent),
            kind=pl.when(silent).then(pl.lit(named)).otherwise(kind),
        )
    if role == "joints":
        sheet.reassign("length", "joint_length")
        plain = (pl.lit(silent) | (kind == "other")) & ~pl.col("is_fitting")
        return rows.with_columns(
            pl.col("unknown", "wordless") & ~plain,
            kind=pl.when(plain).then(pl.lit("weld")).otherwise(kind),
            is_pipe=pl.col("is_pipe") | plain,
            may_start_joint=pl.lit(True),
        )
    # A list of markers describes them freely. Only a box could be a defect.
    if named or not (sheet.candidates("width") or sheet.candidates("length")):
        return rows.with_columns(
            pl.col("unknown", "wordless") & ~pl.lit(silent),
            kind=pl.when(silent).then(pl.lit("other")).otherwise(kind),
            is_pipe=pl.col("is_pipe") & ~pl.lit(silent),
        )
    return rows


def _placed(
    sheet: Sheet, rows: pl.DataFrame, role: str, starts: pl.DataFrame | None
) -> pl.DataFrame:
    """Each row's place, and whether it is a feature at all."""
    distance_m = _positions.distance_m(sheet)
    if role == "anomalies":
        _values.adopt_offset(sheet, distance_m, rows["kind"].eq_missing("weld").any())
    rows = rows.with_columns(
        distance_m=distance_m,
        offset_m=_positions.offset_m(sheet) if role != "joints" else sheet.nothing(pl.Float64()),
        joint_length_m=sheet.quantity("joint_length", DISTANCE_M, optional=True),
    )
    if "distance" not in sheet.used and role == "joints":
        # It is placed once the other lists are read.
        sheet.ignore(
            is_text := ~rows["joint"].str.contains(r"\d").fill_null(False), "is text, not a joint"
        )
        return rows.with_columns(is_text=is_text)
    if "distance" not in sheet.used:
        rows = rows.with_columns(distance_m=_joints.rebuilt_distance_m(sheet, rows, starts))
    elif fault := _joints.offset_fault(rows["offset_m"]) or _joints.offset_misfit(rows):
        header = sheet.used.pop("offset")[0].header
        sheet.warnings.append(f"{header!r} {fault}, so offsets are taken from the weld rows.")
        rows = rows.with_columns(offset_m=sheet.nothing(pl.Float64()))
    rows = rows.with_columns(pl.col("distance_m").round(6))
    is_text = unplaced = rows["distance_m"].is_null()
    if unplaced.any():
        is_text = unplaced & (~(rows["has_number"] | _is_feature(sheet, rows)) | sheet.sums_up())
        if is_text.all():
            # Notes stand beside a table. With no table, the rows were not understood.
            is_text = ~is_text
    sheet.ignore(is_text, "is text, not a feature")
    if "distance" in sheet.used or starts is None:
        sheet.problem(unplaced & ~is_text, "distance", "is not a distance")
    else:
        sheet.problem(unplaced & ~is_text, "joint", "is not in the list of joints")
    return rows.with_columns(is_text=is_text)


def _with_extent(sheet: Sheet, rows: pl.DataFrame, role: str) -> pl.DataFrame:
    if (length_m := _positions.extent_m(sheet, rows["distance_m"])) is None:
        return rows
    if role == "joints":
        return rows.with_columns(pl.col("joint_length_m").fill_null(length_m))
    return rows.with_columns(length_mm=(length_m * 1e3).round(6))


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


def _unrecognised(sheet: Sheet, rows: pl.DataFrame) -> tuple[dict[str, int], int]:
    """The words that are not known, and the number of rows that no type shows to be corrosion."""
    unknown = rows.select("source_row", "event", "has_depth").filter(
        rows["kind"].is_null() & ~rows["is_text"]
    )
    if sheet.window:
        unknown = unknown.filter(sheet.window.owns(unknown["source_row"]))
    assumed = (
        unknown["has_depth"] & (unknown["event"].is_null() | ("type" not in sheet.used))
    ).sum()
    if "type" not in sheet.used and assumed:
        unused = set(sheet.unused())
        texts = [sheet.located.headers[index] for index in sheet.others]
        hinted = [h for h in sheet.located.headers if says(h, "tally.type.hint") or h in texts]
        maybe = listed([repr(header) for header in hinted if header in unused])
        sheet.warnings.append(
            "There is no type column: rows with a depth and no other event word are taken as "
            "corrosion."
            + f' If the type is in {maybe}, set columns = {{ type = "..." }}.'
            * bool(maybe)
        )
        unknown = unknown.filter(~pl.col("has_depth"))
    sheet.warn_rows(
        unknown["has_depth"],
        'Rows with a depth and no known event word are assessed as corrosion; events = { "word" = '
        '"other" } changes that',
        unknown["source_row"],
    )
    counts = unknown["event"].drop_nulls().str.slice(0, 80).value_counts()
    commonest = counts.sort("count", "event", descending=[True, False]).head(50)
    sheet.needs_whole(commonest.height < counts.height)
    return dict(commonest.rows()), int(assumed)
