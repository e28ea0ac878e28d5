"""Tables in archives and web pages, and files of other kinds."""

import gzip
import io
import tarfile
import zipfile

import pytest
from polars.testing import assert_frame_equal

from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally import ReadOptions, _limits
from pitcast.tally._grid import grids
from tests.support import workbooks
from tests.support.tallies import HEADER, ROWS, csv_text, read

TABLE = csv_text([HEADER, *ROWS]).encode()


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def found(data, **options):
    return list(grids(InputFile("t", len(data), lambda: data), ReadOptions(**options)))


def test_a_packed_or_marked_up_table_gives_the_same_rows(tmp_path):
    lines = ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) for row in (HEADER, *ROWS))
    page = f"<html><body><table>{''.join(lines)}</table>"
    expected = read(tmp_path, TABLE).rows
    archive = zipped({"a.csv": TABLE})
    for data in (gzip.compress(TABLE), archive, page, page.encode("utf-16")):
        assert_frame_equal(read(tmp_path, data).rows, expected)
    assert_frame_equal(read(tmp_path, archive, sheet="a.csv").rows, expected)


def test_each_table_of_an_archive_is_a_sheet(tmp_path):
    workbooks.xlsx(book := tmp_path / "b.xlsx", [HEADER, *ROWS])
    litter = dict.fromkeys(["run/", "__MACOSX/run/._a.csv", "~$b.xlsx"], b"\0")
    others = {"report.pdf": b"%PDF-1.7", "read me.txt": 'Enjoy "it', "viewer.exe": b"MZ" + bytes(9)}
    tables = {"run/a.csv": TABLE, "b.xlsx": book.read_bytes(), "c.zip": zipped({"d.txt": TABLE})}
    data = zipped(litter | others | tables)
    sheets = [("run/a.csv", True), ("b.xlsx/Sheet", False), ("c.zip/d.txt", True)]
    assert [(grid.sheet, grid.is_text) for grid in found(data)] == sheets
    assert found(data)[0].notes[0].endswith("'report.pdf', 'read me.txt', 'viewer.exe'.")
    for wanted, at in {
        "A.csv": 0,
        "b.xlsx": 1,
        "b.xlsx/sheet": 1,
        "Sheet": 1,
        "c.zip/d.txt": 2,
    }.items():
        assert [grid.sheet for grid in found(data, sheet=wanted)] == [sheets[at][0]]


@pytest.mark.parametrize(
    ("name", "encoding"), [("дефекты", "cp866"), ("缺陷列表", "gbk"), ("Prüfung", "cp437")]
)
def test_a_member_s_name_in_a_code_page(name, encoding):
    raw = name.encode(encoding)
    data = zipped({"x" * len(raw) + ".csv": TABLE}).replace(b"x" * len(raw), raw)
    assert found(data)[0].sheet == f"{name}.csv"


def tarred():
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return out.getvalue()


REFUSED = {
    "is XML.*Export the table as CSV or xlsx": b'<?xml version="1.0"?><Workbook><Table><Row/>',
    "is XML": b"<tally><row depth='20'/></tally>",
    "is a 7z archive. Unpack": b"7z\xbc\xaf\x27\x1c",
    "is a RAR archive": b"Rar!\x1a\x07",
    "is a tar archive": tarred(),
    "is an SQLite database": b"SQLite format 3\0",
    "is an Access database": b"\0\x01\0\0Standard Jet DB",
    "is a Word document": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "holds no table, only 'a.pdf'.*is a PDF": zipped({"a.pdf": "%PDF"}),
    "file 'b.xlsx': is damaged": zipped({"a.csv": TABLE, "b.xlsx": b"PK\x03\x04 cut short"}),
    "file 'b.txt', row 2: a quote": zipped({"a.csv": TABLE, "b.txt": 'a,b\n1,"x\n2,y\n3,z\n'}),
    "is damaged.*Get the archive again": gzip.compress(TABLE)[:-20],
    "more than 3 deep": gzip.compress(gzip.compress(gzip.compress(gzip.compress(TABLE)))),
    "more than 1,000 files": zipped(dict.fromkeys(map(str, range(1001)), "")),
    "ends inside a table, in row 2": b"<table><tr><td>a<td>b<tr><td>1<td>8",
    "web page without a table": b"<html><frameset></frameset></html>",
    "more than 1,000 columns": b"<table><tr><td colspan=9999999>a</table>",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_says_what_the_file_is(message):
    with pytest.raises(InputError, match=message):
        found(REFUSED[message])


def test_unpacked_bytes_count_against_the_limits(monkeypatch):
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 10_000)
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 20_000)
    large, many = TABLE * 100, dict.fromkeys("abcd", TABLE * 30)
    for data in (gzip.compress(large), zipped({"a": large}), zipped(many)):
        with pytest.raises(InputError, match="bytes when unpacked"):
            found(data)


def test_the_tables_of_a_page():
    page = """<meta charset="windows-1251"><style>td {color: red}</style>
    <table><tr><td>Отчёт</table>
    <TABLE><tr><th rowspan=2>Wall<br>[mm]<th colspan="2">Size
    <tr><th>a<th>b
    <tr><td rowspan=2>6,4<td>&lt;10&nbsp;<td x:num="1234.5">####
    <tr><td><b>2</b>0<td>R&amp;D
    </TABLE>""".encode("cp1251")
    title, grid = found(page)
    assert (title.head, grid.sheet, grid.encoding) == ([["Отчёт"]], "Table 2", "cp1251")
    assert grid.load(range(4)).rows() == [
        ("Wall\n[mm]", "Size", None, None),
        (None, "a", "b", None),
        ("6,4", "<10", "1234.5", None),
        ("6,4", "20", "R&D", None),
    ]
    assert [each.sheet for each in found(page, sheet="table 2")] == ["Table 2"]
