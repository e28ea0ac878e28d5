"""What digs found and did, as one row for each defect that was seen."""

import polars as pl

from pitcast.inputs import Readable, as_input
from pitcast.tally._clock import clock_deg
from pitcast.tally._columns import DISTANCE_M, SIZE_MM, TALLY
from pitcast.tally._depth import SHARE_PCT, depth_pct
from pitcast.tally._headers import parse_header
from pitcast.tally._locate import TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._problems import refusal
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import folded
from pitcast.tally._thickness import Table
from pitcast.tally._visits import Visit, days
from pitcast.tally._vocabulary import compiled, pattern, words

ACTIONS = ("none", "recoat", "sleeve", "welded_sleeve", "wrap", "cut_out")
FIELD = TableKind(
    "field",
    {
        **dict.fromkeys(("date", "inspection", "row", "joint", "action", "comment"), ()),
        # What a dig's form shows the crew, such as the tool's own depth. It is never read.
        "reference": (*TALLY.meanings["depth"], *SIZE_MM),
        **{
            name: TALLY.meanings[name]
            for name in ("offset", "distance", "clock", "depth", "length")
        },
    },
    required=(("date",), ("row", "offset", "distance"), ("depth", "action")),
)


def read_field(
    path: Readable, options: ReadOptions | None = None, *, name: str | None = None
) -> Table:
    """Read the records of digs.

    The rows have `source_row`, `date`, `inspection`, the defect's `row` or its `joint`, `offset_m`,
    `distance_m` and `clock_deg`, the depth as `depth_pct` or `depth_mm`, `length_mm`, the `action`,
    the `comment`, and whether that `says_crack`. Any bad value raises `InputError`.
    """
    sheet = Sheet(locate(as_input(path, name), FIELD, options or ReadOptions()))
    dated = sheet.choose("date")
    assert dated is not None
    places = [
        c for c in sheet.located.columns if c.meaning in ("row", "offset", "distance", "depth")
    ]
    live = sheet.without_text(*(sheet.numbers(column)["value"] for column in places))
    depths = _depths(sheet, live)
    action = _action(sheet, live)
    is_unsure, comment = _notes(sheet)
    says_crack = _says_crack(comment)
    is_dated = sheet.text_of(dated.key).is_not_null()
    is_form = bool(sheet.candidates("reference"))
    # A form that was printed for a dig has its rows before anything is found.
    is_blank = live & pl.DataFrame(depths).select(pl.all_horizontal(pl.all().is_null())).to_series()
    is_blank &= action.is_null() | ((action == "none") & ~is_dated)
    # A crack that the crew noted is a finding by itself.
    is_blank &= ~(says_crack & (is_dated | is_form))
    lengths = (sheet.text_of(column.key).is_not_null() for column in sheet.candidates("length"))
    is_begun = pl.select(pl.any_horizontal(is_dated, comment.is_not_null(), *lengths)).to_series()
    sheet.warn_rows(
        is_blank & (is_begun | (not is_form)), "Rows without a depth or an action are passed over"
    )
    live &= ~is_blank
    offset_m = sheet.quantity("offset", DISTANCE_M, live)
    sheet.problem(live & (offset_m < 0), "offset", "is negative: measure from the upstream weld")
    rows = pl.DataFrame(
        {
            "source_row": sheet.rows,
            "date": days(sheet, [Visit(dated, dated)], [live])[0],
            "inspection": sheet.text("inspection").str.replace(r"^(\d+)\.0+$| 00:00:00$", "$1"),
            "row": _row(sheet, live),
            "joint": sheet.text("joint").str.replace(r"^(\d+)[.,]0+$", "$1"),
            "offset_m": offset_m,
            "distance_m": sheet.quantity("distance", DISTANCE_M, live),
            "clock_deg": clock_deg(sheet, live),
            **depths,
            "length_mm": sheet.quantity("length", SIZE_MM, live),
            "action": action.fill_null("none"),
        }
    )
    is_unsure &= live & (rows["action"] != "none")
    sheet.warn_rows(is_unsure, "Repairs do not count where a comment says they may not be made")
    rows = rows.with_columns(
        action=rows["action"].set(is_unsure, "none"), comment=comment, says_crack=says_crack
    )
    rows = rows.filter(live)
    sheet.raise_for_errors()
    unused = sheet.unused()
    for column in sheet.located.columns:
        is_spare = column.meaning == "reference" or not sheet.text_of(column.key).count()
        if is_spare and column.header in unused:
            sheet.used.setdefault(column.meaning, []).append(column)
    sheet.warn_unused(None, 'To use one, name it, as in columns = { depth = "..." }.')
    return Table(rows, sheet.describe(rows.height))


