"""Deliveries as vendors send them, through a whole job."""

import pytest

import pitcast
from pitcast.errors import InputError
from pitcast.tally import read_thickness
from tests.support.tallies import PIPELINE, inline_batch

LINE = PIPELINE | {"wall_thickness": "9.5 mm", "maop": "6 MPa", "commissioned": "1990-01-01"}
SEEN = ("distance_m", "wall_mm", "depth_pct", "length_mm", "erf", "response")


def analysed(folder, *runs, **pipeline):
    runs = [{"date": "2026-06-01", "depth_tolerance": "10%"} | run for run in runs]
    return pitcast.analyze({"pipeline": LINE | pipeline, "inspections": runs}, folder=folder)


@pytest.fixture(scope="module")
def delivered(data):
    return lambda name, **pipeline: analysed(data / "deliveries", {"file": name}, **pipeline)


@pytest.fixture(scope="module")
def control(delivered):
    features = delivered("control.csv").tables["features"].select(SEEN)
    assert features.row(1)[2:] == (85, 120, pytest.approx(1.35, abs=0.005), "immediate")
    return features.rows()


@pytest.mark.parametrize(
    "name",
    [
        *("one-percent-cell.xlsx", "ditto-marks.csv", "clock-60.csv", "hidden-sheet.xlsx"),
        *("web-page.xls", "tally.csv.gz", "tally.zip", "gbk.csv"),
    ],
)
def test_a_delivery_reads_as_the_control(delivered, control, name):
    assert delivered(name).tables["features"].select(SEEN).rows() == control


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("formulas-stored-as-zero.xlsx", "never calculated.* Open the workbook.* save it"),
        ("formula-without-value.xlsx", "row 3.*never calculated"),
        ("error-cell.xlsx", "row 3.*#REF!"),
        ("stacked-years.csv", "'Inspection year' holds"),
        ("tally.xml", "XML.*CSV"),
    ],
)
def test_a_delivery_is_refused_with_its_cause(delivered, name, words):
    with pytest.raises(InputError, match=words):
        delivered(name)


def test_a_merged_wall_and_a_dent_on_the_far_side(delivered):
    row = delivered("merged-wall.xlsx").tables["features"].filter(source_row=4)
    assert row.select("wall_mm", "erf").row(0) == (6.4, pytest.approx(1.33, abs=0.005))
    far = delivered("dent-on-far-side.csv", outside_diameter="1420 mm")
    assert (far.tables["features"]["dent_side"].count(), far.tables["digs"].height) == (0, 0)


def test_runs_with_only_joint_numbers_match_row_for_row(data):
    runs = ({"file": f"joints-only-{year}.csv", "date": f"{year}-06-01"} for year in (2020, 2024))
    features = analysed(data / "deliveries", *runs).tables["features"]
    assert (features["depth_pct"] - features["previous_depth_pct"]).to_list() == [2] * 7


def test_the_delivered_readings(data):
    def rows(name):
        return read_thickness(data / "deliveries" / f"readings-{name}").rows

    days = rows("1904-dates.xlsx")["date"].unique().sort().cast(str)
    assert days.to_list() == ["2015-03-01", "2020-03-01", "2025-03-01"]
    for name in ("merged-points.xlsx", "current-thickness.csv"):
        assert rows(name)["remaining_mm"].to_list() == [9.4, 8.9, 8.4, 9.3, 7.8, 6.3]
        assert rows(name)["point"].to_list() == ["A1"] * 3 + ["A2"] * 3
    assert (rows("one-missing.csv").height, rows("dates-across.csv").height) == (5, 18)


def test_the_verdict_states_that_rows_without_a_type_are_taken_as_corrosion():
    typed = inline_batch()
    untyped = inline_batch(columns={"type": "none"})
    first, second = (pitcast.analyze(each).summary["answer"] for each in (typed, untyped))
    assert (first["verdict"], second["verdict"]) == ("fit", "fit")
    assert "corrosion" not in first["headline"]
    assert "if the 2 defects without a type are corrosion" in second["headline"]


def test_a_possible_misread_keeps_a_line_from_being_called_fit(tmp_path):
    rows = [{"Distance [m]": at, "Type": "ML", "Depth [%]": 15, "Length [mm]": 30} for at in (1, 9)]
    assert analysed(tmp_path, {"rows": rows}).summary["answer"]["verdict"] == "fit"
    answer = analysed(tmp_path, {"rows": [row | {"Spessore [mm]": 5} for row in rows]})
    assert answer.summary["answer"]["verdict"] == "undetermined"
    assert "'Spessore [mm]' may give a thinner wall" in answer.summary["answer"]["headline"]


def test_a_deep_defect_is_dug_although_its_lesser_cells_are_bad(tmp_path):
    row = {"Distance [m]": 5, "Depth [%]": 85, "Width [mm]": "wide", "Clock": "6:75"}
    with pytest.raises(InputError, match="skip_bad_rows"):
        analysed(tmp_path, {"rows": [row]})
    result = analysed(tmp_path, {"rows": [row], "skip_bad_rows": True})
    assert result.tables["digs"]["response"].to_list() == ["immediate"]


def test_lists_and_inspections_from_the_manifest(tmp_path):
    (tmp_path / "all.csv").write_text(
        "Inspection year,Distance [m],Type,Depth [%],Length [mm],Latitude,Longitude\n"
        "2018,5,ML,20,40,,\n2018,15,ML,30,40,,\n2026,5.02,ML,24,40,51.5,7.25\n2026,15.02,ML,36,40,,\n"
    )
    (tmp_path / "joints.csv").write_text("Joint,Distance [m],WT [mm]\n1,0,8\n2,12,7\n3,24,8\n")
    markers = {"rows": [{"Marker": "M1", "Distance [m]": 2}]}
    latest = {"file": "all.csv", "parts": [{"file": "joints.csv"}, markers]}
    tables = analysed(tmp_path, {"file": "all.csv", "date": "2018-06-01"}, latest).tables
    found = tables["features"].select("wall_mm", "depth_pct", "joint", "latitude")
    assert found.rows() == [(8, 24, "1", 51.5), (7, 36, "2", None)]
    assert tables["landmarks"].select("kind", "name", "distance_m").rows() == [("marker", "M1", 2)]


@pytest.mark.parametrize("with_welds", [False, True])
def test_joint_numbers_settle_what_a_regular_pattern_cannot(tmp_path, with_welds):
    def run(year, start_m, growth):
        rows = []
        for n in range(8):
            place = {"Joint": 10 * n, "Distance [m]": start_m + 12 * n}
            rows += [place | {"Type": "Weld"}] * with_welds
            box = {"Type": "ML", "Depth [%]": 20 + n + growth, "Length [mm]": 30, "Clock": "6:00"}
            rows.append(place | box | {"Distance [m]": place["Distance [m]"] + 2})
        return {"rows": rows[: 7 * (1 + with_welds)] if growth else rows, "date": f"{year}-06-01"}

    features = analysed(tmp_path, run(2020, 0, 0), run(2024, 12, 3)).tables["features"]
    assert (features["depth_pct"] - features["previous_depth_pct"]).to_list() == [3] * 7


def test_a_thickness_point_that_was_never_read_leaves_a_doubt():
    row = {"Point": "A", "Date": "2026-06-01", "Reading [mm]": 9, "Tmin [mm]": 5}
    batch = inline_batch() | {
        "thickness": {"rows": [row, row | {"Point": "B", "Reading [mm]": "N/A"}]}
    }
    assert "never read (1 row: 3)" in pitcast.analyze(batch).summary["answer"]["headline"]
