"""Fill a workbook's sheets by column. XlsxWriter takes a Python call for each cell, which is some
twenty times slower, so it writes only the frame of each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping

import polars as pl

# A column that is not written: the height of each row in points, where it is not the usual one.
HEIGHT = "_height_pt"
_BLANK_ROW = re.compile(rb'<row r="2".*?</row>', re.DOTALL)
_EXCEL_DAY_OF_1970 = 25569
_BLOCK_ROWS = 20_000
_LONGEST_TEXT = 32_767


def filled(workbook: bytes, tables: Mapping[int, pl.DataFrame]) -> bytes:
    """Put each table, by sheet number, in place of that sheet's blank second row, in its
    formats."""
    by_member = {f"xl/worksheets/sheet{number}.xml": table for number, table in tables.items()}
    out = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as source,
        zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            with target.open(name, "w") as member:
                data = source.read(name)
                member.writelines(_sheet(data, by_member[name]) if name in by_member else [data])
    return out.getvalue()


def _sheet(frame: bytes, table: pl.DataFrame) -> Iterator[bytes]:
    blank = _BLANK_ROW.search(frame)
    assert blank is not None, "the frame has a row of formats"
    formats = re.findall(r'<c r="([A-Z]+)2"(?: s="(\d+)")?', blank[0].decode())
    last_cell = f"{formats[-1][0]}{table.height + 1}".encode()
    yield re.sub(
        rb'<dimension ref="[^"]*"',
        b'<dimension ref="A1:' + last_cell + b'"',
        frame[: blank.start()],
    )
    row = pl.col("_row").cast(pl.String)
    cells = [
        _cell(name, dtype, style)
        for (name, dtype), (_, style) in zip(
            table.drop(HEIGHT).schema.items(), formats, strict=True
        )
    ]
    height = pl.format(' ht="{}" customHeight="1"', HEIGHT).fill_null("")
    for block in table.with_row_index("_row", offset=2).iter_slices(_BLOCK_ROWS):
        buffer = io.BytesIO()
        parts = [pl.format('<row r="{}"{}>', row, height), *cells, pl.lit("</row>")]
        block.select(pl.concat_str(parts)).write_csv(
            buffer, include_header=False, quote_style="never"
        )
        yield buffer.getvalue()
    yield frame[blank.end() :]


def _cell(name: str, dtype: pl.DataType, style: str) -> pl.Expr:
    value = pl.col(name)
    opening, closing = f'<c s="{style or 0}"><v>', "</v></c>"
    if dtype == pl.String:
        opening, closing = (
            f'<c s="{style or 0}" t="inlineStr"><is><t xml:space="preserve">',
            "</t></is></c>",
        )
        value = _fitting(value).str.replace_all(
            r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]", " "
        )
        value = value.str.replace_many({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
    elif dtype == pl.Boolean:
        opening, value = f'<c s="{style or 0}" t="b"><v>', value.cast(pl.Int8)
    elif dtype == pl.Date:
        value = value.cast(pl.Int32) + _EXCEL_DAY_OF_1970
    cell = pl.concat_str(pl.lit(opening), value.cast(pl.String), pl.lit(closing))
    return cell.fill_null(f'<c s="{style or 0}"/>')


def _fitting(text: pl.Expr) -> pl.Expr:
    """Excel counts in UTF-16, where an emoji is two."""
    start = text.str.slice(0, _LONGEST_TEXT)
    room = _LONGEST_TEXT - start.str.count_matches(r"[\x{10000}-\x{10ffff}]").cast(pl.Int64)
    return start.str.slice(0, room.clip(_LONGEST_TEXT // 2))
