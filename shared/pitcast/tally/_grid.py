"""Any supported file as a grid of text cells. The format is told by content, not by name."""

import csv
import io
import itertools
import json
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import fastexcel
import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import _limits
from pitcast.tally._options import ReadOptions
from pitcast.text import to_utf8

HEAD_ROWS = 100
# The text of a formula that was never calculated. An error cell has its own, such as #REF!.
UNCALCULATED = "#UNCALCULATED"
_HEAD_BYTES = 1 << 20
_DELIMITERS = ",;\t|"
_UNREADABLE = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
)


@dataclass(frozen=True)
class Grid:
    """`load(columns)` gives the chosen columns of all rows, named `c0`, `c1` and so on."""

    name: str
    head: list[list[str]]
    load: Callable[[Sequence[int]], pl.DataFrame]
    sheet: str | None = None
    encoding: str | None = None
    hidden: bool = False
    # What the reading reports of the file itself. `load` may add to them.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.name if self.sheet is None else f"{self.name}, sheet {self.sheet!r}"

    @property
    def is_text(self) -> bool:
        """Whether numbers were written by a locale, and not stored as numbers."""
        return self.encoding is not None


def contents(file: InputFile) -> bytes:
    """The file's bytes, unless it says that it has too many."""
    _limits.check(file.name, "bytes", file.size_bytes, _limits.MAX_FILE_BYTES)
    data = file.read()
    # It may have grown since it was measured.
    _limits.check(file.name, "bytes", len(data), _limits.MAX_FILE_BYTES)
    return data


def grids(file: InputFile, options: ReadOptions) -> Iterator[Grid]:
    """One grid for each sheet that may hold the table."""
    data, name = contents(file), file.name
    magic = data[:8]
    try:
        if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from _sheets(data, name, options.sheet)
        elif magic.startswith(b"PAR1"):
            yield _parquet(data, name)
        elif magic.startswith(b"%PDF"):
            raise InputError(
                f"{name}: is a PDF. Ask the vendor for the tally as a workbook or CSV."
            )
        elif re.match(rb"\[\s*\{", magic):
            yield _inline_rows(data, name)
        else:
            yield _text(data, name, options.encoding)
    except _UNREADABLE as error:
        raise InputError(
            f"{name}: is damaged, protected by a password, or not a table. "
            "Open it in a spreadsheet program and save it again as xlsx or CSV."
        ) from error


def _from_frame(cells: pl.DataFrame, name: str, sheet: str | None = None) -> Grid:
    _limits.check(name, "columns", cells.width, _limits.MAX_COLUMNS)
    _limits.check(name, "rows", cells.height, _limits.MAX_ROWS)
    cells.columns = [f"c{index}" for index in range(cells.width)]
    head = [[cell or "" for cell in row] for row in cells.head(HEAD_ROWS).rows()]
    return Grid(name, head, lambda wanted: cells.select(f"c{i}" for i in wanted), sheet)


def _sheets(data: bytes, name: str, wanted: str | None) -> Iterator[Grid]:
    if data.startswith(b"PK"):
        _limits.check_workbook(data, name)
    book = fastexcel.read_excel(data)
    sheets = book.sheet_names
    if wanted is not None:
        alike = [sheet for sheet in sheets if sheet.strip().lower() == wanted.strip().lower()]
        if not alike:
            known = ", ".join(map(repr, sheets))
            raise InputError(f"{name}: has no sheet {wanted!r}. Its sheets are {known}.")
        sheets = [wanted] if wanted in sheets else alike
    for sheet in sheets:
        loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
        yield _from_frame(loaded.to_polars(), name, sheet)


def _parquet(data: bytes, name: str) -> Grid:
    table = pl.scan_parquet(data)
    schema = table.collect_schema()
    _limits.check(name, "columns", len(schema), _limits.MAX_COLUMNS)
    _limits.check(name, "rows", table.select(pl.len()).collect().item(), _limits.MAX_ROWS)
    names, types = schema.names(), schema.dtypes()

    def text(index: int) -> pl.Expr:
        cells = pl.nth(index)
        if isinstance(types[index], pl.Duration):
            cells = pl.datetime(2000, 1, 1) + cells
        elif types[index].is_nested() or types[index] == pl.Binary:
            cells = pl.repeat(None, pl.len())
        return cells.cast(pl.String).alias(f"c{index}")

    def load(wanted: Sequence[int], rows: int = _limits.MAX_ROWS) -> pl.DataFrame:
        header = pl.DataFrame({f"c{index}": [names[index]] for index in wanted})
        return pl.concat([header, table.head(rows).select(map(text, wanted)).collect()])

    head = [[cell or "" for cell in row] for row in load(range(len(names)), HEAD_ROWS).rows()]
    return Grid(name, head, load)


