"""Tests of a cell's text against the word lists, and what is left of it once denials are gone."""

import polars as pl

from pitcast.tally._text import folded
from pitcast.tally._vocabulary import ENGLISH, UNTRANSLATED, entries, joined, needed

FLAWS = ("events.corrosion", "events.dent", "events.crack", "events.damage")
# The digits of a text all become 0, which leaves the others free to stand for punctuation.
COMMA, SLASH, COLON = "123"
# Words that take the place of others as a phrase is read.
_PUT_IN = "fixture crack on metal loss seam weld"
_MOST_WORDS = 5000


class Lists:
    """The English and Russian lists, less the entries that none of some phrases can match."""

    def __init__(self, distinct_words: pl.Series) -> None:
        is_russian = distinct_words.str.contains("[а-я]").any()
        self._among = UNTRANSLATED if is_russian else (ENGLISH,)
        few = len(distinct_words) <= _MOST_WORDS
        self._text = " ".join([*distinct_words, _PUT_IN]) if few else None
        self._kept: dict[str, list[str]] = {}

    def _entries(self, key: str) -> list[str]:
        if key not in self._kept:
            self._kept[key] = [
                entry
                for language in self._among
                for entry in entries(language, key)
                if self._text is None or needed(entry) in self._text
            ]
        return self._kept[key]

    def may_hold(self, *keys: str) -> bool:
        return any(map(self._entries, keys))

    def pattern(self, *keys: str) -> str:
        return joined([entry for key in keys for entry in self._entries(key)])

    def words(self, *keys: str) -> str:
        return rf"\b{self.pattern(*keys)}\b"

    def has(self, text: str, *keys: str) -> pl.Expr:
        if not self.may_hold(*keys):
            return pl.repeat(False, pl.len())
        return matches(pl.col(text), self.words(*keys))

    def find(self, text: pl.Expr, key: str) -> pl.Expr:
        return text.str.find(self.words(key)) if self.may_hold(key) else pl.lit(None, pl.UInt32)

    def said_no(self) -> str:
        """As in "dent: no". A zero here may have been any digit."""
        return f"{COLON} {joined([each for each in self._entries('cells.no') if each != '0'])}"


def distinct_words(clauses: pl.Series) -> pl.Series:
    return clauses.str.split(" ").explode().unique().drop_nulls()


def matches(text: pl.Expr, regex: str) -> pl.Expr:
    return text.str.contains(regex).fill_null(False)


def only(text: str | pl.Expr, *known: str) -> pl.Expr:
    """Whether the text holds nothing but numbers and what the patterns match."""
    cell = pl.col(text) if isinstance(text, str) else text
    rest = cell.str.replace_all("|".join([r"\b[^ ?]*[0-9][^ ?]*\b", *known]), "")
    return ~rest.str.contains(r"[^ ]").fill_null(True)


def in_clauses(shape: pl.Expr) -> pl.Expr:
    """Folded text that keeps its punctuation as `COMMA`, `SLASH` and `COLON`."""
    return folded(
        shape.str.replace_all(r"(\pL{2})/(\pL{2})", f"$1 {SLASH} $2")
        .str.replace_all(r"[,;&+]|\. ", f" {COMMA} ")
        .str.replace_all("[:=]", f" {COLON} ")
    )


def unpunctuated(clauses: pl.Expr) -> pl.Expr:
    return clauses.str.replace_all(rf"[ {COMMA}{SLASH}{COLON}]+", " ").str.strip_chars()


def uncoded(clauses: pl.Series) -> pl.Series:
    """Codes that are run together, as in MELOCORR, come apart."""
    first, then = (joined(entries(ENGLISH, f"events.{key}")) for key in ("joins", "joins_after"))
    return (
        clauses.str.replace_all(
            rf"\b(?P<a>{first})(?P<b>{first}|{then})(?P<c>{first}|{then})?\b", "$a $b $c"
        )
        .str.replace_all("  ", " ", literal=True)
        .str.strip_chars()
    )


def reworded(lists: Lists, clauses: pl.Series) -> pl.Series:
    """A dimension class adds nothing to the flaw beside it, and is metal loss elsewhere."""
    if lists.may_hold("events.mill_seam"):
        clauses = clauses.str.replace(f"^{lists.pattern('events.mill_seam')}$", "seam weld")
    shapes = ("events.shape", "events.vague_shape", "events.pitting")
    if not lists.may_hold(*shapes) or not clauses.str.contains(lists.words(*shapes)).any():
        return clauses
    shape, gap = lists.words(*shapes[:2]), f" (?:{SLASH} )?"
    made = rf"{lists.words('events.origin')} {lists.words('events.flaw')}"
    made = rf"(?:{made}|{lists.words('events.manufacturing')})(?: {lists.words('events.cluster')})?"
    flaw = lists.words(*FLAWS, "events.weld_anomaly")
    return (
        clauses.str.replace_all(rf"(?P<flaw>{made}|{flaw}){gap}{shape}", "$flaw")
        .str.replace_all(rf"{shape}{gap}(?P<flaw>{made}|{flaw})", "$flaw")
        # Beside a dent or a crack, pitting is a flaw of its own.
        .str.replace(rf"(?P<flaw>{made}){gap}{lists.pattern('events.pitting')}$", "$flaw")
        .str.replace_all(lists.words("events.shape"), "metal loss")
    )


def affirmed(lists: Lists, clauses: pl.Series) -> pl.Series:
    """The clauses without what they deny or place elsewhere, as in "not on seam" or "near dent",
    and without words that only look like flaws, as in "valve pit"."""
    text = clauses.str.replace_all(lists.words("notes.innocent"), "fixture").str.replace_all(
        lists.words("events.corrosion_crack"), "crack"
    )
    # These patterns are the dearest to compile, and most tallies deny nothing.
    denies = rf"\b(?:non|{lists.pattern('notes.elsewhere', 'notes.absent')})\b|{COLON}"
    if not text.str.contains(denies).any():
        return text
    text = text.str.replace_all(lists.words("notes.perhaps_on"), "on")
    notes = (f"notes.{key}" for key in ("on_girth_weld", "on_seam", "external", "internal"))
    flaws = ("events.weld_anomaly", "events.manufacturing", *FLAWS, "events.flaw")
    thing = lists.pattern(*flaws, "events.weld_flaw", "events.grave", "events.suspect", *notes)
    thing += rf"\b(?: {lists.words('notes.after_flaw')})*"
    one = rf"(?:{lists.pattern('notes.between')} )*{thing}"
    either = f"(?:{SLASH}|{lists.pattern('notes.or')})"
    more = rf"(?:(?: {COMMA} {thing})*(?: {COMMA})? {either} {one})*"
    more += rf"(?: {lists.pattern('notes.or')} {lists.pattern('welds.seam', 'welds.girth')}\b)?"
    absent = rf"(?:(?:{COLON} )?{lists.pattern('notes.absent')}|{lists.said_no()})(?: {COMMA}|$)"
    negated = lists.pattern("events.manufacturing", "events.dent", "events.crack", "notes.internal")
    for denial in (
        rf"{lists.words('notes.elsewhere')} {one}{more}",
        rf"\b(?:{thing} {either} )*{thing} {absent}",
        rf"\bnon {negated}\b",
    ):
        text = text.str.replace_all(denial, COMMA)
    return text
