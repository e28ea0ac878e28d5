"""A header's meaning, where it also names a point of the defect or the year of a run."""

import re
from functools import lru_cache

from pitcast.tally._headers import BEST, EXACT, Header, parse_header, rank
from pitcast.tally._vocabulary import compiled

POINTS = ("start", "centre", "peak", "end")
YEAR = r"\b(?:19|20)\d\d\b"
_POINTED = ("distance", "offset", "clock", "end")
_FALLBACK = 1


def says(header: str, *keys: str) -> bool:
    """Whether the header holds a word of one of the lists."""
    words = parse_header(header).words
    return any(compiled(key, whole_words=True).search(words) for key in keys)


def undated(text: str) -> Header:
    return parse_header(re.sub(rf"[\[(]?(?<![0-9]){YEAR[2:-2]}(?![0-9])[\])]?", " ", text))


def ranked(table: str, meaning: str, text: str, year: int | None) -> tuple[int, str | None] | None:
    """The header's rank for the meaning, and its point. One dated `year` wins over any other."""
    header = parse_header(text)
    if table != "tally":
        level = rank(table, meaning, header)
        return None if level is None else (level, None)
    if year and str(year) in header.words.split():
        found = _with_point(meaning, undated(text))
        return (BEST, found[1]) if found and found[0] >= EXACT else found
    return _with_point(meaning, header)


@lru_cache(maxsize=16384)
def _with_point(meaning: str, header: Header) -> tuple[int, str | None] | None:
    level = rank("tally", meaning, header)
    point, rest = _split(header) if meaning in _POINTED else (None, header)
    if point is None or (meaning != "end" and level is not None and level >= EXACT):
        return None if level is None else (level, None)
    if meaning != "clock" and (meaning == "end") != (point == "end"):
        return None
    named = "distance" if meaning == "end" else meaning
    if rest.words:
        levels = (level, rank("tally", named, rest))
        level = max((each for each in levels if each is not None), default=None)
    elif named == "distance" and header.unit in ("m", "ft", "km") and point in ("start", "end"):
        level = _FALLBACK
    return None if level is None else (level, point)


@lru_cache(maxsize=4096)
def _split(header: Header) -> tuple[str | None, Header]:
    for point in POINTS:
        rest, found = compiled(f"tally.points.{point}", whole_words=True).subn(" ", header.words)
        if found:
            return point, Header(" ".join(rest.split()), header.unit)
    return None, header
