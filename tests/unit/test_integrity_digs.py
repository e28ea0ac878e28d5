"""Dated defects gathered into digs, with values worked by hand."""

from datetime import date

import polars as pl
import pytest

from pitcast.analyses.integrity.digs import dig_count, dig_list
from tests.support.candidates import candidates

NOW, SOON, LATER = date(2020, 1, 1), date(2021, 1, 1), date(2024, 1, 1)
# Rows 2 to 6. The gaps between them are 2, 3, 3.1 and 80.6 m.
FIVE = candidates(
    {"start_m": 11, "due": LATER, "depth_pct": 65, "erf": 0.9, "safe_mpa": 8.9},
    {"start_m": 13.1, "due": SOON, "clock_deg": 90, "erf": 0.85, "safe_mpa": 9.4, "reason": "soon"},
    {"start_m": 16.2, "due": LATER, "erf": 1.05, "safe_mpa": 7.6},
    {"start_m": 19.4, "due": LATER, "safe_mpa": 10},
    {"start_m": 100.1, "due": NOW, "response": "immediate", "depth_pct": 84.6, "safe_mpa": 10},
)


def dug(rows, gap_m):
    sizes = dict.fromkeys(("length_mm", "width_mm", "repair"), pl.lit(None))
    every = rows.with_columns(kind=pl.lit("corrosion"), **sizes)
    return dig_list(rows.drop_nulls("due"), [every], gap_m)


@pytest.mark.parametrize(("gap_m", "count"), [(0, 5), (2, 4), (3, 3), (3.1, 2), (81, 1)])
def test_defects_within_the_gap_share_a_dig(gap_m, count):
    assert dig_count(FIVE, gap_m) == dug(FIVE, gap_m)[0].height == count


def test_a_dig_has_the_date_of_its_most_urgent_defect_and_the_worst_values_of_all():
    digs, exposed = dug(FIVE, 3)
    assert dict(exposed.select("source_row", "dig").rows()) == {2: 2, 3: 2, 4: 2, 5: 3, 6: 1}
    assert digs.select("dig", "due", "response", "reason").rows() == [
        (1, NOW, "immediate", "why: row 6, 85% deep, ERF 0.80"),
        (2, SOON, "scheduled", "soon: row 3, 40% deep, ERF 0.85"),
        (3, LATER, "scheduled", "why: row 5, 40% deep, ERF 0.80"),
    ]
    assert digs.drop("dig", "due", "response", "reason").row(1, named=True) == {
        "start_m": 11,
        "end_m": 16.3,
        # It starts in the first joint, though the defect that sets its date lies in the second.
        "joint": "1",
        "weld_m": 0,
        "offset_m": 11,
        "clock_deg": 90,
        "defects": 3,
        "deepest_pct": 65,
        "erf": 1.05,
        "safe_pressure_mpa": 7.6,
        "governing_row": 3,
        "called_by": 3,
        "clause": None,
    }


def test_digs_of_one_date_are_ranked_by_erf_then_depth_then_distance():
    rows = candidates(
        {"start_m": 10, "due": SOON, "erf": None, "depth_pct": None},
        {"start_m": 30, "due": SOON},
        {"start_m": 20, "due": SOON},
        {"start_m": 40, "due": SOON, "depth_pct": 50},
        {"start_m": 50, "due": SOON, "erf": 0.9, "depth_pct": 20},
    )
    digs, _ = dug(rows, 3)
    assert digs["start_m"].to_list() == [50, 40, 20, 30, 10]
    assert digs["reason"][-1] == "why: row 2"


def test_a_cluster_is_named_by_its_governing_member():
    member = {"governing_row": 3, "interacts": True, "erf": 1.204}
    rows = candidates(
        member | {"start_m": 10.0, "due": SOON, "depth_pct": 30, "clock_deg": 170},
        member | {"start_m": 10.1, "due": LATER, "depth_pct": 55, "clock_deg": 175},
        member | {"start_m": 10.2, "due": LATER, "depth_pct": 45},
    )
    digs, _ = dug(rows, 3)
    assert digs.select("due", "governing_row", "clock_deg", "reason").rows() == [
        (SOON, 3, 175, "why: row 3, 55% deep, ERF 1.20 as a cluster")
    ]


def test_the_offset_is_that_of_the_digs_start_where_a_tally_gives_centres():
    """A defect 0.4 m long with its centre 5 m past the weld at 24 m starts 4.8 m past it."""
    row = {"start_m": 28.8, "end_m": 29.2, "distance_m": 29, "offset_m": 5, "due": SOON}
    assert dug(candidates(row), 3)[0].select("weld_m", "offset_m").rows() == [(24, 4.8)]


def test_a_defect_with_no_strength_left_has_an_erf_that_can_be_read():
    digs, _ = dug(candidates({"start_m": 1, "due": NOW, "erf": float("inf")}), 3)
    assert digs.select("erf", "reason").rows() == [(999, "why: row 2, 40% deep, ERF 999.00")]


def test_a_trench_lists_what_reaches_into_it():
    rows = candidates(
        {"start_m": 10, "end_m": 11, "due": SOON},
        {"start_m": 9.95, "depth_pct": 70},
        {"start_m": 11.01},
    )
    digs, exposed = dug(rows, 3)
    assert exposed.select("source_row", "calls").rows() == [(3, False), (2, True)]
    assert digs.select("defects", "called_by", "deepest_pct").rows() == [(2, 1, 70)]


def test_no_dated_defect_gives_no_dig():
    digs, exposed = dug(FIVE.clear(), 3)
    assert (dig_count(FIVE.clear(), 3), digs.height, exposed.height) == (0, 0, 0)
