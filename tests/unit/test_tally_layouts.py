"""Tallies as vendors deliver them."""

import datetime

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pitcast.errors import InputError
from pitcast.tally import ReadOptions, read_tally
from tests.support.tallies import HEADER, ROWS, changed, corrosion, read


def test_each_reference_form_gives_the_six_expected_rows(data):
    expected = pl.read_csv(data / "forms" / "expected.csv").cast({pl.Int64: pl.Float64})
    forms = [path for path in (data / "forms").iterdir() if path.stem != "expected"]
    assert len(forms) == 7
    for path in forms:
        found = read_tally(path).rows.filter(pl.col("kind") == "corrosion")
        assert_frame_equal(
            found.select(expected.columns), expected, check_dtypes=False, abs_tol=0.01
        )


@pytest.mark.parametrize(
    ("sheet", "counts"), [("2007", (623, 1603)), ("2015", (1747, 1607)), ("2022", (2624, 1619))]
)
def test_the_counts_of_a_real_workbook(data, sheet, counts):
    reading = read_tally(data / "us-24in" / "ILIDataV2.xlsx", ReadOptions(sheet=sheet)).reading
    assert (reading["counts"]["corrosion"], reading["counts"]["weld"]) == counts
    assert not reading["unrecognised_events"]


def test_real_runs_with_anomalies_only(data):
    for path in (data / "four-runs").glob("*.csv"):
        source, found = pl.read_csv(path), read_tally(path).metal_loss.sort("source_row")
        assert found["distance_m"].to_list() == source["StartPointDistance_m"].to_list()
        assert found["depth_pct"].to_numpy() == pytest.approx(
            source["MaxDepth_mm"].to_numpy() / 7.1 * 100
        )
        assert (
            found["clock_deg"].to_list()
            == (source["SignificantPointOrientation_deg"] % 360).to_list()
        )


def test_a_real_russian_deftable(data):
    """Read off the file: row 29 lies after a wall change to 70, at 11,36 o'clock."""
    tally = read_tally(data / "deftable-cp1251.csv")
    first = tally.metal_loss.select(
        "distance_m", "wall_mm", "depth_pct", "length_mm", "width_mm", "clock_deg", "surface"
    ).row(0)
    assert first == (80.928, 7.0, 5.0, 24.0, 39.0, 348.0, "external")
    assert set(tally.metal_loss.filter(pl.col("distance_m") > 306.232)["wall_mm"]) == {10.0}
    assert tally.metal_loss.height == (data / "deftable-cp1251.csv").read_text("cp1251").count(
        ";Коррозия;"
    )


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Chainage (km)", 1e3),
        ("Odometer, ft", 0.3048),
        ("abs_dist_m", 1),
        ("Log\n Dist.  [ft.]", 0.3048),
        ("STATION [FT]", 0.3048),
        ("Дистанция, мм", 1e-3),
    ],
)
def test_spellings_of_the_distance_and_its_unit(tmp_path, header, factor):
    assert corrosion(read(tmp_path, changed("distance", header)), "distance_m") == pytest.approx(
        [3.25 * factor, 14.02 * factor]
    )


def test_stations(tmp_path):
    assert corrosion(
        read(tmp_path, changed("distance", "Station (ft)", ["1+05.5", "12+34"])), "distance_m"
    ) == pytest.approx([32.1564, 376.1232])


@pytest.mark.parametrize(
    "decoy",
    [
        *(
            "Depth to pipe [%]",
            "Depth + Tolerance [%]",
            "Previous Depth [%]",
            "Depth 2015 [%]",
            "Average depth [%]",
            "Effective Length [mm]",
        ),
        *(
            "Joint Length [m]",
            "Seam Position [hh:mm]",
            "Distance to Marker [m]",
            "Length Tolerance [mm]",
            "Depth of cover [m]",
        ),
    ],
)
def test_a_decoy_before_the_right_column_is_passed_over(tmp_path, decoy):
    table = [[decoy, *HEADER], *([7, *row] for row in ROWS)]
    assert_frame_equal(read(tmp_path, table).rows, read(tmp_path, [HEADER, *ROWS]).rows)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Peak Depth (%WT)", [18, 35]),
        ("Depth %", [0.18, 0.35]),
        ("Depth", ["18%", "35 %"]),
        ("Depth, mm", [1.71, 3.325]),
        ("MaxDepth_in", [1.71 / 25.4, 3.325 / 25.4]),
        ("Remaining wall [mm]", [7.79, 6.175]),
        ("Remaining thickness [%]", [82, 65]),
        ("depth [%]", ["<18", 35]),
    ],
)
def test_forms_of_depth(tmp_path, header, values):
    assert corrosion(
        read(tmp_path, changed("depth", header, values)), "depth_pct"
    ) == pytest.approx([18, 35])


