"""What digs found and did, from the field file to the plan and the tool's verdict."""

import pytest

import pitcast
from pitcast.errors import InputError
from pitcast.tally.survey import survey
from tests.support.lines import Judged, batch, burst_mpa, dent, judge, loss
from tests.support.unlike import KINDS, Line, bias_error_pct

# Row 2 is immediate. Rows 4 and 5 are 10 cm apart.
ROWS = [
    loss(85, surface="external", joint=1),
    loss(30, 300, at_m=17, surface="external", joint=2),
    loss(20, at_m=29, joint=3),
    loss(22, at_m=29.1, joint=3),
]


def record(depth_pct=None, action="none", **place):
    return {"date": "2024-03-01", "depth [%]": depth_pct, "action": action} | place


def dug(*records, rows=ROWS, field=None, **keys):
    manifest = batch(rows, {"analyses": ["growth", "integrity", "field"]}, **keys)
    manifest["field"] = {"rows": list(records), "depth_tolerance": "3%"} | (field or {})
    return Judged(pitcast.analyze(manifest))


@pytest.mark.parametrize("action", ["sleeve", "cut out", "Welded sleeve", "composite wrap"])
def test_a_recorded_repair_closes_its_dig(action):
    assert judge(ROWS).verdict == "not_fit"
    found = dug(record(84, action, row=2))
    assert (found.verdict, found.feature()["response"], found.digs) == ("fit", "repaired", [])


@pytest.mark.parametrize("action", ["none", "recoat"])
def test_looking_or_recoating_does_not(action):
    assert dug(record(84, action, row=2)).verdict == "not_fit"


def test_a_measured_depth_replaces_the_reading_either_way():
    found = dug(record(40, row=2), record(70, row=3))
    assert found.feature(2)["response"] != "immediate"
    assert found.feature(3)["governing_erf"] == pytest.approx(8 / 0.72 / burst_mpa(70, 300), 1e-4)
    assert [found.feature(row)["depth_pct"] for row in (2, 3)] == [85, 30]
    assert found.feature(3)["depth_estimate_pct"] == pytest.approx(70, abs=6)


def test_a_depth_measured_before_the_run_does_not_replace_its_reading():
    early = record(40, row=2, inspection="2024") | {"date": "2023-06-01"}
    assert dug(early).feature()["response"] == "immediate"


@pytest.mark.parametrize(
    "place",
    [
        {"row": 3},
        {"row": 3, "inspection": "2024"},
        {"distance [m]": 17.1, "clock": "6:20"},
        {"joint": 2, "offset [m]": 5.2, "clock": "5:45"},
    ],
)
def test_a_record_pairs_by_row_or_by_place(place):
    rows = [row | {"offset [m]": row["at_m"] % 12} for row in ROWS]
    pairs = dug(record(33, **place), rows=rows).tables["verification"]
    assert pairs.select("source_row", "reported_depth_pct", "field_depth_pct").rows() == [
        (3, 30, 33)
    ]


@pytest.mark.parametrize(
    "place",
    [
        {"row": 99},
        {"row": 6},
        {"row": 2, "joint": 3},
        {"row": 2, "distance [m]": 29},
        {"row": 2, "inspection": "2019"},
        {"distance [m]": 5, "clock": "12:00"},
        {"distance [m]": 29.05},
    ],
    ids=[
        "no row",
        "a weld",
        "other joint",
        "other place",
        "other run",
        "other side",
        "between two",
    ],
)
def test_a_record_that_pairs_with_nothing_is_named_and_closes_nothing(place):
    found = dug(record(20, "sleeve", **place))
    assert "or whose row and place disagree, do not count (1 row: 2)" in found.warnings
    assert "repaired" not in found.tables["features"]["response"]


def test_a_deep_measurement_without_a_reading_is_a_doubt():
    found = dug(record(84, "sleeve", row=2), record(60, **{"distance [m]": 33}))
    assert found.verdict == "undetermined"
    assert "pair with no reading (1 row: 3)" in found.findings["In doubt"]


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"date": "2099-01-01"}, "dated in the future"),
        ({"date": "1924-03-01", "inspection": "2024"}, "older than the line"),
        ({"status": "planned"}, "may not be made"),
        ({"comment": "not installed"}, "may not be made"),
    ],
)
def test_a_repair_that_cannot_have_been_made_does_not_count(more, said):
    found = dug(record(84, "sleeve", row=2) | more)
    assert found.verdict == "not_fit"
    assert said in found.warnings


SOUND = [loss(30, surface="external"), dent(1, "6:00", at_m=17), loss(75, 10, at_m=29)]


@pytest.mark.parametrize(
    ("seen", "verdict"),
    [
        (record(32, row=2, comment="no cracks, good coating", Cracks="none"), "fit"),
        (record(32, row=2, comment="SCC colony found, 2 m long"), "undetermined"),
        (record(32, row=2, Cracks="yes"), "undetermined"),
        (record(20, row=3), "undetermined"),
        (record(85, row=2) | {"date": "2099-01-01"}, "undetermined"),
        (record(85, row=2, inspection="2024") | {"date": "2023-12-20"}, "not_fit"),
        (record(60, row=2, **{"length [mm]": 600}), "not_fit"),
        (record(20, row=4), "undetermined"),
        (record(20, row=4, **{"distance [m]": 29}), "fit"),
        (record(**{"distance [m]": 10, "depth [mm]": 0.5}), "fit"),
        (record(**{"distance [m]": 10, "depth [mm]": 4}), "undetermined"),
    ],
)
def test_nothing_that_a_crew_saw_is_lost(seen, verdict):
    assert dug(seen, rows=SOUND).verdict == verdict


