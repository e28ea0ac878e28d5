"""Several columns for one meaning, columns known by their values, and columns at odds."""

import pytest

from pitcast.errors import InputError
from pitcast.tally import read_tally
from tests.support.tallies import HEADER, ROWS, changed, corrosion, read, said

# Three joints of 12 m, with three defects in each.
PLACES = [(joint, 12 * joint + offset, offset) for joint in range(3) for offset in (1.5, 4, 9.25)]
WALLS = (9.5, 7.1, 9.5)


def anomalies(**further):
    """A list without weld rows. Each further column is a header and a function of the place."""
    header = [
        "Distance [m]",
        "Joint",
        "Depth [%]",
        "Length [mm]",
        *(h for h, _ in further.values()),
    ]
    rows = [
        [at, joint + 1, 20 + offset, 40, *(cell(joint, offset) for _, cell in further.values())]
        for joint, at, offset in PLACES
    ]
    return [header, *rows]


def test_the_columns_of_a_defects_start_centre_and_deepest_point(tmp_path):
    header = [
        *("End distance [m]", "Distance to deepest point [m]", "Start distance [m]"),
        *("Distance from U/S weld to deepest point [m]", "Distance from U/S weld to start [m]"),
        *("Start orientation", "Orientation of deepest point", "Centre orientation"),
        *("d (mean) [%]", "d (peak) [%]", "Length [mm]"),
    ]
    rows = [
        [15.3, 15.2, 15.0, 3.2, 3.0, "3:50", "4:00", "4:05", 10, 22, 300],
        [30.1, 30.05, 30.0, 6.05, 6.0, "5:50", "", "6:10", 45, 30, 100],
    ]
    tally = read(tmp_path, [header, *rows])
    found = tally.metal_loss.select("distance_m", "offset_m", "clock_deg", "depth_pct").rows()
    assert found == [(15, 3, 120, 22), (30, 6, 185, 45)]
    assert "'d (mean) [%]' is deeper than 'd (peak) [%]', so it is used (1 row: 3)" in said(tally)
    assert "Took 'Start distance [m]' as the distance, not 'Distance to" in said(tally, "notes")


def test_a_start_and_an_end_give_the_length_and_the_clock(tmp_path):
    header = ["Start [m]", "End [m]", "Depth [%]", "Clock start", "Clock end"]
    tally = read(tmp_path, [header, [5, 5.25, 30, "11:30", "1:30"], [9, 9.1, 20, "3:00", ""]])
    assert tally.metal_loss.select("length_mm", "clock_deg").rows() == [(250, 15), (100, 90)]


def test_a_mean_depth_is_never_taken_for_the_peak(tmp_path):
    with pytest.raises(InputError, match=r"'Average depth \[%\]' is a mean"):
        read(tmp_path, changed("depth", "Average depth [%]"))
    table = [["Distance [m]", "Peak depth [%]", "Mean depth [%]"], [1, 20, 9], [5, "", 40]]
    assert read(tmp_path, table).rows["problem_code"].to_list() == [None, "no_depth"]


def test_clocks_as_vendors_round_them(tmp_path):
    clocks = {"05:60": 180, "11:60": 0, "13:12": 36, "14:57": 88.5, "11:30-0:50": 5, "6:75": None}
    rows = [[at, 20, clock] for at, clock in enumerate(clocks)]
    tally = read(tmp_path, [["Distance [m]", "Depth [%]", "Clock"], *rows])
    assert corrosion(tally, "clock_deg") == list(clocks.values())
    assert "no clock position are left empty" in said(tally)
    assert tally.set_aside.is_empty()


def test_a_chainage_beside_an_odometer(tmp_path):
    rows = [[50.12, 120.25, 20], [50.45, 450.5, 30], [52.1, 2100.75, 10]]
    tally = read(tmp_path, [["chainage_km", "abs_distance_m", "depth_pct_wt"], *rows])
    assert corrosion(tally, "distance_m") == [120.25, 450.5, 2100.75]
    assert "not 'chainage_km'" in said(tally, "notes")


def test_abbreviated_russian_headers(tmp_path):
    header = "измер. расст. [м];№ секции;прив.ТС [мм];расст. до шва против теч. [м];макс. глуб. [%]"
    tally = read(tmp_path, f"{header};локация на поверхн.\n14,5;20;6,4;-2,5;55;ВНТ\n", wall_mm=12)
    found = tally.metal_loss.select("distance_m", "wall_mm", "offset_m", "depth_pct", "surface")
    assert found.rows() == [(14.5, 6.4, 2.5, 55, "internal")]