@pytest.mark.parametrize(
    ("header", "values", "form"),
    [
        ("O'clock", ["06:10:00", "03:17:00"], None),
        ("Orientation", ["6:10 PM", "3h17"], None),
        ("Orientation [deg]", [185, 98.5], None),
        ("Orientation", [185, 98.5], None),
        ("Clock [h]", [6.16667, 3.28333], None),
        ("Ориентация, ч:мин", ["6,1", "3,17"], None),
        ("Clock", [0.256944, 0.136806], None),
        ("Clock", ["6,10", "3,17"], "h.mm"),
    ],
)
def test_forms_of_clock(tmp_path, header, values, form):
    assert corrosion(
        read(tmp_path, changed("clock", header, values), clock=form), "clock_deg"
    ) == pytest.approx([185, 98.5], abs=0.01)


@pytest.mark.parametrize(
    ("table", "advice", "override"),
    [
        (changed("depth", "Depth"), r'units = \{ depth = "%" \}', {"units": {"depth": "%"}}),
        (changed("length", "Length"), r'units = \{ length = "mm" \}', {"units": {"length": "mm"}}),
        (
            changed("depth", "Diepte [%]"),
            r'columns = \{ depth = "..." \}',
            {"columns": {"depth": "Diepte [%]"}},
        ),
        (
            changed("width", "ML Depth [%]"),
            r"both 'depth \[%\]' and 'ML Depth \[%\]'",
            {"columns": {"depth": "depth [%]"}},
        ),
        (changed("clock", None, ["6.10", "3.17"]), 'clock = "h.mm"', {"clock": "h.mm"}),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_key_that_settles_it(
    tmp_path, table, advice, override
):
    with pytest.raises(InputError, match=advice):
        read(tmp_path, table)
    assert corrosion(read(tmp_path, table, **override), "depth_pct") == [18, 35]


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        *[
            (word, "corrosion")
            for word in (
                "ML",
                "EXT ML",
                "Corrosion cluster",
                "MELO-CORR / near valve",
                "metal loss near girth weld",
                "Metal loss in dent",
                "Потеря металла",
            )
        ],
        *[(word, "weld") for word in ("GW", "GirthWeld", "Weld", "Joint", "Сварной шов")],
        *[
            (word, "manufacturing")
            for word in (
                "metal loss-manufacturing anomaly",
                "MELO-MIFE",
                "Construction anomaly",
                "Заводской дефект",
            )
        ],
        ("girth weld anomaly", "weld_anomaly"),
        ("Аномалия кольцевого шва", "weld_anomaly"),
        ("Longitudinal weld", "other"),
        ("Dent with metal loss", "dent"),
        ("Area Start Sleeve", "repair"),
    ],
)
def test_event_words(tmp_path, word, kind):
    assert read(tmp_path, changed("type", None, [word, "ML"])).rows["kind"][1] == kind


def test_an_unknown_word_with_a_depth_is_assessed_and_named_until_overridden(tmp_path):
    table = changed("type", None, ["Wandverlies", "ML"])
    tally = read(tmp_path, table)
    assert (corrosion(tally, "source_row"), tally.reading["unrecognised_events"]) == (
        [3, 5],
        {"Wandverlies": 1},
    )
    assert corrosion(read(tmp_path, table, events={"wandverlies": "dent"}), "source_row") == [5]


def test_a_word_in_a_comment_does_not_hide_a_defect(tmp_path):
    table = [
        ["distance [m]", "depth [%]", "comment"],
        [3, 60, "next to valve"],
        [4, 50, "near weld"],
        [5, 2, "dent"],
    ]
    assert corrosion(read(tmp_path, table), "depth_pct") == [60, 50]


def test_wall_and_joint_come_from_the_row_that_starts_the_joint(tmp_path):
    rows = [
        [0, "Weld", 10, 9.5, "", ""],
        [3, "ML", "", "", 20, -3],
        [12, "Flange", 20, 12.7, "", ""],
        [14, "ML", "", "", 30, -2],
    ]
    tally = read(
        tmp_path,
        [["distance [m]", "event", "J. no.", "t [mm]", "depth [%]", "to u/s w. [m]"], *rows],
    )
    assert tally.metal_loss.select("joint", "wall_mm", "offset_m").rows() == [
        ("10", 9.5, 3),
        ("20", 12.7, 2),
    ]
    assert tally.welds["distance_m"].to_list() == [0, 12]


def test_only_joint_numbers_and_offsets(tmp_path):
    table = [["Joint", "Offset [m]", "Depth [%]"], [10, 3, 20], [20, 1, 30], [40, 2, 40]]
    with pytest.raises(InputError, match='joint_length = "12 m"'):
        read(tmp_path, table)
    assert corrosion(read(tmp_path, table, joint_length_m=12), "distance_m") == [3, 13, 38]


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_clusters_metal_is_counted_once(tmp_path, with_ids):
    rows = [
        [5.0, "Cluster", 35, 216, 1],
        [5.0, "ML", 35, 120, 1],
        [5.18, "ML", 22, 36, 1],
        [9.0, "Cluster", 40, 300, 2],
        [9.1, "ML", 12, 20, ""],
    ]
    table = [["distance [m]", "type", "depth [%]", "length [mm]", "cluster id"], *rows]
    assert corrosion(read(tmp_path, [row[: 4 + with_ids] for row in table]), "source_row") == [
        3,
        4,
        5,
        6,
    ]


