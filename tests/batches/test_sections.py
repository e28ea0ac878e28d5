"""Pressure, class, consequence, grade and seam that change along a line."""

import pandas as pd
import pytest

import pitcast
from pitcast.errors import InputError
from tests.support.lines import batch, burst_mpa, depth_for, judge, loss

OLD = {"commissioned": "1900-01-01"}
TOWN = {"name": "Town", "start": "20 m", "end": "40 m"}
X52_MPA = 52 * 6.894757


def thrice(fpr, **more):
    """The same defect before, in and after the town."""
    return [loss(depth_for(8 * fpr, 1500), 1500, at_m=at_m, **more) for at_m in (5, 29, 53)]


@pytest.mark.parametrize(
    ("values", "rows", "inside_days", "outside_days"),
    [
        ({"location_class": 3}, thrice(1.45), 730, None),
        ({"location_class": 3, "high_consequence": True}, thrice(1.45), 365, None),
        ({"maop": "10.6 MPa"}, thrice(1.45), 0, None),
        ({"seam": "flash_welded"}, thrice(1.2, comment="on seam weld"), 0, 1259),
        ({"crossing": True}, thrice(1.2), 730, 1259),
    ],
)
def test_a_section_changes_the_dates_within_it_only(values, rows, inside_days, outside_days):
    found = judge(rows, {"planning_years": 4}, sections=[TOWN | values], **OLD)
    assert [found.due_days(row) for row in (2, 3, 4)] == [outside_days, inside_days, outside_days]


def test_grade_and_design_factor_give_each_stretch_its_safe_pressure():
    rows = thrice(1.45)
    found = judge(rows, sections=[TOWN | {"grade": "X52", "design_factor": 0.7}], **OLD)
    town_mpa = 0.7 * burst_mpa(rows[1]["depth_pct"], 1500, smys_mpa=X52_MPA)
    table = found.tables["sections"]
    assert table["section"].to_list() == [None, "Town", None]
    assert table["safe_pressure_mpa"].to_list() == pytest.approx([8, town_mpa, 8], rel=1e-4)
    assert (found.verdict, found.safe_mpa) == ("not_fit", pytest.approx(town_mpa, rel=1e-4))


def test_a_lower_maop_clears_a_defect_that_the_lines_would_fail():
    rows = thrice(1.2)[1:2]
    assert judge(rows).verdict == "not_fit"
    found = judge(rows, sections=[TOWN | {"maop": "6.8 MPa"}])
    assert found.verdict == "fit"
    assert "6.80 MPa to 8.00 MPa" in found.answer["headline"]


def test_a_defect_across_an_edge_gets_the_cautious_side():
    rows = [thrice(1.2)[0] | {"at_m": at_m} for at_m in (19, 39)]
    found = judge(rows, sections=[TOWN | {"maop": "6 MPa", "location_class": 3}])
    assert found.tables["features"].select("maop_mpa", "location_class").rows() == [(8, 3)] * 2


def test_a_defect_that_touches_stronger_pipe_keeps_the_weaker_grade():
    stronger = {"start": "5.39 m", "end": "12 m", "grade": "X70"}
    found = judge([loss(60, 400)], grade="X52", maop="6.5 MPa", sections=[stronger])
    assert found.safe_mpa == pytest.approx(0.72 * burst_mpa(60, 400, smys_mpa=X52_MPA), rel=1e-4)


def test_a_defect_without_a_length_reaches_into_the_next_section():
    rows = [loss(22, None, at_m=19), loss(10, at_m=53)]
    assert judge(rows, sections=[TOWN | {"maop": "8.1 MPa"}]).feature()["maop_mpa"] == 8.1


def test_a_tensile_strength_counts_without_a_grade():
    found = judge(thrice(1.45), sections=[TOWN | {"smts": "420 MPa"}])
    assert found.tables["features"]["smts_mpa"].round().to_list() == [517, 420, 517]


@pytest.mark.parametrize(
    ("section", "line"),
    [
        ({"start": "0 m", "end": "12 m", "maop": "8 MPa"}, {"maop": "12 MPa"}),
        ({"start": "0 m", "end": "12 m", "grade": "X60"}, {"grade": "X42"}),
        ({"start": "12 m", "end": "500 m", "design_factor": 0.4}, {}),
        ({"start": "-50 m", "end": "0 m", "design_factor": 0.4}, {}),
    ],
)
def test_nothing_lies_beyond_the_ends_of_the_line(section, line):
    assert judge([loss(10)], sections=[section], **line).verdict == "fit"


