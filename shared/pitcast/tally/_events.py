"""What each row is, from the words in its type, its comment and its repair columns."""

import polars as pl

from pitcast.tally import _claims
from pitcast.tally._headers import parse_header
from pitcast.tally._phrases import read_phrases
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import by_value, folded
from pitcast.tally._vocabulary import pattern

_HARMLESS = ("weld", "seam", "joint_start", "repair", "other")
_FLAWS = (
    *("says_loss", "says_dent", "says_crack", "says_flaw"),
    *("says_weld_anomaly", "says_weld_flaw", "says_buckle", "says_grave"),
)


def read_events(sheet: Sheet, has_depth: pl.Series) -> pl.DataFrame:
    """`kind` is null where no word is known. The other columns hold what the words add."""
    event, comment = sheet.joined_text("type"), sheet.joined_text("comment")
    columns = _claims.repair_columns(sheet)
    phrases, places = read_phrases(sheet, event, comment, *(c.cells for c in columns), typed=True)
    # Few combinations of phrases recur, so each is worked out once.
    key = has_depth.cast(pl.UInt32)
    for at in places:
        if at.min() != at.max():
            key = _numbered(key.cast(pl.UInt64) * phrases.height + at)
    key = key if key.min() == 0 else key - 1
    first = key.arg_unique()
    first = first.gather(key.gather(first).arg_sort())
    typed, noted, *stated = (phrases[at.gather(first)] for at in places)
    facts = _facts(typed, noted, has_depth.gather(first), has_type="type" in sheet.used)
    facts = _claims.with_claims(facts, typed, noted, list(zip(columns, stated, strict=True)))
    rows = facts.select(pl.all().gather(key))
    sheet.warn_rows(
        rows["unproven_origin"],
        "A manufacturing origin that is doubted, or named beside corrosion, is not counted, so the "
        "defect grows as corrosion",
    )
    sheet.warn_rows(
        rows["waived"],
        "Words that name a flaw are declared harmless under events, so those rows are not assessed",
    )
    return rows.drop("unproven_origin", "waived").with_columns(
        event=event if "type" in sheet.used else comment,
        comment=comment,
        surface=_with_worded_surface(sheet, _surface(sheet), rows),
    )


def _with_worded_surface(sheet: Sheet, stated: pl.Series, rows: pl.DataFrame) -> pl.Series:
    if not rows["surface"].count():
        return stated
    differs = (rows["surface"] == "internal") & (stated != "internal")
    differs = (differs & (rows["has_depth"] | rows["says_loss"])).fill_null(False)
    sheet.warn_rows(differs, "The words say internal and the surface does not, so internal is used")
    return stated.set(differs, "internal").fill_null(rows["surface"])


def _numbered(values: pl.Series) -> pl.Series:
    """Each value's place among the distinct values, from 0."""
    return values.unique().sort().search_sorted(values)


def _facts(
    typed: pl.DataFrame, noted: pl.DataFrame, has_depth: pl.Series, *, has_type: bool
) -> pl.DataFrame:
    def either(name: str) -> pl.Series:
        return typed[name] | noted[name]

    # "Replaced due to corrosion" beside a valve names no flaw that is still there.
    is_past = noted["history"] & ~has_depth & (typed["kind"].is_in(_HARMLESS) | typed["pipe"])
    is_past = is_past.fill_null(False)
    noted = noted.with_columns(pl.col(*_FLAWS) & ~is_past, kind=noted["kind"].set(is_past, None))
    kind = _kind(typed, noted, has_depth)
    unproven = _lacks_origin(typed, noted) & has_depth & kind.eq_missing("manufacturing")
    kind = kind.set(unproven, "corrosion")
    harmless = kind.is_in(_HARMLESS).fill_null(~has_depth)
    is_pipe_word = typed["pipe"] | (typed["blank"] & noted["pipe"])
    # Words such as "road" are the weakest: they yield to a depth and to any other word.
    weak = (typed["pipe"] | typed["landmark"]).zip_with(
        ~typed["blank"] & ~typed["generic"], noted["pipe"] | noted["landmark"]
    )
    known = kind.is_not_null() | weak
    own = (typed["kind"].is_not_null() | typed["pipe"] | typed["landmark"]) & ~typed["placed"]
    wordless = typed["blank"] & (~known | noted["placed"])
    unknown = (
        (~typed["blank"] & ~own & ~(typed["generic"] & known) & ~noted["overridden"])
        | (typed["blank"] & ~noted["blank"] & ~known & (not has_type))
        | (
            (typed["suspect"] | (typed["kind"].is_null() & noted["suspect"]))
            & kind.ne_missing("repair")
        )
    ) & harmless
    is_fitting = kind.eq_missing("other") | (kind.is_null() & weak & ~is_pipe_word & ~has_depth)
    # A comment says where a pipe lies, and does not make it a fitting.
    is_fitting &= ~(typed["pipe"] & typed["kind"].is_null())
    flaws = {name: either(name) for name in _FLAWS}
    flaws["says_crack"] |= either("harm") & ~harmless
    flawed = ~harmless | pl.select(pl.any_horizontal(*flaws.values())).to_series()
    crossing = either("foreign_line") | (
        either("crossing") & (either("names_pipeline") | ~either("names_obstacle"))
    )
    return pl.DataFrame(
        {
            "kind": kind.set(kind.is_null() & weak & ~has_depth, "other").replace(
                {"seam": "other", "joint_start": "other"}
            ),
            "may_start_joint": kind.eq_missing("joint_start"),
            "is_cluster": typed["cluster"] | (typed["kind"].is_null() & noted["cluster"]),
            "edge": typed["edge"].fill_null(noted["edge"]),
            "is_fitting": is_fitting,
            "is_pipe": ~is_fitting & ~(unknown & ~typed["blank"]) & kind.ne_missing("repair"),
            "own_wall": (typed["own_wall"] | (noted["own_wall"] & (not has_type)))
            | kind.eq_missing("repair"),
            "is_oval": (typed["oval"] | (typed["blank"] & noted["oval"])) & is_fitting,
            "has_more": either("has_more") & flaws["says_dent"],
            "unproven_origin": unproven,
            "waived": either("waived") & ~flawed,
            "unknown": unknown,
            "wordless": wordless & harmless,
            "made": (noted["plainly_made"] | (flaws["says_flaw"] & ~flaws["says_loss"]))
            & ~either("corrodes")
            & ~either("hedged"),
            "surface": typed["surface"]
            .fill_null(noted["surface"])
            .set(noted["surface"].eq_missing("internal"), "internal"),
            "on_girth_weld": flawed & (either("on_girth_weld") | kind.eq_missing("weld")),
            "on_seam": flawed & (either("on_seam") | kind.eq_missing("seam")),
            "on_weld": flawed & either("on_weld") & ~kind.is_in(["weld", "seam"]).fill_null(False),
            "at_crossing": crossing,
            "has_depth": has_depth,
            **flaws,
        }
    )


