"""The tables of an HTML page, which many programs save under the name of a workbook."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

import polars as pl

from pitcast.errors import InputError
from pitcast.tally import _limits
from pitcast.tally._formats.grid import Grid, chosen, from_frame
from pitcast.tally._formats.merges import with_merges

_CHARSET = re.compile(rb"""<meta[^>]{0,200}charset\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
# What browsers take these names to mean.
_WIDER = {"gb2312": "gb18030", "gbk": "gb18030", "iso8859-1": "cp1252", "big5": "cp950"}
_BREAKS = ("br", "p", "div", "li")


def stated_encoding(data: bytes) -> str | None:
    """What the page says, unless its bytes show otherwise."""
    stated = _CHARSET.search(data, 0, 4096)
    if stated is None:
        return None
    try:
        data.decode()
    except UnicodeError:
        try:
            encoding = codecs.lookup(stated[1].decode()).name
            encoding = _WIDER.get(encoding, encoding)
            data.decode(encoding)
        except (LookupError, UnicodeError):
            return None
        return None if encoding.startswith("utf") else encoding
    return None


def tables(data: bytes, name: str, encoding: str, wanted: str | None) -> Iterator[Grid]:
    """`data` is UTF-8. Several tables are the sheets "Table 1", "Table 2" and so on."""
    page = _Page(name)
    try:
        page.feed(data.decode())
        page.close()
    except AssertionError as error:
        raise InputError(f"{name}: is a damaged web page. Export it as CSV or xlsx.") from error
    if page.open:
        raise InputError(
            f"{name}: ends inside a table, in row {len(page.open[-1].rows)}, so it seems cut off. "
            "Get the whole file."
        )
    found = [table for table in page.tables if any(map(any, table.rows))]
    if not found:
        raise InputError(
            f"{name}: is a web page without a table. Open it in Excel, with any folder that came "
            "with it, and save it as xlsx."
        )
    named = {f"Table {number}": table for number, table in enumerate(found, 1)}
    for sheet in chosen(list(named), wanted if len(named) > 1 else None, name):
        table = named[sheet]
        width = max(map(len, table.rows))
        rows = [row + [None] * (width - len(row)) for row in table.rows]
        cells = pl.DataFrame(rows, {f"c{i}": pl.String for i in range(width)}, orient="row")
        grid = from_frame(cells, name, sheet if len(named) > 1 else None)
        # A row with a cell too many must not widen the header's.
        head = [row[: len(own)] for row, own in zip(grid.head, table.rows, strict=False)]
        yield with_merges(replace(grid, head=head, encoding=encoding), cells, table.merges)


@dataclass
class _Table:
    rows: list[list[str | None]] = field(default_factory=list)
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    # The last row that a cell from above covers, by column.
    covered: dict[int, int] = field(default_factory=dict)
    in_row: bool = False
    width: int = 0
    # The open cell: its column, its text, and the value that Excel stored beside the text.
    column: int | None = None
    words: list[str] = field(default_factory=list)
    stored: str | None = None

    def end_cell(self) -> None:
        if self.column is not None:
            lines = (" ".join(line.split()) for line in "".join(self.words).split("\0"))
            text = "\n".join(lines).strip()
            # A column too narrow for its number shows hashes.
            is_hashes = bool(text) and not text.strip("#")
            self.rows[-1][self.column] = (self.stored if is_hashes else None) or text or None
        self.column, self.words = None, []


class _Page(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.cell_count = 0
        self.in_code = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.in_code = tag in ("script", "style")
        if tag == "table":
            self.tables.append(_Table())
            self.open.append(self.tables[-1])
        if not self.open:
            return
        table = self.open[-1]
        if tag in _BREAKS:
            table.words.append("\0")
        elif tag in ("tr", "td", "th"):
            table.end_cell()
            if tag == "tr" or not table.in_row:
                table.rows.append([])
                table.in_row = True
                _limits.check_size(self.name, len(table.rows), table.width)
            if tag != "tr":
                self._start_cell(table, dict(attrs))

    def _start_cell(self, table: _Table, own: dict[str, str | None]) -> None:
        row, cells = len(table.rows) - 1, table.rows[-1]
        before = len(cells)
        while table.covered.get(len(cells), -1) >= row:
            cells.append(None)
        table.column, table.stored = len(cells), own.get("x:num")
        across, down = _span(own.get("colspan")), _span(own.get("rowspan"))
        if len(cells) + across > table.width:
            table.width = len(cells) + across
            _limits.check_size(self.name, len(table.rows), table.width)
        cells += [None] * across
        self.cell_count += len(cells) - before
        _limits.check(self.name, "cells", self.cell_count, _limits.MAX_SHEET_CELLS)
        if down > 1:
            table.merges.append((row, row + down - 1, table.column))
            table.covered |= dict.fromkeys(range(table.column, len(cells)), row + down - 1)

    def handle_endtag(self, tag: str) -> None:
        self.in_code = False
        if self.open and tag in ("td", "th", "tr", "table", "thead", "tbody", "html"):
            table = self.open[-1]
            table.end_cell()
            if tag == "tr" and table.in_row:
                covered = [at for at, last in table.covered.items() if last >= len(table.rows) - 1]
                table.rows[-1] += [None] * (max(covered, default=-1) + 1 - len(table.rows[-1]))
            table.in_row &= tag in ("td", "th")
            if tag == "table":
                self.open.pop()
            elif tag == "html":
                self.open.clear()

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].column is not None and not self.in_code:
            self.open[-1].words.append(data)


def _span(text: str | None) -> int:
    digits = re.match(r"\s*([0-9]{1,7})", text or "")
    return max(int(digits[1]), 1) if digits else 1