def _row(sheet: Sheet, live: pl.Series) -> pl.Series:
    if (column := sheet.choose("row")) is None:
        return sheet.nothing(pl.Int64())
    number = sheet.numbers(column, live)["value"]
    sheet.problem(live & ((number % 1 != 0) | (number < 1)), column, "is not the number of a row")
    return number.cast(pl.Int64, strict=False)


def _depths(sheet: Sheet, live: pl.Series) -> dict[str, pl.Series]:
    found = dict.fromkeys(("depth_pct", "depth_mm"), sheet.nothing(pl.Float64()))
    every = sheet.candidates("depth")
    shares = [column for column in every if column.unit not in SIZE_MM]
    if share := sheet.choose("depth", shares, SHARE_PCT):
        found["depth_pct"] = depth_pct(sheet, [share], found["depth_mm"], live, SIZE_MM)
        unclear = sheet.problems().filter(code="unclear_depth")
        if unclear.height:
            raise refusal(sheet.label, unclear)
    if size := sheet.choose("depth", [c for c in every if c not in shares], SIZE_MM):
        found["depth_mm"] = sheet.convert(size, sheet.numbers(size, live), SIZE_MM)
        sheet.problem(live & (found["depth_mm"] < 0), size, "is not a depth")
    return found


def _action(sheet: Sheet, live: pl.Series) -> pl.Series:
    """A repair takes a defect off the plan, so only a cell that says nothing else counts."""
    text = sheet.text("action")
    words = folded(pl.lit(text))
    action = pl.select(
        pl.coalesce(
            pl.when(words.str.contains(f"^{pattern(f'field.actions.{name}')}$")).then(pl.lit(name))
            for name in ACTIONS
        )
    ).to_series()
    sheet.problem(
        live & text.is_not_null() & action.is_null(),
        "action",
        "is none of: none, recoat, sleeve, welded sleeve, wrap, cut out",
    )
    return action


def _notes(sheet: Sheet) -> tuple[pl.Series, pl.Series]:
    """Whether the comments put the action in doubt, and the comments as one text."""
    is_unsure, parts = sheet.nothing(pl.Boolean()).fill_null(False), [sheet.nothing(pl.String())]
    for column in sheet.candidates("comment"):
        sheet.used.setdefault("comment", []).append(column)
        text = sheet.text_of(column.key)
        is_unsure = is_unsure | (_says(text, "notes.undone") & ~_says(text, "notes.spare_need"))
        # A header such as "Cracks" speaks for its cells.
        is_plain = compiled("field.comment.plain").fullmatch(parse_header(column.header).words)
        parts.append(text if is_plain else f"{column.header}: " + text)
    joined = pl.select(pl.concat_str(parts, separator="; ", ignore_nulls=True)).to_series()
    return is_unsure, joined.replace("", None)


def _says_crack(comment: pl.Series) -> pl.Series:
    """Whether any clause affirms one."""
    split = comment.fill_null("").str.replace_all(r"[;.] ", ",").str.split(",")
    clauses = split.to_frame("text").with_row_index("at").explode("text")
    text = clauses["text"]
    is_denied = _says(text, "cells.no", "notes.absent", "notes.coating")
    affirmed = clauses["at"].filter(_says(text, "events.crack", "events.damage") & ~is_denied)
    return pl.int_range(len(comment), dtype=pl.UInt32, eager=True).is_in(affirmed.implode())


def _says(text: pl.Series, *keys: str) -> pl.Series:
    found = folded(pl.lit(text)).str.contains("|".join(map(words, keys)))
    return pl.select(found.fill_null(False)).to_series()