def test_a_type_and_an_identification(tmp_path):
    header = ["Item", "Log distance [m]", "Component / anomaly type", "Feature identification"]
    events = [("Weld", "Longitudinal seam", ""), ("Anomaly", "Corrosion", 25)]
    events += [("ANOM", "CRAC", 30), ("Component", "Valve", "")]
    rows = [[at + 1, 3 * at, *event] for at, event in enumerate(events)]
    tally = read(tmp_path, [[*header, "Max. depth [%]"], *rows])
    assert tally.rows["kind"].to_list() == ["weld", "corrosion", "crack", "other"]
    assert tally.reading["unused_columns"] == ["Item"]


def test_columns_with_unknown_headers_are_known_by_their_values(tmp_path):
    table = anomalies(
        wall=("Spessore [mm]", lambda joint, _: WALLS[joint]),
        offset=("Scarto", lambda _, offset: round(-offset / 0.3048, 2)),
        clock=("Ore", lambda joint, offset: f"{int(offset)}:{joint}0"),
        kind=("Sigla", lambda joint, offset: "SCC" if (joint, offset) == (2, 4) else "CORR"),
        tolerance=("Tolleranza [mm]", lambda *_: 10),
    )
    tally = read(tmp_path, table, wall_mm=9.5)
    assert tally.rows["kind"].to_list() == [*["corrosion"] * 7, "crack", "corrosion"]
    assert tally.rows["wall_mm"].to_list() == [WALLS[joint] for joint, *_ in PLACES]
    assert tally.welds["distance_m"].to_list() == pytest.approx([0, 12, 24], abs=0.01)
    assert tally.rows["clock_deg"].to_list()[:4] == [30, 120, 270, 35]
    for header in ("Spessore [mm]", "Scarto", "Ore", "Sigla"):
        assert f"Took {header!r} as the" in said(tally)
    assert tally.reading["assumed_corrosion"] == 0


def test_lookalikes_are_not_taken(tmp_path):
    table = anomalies(
        coating=("Coating thickness [mm]", lambda joint, _: 3 + joint),
        downstream=("Scarto [m]", lambda _, offset: 12 - offset),
        time=("Ora", lambda joint, offset: f"10:{joint}{int(offset)}:00"),
        before=("Previous finding", lambda *_: "Corrosion"),
    )
    tally = read(tmp_path, table, wall_mm=9.5)
    assert {column["meaning"] for column in tally.reading["columns"]} == {
        *("distance", "joint", "depth", "length")
    }
    assert (tally.reading["assumed_corrosion"], tally.reading["doubts"]) == (9, [])
    assert "wall_thickness of 9.5 mm is used throughout" in said(tally)


@pytest.mark.parametrize(("header", "value"), [("Spessore [mm]", 6.4), ("Wall as laid", 0.25)])
def test_an_unused_column_that_may_be_a_thinner_wall_is_a_doubt(tmp_path, header, value):
    table = anomalies(wall=(header, lambda *_: value))
    assert header in said(read(tmp_path, table, wall_mm=9.5), "doubts")
    assert not read(tmp_path, table, wall_mm=9.5, columns={header: "none"}).reading["doubts"]


def test_a_measured_wall_beside_the_nominal_is_named(tmp_path):
    nominal = ("Nominal t [mm]", lambda *_: 9.5)
    for measured_mm, key in ((9.4, "notes"), (7, "warnings")):
        table = anomalies(nominal=nominal, measured=("Measured t [mm]", lambda *_: measured_mm))  # noqa: B023
        assert "'Measured t [mm]'" in said(read(tmp_path, table), key)


def test_words_under_no_header_are_read(tmp_path):
    table = [["Distance [m]", "Type", "", "Depth [%]"], [1, "Metal loss", "with crack", 20]]
    assert read(tmp_path, table).rows["has_crack"].to_list() == [True]
    assert not read(tmp_path, table, columns={"column 3": "none"}).rows["has_crack"].any()


def test_a_list_is_of_the_flaw_that_its_name_gives(tmp_path):

    (path := tmp_path / "run.csv").write_text("Distance [m],Depth [%],Length [mm]\n5,20,40\n")
    names = {"SCC list 2024.csv": "crack", "Dents.csv": "dent", "Crack Creek.csv": "corrosion"}
    assert {name: read_tally(path, name=name).rows["kind"][0] for name in names} == names