def test_wall_does_not_grow_back():
    later = record(30, row=2) | {"date": "2024-03-02"}
    assert dug(record(85, row=2), later, rows=SOUND).verdict == "not_fit"
    assert dug(record(0, row=2)).verdict == "not_fit"
    earlier = record(85, row=2, inspection="2016") | {"date": "2016-05-01"}
    assert dug(earlier, rows=SOUND, earlier=SOUND).verdict == "not_fit"


@pytest.mark.parametrize(
    ("seen", "stops"),
    [
        (record(75, "recoat", row=2), True),
        (record(None, "recoat", row=2), False),
        (record(20, "recoat", row=2, inspection="2024") | {"date": "2010-01-01"}, False),
    ],
)
def test_a_recoat_stops_growth_only_from_a_known_depth(seen, stops):
    assert (dug(seen, rows=[loss(75, 10, surface="external")]).digs == []) == stops


@pytest.mark.parametrize(("action", "verdict"), [("cut out", "fit"), ("wrap", "undetermined")])
def test_a_crack_that_is_cut_out_is_no_doubt(action, verdict):
    rows = [loss(20), {"event": "Crack", "at_m": 17, "clock": "3:00", "length_mm": 50}]
    assert dug(record(None, action, row=3), rows=rows).verdict == verdict


def test_a_negative_offset_is_refused():
    with pytest.raises(InputError, match="upstream weld"):
        dug(record(20, "sleeve", joint=1, **{"offset [m]": -5}))


def test_no_hole_is_dated_before_a_dig_that_found_wall():
    found = dug(record(76, row=2) | {"date": "2026-10-01"}, rows=[loss(75)], earlier=[loss(10)])
    assert found.feature()["through_hole_earliest_year"] >= 2026.74


def test_a_tool_that_is_shown_to_read_shallow_fails_the_defects_that_were_not_dug():
    rows = [loss(38, 400), *(loss(15 + n, 10, at_m=17 + 3 * n) for n in range(30))]
    records = [record(40 + n, "cut out", row=3 + n) for n in range(30)]
    assert judge(rows).verdict == "fit"
    found = dug(*records, rows=rows)
    assert found.verdict == "not_fit"
    assert found.safe_mpa == pytest.approx(0.72 * burst_mpa(63, 400), rel=0.06)
    assert dug(*records[:4], rows=rows).verdict != "fit"


def test_an_action_that_is_not_plain_is_refused():
    with pytest.raises(InputError, match="is none of"):
        dug(record(84, "sleeve planned", row=2))


@pytest.mark.parametrize(
    ("within", "outcome"), [(16, "rejected"), (17, "not_rejected"), (24, "exceeded")]
)
def test_the_tool_is_judged_by_its_share_within_tolerance(within, outcome):
    """√(10² + 3²) is 10.44."""
    rows = [loss(30, at_m=5 + 3 * n) for n in range(25)]
    records = (record(30 + (10.4 if n < within else 10.5), row=2 + n) for n in range(25))
    [tool] = dug(*records, rows=rows).tables["tools"].to_dicts()
    assert (tool["pairs"], tool["within"], tool["outcome"]) == (25, within, outcome)
    assert tool["bias_pct"] < -3


def test_a_tool_that_reads_shallow_deepens_the_defects_that_were_not_dug():
    rows = [loss(20 + n % 20, at_m=5 + 3 * n) for n in range(80)]
    few, many = (
        dug(*(record(32 + n % 20, row=2 + n) for n in range(count)), rows=rows) for count in (2, 60)
    )
    before, after = (each.feature(81)["depth_estimate_pct"] for each in (judge(rows), many))
    assert after > before + 8
    assert few.tables["tools"]["pairs_needed"][0] > many.tables["tools"]["pairs_needed"][0]
    assert few.tables["verification_digs"]["defects"].sum() >= 10


@pytest.mark.parametrize("seed", [1, 2])
def test_digs_at_the_deepest_readings_find_the_bias(seed):
    assert abs(bias_error_pct(Line(KINDS["two runs, biased tools"], seed, 3000), 50)) < 2.5


def test_the_report_has_the_unity_plot(tmp_path):
    dug(record(84, "sleeve", row=2)).result.save(tmp_path)
    assert "Unity plot" in (tmp_path / "report.html").read_text()


def test_a_field_file_is_told_from_a_tally(tmp_path):
    (tmp_path / "digs.csv").write_text("date,row,depth [%],action\n2024-03-01,2,84,sleeve\n")
    (tmp_path / "run.csv").write_text(
        "date,distance [m],depth [%],length [mm],action\n2024-01-01,5,84,30,sleeve\n"
    )
    kinds = [survey(tmp_path / name)[0]["kind"] for name in ("digs.csv", "run.csv")]
    assert kinds == ["field", "tally"]
