"""Decoding of text files as people save them, and wording shared by messages."""

import codecs
import difflib
import heapq
import re
from collections.abc import Iterable, Sequence
from typing import Any

from pitcast.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 16
MOST_LISTED = 8
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_CONVINCING = 0.8
_ENOUGH_LETTERS = 40
_CYRILLIC_PAGES = ("cp1251", "cp866", "koi8_r")
_SMALL, _CAPITAL = "[àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ]", "[ÀÁÂÃÄÅÆÇÈÉÊÍÎÑÓÔÕÖØÚÜ]"
# Accented letters within words, and signs that stand outside them.
_WESTERN = (
    rf"(?<=[A-Za-z])(?![ìòù][a-z]){_SMALL}{{1,2}}(?![A-Z]{{2}})|(?<!\w){_SMALL}{{1,2}}(?=[a-z])"
    rf"|(?<=[A-Z]){_CAPITAL}{{1,2}}(?![a-z])|(?<!\w){_CAPITAL}(?=[A-Za-z])"
    r"|(?<![^\s(\[])[àéØø](?![^\s\d)\]])|(?<=[a-z])’(?=(?:[sdt]|ll|re|ve)\b)|(?<=\b[dlDL])’"
    r"|(?<![^\x00-\x7f])(?:[°ºª²³®™]|(?<![a-z])[µ±×½¼¾§€£·«“„‘–—\xa0]|[»”“’…–—\xa0](?![a-z]))"
    r"(?![^\x00-\x7f])"
)
# Whole words in one case or with a capital, spelt as Russian or Ukrainian may be; and signs.
_RUSSIAN = (
    r"(?<![^\W\d_])(?i:(?![ъыь]|й[^о]|\w*(?:ъ(?![еёюя])|[аеиоуыэюя][ыь])))"
    r"(?:[А-ЯЁІЇЄ]?[а-яёіїє]+|[А-ЯЁІЇЄ]+|МПа|кПа)(?![^\W\d_])"
    r"|(?<![^\x00-\x7f])[°№«±–—]|[°»](?![^\x00-\x7f])"
)
# Both standards put signs and the characters in common use in rows of their own.
_COMMON_CHINESE = {
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\xfe]",
}


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 with Unix line ends, and the encoding that it had."""
    encoding = next((found for mark, found in _MARKS if data.startswith(mark)), encoding)
    encoding = encoding or guess_encoding(data)
    if encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except (UnicodeError, LookupError) as error:
            raise InputError(
                f"{name}: cannot be read as {encoding} text. Save it as UTF-8, or name its "
                'encoding in the manifest, as in encoding = "cp1251".'
            ) from error
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise InputError(f"{name}: is not a text file, a workbook or a Parquet file.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, encoding.removesuffix("-sig")


def guess_encoding(data: bytes) -> str:
    head = data[:_SAMPLE_BYTES]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        # From the start of a line, so that no character of two bytes is cut.
        near = max(error.start - 1000, 0)
        sample = data[max(data.rfind(b"\n", near, error.start), near) :][:_SAMPLE_BYTES]
    else:
        return "utf-8"
    found = _code_page(sample)
    if found == "cp1252" and re.search(rb"[\x81\x8d\x8f\x90\x9d]", data):
        return "latin-1"
    return found


def _code_page(sample: bytes) -> str:
    """The one in which most of the text looks like a language. Ties go to the more usual."""
    # Each word counts once, or a column of one word would outvote the headers.
    sample = b"\n".join(dict.fromkeys(re.findall(rb"[^\s,;]+", sample, re.ASCII)))
    fit = {page: _share(_WESTERN, sample, page) for page in ("cp1252", "cp850", "mac_roman")}
    fit |= {page: _share(_RUSSIAN, sample, page) for page in _CYRILLIC_PAGES}
    fit |= {page: _share_in_common_use(sample, page) for page in _COMMON_CHINESE}
    best = max(fit, key=lambda page: fit[page])
    if fit[best] >= _CONVINCING and best not in _CYRILLIC_PAGES:
        return best
    # Western text has a lone accented letter here and there; Cyrillic has whole words of them.
    words = re.findall(rb"[\x80-\xff]+", sample)
    in_words = sum(len(word) for word in words if len(word) > 2) / max(sum(map(len, words)), 1)
    if fit[best] < _CONVINCING and in_words < 0.5:
        return "cp1252"
    most = max(fit[page] for page in _CYRILLIC_PAGES)
    pages = [page for page in _CYRILLIC_PAGES if fit[page] == most]
    if len(pages) == 1 or sum(map(len, words)) < _ENOUGH_LETTERS:
        return pages[0]
    from charset_normalizer import from_bytes

    match = from_bytes(b" ".join(words), cp_isolation=pages).best()
    return match.encoding if match else pages[0]


def _share(plausible: str, sample: bytes, page: str) -> float:
    """How much of the text beyond ASCII matches the pattern."""
    text = sample.decode(page, errors="replace")
    before, after = (len(_BEYOND_ASCII.findall(t)) for t in (text, re.sub(plausible, "", text)))
    return 1 - after / max(before, 1)


def _share_in_common_use(sample: bytes, page: str) -> float:
    characters = _BEYOND_ASCII.findall(sample.decode(page, errors="replace"))
    if characters.count("\ufffd") > 1 + len(characters) / 100:
        return 0.0
    common = re.compile(_COMMON_CHINESE[page])
    found = sum(bool(common.fullmatch(each.encode(page, errors="replace"))) for each in characters)
    return found / max(len(characters), 1)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    nearest = nearest or [choice for choice in choices if word.lower() in choice][:1]
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(choices)}."


def listed(items: Sequence[object], total: int | None = None, most: int = MOST_LISTED) -> str:
    """The first few items, and how many more there are."""
    shown = items[:most]
    more = (len(items) if total is None else total) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {more:,} more" if more > 0 else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def rows_named(rows: Iterable[int]) -> str:
    """How many rows there are, and the numbers of the first few.

    >>> rows_named([12, 4, 9])
    '3 rows: 4, 9, 12'
    """
    numbers: Any = rows
    if hasattr(numbers, "__array__"):
        # A series or an array is sorted as it is, without a Python object for each row.
        numbers = numbers.__array__().copy()
        numbers.sort()
        first = numbers[:MOST_LISTED].tolist()
    else:
        numbers = list(numbers)
        first = heapq.nsmallest(MOST_LISTED, numbers)
    count = counted(len(numbers), "row")
    return f"{count}: {listed(first, len(numbers))}" if first else count
