"""Cells that are merged downwards. A workbook keeps their value in the first row alone."""

import html
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally._grid import contents
from pitcast.tally._locate import Located

_XLSX_MERGE = re.compile(rb'mergeCell\b[^>]*\bref="([A-Z]{1,3})(\d{1,9}):[A-Z]{1,3}(\d{1,9})"')
_XLSX_FILLED = re.compile(rb' r="([A-Z]{1,3})\d+"[^>/]*>\s*<[^/]')
_ODS_MERGE = re.compile(rb'number-rows-spanned="(?!1")')
# The records MergeCells of [MS-XLS] and BrtMergeCell of [MS-XLSB].
_XLS_MERGES = re.compile(rb"\xe5\x00(?=(....))", re.DOTALL)
_XLSB_MERGE = re.compile(rb"\xb0\x01\x10(....)(....)", re.DOTALL)


def with_merges_filled(located: Located, file: InputFile) -> Located:
    """In xlsx, each row of a merged cell gets its value. Other workbooks are refused if one may
    hide a value."""
    if located.grid.sheet is None:
        return located
    data = contents(file)
    sheet = _xlsx_sheet(data, located.grid.sheet)
    if sheet is None:
        if _merges_rows(data):
            _refuse_gaps(located)
        return located
    merges = _XLSX_MERGE.findall(sheet)
    if not merges:
        return located
    # The grid starts at the first column that holds anything.
    first = min(map(_column_number, set(_XLSX_FILLED.findall(sheet))), default=1)
    cells = located.grid.load(range(len(located.headers)))
    for letters, top, bottom in merges:
        index, below = _column_number(letters) - first, range(int(top), int(bottom))
        if 0 <= index < cells.width and located.first_row <= int(top) <= cells.height:
            column = cells.to_series(index)
            rows = pl.int_range(below.start, min(below.stop, cells.height), eager=True)
            cells = cells.with_columns(column.scatter(rows, column[int(top) - 1]))
    grid = replace(located.grid, load=lambda wanted: cells.select(f"c{i}" for i in wanted))
    return replace(located, grid=grid)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _attributes(xml: bytes, tag: str) -> Iterator[dict[str, str]]:
    for element in re.finditer(rf"<(?:\w+:)?{tag}\s([^<>]*)>", xml.decode(errors="replace")):
        pairs = re.findall(r'(\w+)="([^"]*)"', element[1])
        yield {name: html.unescape(value) for name, value in pairs}


def _xlsx_sheet(data: bytes, name: str) -> bytes | None:
    if not data.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        try:
            sheets = _attributes(archive.read("xl/workbook.xml"), "sheet")
            links = _attributes(archive.read("xl/_rels/workbook.xml.rels"), "Relationship")
            link = {sheet["name"]: sheet["id"] for sheet in sheets}[name]
            target = {each["Id"]: each["Target"] for each in links}[link]
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except KeyError:
            return None


def _merges_rows(data: bytes) -> bool:
    """Whether any sheet of the workbook has a cell that is merged downwards."""
    if not data.startswith(b"PK"):
        for record in _XLS_MERGES.finditer(data):
            size, count = struct.unpack("<HH", record[1])
            ranges = data[record.end() + 4 :][: 8 * count] if size == 2 + 8 * count else b""
            if len(ranges) == 8 * count and any(
                top < bottom for top, bottom, _, _ in struct.iter_unpack("<4H", ranges)
            ):
                return True
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.namelist():
            if member == "content.xml" and _ODS_MERGE.search(archive.read(member)):
                return True
            if "worksheets/" in member:
                sheet = archive.read(member)
                rows = [merge[1:] for merge in _XLSX_MERGE.findall(sheet)]
                if any(top != bottom for top, bottom in rows + _XLSB_MERGE.findall(sheet)):
                    return True
    return False


def _refuse_gaps(located: Located) -> None:
    cells = located.grid.load(range(len(located.headers))).slice(located.first_row - 1)
    is_row = cells.select(pl.sum_horizontal(pl.all().is_not_null()) > 1).to_series()
    for column in located.columns:
        empty = cells[column.key].fill_null("") == ""
        gaps = (empty & ~empty.shift(1, fill_value=True) & is_row).arg_true()
        if len(gaps) and column.meaning != "name":
            raise InputError(
                f"{located.grid.label}, row {located.first_row + gaps[0]}, column "
                f"{column.header!r}: is empty, and may be merged with the cell above. Save the "
                "workbook as xlsx, or unmerge its cells and fill each row."
            )
