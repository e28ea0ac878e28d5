"""Files that could be misread without a sound. Each is read rightly, refused, or warned of."""

import pytest

from pitcast.errors import InputError
from pitcast.tally import ReadOptions, read_piping, read_thickness
from tests.support.tallies import HEADER, ROWS, changed, corrosion, csv_text, read


def warned(table, words):
    return any(words in warning for warning in table.reading["warnings"])


@pytest.mark.parametrize(
    "comment",
    [
        *(
            "heat shrink sleeve",
            "casing sleeve",
            "tape wrap",
            "support clamp",
            "Shell Pipeline crossing",
        ),
        *(
            "Repair with sleeve",
            "sleeve due 2027",
            "sleeve suggested",
            "without sleeve",
            "0.3 m past sleeve",
        ),
        *(
            "U/S of sleeve",
            "wasn't repaired",
            "adjacent joint repaired",
            "Sleeve - open",
            "без муфты",
            "за муфтой",
        ),
    ],
)
def test_only_a_plain_statement_takes_a_defect_off_the_dig_list(tmp_path, comment):
    tally = read(tmp_path, changed("comment", None, [comment, "Repaired with sleeve in 2019"]))
    assert corrosion(tally, "repair") == [None, "repaired"]
    assert warned(tally, "so it is not counted (1 row: 3)")
    assert "Corrosion read as repaired (1 row: 5)." in tally.reading["notes"]


@pytest.mark.parametrize(
    ("name", "comment", "end_m", "repair"),
    [
        ("Sleeve", "", 4, "repaired"),
        ("Casing sleeve", "", 4, None),
        ("Sleeve", "temporary", 4, None),
        ("Sleeve", "", 900, None),
    ],
)
def test_which_spans_are_repairs(tmp_path, name, comment, end_m, repair):
    rows = [
        [2, f"{name} start", "", comment],
        [3, "ML", 50, "", 40],
        [end_m, f"{name} end", "", comment],
    ]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "comment", "L [mm]"], *rows])
    assert corrosion(tally, "repair") == [repair]


def test_an_unusual_repair_can_be_named_in_the_manifest(tmp_path):
    rows = [[2, "Acme sleeve start"], [3, "ML", 50, 40], [4, "Acme sleeve end"]]
    events = {"Acme sleeve start": "repair", "Acme sleeve end": "repair"}
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "L [mm]"], *rows], events=events)
    assert corrosion(tally, "repair") == ["repaired"]


@pytest.mark.parametrize(
    "comment", ["Mill Creek", "Construction site", "non-manufacturing", "near mill anomaly"]
)
@pytest.mark.parametrize("typed", ["Metal Loss", ""])
def test_a_passing_word_does_not_stop_corrosion_from_growing(tmp_path, comment, typed):
    rows = [[1, typed, 30, comment], [2, typed, 30, "mill anomaly"]]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "comment"], *rows])
    assert tally.rows["kind"].to_list() == ["corrosion", "manufacturing"]


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        *[
            (word, "crack")
            for word in (
                "Stress corrosion cracking",
                "Cluster of cracks",
                "Коррозионное растрескивание",
            )
        ],
        ("Gouge with metal loss", "damage"),
        ("Dent cluster", "dent"),
        *[
            (word, "other")
            for word in ("Продольный сварной шов", "Weld-o-let", "Cad weld", "Ovality")
        ],
        *[(word, "weld") for word in ("G/W", "Weld seamless")],
    ],
)
def test_words_that_hold_another_kinds_word(tmp_path, word, kind):
    assert read(tmp_path, changed("type", None, [word, "ML"])).rows["kind"][1] == kind


def test_corrosion_with_a_crack_is_assessed_and_named(tmp_path):
    tally = read(tmp_path, changed("comment", None, ["with cracks", "no cracks"]))
    assert tally.metal_loss.height == 2
    assert warned(tally, "needs its own assessment (1 row: 3)")


