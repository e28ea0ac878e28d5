"""Fill a workbook's sheets by column. XlsxWriter takes a Python call for each cell, which is some
twenty times slower, so it writes only the frame of each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from pitcast.report.packing import Packed, archive, packed

# A column that is not written: the height of each row in points, where it is not the usual one.
HEIGHT = "_height_pt"
_EXCEL_DAY_OF_1970 = 25569
_BLOCK_ROWS = 5000
_LONGEST_TEXT = 32_767


@dataclass(frozen=True)
class Heading:
    text: str
    is_text: bool
    width: float


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a sheet, with the headings and widths that they need."""

    count: int
    headings: list[Heading]
    xml: Packed


def filled(workbook: bytes, sheets: Mapping[int, Sequence[Rows]]) -> bytes:
    """Put the rows of each sheet, by its number, below its headings."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as source:
        frames = {name: source.read(name) for name in source.namelist()}
    members = {name: [packed([data])] for name, data in frames.items()}
    for number, parts in sheets.items():
        name, last_row = f"xl/worksheets/sheet{number}.xml", 1 + sum(each.count for each in parts)
        frame = re.sub(rb'(<dimension ref="A1:[A-Z]+)1"', rb'\g<1>%d"' % last_row, frames[name])
        head, *tail = frame.partition(b"</sheetData>")
        members[name] = [packed([head]), *(each.xml for each in parts), packed(tail)]
    return archive(members)


def row_xml(table: pl.DataFrame, styles: Sequence[int], first_row: int) -> Iterator[bytes]:
    row = pl.col("_row").cast(pl.String)
    cells = [
        _cell(name, dtype, style)
        for (name, dtype), style in zip(table.drop(HEIGHT).schema.items(), styles, strict=True)
    ]
    height = pl.format(' ht="{}" customHeight="1"', HEIGHT).fill_null("")
    parts = [pl.format('<row r="{}"{}>', row, height), *cells, pl.lit("</row>")]
    for block in table.with_row_index("_row", offset=first_row).iter_slices(_BLOCK_ROWS):
        buffer = io.BytesIO()
        block.select(pl.concat_str(parts)).write_csv(
            buffer, include_header=False, quote_style="never"
        )
        yield buffer.getvalue()


def _cell(name: str, dtype: pl.DataType, style: int) -> pl.Expr:
    value = pl.col(name)
    opening, closing = f'<c s="{style}"><v>', "</v></c>"
    if dtype == pl.String:
        opening, closing = (
            f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">',
            "</t></is></c>",
        )
        value = _fitting(value).str.replace_all(
            r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]", " "
        )
        value = value.str.replace_many({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
    elif dtype == pl.Boolean:
        opening, value = f'<c s="{style}" t="b"><v>', value.cast(pl.Int8)
    elif dtype == pl.Date:
        value = value.cast(pl.Int32) + _EXCEL_DAY_OF_1970
    cell = pl.concat_str(pl.lit(opening), value.cast(pl.String), pl.lit(closing))
    return cell.fill_null(f'<c s="{style}"/>')


def _fitting(text: pl.Expr) -> pl.Expr:
    """Excel counts in UTF-16, where an emoji is two."""
    start = text.str.slice(0, _LONGEST_TEXT)
    room = _LONGEST_TEXT - start.str.count_matches(r"[\x{10000}-\x{10ffff}]").cast(pl.Int64)
    return start.str.slice(0, room.clip(_LONGEST_TEXT // 2))
