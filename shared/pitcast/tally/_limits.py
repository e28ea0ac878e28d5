"""Size limits on input files, checked before a file is loaded."""

import hashlib
import io
import re
import threading
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from string import ascii_uppercase

from pitcast.errors import InputError

MAX_FILE_BYTES = 2 << 30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
MAX_UNPACKED_BYTES = 4 << 30
MAX_MEMBERS = 1_000
MAX_NESTING = 3
# A sheet is held as a full rectangle, so one stray far cell can cost gigabytes.
MAX_SHEET_CELLS = 100_000_000
_BLOCK_BYTES = 1 << 22
_SPARE_CELLS = 5_000_000
# A cell that is only formatted is never loaded, so it does not count.
_FILLED_CELL = rb' r="%s"[^>/]*>\s*<[^/]'
_FILLED_ROW = re.compile(_FILLED_CELL % rb"[A-Z]{1,3}([0-9]{1,12})")
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*)>|<table:table |(office:value-type=)")
_ODS_REPEAT = re.compile(rb'rows-repeated="(\d+)"')
_SCANS_LOCK = threading.Lock()


def check(name: str, what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"{name}: has more than {most:,} {what}, which is the limit. Remove what is not "
            "needed, or split the line into sections."
        )


def check_size(name: str, rows: int, columns: int) -> None:
    check(name, "rows", rows, MAX_ROWS)
    check(name, "columns", columns, MAX_COLUMNS)
    check(name, "cells in one sheet", rows * columns, MAX_SHEET_CELLS)


def check_lines(data: bytes, name: str) -> None:
    if len(data) > MAX_ROWS:
        check(name, "rows", max(data.count(b"\n"), data.count(b"\r")), MAX_ROWS)


@dataclass
class _Scan:
    lock: threading.Lock = field(default_factory=threading.Lock)
    passed: bool = False


@lru_cache(maxsize=256)
def _scan_of(digest: bytes) -> _Scan:
    return _Scan()


def check_workbook(data: bytes, name: str) -> None:
    """A workbook often holds several inspections, so one that has passed is not scanned again."""
    digest = hashlib.blake2b(data).digest()
    # Unguarded, lru_cache may give two threads that miss together a scan each.
    with _SCANS_LOCK:
        scan = _scan_of(digest)
    with scan.lock:
        if not scan.passed:
            _check_members(data, name)
            scan.passed = True


def _check_members(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check(name, "bytes when unpacked", sum(m.file_size for m in members), MAX_UNPACKED_BYTES)
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                _check_sheet(archive, member, name)
            elif member.filename == "content.xml":
                _check_ods(blocks(archive, member), name)


def blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo, tag: bytes = b"") -> Iterator[bytes]:
    """The member in blocks that end before a closing tag, which itself ends in `tag`."""
    with archive.open(member) as file:
        rest = b""
        while block := file.read(_BLOCK_BYTES):
            block = rest + block
            end = block.rfind(b"</", 0, max(block.rfind(tag), 0))
            end = end if end > 0 or len(block) < 2 * _BLOCK_BYTES else len(block)
            rest = block[max(end, 0) :]
            yield block[: max(end, 0)]
        yield rest


def _check_sheet(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> None:
    rows, columns = 0, len(ascii_uppercase)
    for block in blocks(archive, member):
        filled = 0
        for tag in (b"<v>", b":v>", b"is>"):
            filled = max(filled, block.rfind(tag, filled))
        last = _FILLED_ROW.findall(block, max(filled - 20_000, 0), filled + 3)
        rows = max([rows, *map(int, last)])
        columns = max(columns, _last_column(block, 3))
    # Columns up to ZZ matter only on a long sheet, and are slower to look for.
    if rows * 702 > _SPARE_CELLS:
        columns = max(columns, *(_last_column(block, 2) for block in blocks(archive, member)))
    check_size(name, rows, columns)
    if rows * columns > _SPARE_CELLS + member.file_size:
        raise InputError(
            f"{name}: a sheet reaches to row {rows:,} but is nearly empty. Delete the stray cells "
            "far from the table; Ctrl+End finds them."
        )


def _last_column(block: bytes, letters: int) -> int:
    """The number of the last filled column among those with so many letters."""
    found = re.findall(_FILLED_CELL % (b"(%s)[0-9]{1,12}" % (b"[A-Z]" * letters)), block)
    return column_number(max(found, default=b""))


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_ods(parts: Iterator[bytes], name: str) -> None:
    rows = 0
    for block in parts:
        for tag in _ODS_ROW.finditer(block):
            if tag[2]:
                check(name, "rows", rows, MAX_ROWS)
            elif tag[1] is None:
                rows = 0
            else:
                repeat = _ODS_REPEAT.search(tag[1])
                rows += int(repeat[1]) if repeat else 1