def test_sound_pipe_is_judged_by_its_section():
    found = judge([loss(10, at_m=53)], sections=[TOWN | {"design_factor": 0.4}])
    assert found.verdict == "not_fit"
    assert found.safe_mpa == pytest.approx(0.4 * 2 * 413.685 * 10 / 610, rel=1e-4)


@pytest.mark.parametrize(("end", "verdict"), [("12.4 m", "fit"), ("12.6 m", "not_fit")])
def test_a_section_may_miss_a_change_of_pipe_by_its_rounding(end, verdict):
    heavy = {"start": "0 m", "end": end, "design_factor": 0.4}
    manifest = batch([loss(10, at_m=17)], sections=[heavy])
    manifest["inspections"][0]["rows"][1]["wall [mm]"] = 16
    assert pitcast.analyze(manifest).summary["answer"]["verdict"] == verdict


def test_one_high_consequence_section_shortens_the_interval():
    rows = [loss(10, at_m=53)]
    assert judge(rows, sections=[TOWN | {"high_consequence": True}]).interval_years == 7


def test_overlaps_add_up_unless_they_contradict():
    river = {"name": "River", "start": "25 m", "end": "60 m"}
    town = TOWN | {"location_class": 3}
    found = judge(thrice(1.45), sections=[town, river | {"high_consequence": True}], **OLD)
    assert found.due_days(3) == 365
    with pytest.raises(InputError, match=r"'Town'.*'River'.*from 25 m.*location_class"):
        judge(thrice(1.45), sections=[town, river | {"location_class": 2}])


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_spreadsheet_of_sections_is_as_good_as_the_manifests(tmp_path, suffix):
    cells = {"Name": "Town", "From [km]": 0.02, "To [km]": 0.04, "MAOP [bar]": 70, "Class": 3}
    table = pd.DataFrame([cells | {"HCA": "yes", "Grade": "X52", "Seam": "LF-ERW"}])
    (table.to_csv if suffix == "csv" else table.to_excel)(tmp_path / f"s.{suffix}", index=False)
    values = {"maop": "7 MPa", "location_class": 3, "high_consequence": True, "grade": "X52"}
    inline = [TOWN | values | {"seam": "low_frequency_erw"}]
    rows = thrice(1.2, comment="on seam weld")
    written, read = (
        pitcast.analyze(batch(rows, sections=each), folder=tmp_path).tables
        for each in (inline, [{"file": f"s.{suffix}"}])
    )
    assert written["digs"]["response"].to_list().count("immediate") == 1
    for name in ("features", "digs", "sections"):
        assert read[name].equals(written[name])


LIQUID = {"service": "liquid", "density": "850 kg/m3"}
HEAD_MPA = 850 * 9.80665 * 100 / 1e6


def test_a_liquid_presses_harder_in_a_valley():
    rows = [row | {"elevation_m": m} for row, m in zip(thrice(1.45), (300, 200, 300), strict=True)]
    rows += [{"event": "Marker", "at_m": at_m, "elevation_m": 200} for at_m in (25, 35)]
    found = judge(rows, {"planning_years": 1}, **LIQUID, **OLD)
    assert found.feature(3)["maop_mpa"] == pytest.approx(8 + HEAD_MPA)
    assert [found.due_days(row) for row in (3, 4)] == [180, None]
    assert found.safe_mpa == pytest.approx(0.72 * 1.45 * 8 - HEAD_MPA, rel=1e-4)
    assert "highest point, 300 m" in found.warnings


def test_a_sections_elevation_counts_from_the_reference():
    keys = LIQUID | {"reference_elevation": "150 m", "sections": [TOWN | {"elevation": "50 m"}]}
    found = judge(thrice(1.45), **keys)
    assert found.tables["features"]["maop_mpa"].to_list() == pytest.approx([8, 8 + HEAD_MPA, 8])


def test_a_density_without_any_elevation_is_refused():
    with pytest.raises(InputError, match="no elevation"):
        judge(thrice(1.45), **LIQUID)


def test_a_summit_that_the_pressure_cannot_reach_is_refused():
    with pytest.raises(InputError, match="cannot lift"):
        judge([loss(70, 600, elevation_m=1200)], reference_elevation="0 m", **LIQUID)
