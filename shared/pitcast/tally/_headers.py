"""What a header says: its words, its unit, and the meaning that they add up to."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from pitcast.tally._vocabulary import compiled
from pitcast.units import quantity_unit

EXACT, BEST = 2, 3
LOOSE = 0
_OTHER_UNITS = {
    "hh:mm": r"(h+|hrs?|hours?|ч+|час\w*)\.? ?[:.,/ ] ?(m+|mins?|minutes|мин|мм)\.?(:s+)?|hhmm",
    "hours": r"(dec(imal)?\.? )?(h|hrs?|hours?|ч|час\w*)",
    "degrees": r"°|deg|degs|degrees?|град\w*",
    "fraction": r"fraction( of wall)?|ratio|доли",
    "years": r"y|yrs?|years?|лет|год\w*",
    "C": r"°?[cс]|deg ?c|celsius",
    "F": r"°?f|deg ?f",
}
_BRACKETS = re.compile(r"[\[({]([^\])}]*)[\])}]")
_PERCENT = re.compile(
    r"(%|\bpct\b|\bpercent(age)?\b)\s*(of )?(nom\w*\.? )?(wall thickness|wall|n?wt|w\.t\.|t|от "
    r"толщины( стенки)?)?\b(\s*/\s*od)?|%"
)


@dataclass(frozen=True)
class Header:
    words: str
    unit: str | None


@lru_cache(maxsize=4096)
def unit_named(text: str) -> str | None:
    """The unit that `text` spells, and nothing more."""
    bare = _fold(text).strip("[](){} ")
    if _PERCENT.fullmatch(bare):
        return "%"
    others = (unit for unit, spelt in _OTHER_UNITS.items() if re.fullmatch(spelt, bare.rstrip(".")))
    return quantity_unit(bare) or next(others, None)


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    # Units such as MPa keep their capitals; only words are split at one.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text[:300])
    rest = _fold(spaced.replace("_", " ").replace("#", " no "))
    unit = None
    for inner in _BRACKETS.finditer(rest):
        if found := unit_named(inner[1]):
            unit, rest = unit or found, rest.replace(inner[0], " ")
    if unit is None and _PERCENT.search(rest):
        unit, rest = "%", _PERCENT.sub(" ", rest)
    if unit is None:
        for gap in re.finditer(r"[,/ ]+", rest):
            if gap.start() and (unit := unit_named(rest[gap.end() :])):
                rest = rest[: gap.start()].removesuffix(" in")
                break
    words = " ".join(re.sub(r"\W", " ", rest.replace("+", " plus ")).split())
    words = re.sub(r"\b(u|up|d|down) ?(s|stream)\b", lambda side: side[1][0] + "s", words)
    return Header(words, unit)


@lru_cache(maxsize=16384)
def rank(table: str, meaning: str, header: Header) -> int | None:
    """How surely `header` names `meaning`, from `LOOSE` to `BEST`."""
    bare = " ".join(compiled(f"{table}.filler", whole_words=True).sub("", header.words).split())
    for level, key in ((BEST, "best"), (EXACT, "is"), (1, "fallback")):
        known = compiled(f"{table}.{meaning}.{key}")
        if known.fullmatch(bare or header.words):
            return level
    plain = bare.replace("metal loss", "")
    if not compiled(f"{table}.{meaning}.has", whole_words=True).search(plain):
        return None
    return None if compiled(f"{table}.decoys", whole_words=True).search(plain) else LOOSE


def _fold(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text.replace("º", "°").replace("″", '"')).lower()
    return " ".join(re.sub(r"[\u200b\ufeff]|_x000d_", " ", folded.replace("ё", "е")).split())
