"""Any supported file as a grid of text cells. The format is told by content, not by name."""

import csv
import io
import itertools
import re
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from xml.parsers import expat

import fastexcel
import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import _limits
from pitcast.tally._formats.grid import HEAD_ROWS, UNCALCULATED, Grid
from pitcast.tally._formats.records import inline_rows, parquet
from pitcast.tally._formats.workbook import sheets
from pitcast.tally._options import ReadOptions
from pitcast.text import to_utf8

__all__ = ["HEAD_ROWS", "UNCALCULATED", "Grid", "contents", "grids"]

_HEAD_BYTES = 1 << 20
_DELIMITERS = ",;\t|"
_UNREADABLE = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    struct.error,
    expat.ExpatError,
    NotImplementedError,
)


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
            yield from sheets(data, name, options.sheet)
        elif magic.startswith(b"PAR1"):
            yield parquet(data, name)
        elif magic.startswith(b"%PDF"):
            raise InputError(
                f"{name}: is a PDF. Ask the vendor for the tally as a workbook or CSV."
            )
        elif re.match(rb"\[\s*\{", magic):
            yield inline_rows(data, name)
        else:
            yield _text(data, name, options.encoding)
    except _UNREADABLE as error:
        raise InputError(
            f"{name}: is damaged, protected by a password, or not a table. "
            "Open it in a spreadsheet program and save it again as xlsx or CSV."
        ) from error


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
