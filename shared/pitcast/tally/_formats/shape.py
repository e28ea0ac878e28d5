"""What the rows of a delimited file look like, by which a line is told from a piece of one."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

_FIGURES = re.compile(r"""[<>≤≥]?\s*[-+−]?[.,]?\d[\d\s.,:/+%°'"-]*(?:[eE][-+]?\d+)?""")
_EMPTY, _NUMBER, _WORDS = range(3)


def _sort(cell: str) -> int:
    bare = cell.strip(' \t"')
    if not bare.strip("-"):
        return _EMPTY
    return _NUMBER if _FIGURES.fullmatch(bare) else _WORDS


def sorts(row: Sequence[str]) -> tuple[int, ...]:
    return tuple(map(_sort, row))


def has_number(row: Sequence[str]) -> bool:
    return any(_sort(cell) == _NUMBER for cell in row)


class Shape:
    """Learnt from the first rows. The header is the row with the most words."""

    def __init__(self, head: list[list[str]]) -> None:
        found = [sorts(row) for row in head]
        # Dates may head columns, so a row counts for words only if it is as wide as those below.
        usual = _commonest([len(row) for row in found if _NUMBER in row])
        scores = [(len(row) >= usual - 1, row.count(_WORDS)) for row in found]
        self.header = scores.index(max(scores)) if scores else 0
        self.header_width = len(head[self.header]) if head else 0
        below = [row for row in found[self.header + 1 :] if _NUMBER in row]
        # Some writers end each row, but not the header, with a delimiter.
        ended = [len(row) for row in below if row[-1] == _EMPTY]
        self.width = max(self.header_width, _commonest(ended) if 2 * len(ended) > len(below) else 0)
        self.rows = {row for row in below if len(row) == self.width}
        columns = itertools.zip_longest(*self.rows or below, fillvalue=_EMPTY)
        self._columns = [set(column) - {_EMPTY} for column in columns]
        # Other writers leave off the empty cells at a row's end.
        self.is_padded = any(
            len(row) == self.width and not row[-1].strip() and has_number(row)
            for row in head[self.header + 1 :]
        )

    def fits(self, row: Sequence[str]) -> bool:
        """Whether no number stands in a column of words, nor words in one of numbers."""
        pairs = zip(sorts(row), self._columns, strict=False)
        return all(sort == _EMPTY or not seen or sort in seen for sort, seen in pairs)

    def is_row(self, cells: Sequence[str]) -> bool:
        if not has_number(cells):
            return bool(self.rows) and len(cells) >= max(self.width, 3) and self.fits(cells)
        return len(cells) >= self.width or (len(cells) > 1 and self.fits(cells))


def _commonest(widths: list[int]) -> int:
    return max(((n, -width) for width, n in Counter(widths).items()), default=(0, 0))[1] * -1
