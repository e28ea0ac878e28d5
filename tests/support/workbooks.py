"""Writers for each file format that a tally may come in."""

import struct
import zipfile

import openpyxl
import polars as pl
import xlwt
from odf import opendocument, table, text

from tests.support.tallies import csv_text


def xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    book.save(path)


def xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Tally")
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    book.save(path)


def ods(path, rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Tally")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            kind = (
                {"valuetype": "string"}
                if isinstance(cell, str)
                else {"valuetype": "float", "value": cell}
            )
            line.addElement(box := table.TableCell(**kind))
            box.addElement(text.P(text=str(cell)))
    book.spreadsheet.addElement(sheet)
    book.save(path)


def xlsb(path, rows, percent=(), merges=(), hidden_rows=()):
    """The few records of [MS-XLSB] that hold a sheet of numbers, text and errors (as bytes)."""

    def record(kind, body=b""):
        def sevens(number):
            return (
                bytes([number])
                if number < 128
                else bytes([number & 127 | 128]) + sevens(number >> 7)
            )

        return sevens(kind) + sevens(len(body)) + body

    def wide(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = (
        record(129)
        + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, max(map(len, rows)) - 1))
        + record(145)
    )
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I7xB5x", number, 16 * (number in hidden_rows)))
        for column, cell in enumerate(row):
            place = struct.pack("<2I", column, (number, column) in percent)
            if isinstance(cell, str):
                sheet += record(6, place + wide(cell))
            elif isinstance(cell, bytes):
                sheet += record(3, place + cell)
            elif cell is not None:
                sheet += record(5, place + struct.pack("<d", cell))
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *each)) for each in merges)
    styles = record(617, struct.pack("<I", 2)) + b"".join(
        record(47, struct.pack("<2xH12x", number_format)) for number_format in (0, 9)
    )
    bundle = record(156, struct.pack("<2I", 0, 1) + wide("rId1") + wide("Tally"))
    relation = (
        "<Relationships "
        'xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship '
        'Id="rId1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{}" '
        'Target="{}"/></Relationships>'
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("_rels/.rels", relation.format("officeDocument", "xl/workbook.bin"))
        book.writestr(
            "xl/workbook.bin", record(131) + record(143) + bundle + record(144) + record(132)
        )
        book.writestr(
            "xl/_rels/workbook.bin.rels", relation.format("worksheet", "worksheets/sheet1.bin")
        )
        book.writestr("xl/worksheets/sheet1.bin", sheet + record(130))
        book.writestr("xl/styles.bin", styles + record(618))


def parquet(path, rows):
    columns = zip(
        *([None if cell == "" else cell for cell in row] for row in rows[1:]), strict=True
    )
    pl.DataFrame(dict(zip(rows[0], map(list, columns), strict=True)), strict=False).write_parquet(
        path
    )


def edited(path, part, change):
    """Rewrite the XML of one part of a workbook."""
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    changed = change(parts[part].decode()).encode()
    assert changed != parts[part]
    with zipfile.ZipFile(path, "w") as book:
        for name, content in (parts | {part: changed}).items():
            book.writestr(name, content)


def tsv(path, rows):
    path.write_bytes(csv_text(rows, "\t").encode())


WRITERS = {
    "xlsx": xlsx,
    "xlsm": xlsx,
    "xls": xls,
    "xlsb": xlsb,
    "ods": ods,
    "parquet": parquet,
    "tsv": tsv,
}