def test_what_a_comment_denies_is_not_flagged(tmp_path):
    comments = [
        "not on seam, not internal, downstream of dent",
        "on seam, internal, in dent near valve",
    ]
    found = read(tmp_path, changed("comment", None, comments)).metal_loss
    assert found.select("on_seam", "surface", "dent_side").rows() == [
        (False, None, None),
        (True, "internal", "top"),
    ]


def test_metal_loss_that_runs_into_a_dent(tmp_path):
    rows = [[4.0, "ML", 20, 300], [4.5, "ML", 20, 800], [5.0, "Dent", 2, 200]]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "length [mm]"], *rows])
    assert corrosion(tally, "dent_side") == [None, "top"]


def test_two_columns_agree_only_within_their_rounding(tmp_path):
    def with_feet(*feet):
        return [
            [*row, ft] for row, ft in zip([HEADER, *ROWS], ["distance [ft]", *feet], strict=True)
        ]

    assert corrosion(read(tmp_path, with_feet(0, 10.7, 40, 46)), "distance_m") == [3.25, 14.02]
    with pytest.raises(InputError, match=r'or columns = \{ distance = "distance \[ft\]" \}'):
        read(tmp_path, with_feet(0, 10.7, 42, 49))


def test_a_wall_column_that_is_not_used_is_named(tmp_path):
    assert warned(
        read(tmp_path, changed("wall", "Wall as laid [mm]"), wall_mm=12), "'Wall as laid [mm]'"
    )
    for header in (
        "Nominal Pipe Wall Thickness [mm]",
        "Wall Thick. [mm]",
        "Nom. Thk [mm]",
        "Толщ., мм",
    ):
        assert corrosion(read(tmp_path, changed("wall", header), wall_mm=12), "wall_mm") == [
            9.5,
            9.5,
        ]


def test_a_fittings_wall_is_not_the_pipes(tmp_path):
    rows = [
        [0, "Weld", 7, ""],
        [2, "Tap", 25, ""],
        [3, "ML", "", 30],
        [12, "Weld", "", ""],
        [13, "ML", "", 30],
    ]
    tally = read(tmp_path, [["distance [m]", "type", "wall [mm]", "depth [%]"], *rows])
    assert corrosion(tally, "wall_mm") == [7, 7]


@pytest.mark.parametrize("member", [[900, "ML", 50, 400, 1], [5, "ML", 50, 20, 1]])
def test_a_cluster_stays_unless_its_members_fill_it(tmp_path, member):
    header = ["distance [m]", "type", "depth [%]", "length [mm]", "cluster id"]
    assert (
        len(corrosion(read(tmp_path, [header, [5, "Cluster", 50, 400, 1], member]), "depth_pct"))
        == 2
    )


def test_headers_that_take_two_rows(tmp_path):
    table = [
        ["Distance", "Dent", "Depth", "", "Joint", "Metal loss"],
        ["[m]", "Depth [%]", "Avg [%]", "Peak [%]", "Length [m]", "Length [mm]"],
        [5, 2, 20, 45, 12, 80],
    ]
    assert read(tmp_path, table).metal_loss.select(
        "source_row", "depth_pct", "length_mm"
    ).rows() == [(3, 45, 80)]


def test_a_dent_depth_in_two_rows_is_no_depth(tmp_path):
    with pytest.raises(InputError, match="found no column for depth"):
        read(tmp_path, [["Log", "Dent"], ["Distance [m]", "Depth [%]"], [5, 2]])


def test_units_in_the_headers_and_again_below_them(tmp_path):
    tally = read(tmp_path, [HEADER, ["m", "", "-", "mm", "%"], *ROWS])
    assert (tally.reading["header_row"], corrosion(tally, "wall_mm")) == (1, [9.5, 9.5])


def test_a_row_that_numbers_the_columns_is_no_defect(tmp_path):
    assert corrosion(read(tmp_path, [HEADER, list(range(1, 10)), *ROWS]), "depth_pct") == [18, 35]


def test_kilometres_plus_metres(tmp_path):
    tally = read(tmp_path, changed("distance", "Chainage (km)", ["12+345", "12+400.5"]))
    assert corrosion(tally, "distance_m") == [12345, 12400.5]


