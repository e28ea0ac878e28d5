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
_MOST_LISTED = 8


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 with Unix line ends, and the encoding that it had."""
    encoding = next((found for mark, found in _MARKS if data.startswith(mark)), encoding)
    encoding = encoding or _detect(data)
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


def _detect(data: bytes) -> str:
    head = data[:_SAMPLE_BYTES]
    if head.count(0) > len(head) / 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        sample = data[max(error.start - 100, 0) :][:_SAMPLE_BYTES]
    else:
        return "utf-8"
    # Western text has a lone accented letter here and there; Cyrillic has whole words of them.
    words = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(word) for word in words if len(word) > 2) < sum(map(len, words)) / 2:
        return "cp1252" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) is None else "latin-1"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=["cp1251", "cp866", "koi8_r"]).best()
    return best.encoding if best else "cp1251"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    nearest = nearest or [choice for choice in choices if word.lower() in choice][:1]
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {', '.join(choices)}."


def listed(items: Sequence[object], total: int | None = None, most: int = _MOST_LISTED) -> str:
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
        first = numbers[:_MOST_LISTED].tolist()
    else:
        numbers = list(numbers)
        first = heapq.nsmallest(_MOST_LISTED, numbers)
    count = counted(len(numbers), "row")
    return f"{count}: {listed(first, len(numbers))}" if first else count
