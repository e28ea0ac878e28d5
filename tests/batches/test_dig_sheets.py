"""The dig sheets and their spreadsheet twin. Expected distances are worked from the tally."""

import datetime
import html
import io
import json
import re

import openpyxl
import polars as pl
import pytest

import pitcast
from pitcast.errors import InputError
from pitcast.report import dig_data, dig_records, dig_sheets
from pitcast.tally import read_field
from tests.support.routes import batch, line_rows, loss, row

MARKUP = '<img src=x onerror="alert(1)">'
DAY = datetime.date(2020, 9, 1)
# The first dig crosses the weld at 132 m, and has a dent and a shallow defect in its trench.
ROWS = line_rows(
    loss(131.5, 90, clock="3:00"),
    loss(131.8, 20, clock=""),
    row(131.9, "Dent", clock="6:00", **{"depth [%]": "", "length [mm]": 50, "width [mm]": 50}),
    loss(132.3, 85, clock="12:00"),
    loss(450.0, 82),
)


def data_of(manifest):
    return json.loads(dig_data.dig_data(pitcast.analyze(manifest)._found))


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.split("</style>")[1])).split())


def row_at(distance_m):
    return 2 + [each["distance [m]"] for each in ROWS].index(distance_m)


@pytest.fixture(scope="module")
def result():
    return pitcast.analyze(batch(ROWS, {"name": MARKUP}))


@pytest.fixture(scope="module")
def data(result):
    return json.loads(dig_data.dig_data(result._found))


def test_a_dig_has_its_nearest_markers_and_valves(result):
    digs = result.tables["digs"].sort("start_m").select(pl.col("^(up|down)stream_.*$"))
    assert digs.rows() == [
        ("AGM 1", 31.5, "AGM 2", 268.5, "V1", 126.5, None, None),
        ("AGM 2", 50.0, None, None, "V1", 445.0, None, None),
    ]


def test_a_sheet_leads_to_a_trench_that_crosses_a_weld(data):
    page = dig_sheets.html(data, names={1: "D-7"}, only=[1])
    for expected in (
        "Dig D-7 joint 110",
        "AGM 1 31.50 m downstream 20.00 m downstream",
        "AGM 2 268.50 m upstream 280.00 m upstream",
        "at 120.00 m; the dig starts 11.50 m downstream",
        "at 144.00 m; the dig ends 11.67 m upstream",
        "crosses 1 weld and ends in joint 120",
        "90 12.00 m wall 9.5 mm seam 2:00",
        f"{row_at(132.3)} ● 120 0.30 12:00",
        "upstream edge",
    ):
        assert expected in words(page)
    drawn = {int(each) for each in re.findall(r'data-row="(\d+)"', page)}
    assert drawn == {row_at(at_m) for at_m in (131.5, 131.8, 131.9, 132.3)}
    assert page.count('class="sheet"') == 1
    assert "<img" not in page
    # 31.5 m are 103.35 ft.
    assert "AGM 1 103.35 ft downstream" in words(dig_sheets.html(data | {"units": "us"}))


def test_both_files_say_if_digs_are_left_out(data, monkeypatch):
    monkeypatch.setattr(dig_data, "FILE_DIGS", 1)
    assert "only the 1 most urgent of 2 digs" in dig_sheets.html(data)
    assert "most urgent of" not in dig_sheets.html(data, only=[2])
    notes = openpyxl.load_workbook(io.BytesIO(dig_records.workbook(data))).active
    assert "only the 1 most urgent of 2 digs" in notes["A2"].value


def without(rows, *names):
    return [{key: value for key, value in each.items() if key not in names} for each in rows]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (ROWS[::-1], "distance falls from row to row"),
        ([*ROWS, *(row(3.0 + 12 * n, "Girth Weld") for n in range(9))], "distance jumps back"),
        ([each | {"joint": 900 - each["joint"]} for each in ROWS], "Joint numbers fall"),
        (without([loss(450.0, 82, clock="")], "joint"), "no weld here"),
    ],
)
def test_a_sheet_says_what_may_mislead(rows, expected, data):
    assert expected in words(dig_sheets.html(data_of(batch(rows))))
    assert 'class="cautions"' not in dig_sheets.html(data)


def test_the_next_known_weld_does_not_end_a_joint_if_joints_are_skipped():
    rows = [loss(at_m, 85, **{"offset [m]": 2.0}) for at_m in (2.0, 14.0, 38.0)]
    joints = pitcast.analyze(batch(rows)).tables["pipe_joints"]
    assert joints.select("start_m", "end_m").rows() == [(0, 12), (12, None), (36, None)]


