"""What the reader knows when it is given only a piece of a file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import polars as pl

from pitcast.remarks import ROWS, Remark

_TOKEN = re.compile(r"\{rows (\d+)\}")


@dataclass
class Window:
    """`left_out` rows stand between the headers and the piece. Rows outside `own` are its margins.
    `needs_whole` is set by a rule that would have to see beyond them. `decisions` are the questions
    that rules settled from all the rows, with their answers."""

    left_out: int
    own: range
    needs_whole: bool = False
    decisions: set[tuple[str, str]] = field(default_factory=set)
    _named: list[pl.Series] = field(default_factory=list)

    def owns(self, rows: pl.Series) -> pl.Series:
        return rows.is_between(self.own.start, self.own.stop, closed="left")

    def named(self, rows: pl.Series) -> str:
        """A token for the rows in a message."""
        self._named.append(rows.filter(self.owns(rows)))
        return f"{{rows {len(self._named) - 1}}}"

    def remarks(self, messages: Iterable[str]) -> list[Remark]:
        """A message without a token has a count of −1."""
        found = []
        for text in messages:
            tokens = [int(each) for each in _TOKEN.findall(text)]
            if len(tokens) == 1 and tokens[0] < len(self._named):
                found.append(Remark.of(_TOKEN.sub(ROWS, text), self._named[tokens[0]]))
            else:
                self.needs_whole |= bool(tokens)
                found.append(Remark(text, -1, []))
        return found
