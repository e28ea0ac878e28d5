"""Files as people save them, and files that are too large or no tally at all."""

import zipfile
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest
from polars.testing import assert_frame_equal

from pitcast.errors import InputError
from pitcast.tally import _limits, read_tally
from tests.support.tallies import HEADER, ROWS, changed, corrosion, csv_text, read
from tests.support.workbooks import WRITERS


@pytest.mark.parametrize("extension", WRITERS)
def test_every_format_gives_the_same_rows(tmp_path, extension):
    WRITERS[extension](path := tmp_path / f"tally.{extension}", [HEADER, *ROWS])
    assert_frame_equal(read_tally(path).rows, read(tmp_path, [HEADER, *ROWS]).rows)


@pytest.mark.parametrize(
    ("encoding", "comment"),
    [
        ("utf-8-sig", "près"),
        ("utf-16", "près"),
        ("utf-16-le", "près"),
        ("cp1252", "près de 45°"),
        ("cp1251", "рядом с краном"),
        ("cp866", "рядом с краном на переходе"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, comment, line_end):
    content = csv_text(changed("comment", None, [comment, ""]), line_end=line_end).encode(encoding)
    assert read(tmp_path, content).metal_loss.select("source_row", "comment").rows() == [
        (3, comment),
        (5, None),
    ]


@pytest.mark.parametrize(
    "written", ["1,234.5", "1.234,5", "1 234,5", "1\u00a0234.5", "1'234.5", "1.2345E3"]
)
def test_thousands_separators(tmp_path, written):
    table = [["distance [m]", "depth [%]"], [written, 20]]
    assert corrosion(read(tmp_path, csv_text(table, ";")), "distance_m") == [1234.5]


def test_a_comma_that_could_be_either_is_settled_by_other_values_or_by_the_user(tmp_path):
    def table(wall):
        return [["distance [m]", "depth [%]", "wall [mm]"], ["1,234", 20, wall]]

    assert [corrosion(read(tmp_path, table(wall)), "distance_m") for wall in ("9.5", "9,5")] == [
        [1234],
        [1.234],
    ]
    with pytest.raises(
        InputError, match=r"row 2, column 'distance \[m\]': '1,234' may have a decimal comma"
    ):
        read(tmp_path, table(9))
    assert corrosion(read(tmp_path, table(9), decimal=","), "distance_m") == [1.234]


def test_inch_marks_do_not_swallow_rows(tmp_path):
    content = 'distance [m],comment,depth [%]\n1,2" tap nearby,20\n2,,30\n3,4" tap nearby,40\n'
    assert corrosion(read(tmp_path, content), "depth_pct") == [20, 30, 40]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (
            b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)),
            "not a text file|cannot be read",
        ),
        (b"PK\x03\x04 cut short", "is damaged"),
        (b"%PDF-1.7", "is a PDF"),
        (csv_text([HEADER]), "no rows below them"),
        (
            'distance [m],comment,depth [%]\n1,"open,20\n2,,30\n3,,40\n',
            "row 2: a quote is opened and never closed",
        ),
        (
            "distance [m],comment,depth [%]\n1,bend, 45,20\n",
            "row 2: has more cells than the 3 headers",
        ),
    ],
)
def test_a_file_that_is_no_sound_tally_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content).raise_for_errors()


def test_too_many_rows_or_columns(tmp_path):
    assert _limits.MAX_ROWS >= 5_000_000
    with pytest.raises(InputError, match="more than 10,000,000 rows"):
        read(tmp_path, b"1\n" * (_limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match="more than 1,000 columns"):
        read(tmp_path, [list(range(1001))] * 3)


def test_a_workbook_that_unpacks_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_tally(tmp_path / "big.xlsx")


@pytest.mark.parametrize(
    ("cell", "message"), [("XFD1048576", "1,000 columns"), ("BZ1000000", "nearly empty")]
)
def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path, cell, message):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    book.active[cell] = 1
    book.save(tmp_path / "stray.xlsx")
    for name in ("first", "again"):
        with pytest.raises(InputError, match=f"^{name}: .*{message}"):
            read_tally(tmp_path / "stray.xlsx", name=name)


def test_a_workbook_is_scanned_once_for_all_its_readers(tmp_path, monkeypatch):
    scans, scan = [], _limits._check_sheet
    monkeypatch.setattr(_limits, "_check_sheet", lambda *given: scans.append(scan(*given)))
    path = tmp_path / "tally.xlsx"
    for done, depth in enumerate((21, 22), 1):
        WRITERS["xlsx"](path, [*changed("depth", None, [depth, 35]), [str(tmp_path)]])
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(lambda name: read_tally(path, name=name), "abcdefgh"))
        assert [corrosion(tally, "depth_pct") for tally in found] == [[depth, 35]] * 8
        assert len(scans) == done
