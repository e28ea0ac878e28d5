"""A spreadsheet of the stretches that have values of their own."""

import openpyxl
import pytest
import xlwt

from pitcast.errors import InputError
from pitcast.tally import read_sections
from tests.support.tallies import csv_text


def sections(folder, *rows):
    (folder / "sections.csv").write_text(csv_text(rows), encoding="utf-8")
    return read_sections(folder / "sections.csv")


def test_every_column(tmp_path):
    table = sections(
        tmp_path,
        ["Line 7: class locations"],
        [
            *("Section", "From [km]", "To [km]", "MAOP [bar]", "Design factor", "Class", "HCA?"),
            *("MCA", "Uprated", "Crossing", "Grade", "SMYS [MPa]", "SMTS [MPa]", "Seam type"),
            *("Elevation [ft]", "Owner"),
        ],
        ["Town", 0, 1.5, 60, "72%", "Class 3", "HCA", "no", "x", "Y", "X52", 360, 460, "ERW", 100],
        ["", 1.5, 3, "", 0.5, "II", "non-HCA"],
        ["Checked in May"],
    )
    assert table.rows.rows() == [
        (3, "Town", 0, 1500, 6, 0.72, 3, True, False, True, True, "X52", 360, 460, "ERW", 30.48),
        (4, None, 1500, 3000, None, 0.5, 2, False, *[None] * 8),
    ]
    assert "'Owner'" in table.reading["warnings"][0]


def test_russian_headers_and_absent_columns(tmp_path):
    table = sections(tmp_path, ["Начало, м", "Конец, м", "Класс"], [0, 500, "класс 2"])
    assert table.rows.width == 16
    assert table.rows.select("end_m", "location_class", "crossing").rows() == [(500, 2, None)]


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("Class", [0, 9, "5"], "Class"),
        ("Class", [0, 9, "2/3"], "Class"),
        ("HCA", [0, 9, "maybe"], "HCA"),
        ("HCA", [0, 9, "MCA"], "HCA"),
        ("HCA", [0, 9, "?"], "HCA"),
        ("MAOP [MPa]", [0, 9, "high"], "MAOP"),
        ("MAOP", [0, 9, 6], "MAOP"),
        ("Design factor", [0, 9, "0.5 m"], "Design factor"),
        ("HCA", [0, "", "yes"], "end"),
        ("HCA", ["", "", "yes"], "start"),
        ("HCA", ["launcher", "receiver", "yes"], "start"),
    ],
)
def test_a_bad_cell_is_refused_by_row_and_column(tmp_path, header, row, column):
    with pytest.raises(InputError, match=f"row 3, column '{column}"):
        sections(tmp_path, ["start [m]", "end [m]", header], [10, 20], row)


MERGED = [["Start [m]", "End [m]", "MAOP [MPa]"], [0, 24, 9], [24, 36], [36, 48]]


@pytest.mark.parametrize(("margin", "merged"), [(0, "C2:C3"), (2, "E4:E5")])
def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path, margin, merged):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Class & pressure")
    for row, cells in enumerate(MERGED, 1 + margin):
        for column, cell in enumerate(cells, 1 + margin):
            sheet.cell(row, column, cell)
    sheet.merge_cells(merged)
    book.save(tmp_path / "s.xlsx")
    assert read_sections(tmp_path / "s.xlsx").rows["maop_mpa"].to_list() == [9, 9, None]


def test_a_merged_cell_holds_in_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sections")
    for row, cells in enumerate(MERGED):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "s.xls")
    assert read_sections(tmp_path / "s.xls").rows["maop_mpa"].to_list() == [9, None, None]
    sheet.merge(1, 2, 2, 2)
    book.save(tmp_path / "s.xls")
    assert read_sections(tmp_path / "s.xls").rows["maop_mpa"].to_list() == [9, 9, None]
