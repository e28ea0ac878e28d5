"""The header and event words in `words/`, with a folder for each language.

Every entry is a regular expression, without look-around, over lower-case text whose punctuation has
become single spaces. An entry with accents matches text with or without them, and a Chinese one
matches within a run of characters. The English files explain the lists.

Compiling all of them would cost more than reading a tally, so a table is parsed only once it is
asked for, and entries that cannot match are left out where the text is known.
"""

import re
import tomllib
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib import resources

from pitcast.tally._letters import HAN, PLAIN, spellings

ENGLISH = "en"
# The words of a row are matched in these. The other languages have a glossary into English.
UNTRANSLATED = (ENGLISH, "ru")
_NEVER = r"\b\B"
_TABLE = re.compile(r"^\[([\w.]+)\] *(?:#.*)?$", re.MULTILINE)
_SPECIAL = re.compile(r"\[[^\]]*\]|[^\x00-\x7fа-я]")
_WORD = re.compile(r"\w+")
_HAN = re.compile(f"[{HAN}]")
# A run of letters, less a last one that may be left out or repeated.
_PIECE = re.compile(r"\w+(?![?*+{])|\w")
_WILD = re.compile(r"[\\.\[]")
_OPENS_WILD = re.compile(r"(?:^|[(|?*)}:^]) ?[\\.\[]")


@cache
def languages() -> tuple[str, ...]:
    return tuple(sorted(each.name for each in (resources.files(__package__) / "words").iterdir()))


@cache
def _sources(language: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for file in (resources.files(__package__) / "words" / language).iterdir():
        parts = _TABLE.split(file.read_text(encoding="utf-8"))
        for name, body in zip(parts[1::2], parts[2::2], strict=True):
            found[name] = found.get(name, "") + body
    return found


@cache
def table(language: str, name: str) -> dict[str, list[str]]:
    """The lists of one table, as they are written."""
    source = _sources(language).get(name)
    return tomllib.loads(source) if source else {}


@cache
def entries(language: str, key: str) -> tuple[str, ...]:
    name, _, last = key.rpartition(".")
    return tuple(map(_regex, table(language, name).get(last, ())))


def _regex(entry: str) -> str:
    if not entry.isascii():
        entry = _SPECIAL.sub(_any_spelling, re.sub(f"(?<=[{HAN}])(?=[a-z0-9])", " ?", entry))
    # On folded text this means the same as a Unicode \w, and compiles many times faster.
    return entry.replace(r"\w", "[^ ?]").replace(r"\d", "[0-9]")


def _any_spelling(found: re.Match[str]) -> str:
    written = found[0]
    others = [each for letter in written if letter in PLAIN for each in spellings(letter)]
    either = f"(?:{'|'.join([written, *others])})" if others else written
    return f"(?: ?{either})" if _HAN.search(written) else either


def joined(regexes: list[str] | tuple[str, ...]) -> str:
    return f"(?:{'|'.join(regexes) or _NEVER})"


@cache
def _all(key: str, among: tuple[str, ...]) -> tuple[str, ...]:
    found = [entry for language in among for entry in entries(language, key)]
    if key.startswith(("events.", "welds.")):
        found += _glossed(key)
    return tuple(dict.fromkeys(found))


@cache
def pattern(key: str) -> str:
    """One regular expression, valid in Python and in polars, for all languages' entries."""
    return joined(_all(key, languages()))


def _glossed(key: str) -> Iterator[str]:
    """The glossaries' words whose English is in a list."""
    known = re.compile(rf"\b{joined(entries(ENGLISH, key))}\b")
    for language in languages():
        for english, foreign in table(language, "glossary").items():
            if known.search(english):
                yield from (_regex(entry.replace("-", r"\w*")) for entry in foreign)


def words(key: str) -> str:
    """As `pattern`, but matching whole words only."""
    return rf"\b{pattern(key)}\b"


class Compiled:
    """A list as a regular expression, of which only the entries that a text may match are compiled.
    Every match starts at the start of a word."""

    def __init__(self, regexes: tuple[str, ...], *, whole_words: bool) -> None:
        self._openings = {entry: _opening(entry) for entry in regexes}
        self._any_opening = tuple({each for pieces in self._openings.values() for each in pieces})
        self._end = r"\b" if whole_words else ""

    def fullmatch(self, text: str) -> re.Match[str] | None:
        each = _WORD.findall(text)
        likely = [
            entry
            for entry in self._likely(text, each[:1])
            if _WILD.search(entry) or all(_is_made_of(word, _opening(entry)) for word in each)
        ]
        return _compiled(joined(likely)).fullmatch(text) if likely else None

    def search(self, text: str) -> re.Match[str] | None:
        return self._within(text).search(text)

    def subn(self, replacement: str, text: str) -> tuple[str, int]:
        return self._within(text).subn(replacement, text)

    def sub(self, replacement: str, text: str) -> str:
        return self.subn(replacement, text)[0]

    def _within(self, text: str) -> re.Pattern[str]:
        return _compiled(self._end + joined(self._likely(text, _WORD.findall(text))) + self._end)

    def _likely(self, text: str, starts: list[str]) -> list[str]:
        starts = [word for word in starts or [""] if word.startswith(self._any_opening)]
        return [
            entry
            for entry, pieces in (self._openings.items() if starts else ())
            if any(word.startswith(pieces) for word in starts) and needed(entry) in text
        ]


@cache
def compiled(key: str, *, whole_words: bool = False, among: tuple[str, ...] = ()) -> Compiled:
    """The entries of the languages `among`, or of all."""
    return Compiled(_all(key, among or languages()), whole_words=whole_words)


@lru_cache(maxsize=4096)
def _compiled(regex: str) -> re.Pattern[str]:
    return re.compile(regex)


@cache
def _opening(entry: str) -> tuple[str, ...]:
    """What a match may start with."""
    return ("",) if _OPENS_WILD.search(entry) else tuple(set(_PIECE.findall(entry)))


def _is_made_of(word: str, pieces: tuple[str, ...]) -> bool:
    ends = {0}
    for at in range(len(word)):
        if at in ends:
            ends.update(at + len(piece) for piece in pieces if word.startswith(piece, at))
    return len(word) in ends


@cache
def needed(entry: str) -> str:
    """Letters that every match of an entry holds in a row. There may be none."""
    bare, groups = re.sub(r"\[[^\]]*\]|\\.|.[?*]|\{[^}]*\}", _blanked, entry), 1
    while groups:
        bare, groups = re.subn(r"\([^()]*\)", " ", bare)
    return "" if "|" in bare else max(re.findall(r"[a-zа-я]+", bare), key=len, default="")


def _blanked(found: re.Match[str]) -> str:
    return found[0][0] if found[0][0] in "()" else " "
