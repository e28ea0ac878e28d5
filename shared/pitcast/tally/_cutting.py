"""Where a large CSV can be cut into pieces that are read apart."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import _limits
from pitcast.tally._delivery import delivery
from pitcast.tally._options import ReadOptions

PIECE_BYTES = 4 << 20
MARGIN_BYTES = 128 << 10
_NO_PLAIN_TABLE = re.compile(rb'(?i)(\xef\xbb\xbf)?\s*(<|\[|"?sep=|\xff|\xfe)')


@dataclass(frozen=True)
class Seam:
    """Where the rows of a piece start. The pieces on both sides read from `first_row`, which is at
    `start_byte`, to before `stop_row`, which is at `stop_byte`."""

    row: int
    first_row: int
    stop_row: int
    start_byte: int
    stop_byte: int


@dataclass(frozen=True)
class Piece:
    """The headers take up so many bytes and rows. At an end of the file there is no seam."""

    head_bytes: int
    head_rows: int
    before: Seam | None
    after: Seam | None


def piece_count(size_bytes: int) -> int:
    """0 for a file that is too small to cut, or too large to read."""
    is_cut = 2 * PIECE_BYTES <= size_bytes <= _limits.MAX_FILE_BYTES
    return size_bytes // PIECE_BYTES * is_cut


def cut(file: InputFile, options: ReadOptions) -> list[Piece]:
    """None, unless the file is large and each of its lines is plainly one row."""
    if not (count := piece_count(file.size_bytes)) or not (head := _head(file, options)):
        return []
    seams: list[Seam] = []
    start, row, before = 0, 1, b""
    for number in range(1, count + 1):
        data = file.between(start, file.size_bytes * number // count)
        data = _lines(data) if number < count else data
        if not _is_plain(data):
            return []
        if before:
            lead, tail = before[-MARGIN_BYTES:].partition(b"\n")[2], _lines(data[:MARGIN_BYTES])
            rows = row - lead.count(b"\n"), row + tail.count(b"\n")
            if not lead or not tail or rows[0] <= head[1]:
                return []
            seams.append(Seam(row, *rows, start - len(lead), start + len(tail)))
        start, row, before = start + len(data), row + data.count(b"\n"), data
    if row > _limits.MAX_ROWS:
        return []
    return [Piece(*head, *ends) for ends in pairwise([None, *seams, None])]


def _lines(data: bytes) -> bytes:
    return data[: data.rfind(b"\n") + 1]


def _head(file: InputFile, options: ReadOptions) -> tuple[int, int] | None:
    data = _lines(file.between(0, MARGIN_BYTES))
    if _NO_PLAIN_TABLE.match(data) or not _is_plain(data):
        return None
    try:
        located = delivery(InputFile.from_bytes(data, file.name), options, None).tables[0]
    except InputError:
        return None
    rows = located.first_row - 1
    return (len(data) - len(data.split(b"\n", rows)[-1]), rows) if located.grid.is_text else None


def _is_plain(data: bytes) -> bool:
    """Whether it is text in which every line end, and nothing else, ends a row."""
    if not data or b"\x00" in data or b"\x1a" in data:
        return False
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return False
    if b'"' not in data:
        return True
    codes = np.frombuffer(data, np.uint8)
    quotes, ends = (np.flatnonzero(codes == ord(mark)) for mark in '"\n')
    return not (np.searchsorted(quotes, ends) % 2).any()
