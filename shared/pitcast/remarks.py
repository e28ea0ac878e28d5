"""Messages that name rows, gathered from the parts of a line and said once. Internal."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from pitcast.text import MOST_LISTED, counted, listed

ROWS = "{rows}"


@dataclass(frozen=True)
class Remark:
    """In `text`, `ROWS` stands for `count` rows, of which these are the `first`."""

    text: str
    count: int
    first: list[int]

    @classmethod
    def of(cls, text: str, rows: pl.Series) -> "Remark":
        return cls(text, len(rows), rows.sort().head(MOST_LISTED).to_list())

    def __str__(self) -> str:
        named = f"{counted(self.count, 'row')}: {listed(self.first, self.count)}"
        return named.join(self.text.rsplit(ROWS, 1))


def merged(remarks: Iterable[Remark]) -> list[Remark]:
    """One for each text that has any rows."""
    found: dict[str, Remark] = {}
    for each in remarks:
        known = found.get(each.text, Remark(each.text, 0, []))
        first = sorted(known.first + each.first)[:MOST_LISTED]
        found[each.text] = Remark(each.text, known.count + each.count, first)
    return [each for each in found.values() if each.count]
