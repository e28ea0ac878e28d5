"""What the workbook and the report show."""

import datetime
import io
import math
import re
import zipfile

import openpyxl
import polars as pl
import pytest

import pitcast
from pitcast.display import clock
from pitcast.report.run_to_run import side_by_side
from tests.support.batches import WELDS, defect, inspected

TIMES = [f"{hour}:{minute:02d}" for hour in range(1, 13) for minute in range(60)]


def rows_of(sheet):
    titles, *rows = sheet.values
    return [dict(zip(titles, row, strict=True)) for row in rows]


def shown_clocks(path):
    """The sheet Features' clocks by row, cut to the minute as a spreadsheet cuts them."""
    book = openpyxl.load_workbook(path, read_only=True)
    number, at = book.sheetnames.index("Features") + 1, next(book["Features"].values).index("Clock")
    xml = zipfile.ZipFile(path).read(f"xl/worksheets/sheet{number}.xml").decode()
    found = {}
    for row in re.findall(r"<row .*?</row>", xml, re.DOTALL)[1:]:
        cells = [re.sub("<.*?>", "", "<" + cell) for cell in row.split("<c ")[1:]]
        if cells[at]:
            found[int(cells[0])] = "{}:{:02d}".format(
                *divmod(math.floor(float(cells[at]) * 1440), 60)
            )
    return found


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    every_minute = [defect(0.5 + n / 70, 12, 5, clock=time) for n, time in enumerate(TIMES)]
    deep = defect(11.5, 85, comment="a long remark " * 12)
    batch = inspected({"2015-01-01": [defect(11.5, 60)], "2020-01-01": [*every_minute, deep]})
    batch["options"] = {"units": "us", "analyses": ["growth"]}
    folder, first_day = tmp_path_factory.mktemp("out"), datetime.date.today()
    pitcast.analyze(batch).save(folder)
    book = openpyxl.load_workbook(io.BytesIO((folder / "results.xlsx").read_bytes()))
    return folder, book, {str(first_day), str(datetime.date.today())}


def test_every_minute_of_the_clock_is_the_tallys(saved):
    found = shown_clocks(saved[0] / "results.xlsx")
    assert [found[2 + len(WELDS) + n] for n in range(len(TIMES))] == TIMES


def test_the_clocks_of_a_real_run_are_the_vendors(data, tmp_path):
    file = data / "us-24in" / "ILIDataV2.xlsx"
    run = {"file": str(file), "sheet": "2022", "date": "2022-02-23"}
    result = pitcast.analyze({"inspections": [run], "options": {"analyses": []}})
    result.save(tmp_path)
    times = pl.read_excel(
        file, sheet_name="2022", columns=["O'clock\n[hh:mm]"], drop_empty_rows=False
    )
    degrees = dict(result.tables["features"].select("source_row", "clock_deg").rows())
    vendors = {row: times.item(row - 2, 0) for row in degrees}
    expected = {row: f"{time.hour % 12 or 12}:{time.minute:02d}" for row, time in vendors.items()}
    assert shown_clocks(tmp_path / "results.xlsx") == expected
    assert {row: clock(value) for row, value in degrees.items()} == expected


def test_both_are_dated_and_can_be_signed(saved):
    folder, book, days = saved
    report, summary = (folder / "report.html").read_text("utf-8"), dict(book["Summary"].values)
    assert re.search(r'id="signature".*?Issued on (\S+).*Approved by', report, re.DOTALL)[1] in days
    assert summary["Issued"][:10] in days
    assert "Approved by" in summary


def test_a_long_text_has_room(saved):
    sheet = saved[1]["Features"]
    cell = next(cell for cell in sheet[sheet.max_row] if "remark" in str(cell.value))
    lines = sheet.row_dimensions[cell.row].height / 15
    assert cell.alignment.wrap_text
    assert lines * sheet.column_dimensions[cell.column_letter].width >= len(cell.value)
    assert sheet.print_title_rows == "$1:$1"


def test_parameters_are_in_words_and_in_the_users_units(saved):
    used = {row["Parameter"]: row["Value"] for row in rows_of(saved[1]["Parameters"])}
    # 610 mm and 7 MPa
    assert (used["Outside diameter"], used["MAOP"]) == ("24.016 in", "1,015 psi")
    assert not any("_" in name for name in used)
    assert "<span>MAOP</span> 1,015 psi" in (saved[0] / "report.html").read_text("utf-8")


def test_the_runs_stand_side_by_side(saved):
    *new, last = rows_of(saved[1]["Run to run"])
    assert (last["2015-01-01 depth [%]"], last["2020-01-01 depth [%]"]) == (60, 85)
    assert last["Distance [ft]"] == pytest.approx(11.5 / 0.3048, abs=0.01)
    assert len(new) == len(TIMES)


def test_merged_split_and_unmatched_readings_all_appear():
    """Rows 1 and 2 merge into 11, which splits into three. 3 is lost, and 12 and 24 are new."""
    runs = {"a": [1, 2, 3], "b": [11, 12], "c": [21, 22, 23, 24]}
    place = pl.col("source_row") * 1.0
    histories = pl.DataFrame(
        [(name, row) for name, rows in runs.items() for row in rows],
        ["inspection", "source_row"],
        orient="row",
    ).with_columns(
        **dict.fromkeys(("distance_m", "aligned_m", "clock_deg", "length_mm", "width_mm"), place),
        depth_pct=place,
        origin=pl.lit("new"),
        fate=pl.lit("not_seen_again"),
    )
    links = [("b", old, 11, "merged", 0.9) for old in (1, 2)]
    links += [("c", 11, new, "split", 0.7) for new in (21, 22, 23)]
    names = ["later_inspection", "earlier_row", "later_row", "relation", "confidence"]
    matches = pl.DataFrame(links, names, orient="row")
    rows, _, total = side_by_side(histories, matches, [*runs], 100)
    assert rows.select(
        "0_source_row", "1_match", "1_source_row", "2_match", "2_confidence", "2_source_row"
    ).rows() == [
        (3, "not seen", None, None, None, None),
        (None, "new", 12, "not seen", None, None),
        (1, "merged", 11, "split", 0.7, 21),
        (2, "merged", 11, "split", 0.7, 22),
        (2, "merged", 11, "split", 0.7, 23),
        (None, None, None, "new", None, 24),
    ]
    cut, _, total = side_by_side(histories, matches, [*runs], 2)
    assert (cut["2_source_row"].to_list(), total) == ([23, 24], 6)
