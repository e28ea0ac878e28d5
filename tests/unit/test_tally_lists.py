"""One inspection in several lists, and several inspections in one table."""

from datetime import date

import openpyxl
import pytest

from pitcast.errors import InputError
from pitcast.tally import ReadOptions, read_tally
from pitcast.tally.survey import survey
from tests.support.tallies import corrosion, csv_text, read, said

ANOMALIES = [
    ["Distance [m]", "Joint no.", "To U/S weld [m]", "Type", "Depth [%]", "Length [mm]"],
    [103.5, 10, 3.5, "Metal loss", 22, 40],
    [126, 30, 2, "Metal loss", 55, 120],
]
JOINTS = [
    ["Joint no.", "Distance [m]", "Length [m]", "WT [mm]", "Seam type", "Grade"],
    [10, 100, 12.2, 9.5, "ERW", "X60"],
    [20, 112.2, 11.8, 9.5, "ERW", "X60"],
    [30, 124, 12, 6.4, "Seamless", "X52"],
    [40, 136, 12, 9.5, "ERW", "X60"],
]
MARKERS = [["Name", "Distance [m]", "Description"], ["M1", 101, "by the farm gate"]]
FITTINGS = [["Distance [m]", "Type", "Comment"], [113, "Valve", "V2"]]
CRACKS = [["Distance [m]", "Depth [%]", "Length [mm]"], [105, 30, 80]]
# API 5L: X60 and X52 have yield strengths of 60 and 52 ksi.
WHOLE = [(103.5, 3.5, 9.5, pytest.approx(414, abs=2)), (126, 2, 6.4, pytest.approx(359, abs=2))]


def without(table, *headers):
    kept = [at for at, header in enumerate(table[0]) if header not in headers]
    return [[row[at] for at in kept] for row in table]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Final report"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title.replace("_", " "))
        for row in rows:
            sheet.append(row)
    book.save(folder / "run.xlsx")
    return folder / "run.xlsx"


def files(folder, anomalies, *parts, **options):
    paths = [folder / f"list {at}.csv" for at in range(len(parts) + 1)]
    for path, rows in zip(paths, (anomalies, *parts), strict=True):
        path.write_text(csv_text(rows))
    return read_tally(paths[0], ReadOptions(**options), parts=paths[1:])


def defects(tally):
    return tally.metal_loss.select("distance_m", "offset_m", "wall_mm", "smys_mpa").rows()


def test_the_sheets_of_one_workbook_are_read_together(tmp_path):
    deepest = [ANOMALIES[0], ANOMALIES[2]]
    sheets = {"Joints": JOINTS, "Anomalies": ANOMALIES, "Most_severe": deepest, "Cracks": CRACKS}
    empty = {"Dents": CRACKS[:1]}
    tally = read_tally(workbook(tmp_path, **sheets, **empty, Markers=MARKERS, Other=FITTINGS))
    assert defects(tally) == WHOLE
    assert tally.welds.select("distance_m", "joint").rows() == [
        (r[1], str(r[0])) for r in JOINTS[1:]
    ]
    assert tally.rows.filter(kind="weld")["seam"].to_list() == [row[4] for row in JOINTS[1:]]
    assert tally.landmarks.select("kind", "name").rows() == [("marker", "M1"), ("valve", "V2")]
    (crack,) = (part for part in tally.reading["parts"] if part["sheet"] == "Cracks")
    assert tally.set_aside["source_row"].to_list() == [crack["rows_from"] + 2]
    assert tally.reading["doubts"] == []
    assert read_tally(tmp_path / "run.xlsx", ReadOptions(sheet="Anomalies")).welds.height == 2


@pytest.mark.parametrize(
    ("anomalies", "joints"),
    [
        (ANOMALIES, JOINTS),
        (without(ANOMALIES, "Distance [m]"), JOINTS),
        (without(ANOMALIES, "Joint no.", "To U/S weld [m]"), JOINTS),
        (ANOMALIES, without(JOINTS, "Distance [m]")),
    ],
)
def test_either_list_may_place_the_other(tmp_path, anomalies, joints):
    tally = files(tmp_path, anomalies, joints, wall_mm=12)
    assert defects(tally) == WHOLE
    assert tally.welds["distance_m"].to_list() == [100, 112.2, 124, 136]
    assert tally.reading["warnings"] == []


def test_joints_that_cannot_be_placed_still_give_their_walls(tmp_path):
    joints = without(JOINTS, "Distance [m]", "Length [m]")
    assert defects(files(tmp_path, ANOMALIES, joints, wall_mm=12)) == WHOLE


def test_welds_that_two_lists_give_count_once(tmp_path):
    welds = [[row[1] + 0.05, row[0], "", "Girth weld", "", ""] for row in JOINTS[1:]]
    tally = files(tmp_path, [*ANOMALIES, *welds], JOINTS)
    assert (defects(tally), tally.reading["counts"]) == (WHOLE, {"corrosion": 2, "weld": 4})


def test_joints_of_another_odometer_give_the_thinner_wall_and_a_doubt(tmp_path):
    shifted = [JOINTS[0], *([row[0], row[1] + 12, *row[2:]] for row in JOINTS[1:])]
    tally = files(tmp_path, ANOMALIES, shifted)
    assert corrosion(tally, "wall_mm") == [9.5, 6.4]
    assert "do not lie in the joints" in said(tally, "doubts")


def test_a_bad_value_is_named_by_its_own_list_and_row(tmp_path):
    joints = [*JOINTS, [50, 148, 12, "thick", "", ""]]
    with pytest.raises(InputError, match=r"list 1.csv, row 6, column 'WT \[mm\]'"):
        files(tmp_path, ANOMALIES, joints).raise_for_errors()


