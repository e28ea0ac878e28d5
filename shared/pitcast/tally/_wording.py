"""Tests of a cell's text against the word lists, and what is left of it once denials are gone."""

import polars as pl

from pitcast.tally._text import folded
from pitcast.tally._vocabulary import pattern, words

FLAWS = ("events.corrosion", "events.dent", "events.crack", "events.damage")
# The digits of a text all become 0, which leaves the others free to stand for punctuation.
COMMA, SLASH, COLON = "123"


def has(text: str, *keys: str) -> pl.Expr:
    return matches(pl.col(text), "|".join(map(words, keys)))


def matches(text: pl.Expr, regex: str) -> pl.Expr:
    return text.str.contains(regex).fill_null(False)


def only(text: str | pl.Expr, *known: str) -> pl.Expr:
    """Whether the text holds nothing but numbers and what the patterns match."""
    cell = pl.col(text) if isinstance(text, str) else text
    rest = cell.str.replace_all("|".join([r"\b[^ ?]*[0-9][^ ?]*\b", *known]), "")
    return ~rest.str.contains(r"[^ ]").fill_null(True)


def any_of(*keys: str) -> str:
    return "(?:" + "|".join(map(pattern, keys)) + ")"


def in_clauses(shape: pl.Expr) -> pl.Expr:
    """Folded text that keeps its punctuation as `COMMA`, `SLASH` and `COLON`."""
    return folded(
        shape.str.replace_all(r"(\pL{2})/(\pL{2})", f"$1 {SLASH} $2")
        .str.replace_all(r"[,;&+]|\. ", f" {COMMA} ")
        .str.replace_all("[:=]", f" {COLON} ")
    )


def unpunctuated(clauses: pl.Expr) -> pl.Expr:
    return clauses.str.replace_all(rf"[ {COMMA}{SLASH}{COLON}]+", " ").str.strip_chars()


def affirmed(clauses: pl.Series) -> pl.Series:
    """The clauses without what they deny or place elsewhere, as in "not on seam" or "near dent",
    and without words that only look like flaws, as in "valve pit"."""
    text = clauses.str.replace_all(words("notes.innocent"), "fixture").str.replace_all(
        words("events.corrosion_crack"), "crack"
    )
    # These patterns are the dearest to compile, and most tallies deny nothing.
    denies = rf"\b(?:non|{any_of('notes.elsewhere', 'notes.absent')})\b|{COLON}"
    if not text.str.contains(denies).any():
        return text
    text = text.str.replace_all(words("notes.perhaps_on"), "on")
    notes = (f"notes.{key}" for key in ("on_girth_weld", "on_seam", "external", "internal"))
    flaws = ("events.weld_anomaly", "events.manufacturing", *FLAWS, "events.flaw")
    thing = any_of(*flaws, "events.weld_flaw", "events.grave", "events.suspect", *notes)
    thing += rf"\b(?: {words('notes.after_flaw')})*"
    one = rf"(?:{pattern('notes.between')} )*{thing}"
    either = f"(?:{SLASH}|{pattern('notes.or')})"
    more = rf"(?:(?: {COMMA} {thing})*(?: {COMMA})? {either} {one})*"
    more += rf"(?: {pattern('notes.or')} {any_of('welds.seam', 'welds.girth')}\b)?"
    absent = rf"(?:(?:{COLON} )?{pattern('notes.absent')}|{said_no()})(?: {COMMA}|$)"
    negated = any_of("events.manufacturing", "events.dent", "events.crack", "notes.internal")
    for denial in (
        rf"{words('notes.elsewhere')} {one}{more}",
        rf"\b(?:{thing} {either} )*{thing} {absent}",
        rf"\bnon {negated}\b",
    ):
        text = text.str.replace_all(denial, COMMA)
    return text


def said_no() -> str:
    """As in "dent: no". A zero here may have been any digit."""
    return f"{COLON} {pattern('cells.no').replace('|0', '')}"
