"""What each row is, from the words in its type and its comment."""

from functools import cache

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._headers import parse_header
from pitcast.tally._options import KINDS
from pitcast.tally._sheet import Sheet, by_value, folded, looked_up
from pitcast.tally._vocabulary import pattern, words
from pitcast.text import suggestion

METAL_LOSS = ("corrosion", "manufacturing")
_ORDER = (
    "manufacturing",
    "corrosion",
    "dent",
    "crack",
    "damage",
    "weld_anomaly",
    "cluster",
    "repair",
    "seam",
    "joint_start",
    "weld",
    "other",
)
_REPAIR_KEYS = ("notes.reinforced", "notes.recoated", "notes.repaired")


def read_events(sheet: Sheet) -> pl.DataFrame:
    """`kind` is null where no word is known. The other columns hold what the words add."""
    event, comment = sheet.joined_text("type"), sheet.joined_text("comment")
    typed, noted = _meanings(sheet, event, comment)
    # A comment can only take a row out of corrosion by a plain statement: "Mill Creek" is none.
    loosely = (noted["kind"] == "manufacturing") & ~noted["plainly_made"] & ~noted["overridden"]
    noted = noted.with_columns(
        kind=pl.when(~loosely).then("kind").when("says_loss").then(pl.lit("corrosion"))
    )
    demoted = (typed["kind"] == "corrosion") & ~typed["overridden"] & noted["plainly_made"]
    kind = typed["kind"].fill_null(noted["kind"]).set(demoted.fill_null(False), "manufacturing")
    repair = _repair(sheet, typed, noted)

    def either(name: str) -> pl.Series:
        return typed[name] | noted[name]

    return pl.DataFrame(
        {
            "event": event if "type" in sheet.used else comment,
            "comment": comment,
            "kind": kind.replace({"seam": "other", "joint_start": "other"}),
            "from_comment": typed["kind"].is_null() & noted["kind"].is_not_null(),
            "may_start_joint": kind.is_in(["joint_start"]).fill_null(False),
            "is_cluster": typed["cluster"] | (typed["kind"].is_null() & noted["cluster"]),
            "edge": typed["edge"].fill_null(noted["edge"]),
            "is_fitting": (kind == "other").fill_null(False),
            "repair": repair,
            "unsure_repair": either("names_repair") & repair.is_null(),
            "surface": _surface(sheet).fill_null(typed["surface"]).fill_null(noted["surface"]),
            "on_girth_weld": either("on_girth_weld"),
            "on_seam": either("on_seam"),
            "says_dent": either("says_dent"),
            "says_loss": either("says_loss"),
            "says_crack": either("says_crack"),
        }
    )


def _meanings(sheet: Sheet, *texts: pl.Series) -> list[pl.DataFrame]:
    """What each cell says. The patterns cost more to compile than to use, so the distinct values of
    all the columns go through them together."""
    overrides = _overrides(sheet)
    override = pl.lit(None, pl.String)
    if overrides:
        override = pl.coalesce(
            pl.col("whole", "code").replace_strict(overrides, default=None, return_dtype=pl.String)
        )
    distinct = pl.concat([text.unique() if text.count() else text.head(1) for text in texts])
    known = (
        distinct.unique()
        .to_frame("text")
        .with_columns(
            whole=folded(pl.col("text")),
            # In "code / comment", the code decides if it can.
            code=folded(pl.col("text").str.replace(r"(?s)\s/.*|[;(].*", "")),
        )
    )
    known = known.with_columns(override=override)
    for step in _steps():
        known = known.with_columns(**step)
    known = known.select("text", *_steps()[-1])
    return [looked_up(text, known) for text in texts]


@cache
def _steps() -> tuple[dict[str, pl.Expr], ...]:
    """From `whole`, `code` and `override` to the meanings, which are the last step's columns."""
    override = pl.col("override")
    whole, code = pl.col("whole"), pl.col("code")

    def has(key: str) -> pl.Expr:
        return pl.col("affirmed").str.contains(words(key)).fill_null(False)

    def only(text: pl.Expr, *keys: str) -> pl.Expr:
        known = "|".join([r"\b[^ ?]*[0-9][^ ?]*\b", *map(words, keys)])
        return ~text.str.replace_all(known, "").str.contains(r"[^ ]")

    doubted = whole.str.contains(words("notes.doubt") + r"|\?").fill_null(False)
    plain_repair = only(whole, "notes.beside_repair", *_REPAIR_KEYS, "notes.start", "notes.end")
    return (
        {"affirmed": _affirmed(whole), "repair_word": _repair_words(whole)},
        {"kind": _kinds(_affirmed(code), pl.col("affirmed"))},
        {
            "kind": pl.coalesce(override, "kind"),
            "overridden": override.is_not_null(),
            "plainly_made": (
                code.str.contains(words("events.manufacturing"))
                & only(code, "events.manufacturing", "notes.beside_manufacturing")
                & ~doubted
            ).fill_null(False),
            "cluster": code.str.contains(words("events.cluster")).fill_null(False),
            "edge": pl.when(has("notes.start"))
            .then(pl.lit("start"))
            .when(has("notes.end"))
            .then(pl.lit("end")),
            "repair": pl.when(plain_repair | (override == "repair")).then("repair_word"),
            "names_repair": pl.col("repair_word").is_not_null(),
            "doubted": doubted & override.ne_missing("repair"),
            "surface": pl.when(has("notes.external"))
            .then(pl.lit("external"))
            .when(has("notes.internal"))
            .then(pl.lit("internal")),
            "on_girth_weld": has("notes.on_girth_weld"),
            "on_seam": has("notes.on_seam"),
            "says_dent": has("events.dent"),
            "says_loss": has("events.corrosion"),
            "says_crack": has("events.crack") | has("events.damage"),
        },
    )