def test_an_offset_that_does_not_fit_the_welds_is_not_used(tmp_path):
    rows = [[12 * joint, "Weld", "", ""] for joint in range(3)]
    rows += [[at, "ML", 20, 12 - offset] for _, at, offset in PLACES]
    tally = read(tmp_path, [["Distance [m]", "Type", "Depth [%]", "Distance to weld [m]"], *rows])
    assert corrosion(tally, "offset_m") == [offset for *_, offset in PLACES]
    assert "does not give the distance from the weld before it" in said(tally)


@pytest.mark.parametrize(
    ("further", "words"),
    [
        # Depths of 20 + offset percent of a 6 mm wall.
        (("Depth [mm]", lambda _, offset: (20 + offset) * 0.06), "imply a wall of about 6 mm"),
        (("Depth [mm]", lambda _, offset: (20 + offset) * 0.095), None),
        (("Remaining wall [mm]", lambda _, offset: (80 - offset) * 0.06), "about 6 mm"),
    ],
)
def test_two_depths_imply_a_wall(tmp_path, further, words):
    doubts = said(read(tmp_path, anomalies(other=further), wall_mm=9.5), "doubts")
    assert words in doubts if words else not doubts


def test_sizes_in_a_wrong_unit_are_a_doubt(tmp_path):
    rows = [[at, 20, 1.6] for at in range(4)]
    table = [["Distance [m]", "Depth [%]", "Length [mm]"], *rows]
    assert "suggests a wrong unit" in said(read(tmp_path, table), "doubts")
    assert not read(tmp_path, table, units={"length": "in"}).reading["doubts"]
    welds = [[12 * at, "Weld", "", 12] for at in range(4)]
    table = [["Distance [ft]", "Type", "Depth [%]", "Joint length [m]"], *welds]
    assert "closer together than the joints are long" in said(read(tmp_path, table), "doubts")


def test_one_fraction_among_percentages_is_never_passed(tmp_path):
    rows = [[at, depth] for at, depth in enumerate((22, 0.85, 25))]
    table = [["Distance [m]", "Depth [%]"], *rows]
    assert read(tmp_path, table).rows["problem_code"].to_list() == [None, "unclear_depth", None]
    assert read(tmp_path, table, units={"depth": "%"}).set_aside.is_empty()
    assert read(tmp_path, [*table, [7, 1.5]]).set_aside.is_empty()


def test_an_error_in_a_depth_is_named_unless_the_row_is_harmless(tmp_path):
    rows = [[1, "", "#REF!"], [2, "", "#N/A"], [3, "Valve", "#DIV/0!"], [4, "ML", 20]]
    tally = read(tmp_path, [["Distance [m]", "Type", "Depth [%]"], *rows])
    assert tally.rows["problem_code"].to_list() == ["bad_value", "no_depth", None, None]


def test_a_defect_outlives_a_fault_in_a_lesser_cell(tmp_path):
    rows = [list(row) for row in ROWS]
    rows[1][5:7], rows[3][3] = ["long", -3], "9.5%"
    tally = read(tmp_path, [HEADER, *rows, [20, "ML", 20, 9.5, 70, 40, 30, "3:00", "near", "road"]])
    assert tally.metal_loss.select("depth_pct", "length_mm", "wall_mm").rows() == [
        (18, None, 9.5),
        (35, 120, 9.5),
        (70, 40, 9.5),
    ]
    assert tally.set_aside.select("source_row", "severity").rows() == [
        (row, "error") for row in (3, 5, 6)
    ]


def test_markers_valves_and_coordinates_are_kept(tmp_path):
    header = ["Distance [m]", "Type", "Depth [%]", "Comment", "Latitude", "Longitude", "Elev. [ft]"]
    rows = [
        [0, "Valve", "", "MLV 7", "51°30'36\"N", "0°07'30\"W", 100],
        [40, "AGM", "", "AGM 12, north fence", "51,5", "-0,125", ""],
        [55, "Bend", "", "near valve", 0, 0, ""],
        [70, "ML", 20, "at marker", 151.2, 10, ""],
    ]
    tally = read(tmp_path, [header, *rows])
    columns = ("kind", "name", "distance_m", "elevation_m", "latitude", "longitude")
    assert tally.landmarks.select(columns).rows() == [
        ("valve", "MLV 7", 0, 30.48, pytest.approx(51.51), -0.125),
        ("marker", "AGM 12, north fence", 40, None, 51.5, -0.125),
    ]
    assert tally.rows["longitude"].to_list()[2:] == [None, None]
    assert "that are no latitude are left empty (1 row: 5)" in said(tally)