def _lacks_origin(typed: pl.DataFrame, noted: pl.DataFrame) -> pl.Series:
    """Where the words fall short of proving that metal loss was there from the start."""
    plain = pl.col("only_made") | (pl.col("says_flaw") & ~pl.col("says_loss"))
    # In "construction dent", the depth is the dent's.
    of_dent = pl.col("says_dent") & ~pl.col("says_flaw") & ~pl.col("says_loss")
    loose = pl.col("kind").eq_missing("manufacturing") & ~of_dent & (~plain | pl.col("hedged"))
    overridden = typed["overridden"] | (noted["overridden"] & noted["says_flaw"])
    return (typed.select(loose).to_series() | typed["corrodes"] | noted["corrodes"]) & ~overridden


def _kind(typed: pl.DataFrame, noted: pl.DataFrame, has_depth: pl.Series) -> pl.Series:
    # A comment can only take a row out of corrosion by a plain statement: "Mill Creek" is none.
    loosely = (pl.col("kind") == "manufacturing") & ~pl.col("plainly_made") & ~pl.col("overridden")
    # A passing word in a comment must not hide a row that has a depth.
    hides = pl.lit(has_depth) & pl.col("kind").is_in(_HARMLESS)
    # "Sleeve over dent" is a sleeve.
    is_cover = pl.col("is_cover") & ~pl.lit(has_depth) & ~pl.col("doubted") & ~pl.col("overridden")
    leading = pl.when(is_cover).then(pl.lit("repair")).otherwise("kind")
    by_comment = (
        pl.when(hides)
        .then(None)
        .when(~loosely)
        .then(leading)
        .when("says_loss")
        .then(pl.lit("corrosion"))
        .when("says_dent")
        .then(pl.lit("dent"))
    )
    demoted = (typed["kind"] == "corrosion") & ~typed["overridden"] & noted["plainly_made"]
    kind = typed.select(leading).to_series().fill_null(noted.select(by_comment).to_series())
    return kind.set(demoted.fill_null(False), "manufacturing")


def _surface(sheet: Sheet) -> pl.Series:
    text = sheet.text("surface")
    if "surface" not in sheet.used:
        return text
    if codes := sheet.located.layout.get("surface_codes"):
        text = text.replace_strict(codes, default=None)
    header = parse_header(sheet.used["surface"][0].header).words.removesuffix(" y n")
    sides = {"internal": ("internal", "external"), "external": ("external", "internal")}.get(
        header, ()
    )
    meanings = {f"surface.{side}": side for side in ("mid_wall", "internal", "external")}
    meanings |= dict(zip(("cells.yes", "cells.no"), sides, strict=False))
    cell = folded(pl.col("text"))
    side = pl.coalesce(
        pl.when(cell.str.contains(f"^{pattern(key)}$")).then(pl.lit(name))
        for key, name in meanings.items()
    )
    surface = by_value(text, side=side)["side"]
    sheet.warn_rows(
        text.is_not_null() & surface.is_null(), "The surface is not understood and is left unknown"
    )
    return surface