def _inline_rows(data: bytes, name: str) -> Grid:
    """A JSON list of objects. Its keys count as row 1, as they would in a spreadsheet."""
    try:
        rows = json.loads(data, parse_float=str, parse_int=str, parse_constant=str)
        headers = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        _limits.check(name, "columns", len(headers), _limits.MAX_COLUMNS)
        _limits.check(name, "cells", len(headers) * len(rows), _limits.MAX_SHEET_CELLS)
        cells = [
            pl.Series([key, *(row.get(key) for row in rows)], dtype=pl.String, strict=False)
            for key in headers
        ]
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{name}: is not a JSON list of rows keyed by column header.") from error
    return _from_frame(pl.DataFrame({str(i): column for i, column in enumerate(cells)}), name)


def _text(data: bytes, name: str, encoding: str | None) -> Grid:
    _limits.check_lines(data, name)
    data, encoding = to_utf8(data, name, encoding)
    if hint := re.match(rb'"?sep=([,;\t|])"?\n', data, re.IGNORECASE):
        # Excel hides this line, so it has no row number.
        data = data[hint.end() :]
    sample = data[:_HEAD_BYTES].decode(errors="ignore")
    choices = hint[1].decode() if hint else _DELIMITERS
    try:
        heads = {d: list(itertools.islice(_rows(sample, d), HEAD_ROWS)) for d in choices}
    except csv.Error as error:
        raise InputError(
            f"{name}: has a cell that never ends. Look for an unclosed quote."
        ) from error
    delimiter = max(heads, key=lambda d: _regularity(heads[d]))
    width = max(map(len, heads[delimiter]), default=0)
    _limits.check(name, "columns", width, _limits.MAX_COLUMNS)

    def load(wanted: Sequence[int]) -> pl.DataFrame:
        # One spare column catches rows with more cells than the header.
        header = delimiter.join(f"c{index}" for index in range(width + 1)).encode() + b"\n"
        loose = _has_loose_quotes(data, delimiter)
        body = _requoted(data, delimiter, name, width) if loose else data
        return pl.read_csv(
            header + body,
            separator=delimiter,
            columns=[f"c{index}" for index in wanted],
            infer_schema=False,
            truncate_ragged_lines=True,
        )

    return Grid(name, heads[delimiter], load, encoding=encoding)


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows share a width, and that width. Decimal commas give uneven widths."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    wordy = {len(row) for row in rows if all(not re.match(r"\s*-?\d", cell) for cell in row)}
    return max(((n * (1 + (w in wordy)), w) for w, n in widths.items()), default=(0, 0))


def _has_loose_quotes(data: bytes, delimiter: str) -> bool:
    """Whether a quote stands anywhere but around a whole cell, as an inch mark does, or
    encloses what looks like further rows.
    """
    if b'"' not in data:
        return False
    ends = rf"\n\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"]|"")*"|[^"{ends}]*)'
    pattern = rf"\A{cell}(?:[{ends}]{cell})*\z"
    spans_rows = rf'[{ends}]"[^"{ends}][^"]*\n(?:[^"]*\x{ord(delimiter):02x}){{2}}'
    text = pl.Series([data]).cast(pl.String)
    return bool((~text.str.contains(pattern) | text.str.contains(spans_rows)).item())


def _requoted(data: bytes, delimiter: str, name: str, width: int) -> bytes:
    """The same cells in strict CSV, read the forgiving way that spreadsheets read them."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    done = 0
    try:
        for row in _rows(data.decode() + "\n", delimiter):
            # A stray opening quote would silently swallow the rows after it.
            if any("\n" in cell and cell.count(delimiter) >= max(width - 2, 2) for cell in row):
                raise csv.Error
            writer.writerow(row)
            done += 1
    except csv.Error:
        raise InputError(f"{name}, row {done + 1}: a quote is opened and never closed.") from None
    return out.getvalue().encode()
