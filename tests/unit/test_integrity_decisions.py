"""Fitness, the safe pressure and the next inspection, with values worked by hand."""

from datetime import date

import polars as pl
import pytest

from pitcast.analyses.integrity import decisions
from tests.support.candidates import INSPECTED, candidates


@pytest.mark.parametrize(
    ("found", "fit"),
    [
        ({}, True),
        ({"pipe_fails": True}, False),
        ({"erf_above_1": 1}, False),
        ({"immediate_digs": 1}, False),
        ({"doubts": ["a crack"]}, None),
        ({"doubts": ["a crack"], "erf_above_1": 1}, False),
    ],
    ids=str,
)
def test_a_line_is_fit_only_if_nothing_is_wrong_and_all_is_known(found, fit):
    sound = {"erf_above_1": 0, "immediate_digs": 0, "pipe_fails": False, "doubts": []}
    assert decisions.fit_for_pressure(**sound | found) is fit


@pytest.mark.parametrize(
    ("defect", "operating_mpa", "expected_mpa"),
    [
        pytest.param({"safe_mpa": 12}, None, 10, id="never above the MAOP"),
        pytest.param({"safe_mpa": 9.3}, None, 9.3, id="its safe pressure"),
        pytest.param({"safe_mpa": 9.9, "fpr": 0.99}, None, 9, id="failure pressure over 1.1"),
        pytest.param({"safe_mpa": 9.3, "beyond_strength": True}, None, 8, id="80% of the MAOP"),
        pytest.param({"beyond_strength": True}, 9, 7.2, id="80% of the actual pressure"),
        pytest.param({"safe_mpa": 7.5, "beyond_strength": True}, None, 7.5, id="weaker than that"),
        pytest.param({"safe_mpa": 0}, None, 0, id="no strength left"),
        pytest.param(
            {"safe_mpa": 10.5, "maop_mpa": 11, "head_mpa": 1}, None, 9.5, id="in a valley"
        ),
    ],
)
def test_a_defect_limits_the_pressure_of_its_stretch(defect, operating_mpa, expected_mpa):
    stretches = pl.DataFrame({"end_m": [50.0, 99.0], "maop_mpa": [10.0, 10.0]})
    limits = decisions.pressure_limits(candidates({"start_m": 60} | defect), 1.1, operating_mpa)
    found_mpa = decisions.safe_pressures_mpa(stretches, limits)
    assert found_mpa.to_list() == pytest.approx([10, expected_mpa])


@pytest.mark.parametrize(("safe_mpa", "line_mpa"), [([10, 6], 10), ([9, 6], 9), ([10, 5], 5)])
def test_a_sections_own_maop_is_no_reduction_of_the_lines(safe_mpa, line_mpa):
    assert decisions.line_pressure_mpa(10, pl.Series([10, 6]), pl.Series(safe_mpa)) == line_mpa


FIVE = candidates(
    {"start_m": 10, "due": INSPECTED, "limit_years": 9},
    {"start_m": 50, "due": date(2021, 7, 1), "limit_years": 1.5},
    {"start_m": 52, "limit_years": 3.5},
    {"start_m": 90, "limit_years": 5},
    {"start_m": 130, "due": date(2021, 10, 1), "limit_years": 1.75, "erf": 1.1},
)


def again(rows, longest_years, gap_m=3, planning_years=2):
    return decisions.reinspection(
        rows,
        inspected=INSPECTED,
        longest_years=longest_years,
        planning_years=planning_years,
        gap_m=gap_m,
    )


@pytest.mark.parametrize(
    ("planning_years", "years", "reason"),
    [(0, 3.5, "not dug"), (1, 1.5, "not dug"), (2, 2, "digs")],
)
def test_the_next_inspection_comes_at_the_first_limit_that_no_dig_provides_for(
    planning_years, years, reason
):
    found = again(FIVE, 10, planning_years=planning_years)
    assert (found.years, found.planning_years) == (years, planning_years)
    assert reason in found.reason


def test_a_defect_that_does_not_hold_the_maop_is_due_by_the_next_inspection():
    late = {"due": date(2029, 1, 1), "limit_years": 12}
    rows = candidates(late | {"start_m": 1, "erf": 1.01}, late | {"start_m": 9}, {"start_m": 20})
    called = decisions.called_for(rows, again(rows, 3))
    assert called["due"].to_list() == [date(2022, 12, 31), date(2029, 1, 1)]


@pytest.mark.parametrize("rows", [FIVE.head(1), FIVE[3], FIVE.clear()])
def test_the_next_inspection_is_no_later_than_the_rule_allows(rows):
    """3 years are 1,095.75 days, and 2023 starts after 1,096."""
    found = again(rows, 3)
    assert (found.years, found.date) == (3, date(2022, 12, 31))
    assert "longest interval" in found.reason


@pytest.mark.parametrize(("gap_m", "digs"), [(3, [2, 3, 3, 3, 4]), (1, [2, 3, 3, 4, 5])])
def test_a_longer_interval_needs_more_digs(gap_m, digs):
    """The defects at 10 m and 130 m are dug whatever the interval. That at 50 m joins them in year
    2, and that at 90 m in year 5. That at 52 m, in year 4, is 1.9 m from its neighbour."""
    costs = again(FIVE, 5.5, gap_m).digs_by_interval
    assert [(cost.years, cost.digs) for cost in costs] == list(enumerate(digs, 1))
