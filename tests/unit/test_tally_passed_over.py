"""Columns and headings that make a defect worse than its own cells say."""

import pytest

from tests.support.tallies import read

HEAD = "Distance [m],Event,WT [mm],Depth [%],Length [mm]"


@pytest.mark.parametrize(
    ("header", "cell", "is_doubted"),
    [
        *((f"{word} depth [%]", 85, True) for word in ("Revised", "Field", "Second opinion")),
        ("NDE depth [mm]", 6.5, True),
        ("Revised depth [%]", 32, False),
        ("Depth + tolerance [%]", 45, False),
        ("Predicted depth [%]", 85, False),
        ("Measured WT [mm]", 6, True),
        ("Measured WT [mm]", 7.1, False),
    ],
)
def test_an_unused_column_that_is_worse_leaves_a_doubt(tmp_path, header, cell, is_doubted):
    text = f"{HEAD},{header}\n3,Metal loss,8,30,120,{cell}\n"
    assert bool(read(tmp_path, text).reading["doubts"]) == is_doubted
    assert not read(tmp_path, text, columns={header: "none"}).reading["doubts"]


def test_a_cluster_counts_whole_if_no_other_member_is_listed(tmp_path):
    rows = "3,ML,8,60,20,600,65\n9,ML,8,30,20,300,40\n9.28,ML,8,40,20,300,40\n"
    loss = read(tmp_path, f"{HEAD},Cluster length [mm],Cluster depth [%]\n{rows}").metal_loss
    assert loss.select("depth_pct", "length_mm").rows() == [(65, 600), (30, 20), (40, 20)]


def test_each_surface_may_have_a_column_of_depths(tmp_path):
    head = HEAD.replace("Depth [%]", "Ext. depth [%],Int. depth [%]")
    text = f"{head}\n3,ML,8,30,0,120\n9,ML,8,0,85,120\n"
    assert read(tmp_path, text).metal_loss["depth_pct"].to_list() == [30, 85]
    assert read(tmp_path, text, columns={"depth": "Ext. depth [%]"}).reading["doubts"]


@pytest.mark.parametrize(
    ("header", "cell"), [("Material", "X42"), ("Pipe spec", "API 5L X42"), ("Grade", "42000")]
)
def test_a_grade_is_known_by_its_values(tmp_path, header, cell):
    loss = read(tmp_path, f"{HEAD},{header}\n3,ML,8,45,300,{cell}\n").metal_loss
    assert loss["smys_mpa"][0] == pytest.approx(290, abs=1)


def test_a_joint_has_the_wall_downstream_of_its_weld(tmp_path):
    head = HEAD.replace("WT [mm]", "U/S WT [mm],D/S WT [mm]")
    text = f"{head}\n0,Girth weld,12.7,6.4,,\n3,ML,,,55,300\n12,Girth weld,6.4,12.7,,\n"
    tally = read(tmp_path, text, wall_mm=9.5)
    assert (tally.metal_loss["wall_mm"][0], tally.reading["doubts"]) == (6.4, [])


def test_a_heading_may_say_that_untyped_rows_are_cracks(tmp_path):
    table = "Distance [m],WT [mm],Depth [%],Length [mm]\n3,8,20,40\n"
    titled = read(tmp_path, f"Stress Corrosion Cracking Feature List\n{table}")
    assert titled.rows["kind"].to_list() == ["crack"]
    assert (
        "row 3 may be no"
        in read(tmp_path, f"{table}Crack-like anomalies\n{table}").reading["doubts"][0]
    )


@pytest.mark.parametrize(
    "words", ["Stress-corr.", "Corrosión pasante", "ML fatigue", "Through-wall corrosion"]
)
def test_graver_words_are_no_plain_corrosion(tmp_path, words):
    tally = read(tmp_path, f"{HEAD}\n3,{words},8,20,40\n")
    assert tally.set_aside["severity"].to_list() == ["unassessed"]


@pytest.mark.parametrize(
    ("upper", "lower", "cells"),
    [
        ("Dimensions,", "Depth [%],Length [mm]", "40,30"),
        ("Previous inspection,,Current inspection,", "Depth [%],Length [mm]," * 2, "20,10,40,30"),
        ("2019 ILI,,2026 ILI,", "Depth [%],Length [mm]," * 2, "20,10,40,30"),
    ],
)
def test_headers_under_the_titles_of_groups(tmp_path, upper, lower, cells):
    text = f"Distance [m],Event,{upper}\n,,{lower.rstrip(',')}\n3,ML,{cells}\n"
    loss = read(tmp_path, text, year=2026).metal_loss
    assert loss.select("depth_pct", "length_mm").rows() == [(40, 30)]
