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
NEVER = r"\b\B"
_TABLE = re.compile(r"^\[([\w.]+)\] *(?:#.*)?$", re.MULTILINE)
_SPECIAL = re.compile(r"\[[^\]]*\]|[^\x00-\x7fа-я]")
_HAN = re.compile(f"[{HAN}]")
# A run of letters, less a last one that may be left out or repeated.
_PIECE = re.compile(r"\w+(?![?*+{])|\w")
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
    return f"(?:{'|'.join(regexes) or NEVER})"


@cache
def pattern(key: str) -> str:
    """One regular expression, valid in Python and in polars, for all languages' entries."""
    found = [entry for language in languages() for entry in entries(language, key)]
    if key.startswith(("events.", "welds.")):
        found += _glossed(key)
    return joined(list(dict.fromkeys(found)))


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


@cache
def compiled(key: str, *, whole_words: bool = False) -> re.Pattern[str]:
    return re.compile(words(key) if whole_words else pattern(key))


@cache
def _openings(
    among: tuple[str, ...], key: str
) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]]]:
    """What a match may start with: for any entry, and for each."""
    each = {entry: _opening(entry) for language in among for entry in entries(language, key)}
    return tuple({piece for pieces in each.values() for piece in pieces}), each


@cache
def _opening(entry: str) -> tuple[str, ...]:
    return ("",) if _OPENS_WILD.search(entry) else tuple(set(_PIECE.findall(entry)))


@cache
def _alone(entry: str, *, whole_words: bool = False) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{entry})\b" if whole_words else entry)


def equals(among: tuple[str, ...], key: str, text: str) -> bool:
    """Whether folded text is an entry in one of the languages."""
    starts, each = _openings(among, key)
    return text.startswith(starts) and any(
        text.startswith(pieces) and _may_end(entry, text) and _alone(entry).fullmatch(text)
        for entry, pieces in each.items()
    )


def _may_end(entry: str, text: str) -> bool:
    return text.endswith(_opening(entry)) or any(wild in entry for wild in "\\.[")


def found_in(among: tuple[str, ...], key: str, text: str) -> list[re.Pattern[str]]:
    """The entries in those languages that folded text holds as whole words."""
    starts, each = _openings(among, key)
    leads = [word for word in text.split() if word.startswith(starts)]
    likely = (
        _alone(entry, whole_words=True)
        for entry, pieces in (each.items() if leads else ())
        if any(word.startswith(pieces) for word in leads)
    )
    return [regex for regex in likely if regex.search(text)]


@lru_cache(maxsize=4096)
def needed(entry: str) -> str:
    """Letters that every match of an entry holds in a row. There may be none."""
    bare, groups = re.sub(r"\[[^\]]*\]|\\.|.[?*]|\{[^}]*\}", _blanked, entry), 1
    while groups:
        bare, groups = re.subn(r"\([^()]*\)", " ", bare)
    return "" if "|" in bare else max(re.findall(r"[a-zа-я]+", bare), key=len, default="")


def _blanked(found: re.Match[str]) -> str:
    return found[0][0] if found[0][0] in "()" else " "
