"""Any supported file as grids of text cells. The format is told by content, not by name."""

import csv
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.parsers import expat

import fastexcel
import polars as pl

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import _limits
from pitcast.tally._formats import archives, foreign, records, web_page, workbook
from pitcast.tally._formats.delimited import delimited
from pitcast.tally._formats.grid import HEAD_ROWS, UNCALCULATED, Grid
from pitcast.tally._options import ReadOptions
from pitcast.text import to_utf8

__all__ = ["HEAD_ROWS", "UNCALCULATED", "Grid", "contents", "grids"]

_UNREADABLE = (
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
    csv.Error,
    struct.error,
    expat.ExpatError,
    EOFError,
    NotImplementedError,
)
_WORKBOOK_PART = re.compile(r"(?i)\[Content_Types\]\.xml|content\.xml|xl[/\\]work(book|sheets).*")
_MARKUP = re.compile(rb"\s*<(?:[?!]|[A-Za-z][\w:.-]*(?:\s[^<>]*)?/?>(?![,;\t|]))")
_HTML = re.compile(rb"(?i:<!doctype html|<html[\s>]|<t[dh][\s>])")


def contents(file: InputFile) -> bytes:
    """The file's bytes, unless it says that it has too many."""
    _limits.check(file.name, "bytes", file.size_bytes, _limits.MAX_FILE_BYTES)
    data = file.read()
    # It may have grown since it was measured.
    _limits.check(file.name, "bytes", len(data), _limits.MAX_FILE_BYTES)
    return data


def grids(file: InputFile, options: ReadOptions) -> Iterator[Grid]:
    """One grid for each sheet, page's table or archive's member that may hold the table."""
    reader = _Reader(options.encoding, archives.Unpacking(file.name))
    return reader.grids(contents(file), file.name, options.sheet)


@dataclass(frozen=True)
class _Reader:
    encoding: str | None
    unpacking: archives.Unpacking
    depth: int = 0

    def grids(self, data: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
        foreign.refuse_by_signature(data, name)
        try:
            if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from self._zipped(data, name, sheet)
            elif data.startswith(b"\xd0\xcf\x11\xe0"):
                yield from workbook.sheets(data, name, sheet)
            elif data.startswith(b"\x1f\x8b"):
                yield from self._inner().grids(
                    archives.gunzipped(data, self.unpacking), name, sheet
                )
            elif data.startswith(b"PAR1"):
                yield records.parquet(data, name)
            elif re.match(rb"\[\s*\{", data[:8]):
                yield records.inline_rows(data, name)
            else:
                yield from self._text(data, name, sheet)
        except _UNREADABLE as error:
            remedy = "Open it in a spreadsheet program and save it again as xlsx or CSV."
            if data.startswith(b"\x1f\x8b") or name.lower().rstrip("'").endswith(".zip"):
                remedy = "Get the archive again, or unpack it and give the table itself."
            raise InputError(
                f"{name}: is damaged, protected by a password, or not a table. {remedy}"
            ) from error

    def _inner(self) -> "_Reader":
        if self.depth == _limits.MAX_NESTING:
            raise InputError(
                f"{self.unpacking.name}: has archives more than {self.depth} deep, which is the "
                "limit. Unpack it and give the table itself."
            )
        return replace(self, depth=self.depth + 1)

    def _zipped(self, data: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.namelist()
            foreign.refuse_by_parts(parts, name)
            if not any(map(_WORKBOOK_PART.fullmatch, parts)):
                read = self._inner().grids
                yield from archives.members(archive, name, sheet, self.unpacking, read)
                return
            self.unpacking.add(sum(part.file_size for part in archive.infolist()))
        yield from workbook.sheets(data, name, sheet)

    def _text(self, data: bytes, name: str, sheet: str | None) -> Iterator[Grid]:
        _limits.check_lines(data, name)
        data, encoding = to_utf8(data, name, self.encoding or web_page.stated_encoding(data))
        if not _MARKUP.match(data):
            yield delimited(data, name, encoding)
        elif _HTML.search(data, 0, 1 << 20):
            yield from web_page.tables(data, name, encoding, sheet)
        else:
            raise foreign.xml_refusal(name)