def test_markers_of_an_earlier_run_are_carried_over_by_its_welds():
    lengths_m = [8 + (n * n * 7) % 50 / 10 for n in range(40)]
    welds_m = [sum(lengths_m[:n]) for n in range(41)]

    def tally(shift_m, *more):
        welds = [row(at_m + shift_m, "Girth Weld") for at_m in welds_m]
        return without([*welds, loss(200 + shift_m, 85), *more], "joint")

    manifest = batch(tally(0))
    earlier = batch(tally(7, row(157, "AGM", comment="AGM 9")), date="2015-06-01", name="old")
    manifest["inspections"] += earlier["inspections"]
    said = words(dig_sheets.html(data_of(manifest)))
    assert "AGM 9 50.00 m downstream" in said
    assert "Only inspection old lists markers" in said


def filled(data, path, entries, **more):
    book = openpyxl.load_workbook(io.BytesIO(dig_records.workbook(data, **more)))
    sheet = book["Dig records"]
    columns = {cell.value: cell.column for cell in sheet[1]}
    lines = {cell.value: cell.row for cell in sheet["C"]}
    for source_row, values in entries.items():
        for header, value in values.items():
            sheet.cell(lines[source_row], columns[header], value)
    book.save(path)
    return path


@pytest.mark.parametrize(("units", "size", "mm"), [("metric", "mm", 1), ("us", "in", 25.4)])
def test_the_twin_comes_back_as_the_field_file(data, tmp_path, units, size, mm):
    entries = {
        row_at(131.5): {"date": DAY, "field depth [%]": 70, "action": "welded sleeve"},
        row_at(131.8): {"date": DAY, f"field depth [{size}]": 1.9 / mm},
        row_at(132.3): {"date": DAY, "action": "cut out"},
    }
    path = filled(data | {"units": units}, tmp_path / "digs.xlsx", entries)
    table = read_field(path)
    assert (table.reading["warnings"], table.reading["set_aside"]) == ([], [])
    assert table.rows["depth_pct"].to_list() == [70, None, None]
    assert table.rows["length_mm"].count() == 0
    after = pitcast.analyze(batch(ROWS) | {"field": {"file": str(path)}})
    assert after.tables["digs"]["start_m"].to_list() == [450]
    assert after.tables["verification"]["field_depth_pct"].to_list() == pytest.approx([70, 20])


def test_an_untouched_twin_says_nothing_and_keeps_text_as_text(data, tmp_path):
    names = {1: "=1+1", 2: "<r><t>a & b</r>"}
    path = filled(data, tmp_path / "digs.xlsx", {}, names=names)
    table = read_field(path)
    assert (table.rows.height, table.reading["warnings"]) == (0, [])
    cells = openpyxl.load_workbook(path)["Dig records"]["A"][1:6]
    assert {(cell.value.strip(), cell.data_type) for cell in cells} == {
        (name, "s") for name in names.values()
    }


def test_a_half_filled_row_is_never_lost_in_silence(data, tmp_path):
    def read(**values):
        return read_field(filled(data, tmp_path / "digs.xlsx", {row_at(450.0): values}))

    assert "passed over (1 row" in read(date=DAY).reading["warnings"][0]
    assert read(date=DAY, comment="crack at the edge").rows["says_crack"].to_list() == [True]
    with pytest.raises(InputError, match="date"):
        read(comment="crack at the edge")


def test_comments_are_joined_so_that_they_say_the_same_again():
    given = {"date": "2020-09-01", "row": 2, "depth [%]": 30}
    cells = [
        ("yes", "dry", "Cracks: yes; dry", True),
        ("no", "dry", "Cracks: no; dry", False),
        (None, "no cracks", "no cracks", False),
        ("no", "a, " * 12 + "SCC, no leak", "Cracks: no; " + "a, " * 12 + "SCC, no leak", True),
        (None, None, None, False),
    ]
    frame = pl.DataFrame([given | {"Cracks": each[0], "Remarks": each[1]} for each in cells])
    first = read_field(frame).rows.select("comment", "says_crack")
    assert first.rows() == [each[2:] for each in cells]
    again = read_field(pl.DataFrame([given | {"comment": each} for each in first["comment"]]))
    assert again.rows.select("comment", "says_crack").equals(first)