def test_a_cluster_deeper_than_its_members_is_kept(tmp_path):
    table = [
        ["distance [m]", "type", "depth [%]", "cluster #"],
        [5.0, "Cluster", 60, 1],
        [5.1, "ML", 35, 1],
    ]
    assert corrosion(read(tmp_path, table), "depth_pct") == [60, 35]


@pytest.mark.parametrize(
    ("comment", "repair"),
    [
        *[
            (words, "repaired")
            for words in ("REPAIRED", "under sleeve", "wrapped", "under shell", "под муфтой")
        ],
        ("Recoat", "recoated"),
        *[
            (words, None)
            for words in (
                "Repaired?",
                "not repaired",
                "to be repaired",
                "unrepaired",
                "near sleeve",
                "Sleeve",
                "existing corrosion, sleeve",
                "end of existing sleeve",
                "composite wrap",
                "sleeve recommended",
                "repair required",
            )
        ],
    ],
)
def test_repairs_in_words(tmp_path, comment, repair):
    assert corrosion(read(tmp_path, changed("comment", None, [comment, ""])), "repair") == [
        repair,
        None,
    ]


def test_repairs_as_start_and_end_rows(tmp_path):
    marks = [
        [2, "Start Recoat"],
        [3, "Sleeve start"],
        [4, "Sleeve end"],
        [6, "End Recoat"],
        [8, "Start Sleeve"],
    ]
    defects = [
        [place, "ML", 30, length]
        for place, length in ((1, 50), (3.2, 50), (3.9, 300), (5, 50), (9, 50))
    ]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "length [mm]"], *marks, *defects])
    assert corrosion(tally, "repair") == [None, "repaired", "recoated", "recoated", None]
    assert any("no partner" in warning for warning in tally.reading["warnings"])


def test_metal_loss_and_dents_in_one_column(tmp_path):
    rows = [
        [5.0, "Dent", 2.1, 300, 200, "1:00"],
        [5.1, "ML", 20, 30, 30, "1:10"],
        [5.1, "ML", 25, 30, 30, "7:00"],
    ]
    tally = read(
        tmp_path,
        [["distance [m]", "type", "Depth, %WT/OD", "length [mm]", "width [mm]", "clock"], *rows],
    )
    assert tally.metal_loss.select("depth_pct", "dent_side").rows() == [(20, "top"), (25, None)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            changed("depth", None, [140, 35]),
            r"tally.csv, row 3, column 'depth \[%\]': '140' gives a depth outside 0 to 100%",
        ),
        (
            changed("depth", None, [18, "deep"]),
            r"row 5, column 'depth \[%\]': 'deep' is not a number",
        ),
        (
            changed("wall", None, [0.344, 9.5]),
            r"row 3, column 'wall \[mm\]': '0.344' is implausible",
        ),
        (changed("length", None, [-4, 9]), r"row 3, column 'length \[mm\]': '-4' is implausible"),
        (
            changed("distance", None, ["?x", 14]),
            r"row 3, column 'distance \[m\]': '\?x' is not a distance",
        ),
    ],
)
def test_an_impossible_value_is_named_and_its_row_is_kept(tmp_path, table, message):
    tally = read(tmp_path, table)
    # Only its distance and its depth are cells that a defect cannot do without.
    is_lost = "depth" in message or "distance" in message
    assert (tally.rows.height, tally.metal_loss.height) == (4, 1 if is_lost else 2)
    with pytest.raises(InputError, match=message):
        tally.raise_for_errors()


@pytest.mark.parametrize("nothing", ["", " ", "N/A", "UNKN", "-"])
def test_metal_loss_without_a_depth_is_set_aside_with_its_reason(tmp_path, nothing):
    tally = read(tmp_path, changed("depth", None, [nothing, 35]))
    assert tally.set_aside.select("source_row", "reason", "severity").rows() == [
        (3, "is metal loss without a depth", "unassessed")
    ]


def test_a_cover_sheet_titles_a_units_row_and_a_footer(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Final report"])
    sheet = book.create_sheet("Tally")
    for row in (
        [],
        ["Feature listing"],
        ["Distance", " Feature\nType ", "Depth", "Clock"],
        ["(ft)", None, "%", "hh:mm"],
    ):
        sheet.append(row)
    for row in (
        [100, "ML", 0.2, datetime.time(9, 36)],
        [],
        ["Total", None, 1],
        ["Printed for the operator"],
    ):
        sheet.append(row)
    book.save(tmp_path / "run.xlsx")
    tally = read_tally(tmp_path / "run.xlsx")
    assert tally.rows.select("source_row", "distance_m", "depth_pct", "clock_deg").rows() == [
        (5, 30.48, 20, 288)
    ]
    assert (tally.reading["sheet"], tally.reading["header_row"]) == ("Tally", 3)
    assert tally.set_aside.select("source_row", "severity").rows() == [
        (7, "ignored"),
        (8, "ignored"),
    ]

    book.copy_worksheet(sheet)
    book.save(tmp_path / "run.xlsx")
    with pytest.raises(InputError, match="Choose one with sheet = "):
        read_tally(tmp_path / "run.xlsx")