def test_a_sheet_that_nobody_named_proves_no_repair_and_fails_no_job(tmp_path):
    sleeves = [["Distance [m]", "Type"], [125, "Sleeve start"], [127, "Sleeve end"]]
    broken = [["Distance", "Depth [%]", "Length [mm]"][::2], [105, 80]]
    path = workbook(tmp_path, Anomalies=ANOMALIES, Work=sleeves, Cracks=broken)
    tally = read_tally(path)
    assert corrosion(tally, "repair") == [None, None]
    assert said(tally, "doubts") == "the sheet 'Cracks' could not be read"
    named = read_tally(path, parts=[(path, ReadOptions(sheet="Work"))])
    assert corrosion(named, "repair") == [None, "repaired"]


def test_two_lists_of_corrosion_are_not_joined_unasked(tmp_path):
    other = [ANOMALIES[0], [140, 40, 4, "Metal loss", 30, 40]]
    path = workbook(tmp_path, North=ANOMALIES, South=other)
    with pytest.raises(InputError, match=r"Choose one with sheet = .* parts = \[\{ sheet = "):
        read_tally(path)
    both = read_tally(path, ReadOptions(sheet="North"), parts=[(path, ReadOptions(sheet="South"))])
    assert corrosion(both, "depth_pct") == [22, 55, 30]


def stacked(header, first, second, second_from_m=5.1):
    rows = [[first, 5 + 25 * at, 20 + at] for at in range(3)]
    rows += [[second, second_from_m + 25 * at, 30 + at] for at in range(3)]
    return [[header, "Distance [m]", "Depth [%]"], *rows]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Inspection year", 2018, 2024),
        ("Run date", "2018-05-01", "2024-06-01 08:30"),
        ("Anno", 2018, 2024),
        ("Pipeline", "North 2018", "North 2024"),
    ],
)
def test_several_inspections_in_one_table(tmp_path, header, first, second):
    table = stacked(header, first, second)
    with pytest.raises(InputError, match=f'where = {{ "{header}" = '):
        read(tmp_path, table)
    assert corrosion(read(tmp_path, table, where={header: "2018"}), "depth_pct") == [20, 21, 22]
    assert corrosion(read(tmp_path, table, year=2024), "depth_pct") == [30, 31, 32]
    assert read(tmp_path, table, columns={header: "none"}).metal_loss.height == 6


def test_a_later_inspection_that_the_batch_leaves_out_is_a_doubt(tmp_path):
    tally = read(tmp_path, stacked("Year", 2018, 2024), year=2018, inspected=date(2018, 5, 1))
    assert "an inspection of 2024, which is not in the batch" in said(tally, "doubts")


def test_years_that_are_no_inspections(tmp_path):
    for table in (
        stacked("Install year", 1968, 2004),
        stacked("Run date", "2024-06-01", "2024-06-02", second_from_m=80),
    ):
        tally = read(tmp_path, table)
        assert tally.metal_loss.height == 6
        assert "where" not in said(tally)


def test_a_depth_column_for_each_year(tmp_path):
    table = [["Distance [m]", "Depth 2018 [%]", "Depth (2024) [%]"], [5, 20, 30], [9, 21, 31]]
    with pytest.raises(InputError, match="Give each inspection its date"):
        read(tmp_path, table)
    assert corrosion(read(tmp_path, table, year=2018), "depth_pct") == [20, 21]
    assert corrosion(read(tmp_path, table, year=2024), "depth_pct") == [30, 31]


def test_lists_beside_a_named_sheet_are_not_passed_over(tmp_path):
    sheets = {"Metal_loss": ANOMALIES, "Cracks": CRACKS, "Joints": JOINTS, "Dents": CRACKS[:1]}
    path, named = workbook(tmp_path, **sheets), ReadOptions(sheet="Metal loss")
    reading = read_tally(path, named).reading
    assert reading["doubts"] == ["the sheet 'Cracks' is not read"]
    assert [each.split("'")[1] for each in reading["warnings"] if "is not read" in each] == [
        "Cracks",
        "Joints",
    ]
    assert read_tally(path, named, parts=[]).reading["doubts"] == []


def test_a_survey_shows_the_lists_of_a_workbook_as_one_inspection(tmp_path):
    path = workbook(tmp_path, Metal_loss=ANOMALIES, Cracks=CRACKS, Joints=JOINTS, AGMs=MARKERS)
    [table] = survey(path)
    assert (table["kind"], table["sheet"]) == ("tally", "Metal loss")
    assert [part["sheet"] for part in table["reading"]["parts"]] == ["Cracks", "Joints", "AGMs"]


@pytest.mark.parametrize(
    ("name", "depth_pct", "is_doubted"),
    [("Internal", 10, True), ("Blad", 85, True), ("Blad", 50, False), ("Run_2019", 85, False)],
)
def test_a_sheet_beside_the_named_one_is_doubted_if_it_adds_anything(
    tmp_path, name, depth_pct, is_doubted
):
    other = [ANOMALIES[0], [105, 10, 5, "Metal loss", depth_pct, 40]]
    path = workbook(tmp_path, Tally=ANOMALIES, **{name: other})
    assert bool(read_tally(path, ReadOptions(sheet="Tally")).reading["doubts"]) == is_doubted
    assert not read_tally(path, ReadOptions(sheet="Tally", other_sheets=(name,))).reading["doubts"]


@pytest.mark.parametrize("name", ["EMAT", "UT_crack_tool", "Blad"])
def test_a_list_of_sizes_without_depths_is_not_passed_over(tmp_path, name):
    sized = [["Odometer [m]", "Length [mm]", "Peak height [mm]"], [105, 200, 4]]
    tally = read_tally(workbook(tmp_path, Tally=ANOMALIES, **{name: sized}))
    assert tally.set_aside["severity"].to_list() == ["unassessed"]
