"""Fitness, the safe pressure and the next inspection, with values worked by hand."""

from datetime import date

import pytest

from pitcast.analyses.integrity import decisions
from tests.support.candidates import candidates

INSPECTED = date(2020, 1, 1)


@pytest.mark.parametrize(
    ("found", "fit"),
    [
        ({}, True),
        ({"stress_ratio": 1.0}, True),
        ({"stress_ratio": 1.01}, False),
        ({"erf_above_1": 1}, False),
        ({"immediate_digs": 1}, False),
        ({"unassessed": 1}, None),
        ({"unassessed": 1, "erf_above_1": 1}, False),
    ],
    ids=str,
)
def test_a_line_is_fit_only_if_nothing_is_wrong_and_all_is_known(found, fit):
    sound = {"erf_above_1": 0, "immediate_digs": 0, "stress_ratio": 0.6, "unassessed": 0}
    assert decisions.fit_for_pressure(**sound | found) is fit


@pytest.mark.parametrize(
    ("defects_mpa", "immediate_digs", "stress_ratio", "expected_mpa"),
    [
        pytest.param([], 0, 0.6, 10, id="no defects"),
        pytest.param([12, None], 0, 0.6, 10, id="never above the MAOP"),
        pytest.param([12, None, 9.3, 9.9], 0, 0.6, 9.3, id="the weakest defect"),
        pytest.param([9.3], 1, 0.6, 8, id="80% of the MAOP"),
        pytest.param([7.5], 1, 0.6, 7.5, id="weaker than that"),
        pytest.param([0.0], 1, 0.6, 0, id="no strength left"),
        # The steel yields at 10 / 1.2 MPa, and 0.72 of that is 6.
        pytest.param([9.3], 0, 1.2, 6, id="overstressed pipe"),
    ],
)
def test_the_safe_pressure_is_the_least_of_its_limits(
    defects_mpa, immediate_digs, stress_ratio, expected_mpa
):
    assert decisions.safe_pressure_mpa(
        maop_mpa=10,
        design_factor=0.72,
        stress_ratio=stress_ratio,
        immediate_digs=immediate_digs,
        defects_safe_mpa=defects_mpa,
    ) == pytest.approx(expected_mpa)


FIVE = candidates(
    {"start_m": 10, "due": INSPECTED, "limit_years": 9},
    {"start_m": 50, "due": date(2021, 7, 1), "by_growth": True, "limit_years": 1.5},
    {"start_m": 52, "limit_years": 3.5},
    {"start_m": 90, "limit_years": 5},
    {"start_m": 130, "due": date(2021, 10, 1), "by_growth": True, "limit_years": 1.75, "erf": 1.1},
)


def again(rows, longest_years, gap_m=3):
    return decisions.reinspection(
        rows, inspected=INSPECTED, longest_years=longest_years, planning_years=2, gap_m=gap_m
    )


def test_the_next_inspection_comes_before_the_first_undug_defect_reaches_a_limit():
    """3.5 years are 1,278.4 days: 366 + 365 + 365, and 182 into 2023."""
    found = again(FIVE, 10)
    assert (found.years, found.date, found.planning_years) == (3.5, date(2023, 7, 2), 2)
    assert "not dug" in found.reason


@pytest.mark.parametrize("rows", [FIVE, FIVE.head(2), FIVE.clear()], ids=len)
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
