"""Dents of doubtful depth or unknown size, and walls on rows that are not plain pipe."""

import pytest

from tests.support.tallies import corrosion, read

HEADER = ["distance [m]", "type", "depth [%]", "length [mm]"]


@pytest.mark.parametrize(
    ("header", "meaning"), [("Dent depth [%]", "dent_depth"), ("Peak depth [%]", "depth")]
)
def test_a_dent_that_may_be_a_fraction_is_set_aside(tmp_path, header, meaning):
    table = [["distance [m]", "type", "depth [%]", header], [5, "Dent", "", 0.25]]
    row = read(tmp_path, table).rows.row(0, named=True)
    assert (row["dent_depth_pct"], row["problem_code"]) == (None, "dent_without_depth")
    assert f'units = {{ {meaning} = "%" }}' in row["problem"]
    for unit, pct in (("%", 0.25), ("fraction", 25)):
        settled = read(tmp_path, table, units={meaning: unit}).rows
        assert settled.select("dent_depth_pct", "problem_code").rows() == [(pct, None)]


@pytest.mark.parametrize(("loss", "pct"), [(20, 0.2), (0.35, 20)])
def test_metal_loss_in_the_same_column_shows_the_unit(tmp_path, loss, pct):
    tally = read(tmp_path, [HEADER, [5, "Dent", 0.2, 200], [9, "ML", loss, 20]])
    assert tally.rows["dent_depth_pct"][0] == pct


@pytest.mark.parametrize("comment", ["ovality 7% OD", "7% OD ovality", "dent 1%, strain 7%"])
def test_another_share_is_not_the_dents(tmp_path, comment):
    table = [[*HEADER, "Dent depth [%]", "comment"], [5, "Dent", "", 200, 1, comment]]
    assert read(tmp_path, table).rows["dent_depth_pct"].to_list() == [1]


def test_a_slight_reduction_of_the_bore_is_no_dent(tmp_path):
    rows = [[5, "ML", 20, 30, 0.4], [9, "ML", 20, 30, 2], [13, "Ovalization", "", 900, 8]]
    tally = read(tmp_path, [[*HEADER, "ID reduction [%]"], *rows])
    assert tally.rows["is_dent"].to_list() == [False, True, False]


@pytest.mark.parametrize(("diameter_mm", "inside_m"), [(610, [4.5, 5.1]), (None, [4.5, 5.1, 5.9])])
def test_a_dent_without_a_size_has_a_reach(tmp_path, diameter_mm, inside_m):
    rows = [[5, "Dent", 2], *([at, "ML", 20, 30] for at in (3.8, 4.5, 5.1, 5.9, 6.2))]
    tally = read(tmp_path, [HEADER, *rows], diameter_mm=diameter_mm)
    assert tally.metal_loss.drop_nulls("dent_side")["distance_m"].to_list() == inside_m
    assert any("either way (1 row: 2)" in note for note in tally.reading["notes"])


@pytest.mark.parametrize(
    ("typed", "comment", "wall_mm", "counts"),
    [
        *[(typed, "Road crossing", 5, True) for typed in ("Pipe", "")],
        *[(typed, "", 5, True) for typed in ("Valve weld", "Bend weld", "Field bend", "Marker")],
        ("Pipe", "Road crossing", 14, True),
        ("Field bend", "", 14, False),
        *[(typed, "", 5, False) for typed in ("Tap", "Casing start", "Sleeve")],
    ],
)
def test_a_thinner_wall_of_the_line_counts(tmp_path, typed, comment, wall_mm, counts):
    rows = [[0, "Weld", "", "", 10], [4, typed, "", "", wall_mm, comment], [6, "ML", 30, 40]]
    tally = read(tmp_path, [[*HEADER, "wall [mm]", "comment"], *rows, [12, "Weld", "", "", 10]])
    assert (wall_mm in tally.pipe["wall_mm"].to_list()) == counts
    assert corrosion(tally, "wall_mm") == [min(wall_mm, 10) if counts else 10]
