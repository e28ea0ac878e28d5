"""CSV and its kin. Each line becomes a row, or the file is refused."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import polars as pl

from pitcast.errors import InputError
from pitcast.tally import _limits
from pitcast.tally._formats.grid import HEAD_ROWS, Grid
from pitcast.tally._formats.quotes import requoted
from pitcast.tally._formats.shape import Shape
from pitcast.tally._formats.uneven import Uneven, doubt
from pitcast.text import rows_named

_HEAD_BYTES = 1 << 20
_DELIMITERS = ",;\t|"
_SURPLUS = "(more cells)"


def delimited(data: bytes, name: str, encoding: str) -> Grid:
    """`data` is UTF-8 with Unix line ends."""
    if hint := re.match(rb'"?sep=([,;\t|])"?\n', data, re.IGNORECASE):
        # Excel hides this line, so it has no row number.
        data = data[hint.end() :]
    if not data:
        return Grid(name, [], lambda _: pl.DataFrame(), encoding=encoding)
    is_ended = data.endswith(b"\n")
    data += b"" if is_ended else b"\n"
    delimiter, head = _dialect(data, hint[1].decode() if hint else _DELIMITERS)
    notes, warnings = list[str](), list[str]()
    _limits.check(name, "columns", max(map(len, head), default=0), _limits.MAX_COLUMNS)
    if b'"' in data:
        strict = requoted(data, delimiter, Shape(head), name)
        data = strict.data
        if strict.dittos:
            notes.append(
                "A quote alone in a cell is kept as a ditto mark, and joins no rows "
                f"({rows_named(strict.dittos)})."
            )
    try:
        head = _head(data, delimiter)
    except csv.Error as error:
        raise InputError(
            f"{name}: has a cell that never ends. Look for an unclosed quote."
        ) from error
    width, shape = max(map(len, head), default=0), Shape(head)
    _limits.check(name, "columns", width, _limits.MAX_COLUMNS)

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        # One spare column shows the rows with more cells than the header.
        header = delimiter.join(f"c{index}" for index in range(width + 1)).encode() + b"\n"
        cells = pl.read_csv(
            header + data,
            separator=delimiter,
            columns=[f"c{index}" for index in wanted],
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        uneven = Uneven(data, delimiter, shape, name)
        found = uneven.check_short(is_ended)
        wide, harmless = uneven.wide()
        spare = f"c{max(wanted)}"
        if wide and max(wanted) >= shape.header_width:
            cells = cells.with_columns(cells[spare].scatter(wide, _SURPLUS))
        elif wide:
            harmless = wide + harmless
        if harmless:
            found.append(doubt("more", harmless))
        warnings.extend(each for each in found if each not in warnings)
        return cells

    return Grid(name, head, load, encoding=encoding, notes=notes, warnings=warnings)


def _rows(lines: Iterable[str], delimiter: str) -> Iterable[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _head(data: bytes, delimiter: str) -> list[list[str]]:
    lines = (line.decode() for line in io.BytesIO(data))
    return list(itertools.islice(_rows(lines, delimiter), HEAD_ROWS))


def _dialect(data: bytes, choices: str) -> tuple[str, list[list[str]]]:
    """The delimiter, and the first rows as far as they can be told before quotes are settled."""
    sample = data[:_HEAD_BYTES].decode(errors="ignore").split("\n", 4 * HEAD_ROWS)
    sample = sample[: max(len(sample) - 1, 1)]
    tried = []
    for delimiter in choices:
        # A stray quote may swallow the whole head, so it is also read with such quotes left out.
        mark = re.escape(delimiter)
        unmarked = [re.sub(rf'(?<![^{mark}])"(?![^{mark}])', "", line) for line in sample]
        single = [line.replace('"', "") if line.count('"') % 2 else line for line in unmarked]
        for lines in (sample, unmarked, single)[: 1 if single == sample else 3]:
            rows = _rows((line + "\n" for line in lines), delimiter)
            try:
                tried.append((delimiter, list(itertools.islice(rows, HEAD_ROWS))))
            except csv.Error:
                tried.append((delimiter, []))
    return max(tried, key=lambda each: _regularity(each[1]))


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows share a width, and that width. Decimal commas give uneven widths."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    wordy = {len(row) for row in rows if all(not re.match(r"\s*-?\d", cell) for cell in row)}
    return max(((n * (1 + (w in wordy)), w) for w, n in widths.items()), default=(0, 0))
