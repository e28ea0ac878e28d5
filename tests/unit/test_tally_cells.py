"""A workbook's cell means what a spreadsheet program shows."""

import datetime as dt
import re

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, style, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pitcast.inputs import as_input
from pitcast.tally import ReadOptions, _limits, read_tally
from pitcast.tally._grid import UNCALCULATED, grids
from tests.support import workbooks
from tests.support.tallies import corrosion
from tests.support.workbooks import edited

SHEET = "xl/worksheets/sheet1.xml"


def sheets(path):
    return list(grids(as_input(path, None), ReadOptions()))


def loaded(grid):
    return [[cell or "" for cell in row] for row in grid.load(range(len(grid.head[0]))).rows()]


def shown(path):
    return loaded(sheets(path)[0])


def book_of(rows, *merges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for merge in merges:
        book.active.merge_cells(merge)
    return book


FORMATS = [
    (0.85, "0%", "85%"),
    (0.07, "0.00%", "7%"),
    (0.123456789012, "0.0 %", "12.3456789012%"),
    (1, "[Red]0.0%;[Blue]-0.0%", "100%"),
    (-0.29, "0.0;0.0%", "-29%"),
    (0.29, "0.0;0.0%", "0.29"),
    (0, '0%;-0%;"-"', "0"),
    (0.5, '[<=1]0%;0"%"', "50%"),
    (50, '[<=1]0%;0"%"', "50"),
    (0.85, '0.00"%"', "0.85"),
    (0.85, r"0.00\%", "0.85"),
    (0.85, "0.00_%", "0.85"),
    (0.85, '"a;b "0%', "85%"),
    ("22", "0%", "22"),
    (22, "General", "22"),
]


@pytest.mark.parametrize(
    "change",
    [
        None,
        lambda xml: re.sub(r'<c (r="\w+") (s="\d+")', r"<c \2 \1", xml),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
        lambda xml: xml.replace('"', "'").replace("><", ">\n  <"),
    ],
)
def test_percent_formats_cell_by_cell(tmp_path, monkeypatch, change):
    monkeypatch.setattr(_limits, "_BLOCK_BYTES", 700)
    book = openpyxl.Workbook()
    for row, (value, code, _) in enumerate(FORMATS, 3):
        book.active.cell(row, 28, value).number_format = code
    book.active["B1"].number_format = "0%"
    book.save(path := tmp_path / "t.xlsx")
    if change:
        edited(path, SHEET, change)
    assert shown(path) == [[""], [""], *([expected] for *_, expected in FORMATS)]


def test_cells_that_do_not_state_their_place(tmp_path):
    book = book_of([["a", "b"], [1, 0.5], [2, "#REF!"]])
    book.active["B2"].number_format = "0%"
    book.active.row_dimensions[3].hidden = True
    book.save(path := tmp_path / "t.xlsx")
    edited(path, SHEET, lambda xml: re.sub(r' r="\w+"', "", xml))
    assert shown(path) == [["a", "b"], ["1", "50%"], ["2", "#REF!"]]
    assert "(1 row: 3)" in sheets(path)[0].notes[0]


def test_a_column_s_format_reaches_only_the_cells_that_carry_it(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.set_column(1, 1, 9, book.add_format({"num_format": 9}))
        sheet.write_row(0, 0, [0.5, 0.25])
        sheet.write_row(1, 0, [0.5, 0.85])
    edited(path, SHEET, lambda xml: xml.replace('r="B2" s="1"', 'r="B2"'))
    [grid] = sheets(path)
    assert loaded(grid) == [["0.5", "25%"], ["0.5", "0.85"]]
    [warning] = grid.warnings
    assert re.match(r"Column B has cells without a format .*\(1 row: 2\)", warning)


def test_a_percent_cell_and_a_merged_wall_reach_the_tally(tmp_path):
    rows = [
        ["Tally of line 7"],
        ["Distance [m]", "Wall [mm]", "Depth [%]"],
        [],
        [3.5, 6.4, 22],
        [15.25, None, 0.85],
    ]
    book = book_of(rows, "A1:C1", "A2:A3", "B2:B3", "C2:C3", "B4:B5")
    book.active["C5"].number_format = "0%"
    book.save(path := tmp_path / "t.xlsx")
    tally = read_tally(path)
    assert (corrosion(tally, "depth_pct"), corrosion(tally, "wall_mm")) == ([22, 85], [6.4, 6.4])


def test_merges_fill_only_rows_of_data(tmp_path):
    rows = [["a", "b", "c"], [None, 1, 2], ["P", 3, 4], [None, 5], [6, 7, 8], [], ["Note"], [], [9]]
    merges = ["A1:A2", "A3:A4", "B4:C4", "A5:A6", "B5:B6", "C5:C6", "A7:C8"]
    book_of(rows, *merges).save(path := tmp_path / "t.xlsx")
    [grid] = sheets(path)
    expected = [list(row) for row in grid.head]
    assert expected[3] == ["", "5", ""]
    expected[3][0] = "P"
    assert loaded(grid) == expected


@pytest.mark.parametrize("flag", ["1", "true"])
@pytest.mark.parametrize("since_2013", [False, True])
def test_the_1904_date_system(tmp_path, flag, since_2013):
    book = book_of([[dt.datetime(2020, 3, 1, 8), dt.time(3, 30), dt.timedelta(hours=27), 42429]])
    book.epoch = CALENDAR_MAC_1904
    book.active["D1"].number_format = "0.00"
    book.save(path := tmp_path / "t.xlsx")
    later = '<extLst><ext uri="a" xmlns:x15="b"><x15:workbookPr/></ext></extLst>' * since_2013
    edited(
        path,
        "xl/workbook.xml",
        lambda xml: xml.replace('1904="1"', f'1904="{flag}" ').replace(
            "</workbook>", f"{later}</workbook>"
        ),
    )
    [[date, time, duration, number]] = shown(path)
    assert (date, number) == ("2020-03-01 08:00:00", "42429")
    assert (time[-8:], duration[-8:]) == ("03:30:00", "03:00:00")


def test_errors_and_formulas_without_a_value(tmp_path):
    rows = [["=1+1", "#DIV/0!", 1], [None, "#N/A", '=""'], [None, None, None, "=C1"]]
    book_of(rows).save(path := tmp_path / "t.xlsx")
    edited(path, SHEET, lambda xml: xml.replace('r="C2"', 'r="C2" t="str"'))
    assert shown(path) == [
        [UNCALCULATED, "#DIV/0!", "1", ""],
        ["", "#N/A", "", ""],
        ["", "", "", UNCALCULATED],
    ]


def test_zeros_are_doubted_only_from_a_writer_that_does_not_calculate(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [0, "=A1+5", "=A1"])
        sheet.write_row(1, 0, [3, "=A2+5"])
        sheet.write_formula(1, 2, "=A2", None, 3)
    [grid] = sheets(path)
    assert loaded(grid) == [["0", UNCALCULATED, "0"], ["3", UNCALCULATED, "3"]]
    assert [w[:34] for w in grid.warnings] == ["Column C has formulas stored as 0 "]
    edited(path, "xl/workbook.xml", lambda xml: xml.replace(' fullCalcOnLoad="1"', ""))
    [grid] = sheets(path)
    assert (loaded(grid), grid.warnings) == ([["0", "0", "0"], ["3", "0", "3"]], [])


def test_hidden_sheets_rows_and_columns(tmp_path):
    book = book_of([[None, 1, 2], [None, 3, 4], [], [None, 5, 6]])
    for row in (2, 3):
        book.active.row_dimensions[row].hidden = True
    for column in "AC":
        book.active.column_dimensions[column].hidden = True
    for state in ("hidden", "veryHidden"):
        book.create_sheet(state).sheet_state = state
    book.save(path := tmp_path / "t.xlsx")
    found = sheets(path)
    assert [grid.hidden for grid in found] == [False, True, True]
    assert (found[0].hidden_columns, found[0].notes) == ({1}, NOTES)


NOTES = ["Hidden or filtered rows are read too (1 row: 2).", "Hidden columns are read too: C."]


def test_an_old_workbook(tmp_path):
    book = xlwt.Workbook()
    book.dates_1904 = True
    sheet = book.add_sheet("Трубы")
    book.add_sheet("Draft").visibility = 1
    for row, (value, code, _) in enumerate(FORMATS):
        for column in (1, 2):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    sheet.write_merge(0, 1, 3, 3, 6.4)
    sheet.row(2).set_cell_error(3, "#REF!")
    sheet.write(3, 3, xlwt.Formula("B1*2"))
    sheet.write(4, 3, 42429, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    sheet.row(1).hidden = sheet.col(2).hidden = True
    book.save(path := tmp_path / "t.xls")
    grid, draft = sheets(path)
    rows = loaded(grid)
    assert [row[:2] for row in rows] == [[expected] * 2 for *_, expected in FORMATS]
    last = ["6.4", "6.4", "#REF!", UNCALCULATED, "2020-03-01 00:00:00"]
    assert [row[2] for row in rows[:5]] == last
    assert (grid.notes, grid.hidden, draft.hidden) == (NOTES, False, True)


def test_a_binary_workbook(tmp_path):
    rows = [[None, 6.4, 0.85], [None, None, 0.85], [None, 7, b"\x17"]]
    workbooks.xlsb(path := tmp_path / "t.xlsb", rows, {(0, 2)}, [(0, 1, 1, 1)], {1})
    assert shown(path) == [["6.4", "85%"], ["6.4", "0.85"], ["7", "#REF!"]]
    assert sheets(path)[0].notes == NOTES[:1]


def test_an_open_document(tmp_path):
    def cell(words=None, **attributes):
        box = table.TableCell(**attributes)
        if words:
            box.addElement(text.P(text=words))
        return box

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Tally")
    sheet.addElement(table.TableColumn(numbercolumnsrepeated=2))
    sheet.addElement(table.TableColumn(visibility="collapse"))
    rows = [
        [
            cell(valuetype="float", value=6.4, numberrowsspanned=2),
            cell(valuetype="percentage", value=0.85, numbercolumnsrepeated=2),
        ],
        [
            table.CoveredTableCell(),
            cell("#DIV/0!", formula="of:=1/0", valuetype="float", value=0),
            cell(formula="of:=1+1"),
        ],
        [cell(valuetype="time", timevalue="PT03H30M00S")],
    ]
    for number, row in enumerate(rows):
        sheet.addElement(line := table.TableRow(visibility="filter" if number == 1 else "visible"))
        for box in (cell(), *row):
            line.addElement(box)
    book.automaticstyles.addElement(unseen := style.Style(name="unseen", family="table"))
    unseen.addElement(style.TableProperties(display="false"))
    book.spreadsheet.addElement(sheet)
    book.spreadsheet.addElement(table.Table(name="Draft", stylename=unseen))
    book.save(path := tmp_path / "t.ods")
    grid, draft = sheets(path)
    assert loaded(grid) == [
        ["6.4", "85%", "85%"],
        ["6.4", "#DIV/0!", UNCALCULATED],
        ["03:30:00", "", ""],
    ]
    assert (grid.notes, grid.hidden, draft.hidden) == (NOTES, False, True)