@pytest.mark.parametrize("offsets", [(1200, 1212), (3, -2)])
def test_an_offset_that_is_not_from_the_upstream_weld(tmp_path, offsets):
    rows = [
        [1200, "Weld", "", ""],
        [1203, "ML", 20, offsets[0]],
        [1212, "Weld", "", ""],
        [1222, "ML", 20, offsets[1]],
    ]
    tally = read(tmp_path, [["distance [m]", "type", "depth [%]", "US GW Dist [m]"], *rows])
    assert corrosion(tally, "offset_m") == [3, 10]
    assert warned(tally, "offsets are taken from the weld rows")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([HEADER, *ROWS, ["distance [ft]", *HEADER[1:]], *ROWS], "row 6.*changes the unit"),
        (
            'distance [m],type,depth [%],comment\n1,ML,20,"see\n2,ML,80,\n3,ML,30,tap 2"\n',
            "row 2: a quote is opened",
        ),
        ([HEADER, *ROWS, ["", "ML", "", "", ">80 (see note)"]], "row 6.*is not a distance"),
        (changed("distance", None, [-999, 14]), "row 3.*is not a distance"),
    ],
)
def test_rows_that_would_be_lost_or_misread_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content).raise_for_errors()


def test_a_depth_of_another_year_is_named(tmp_path):
    assert warned(read(tmp_path, changed("width", "Depth 2024 [%]")), "not 'Depth 2024 [%]'")


def test_a_fraction_of_one_is_through_the_wall(tmp_path):
    assert corrosion(read(tmp_path, changed("depth", None, [0.35, 1])), "depth_pct") == [35, 100]


def test_clock_without_a_colon(tmp_path):
    assert corrosion(read(tmp_path, changed("clock", None, ["0330", "0100"])), "clock_deg") == [
        105,
        30,
    ]


def table(folder, reader, rows):
    (folder / "table.csv").write_text(csv_text(rows))
    return reader(folder / "table.csv", ReadOptions())


def test_points_are_told_apart_by_circuit_and_none_is_taken_for_a_footer(tmp_path):
    rows = [
        ["CML", "Circuit", "Insp. Date", "UT Reading [mm]", "Pit depth [mm]"],
        *(
            [point, circuit, "2020-01-02", 8, 1]
            for point, circuit in (("Max-1", "A"), ("Max-1", "B"))
        ),
        ["Average", "", "", 8],
    ]
    found = table(tmp_path, read_thickness, rows)
    assert found.rows["point"].to_list() == ["A / Max-1", "B / Max-1"]
    assert warned(found, "Not used: 'Pit depth [mm]'")


def test_an_upper_limit_is_no_reading(tmp_path):
    with pytest.raises(InputError, match="only an upper limit"):
        table(
            tmp_path, read_thickness, [["Point", "Date", "Reading [mm]"], ["A", "2020-01-02", "<2"]]
        )


def test_a_register_as_a_plant_keeps_it(tmp_path):
    rows = [
        ["No", "Line number", "Service", "Hazard class", "Heat [C]"],
        [1, "L-7", "Crude", "II", 80],
    ]
    found = table(tmp_path, read_piping, rows)
    assert found.rows.select("id", "medium", "hazard_class").rows() == [("L-7", "crude", 2)]
    assert warned(found, "'Heat [C]'")


def test_a_wall_change_within_a_joint_overrides_the_wall_of_its_weld(tmp_path):
    table = [
        ["distance [m]", "type", "wall [mm]", "depth [%]"],
        [0, "Girth weld", 12.7, ""],
        [2, "Metal loss", "", 20],
        [5, "Wall thickness change", 9.5, ""],
        [8, "Metal loss", "", 30],
        [12, "Girth weld", 11.1, ""],
        [14, "Metal loss", "", 40],
    ]
    assert corrosion(read(tmp_path, table), "wall_mm") == [12.7, 9.5, 11.1]
