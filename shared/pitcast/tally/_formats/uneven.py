"""Rows of a delimited file with more or fewer cells than its header."""

import csv
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pitcast.errors import InputError
from pitcast.tally._formats.shape import Shape, has_number, sorts
from pitcast.text import rows_named


def doubt(more_or_fewer: str, rows: Iterable[int]) -> str:
    return (
        f"Some rows have {more_or_fewer} cells than the header. Check that their values are in the "
        f"right columns ({rows_named(np.fromiter(rows, int) + 1)})."
    )


class Uneven:
    """The rows of strict CSV that do not have the table's width. Rows count from 0."""

    # Rows of one width are alike enough for so many to speak for the rest.
    MOST_COMPARED = 2_000
    MOST_PIECES = 10

    def __init__(self, data: bytes, delimiter: str, shape: Shape, name: str) -> None:
        self.data, self.delimiter, self.shape, self.name = data, delimiter, shape, name
        others = bytes(set(range(256)) - {ord(delimiter), *b'"\n'})
        signs = np.frombuffer(data.translate(None, others), np.uint8)
        # The line that each row ends on.
        self.last_lines: NDArray[np.intp] | None = None
        # The rows that have a delimiter within quotes.
        self.enclosing: NDArray[np.intp] = np.arange(0)
        if b'"' in data:
            is_quote = signs == ord('"')
            outside = ~(np.logical_xor.accumulate(is_quote) | is_quote)
            self.last_lines = np.flatnonzero(outside[signs == ord("\n")])
            ends = np.flatnonzero(outside & (signs == ord("\n")))
            enclosed = np.flatnonzero(~outside & (signs == ord(delimiter)))
            self.enclosing = np.searchsorted(ends, enclosed)
            signs = signs[outside]
        self.widths = np.diff(np.flatnonzero(signs == ord("\n")), prepend=-1)
        self.widths[: shape.header + 1] = shape.width
        self._starts: NDArray[np.intp] | None = None

    def cells(self, row: int) -> list[str]:
        if self._starts is None:
            ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")) + 1
            self._starts = np.append(0, ends if self.last_lines is None else ends[self.last_lines])
        line = self.data[self._starts[row] : self._starts[row + 1] - 1].decode()
        if '"' not in line:
            return line.split(self.delimiter)
        return next(csv.reader([line], delimiter=self.delimiter))

    def wide(self) -> tuple[list[int], list[int]]:
        """Rows whose values may have moved, and rows that only end in further empty cells."""
        moved, harmless = list[int](), list[int]()
        for row in np.flatnonzero(self.widths > self.shape.width).tolist():
            cells = self.cells(row)
            if any(cell.strip() for cell in cells[self.shape.width :]):
                moved.append(row)
            elif has_number(cells):
                is_usual = sorts(cells[: self.shape.width]) in self.shape.rows
                (harmless if is_usual else moved).append(row)
        return moved, harmless

    def check_short(self, is_ended: bool) -> list[str]:
        """Refuse a row that is cut off or broken in two, and warn of other doubtful ones."""
        shape, widths = self.shape, self.widths
        short = np.flatnonzero(widths < shape.header_width)
        if not len(short):
            return []
        # Pieces add up to a row's delimiters. Few rows that are merely short do.
        before = np.append(0, np.cumsum(widths - 1))
        ends = np.searchsorted(before, before[short] + shape.width - 1).clip(max=len(widths)) - 1
        adds_up = before[ends + 1] - before[short] == shape.width - 1
        adds_up &= (widths[ends] < shape.header_width) & (ends - short < self.MOST_PIECES)
        for row, end in zip(short[adds_up].tolist(), ends[adds_up].tolist(), strict=True):
            self._check_whole(row, end)
        for row in np.intersect1d(short, self.enclosing).tolist():
            self._check_unquoted(row)
        sampled = short[widths[short] > 1][: self.MOST_COMPARED].tolist()
        cells = {row: self.cells(row) for row in sampled}
        of_data = [row for row in sampled if has_number(self._pieces(cells[row]))]
        is_habit = not shape.is_padded and len(of_data) > 1
        last = len(widths) - 1
        found = []
        if short[-1] == last and not is_ended and self._may_be_cut(self.cells(last)):
            cut = f"has {widths[last]} of {shape.header_width} cells and no line end, so the file "
            if not is_habit or not (widths[:last] == widths[last]).any():
                raise InputError(
                    f"{self.name}, row {last + 1}: {cut}seems cut off. Get the whole file; if this "
                    "is all of it, end the row with a line end."
                )
            found.append(f"The last row, {last + 1}, {cut}may be cut off.")
        doubted = [row for row in of_data if not is_habit or not shape.fits(cells[row])]
        if not is_habit:
            doubted += short[widths[short] > 1][self.MOST_COMPARED :].tolist()
        doubted = [row for row in doubted if row not in cells or not self._is_footer(cells[row])]
        return found + [doubt("fewer", doubted)] * bool(doubted)

    def _is_footer(self, cells: list[str]) -> bool:
        return (
            not has_number(cells[:1])
            and not self.shape.fits(cells[:1])
            and len(self._pieces(cells)) < 3
        )

    def _may_be_cut(self, cells: list[str]) -> bool:
        if has_number(cells):
            return not self._is_footer(cells)
        return len(cells) > 1 and any(cells) and self.shape.fits(cells)

    def _check_unquoted(self, row: int) -> None:
        """A stray quote and an inch mark in one row enclose the cells between them."""
        cells = self.cells(row)
        pieces = self._pieces(cells)
        hidden = [p for cell in cells if self.delimiter in cell for p in cell.split(self.delimiter)]
        if len(pieces) >= self.shape.width:
            is_row = not self.shape.fits(cells) or has_number(hidden)
        else:
            is_row = has_number(hidden) and not has_number(cells)
        # A decimal comma in quotes is ordinary, and so is a note on a line of its own.
        if (
            is_row
            and has_number(pieces)
            and not all(map(self._is_sound, cells))
            and self.shape.fits(pieces)
        ):
            raise InputError(
                f"{self.name}, row {row + 1}: has {len(cells)} of {self.shape.width} cells, as a "
                "pair of quotes seems to enclose several. Remove the quote that opens them."
            )

    def _pieces(self, cells: list[str]) -> list[str]:
        return self.delimiter.join(cells).split(self.delimiter)

    def _is_sound(self, cell: str) -> bool:
        return self.delimiter not in cell or has_number([cell])

    def _check_whole(self, row: int, end: int) -> None:
        """A line end in a cell without quotes leaves pieces that add up to one row."""
        shape, widths = self.shape, self.widths
        first, last = self.cells(row), self.cells(end)
        if not any(first):
            return
        joined = first[:-1]
        for piece in range(row + 1, end + 1):
            joined += ["", *self.cells(piece)[1:-1]] * bool(widths[piece] > 1)
        joined += last[-1:]
        is_apart = shape.is_padded or not shape.fits(last)
        if is_apart and has_number(joined) and shape.fits(joined) and shape.fits(first[:-1]):
            raise InputError(
                f"{self.name}, row {row + 1}: has {widths[row]} of {shape.width} cells, and the "
                f"rest seem to follow in row {end + 1}. Join the lines, or put the cell with the "
                "line break in quotes."
            )
