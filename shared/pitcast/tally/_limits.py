"""Size limits on input files, checked before a file is loaded."""

import io
import re
import zipfile
from collections.abc import Iterator
from string import ascii_uppercase, digits

import polars as pl

from pitcast.errors import InputError

MAX_FILE_BYTES = 2 << 30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 4 << 30
# A sheet is held as a full rectangle, so one stray far cell can cost gigabytes.
MAX_SHEET_CELLS = 100_000_000
_BLOCK_BYTES = 1 << 22
_SPARE_CELLS = 5_000_000
# A cell that is only formatted is never loaded, so it does not count.
_FILLED_CELL = r' r="[A-Z]{%s}[0-9]{1,12}"[^>/]*>\s*<[^/]'
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*)>|<table:table |(office:value-type=)")
_ODS_REPEAT = re.compile(rb'rows-repeated="(\d+)"')


def check(name: str, what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"{name}: has more than {most:,} {what}, which is the limit. Remove what is not "
            "needed, or split the line into sections."
        )


def check_lines(data: bytes, name: str) -> None:
    if len(data) > MAX_ROWS:
        check(name, "rows", max(data.count(b"\n"), data.count(b"\r")), MAX_ROWS)


def check_workbook(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check(name, "bytes when unpacked", sum(m.file_size for m in members), MAX_UNPACKED_BYTES)
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                _check_sheet(archive, member, name)
            elif member.filename == "content.xml":
                _check_ods(_blocks(archive, member), name)


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """The member in blocks that end before a closing tag."""
    with archive.open(member) as file:
        rest = b""
        while block := file.read(_BLOCK_BYTES):
            whole, mark, tail = (rest + block).rpartition(b"</")
            rest = (mark + tail)[:_BLOCK_BYTES]
            yield whole


def _check_sheet(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> None:
    rows, columns = 0, len(ascii_uppercase)
    for block in _blocks(archive, member):
        filled = max(block.rfind(b"<v>"), block.rfind(b":v>"), block.rfind(b"is>"), 0)
        last = _places(block[max(filled - 20_000, 0) : filled + 3], "1,3").str.strip_chars_start(
            ascii_uppercase
        )
        rows = max([rows, *map(int, last)])
        columns = max(columns, _last_column(block, "3"))
    # Columns up to ZZ matter only on a long sheet, and are slower to look for.
    if rows * 702 > _SPARE_CELLS:
        columns = max(columns, *(_last_column(block, "2") for block in _blocks(archive, member)))
    check(name, "rows", rows, MAX_ROWS)
    check(name, "columns", columns, MAX_COLUMNS)
    check(name, "cells in one sheet", rows * columns, MAX_SHEET_CELLS)
    if rows * columns > _SPARE_CELLS + member.file_size:
        raise InputError(
            f"{name}: a sheet reaches to row {rows:,} but is nearly empty. Delete the stray cells "
            "far from the table; Ctrl+End finds them."
        )


def _places(block: bytes, letters: str) -> pl.Series:
    """References, such as AB12, of the filled cells whose column has so many letters."""
    found = pl.Series([block.decode(errors="replace")]).str.extract_all(_FILLED_CELL % letters)
    return found.explode().drop_nulls().str.slice(4).str.split_exact('"', 1).struct[0]


def _last_column(block: bytes, letters: str) -> int:
    last = max(_places(block, letters).str.strip_chars_end(digits).unique(), default="")
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(last)))


def _check_ods(blocks: Iterator[bytes], name: str) -> None:
    rows = 0
    for block in blocks:
        for tag in _ODS_ROW.finditer(block):
            if tag[2]:
                check(name, "rows", rows, MAX_ROWS)
            elif tag[1] is None:
                rows = 0
            else:
                repeat = _ODS_REPEAT.search(tag[1])
                rows += int(repeat[1]) if repeat else 1