def _overrides(sheet: Sheet) -> dict[str, str]:
    for word, kind in sheet.options.events.items():
        if kind not in KINDS:
            raise InputError(
                f"{sheet.label}: the event {word!r} has no kind {kind!r}. {suggestion(kind, KINDS)}"
            )
    if not sheet.options.events:
        return {}
    given = pl.DataFrame({"word": list(sheet.options.events)}, schema={"word": pl.String})
    keys = given.select(folded(pl.col("word")))["word"]
    return dict(zip(keys, sheet.options.events.values(), strict=True))


def _affirmed(text: pl.Expr) -> pl.Expr:
    """The text without what it denies or places elsewhere, as in "not on seam" or "near dent"."""
    kinds = ("manufacturing", "corrosion", "dent", "crack", "damage")
    notes = ("on_girth_weld", "on_seam", "external", "internal")
    keys = [*(f"events.{kind}" for kind in kinds), *(f"notes.{note}" for note in notes)]
    things = "|".join(map(pattern, keys))
    denied = rf"{words('notes.elsewhere')} (?:(?:in|an?|the) )*(?:{things})\b"
    return text.str.replace_all(rf"{denied}|\bnon {words('events.manufacturing')}", "")


def _kinds(code: pl.Expr, whole: pl.Expr) -> pl.Expr:
    """The kind by the code, or else by the whole text. Compiling a pattern costs more than using
    it, so both go through each pattern together."""

    def kinds(both: pl.Series) -> pl.Series:
        texts = pl.concat([both.struct.field("code"), both.struct.field("whole")]).to_frame("text")
        places = {kind: pl.col("text").str.find(words(f"events.{kind}")) for kind in _ORDER}
        found = texts.with_columns(**places).select(_kind()).to_series()
        return found.head(len(both)).fill_null(found.tail(len(both)))

    return pl.struct(code=code, whole=whole).map_batches(kinds, return_dtype=pl.String)


def _kind() -> pl.Expr:
    text, at = pl.col("text"), pl.col
    # "Dent with metal loss" is a dent, and "metal loss in a dent" is corrosion.
    rivals = pl.min_horizontal(at("dent"), at("crack"), at("damage"))
    leads = {
        "manufacturing": ~text.str.contains(
            r"^([^ ]+ )?(corros|корроз)|\b(possibl|probabl|or\b)|\?"
        )
        | at("corrosion").is_null(),
        "corrosion": (at("corrosion") < rivals).fill_null(True),
        "cluster": (at("cluster") < at("other")).fill_null(True),
        "seam": (at("seam") <= at("weld")).fill_null(True),
        "weld": (at("weld") < at("other")).fill_null(True),
    }
    return pl.coalesce(
        pl.when(at(kind).is_not_null() & leads.get(kind, True)).then(pl.lit(kind))
        for kind in _ORDER
    ).replace("cluster", "corrosion")


def _repair_words(text: pl.Expr) -> pl.Expr:
    return pl.coalesce(
        pl.when(text.str.contains(words(f"notes.{state}"))).then(pl.lit(state))
        for state in ("reinforced", "recoated", "repaired")
    )


def _repair(sheet: Sheet, typed: pl.DataFrame, noted: pl.DataFrame) -> pl.Series:
    said = [typed, noted]
    stated = sheet.text("repair")
    if stated.is_not_null().any():
        yes = stated.str.contains(rf"(?i)^{pattern('cells.yes')}$").fill_null(False)
        said += _meanings(sheet, stated.set(yes, "repaired"))
    # "Sleeve start" with the comment "removed" is no repair.
    sure = [each["repair"].set(each["doubted"], None) for each in said]
    sure[0] = sure[0].set(noted["doubted"], None)
    found = pl.DataFrame({str(n): series for n, series in enumerate(sure)})
    # The word that names the repair wins over a bare "repaired".
    named = pl.coalesce(pl.all().replace("repaired", None))
    return found.select(pl.coalesce(named, pl.coalesce(pl.all()))).to_series()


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
