"""Failure probabilities, ranks of joints and hindsight, in whole jobs."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from pitcast.errors import InputError
from tests.support.lines import AS_SHIPPED, depth_for, judge, loss
from tests.support.unlike import KINDS, Line, outcome

WEAK = [loss(depth_for(8 * 1.15, 800), 800)]


def burst(name, **line):
    return judge(WEAK, **line).feature()[f"burst_probability_{name}"]


def test_only_a_pressure_that_the_line_has_not_held_can_burst_it_today():
    assert burst("now") == 0
    assert burst("now", operating_pressure="7.5 MPa") > 0.001
    assert burst("now", operating_pressure="7.5 MPa") < burst("now", operating_pressure="4 MPa")


def test_a_pressure_test_counts_for_less_the_older_it_is():
    fresh, old = (
        burst("in_2_years", test_pressure="11 MPa", tested=day)
        for day in ("2023-12-01", "1966-01-01")
    )
    untested = burst("in_2_years")
    assert fresh < untested / 10
    assert old == pytest.approx(untested, rel=0.1)


def test_the_yearly_figures_of_the_kilometres_add_up_to_the_lines():
    found = judge([loss(60, 40), loss(55, 400, at_m=1205)])
    by_km, line = found.tables["failure_km"], found.tables["failure_line"]
    yearly = by_km.group_by("years").agg(pl.sum("leaks_yearly", "bursts_yearly")).sort("years")
    total = (yearly["leaks_yearly"] + yearly["bursts_yearly"]).cum_sum()
    assert total.to_list() == pytest.approx(line["expected_new_failures"].to_list(), abs=1e-4)
    short, long = by_km.filter(years=10).sort("km").to_dicts()
    assert short["leaks_yearly"] > short["bursts_yearly"]
    assert long["bursts_yearly"] > long["leaks_yearly"]


def test_neighbours_that_will_join_are_dated_as_a_cluster():
    """The gap of 70 mm is six walls after two years."""
    rows = [loss(55, 200), loss(55, 200, at_m=5.27)]
    growing = {"length_growth_mm_per_year": 5, "planning_years": 10}
    together, apart = (judge(rows, growing | {"interaction": rule}) for rule in ("6t x 6t", "none"))
    assert together.feature()["cluster"] is None
    assert together.due_days() < (apart.due_days() or 3653)


def test_an_allowance_for_error_brings_a_date_forward_but_makes_nothing_immediate():
    rows = [loss(78, 10)]
    plain, allowed = judge(rows), judge(rows, AS_SHIPPED)
    assert plain.due_days() > allowed.due_days() > 0
    assert (allowed.verdict, allowed.safe_mpa) == ("fit", 8)


def test_joints_are_ranked_by_their_chance_of_needing_a_dig():
    many = [loss(55, 20, at_m=25 + n) for n in range(9)]
    rows = [loss(15), loss(55, 20, at_m=17), *many, loss(85, at_m=41)]
    rows.append(loss(90, at_m=53, comment="repaired with sleeve"))
    joints = judge(rows).tables["joints"]
    assert joints.select("start_m", "end_m", "defects", "rank").rows() == [
        (36, 48, 1, 1),
        (24, 36, 9, 2),
        (12, 24, 1, 3),
        (0, 12, 1, 4),
        (48, 60, 1, 5),
    ]


def test_the_earlier_plan_is_held_against_the_joints_that_turned_critical():
    """One was plain to see, one was not, one was critical already and one has been sleeved."""
    quiet = [loss(12 + n % 9, at_m=60 + 12 * n + n % 7) for n in range(40)]
    places_m = (5, 17, 29, 41)
    earlier = [loss(pct, 10, at_m=m) for pct, m in zip((75, 12, 82, 76), places_m, strict=True)]
    rows = [loss(pct, 10, at_m=m) for pct, m in zip((86, 84, 88, 85), places_m, strict=True)]
    rows[3]["comment"] = "repaired with sleeve"
    test = judge(rows + quiet, AS_SHIPPED, earlier=earlier + quiet).plan["backtest"]
    assert [test[key] for key in ("critical", "dug", "found", "left_out")] == [2, 1, 1, 2]
    assert test["rankings"]["depth"]["found"] == 1


def test_where_matches_are_chance_a_joints_depths_are_compared_as_a_whole():
    """The second tool puts every pit elsewhere in its patch. Only the first joints grow."""
    rng = np.random.default_rng(1)
    depths_pct = rng.uniform(12, 45, (20, 30))

    def run(grown_pct):
        return [
            loss(
                round(pct + grown_pct * (joint < 10)),
                at_m=12 * joint + rng.uniform(4, 4.6),
                clock=f"6:{rng.integers(30):02}",
            )
            for joint, own in enumerate(depths_pct)
            for pct in own
        ]

    found = judge(run(16), {"interaction": "none"}, earlier=run(0))
    rates = found.tables["features"].group_by(grows=pl.col("distance_m") < 120)
    rate = dict(rates.agg(pl.mean("growth_mm_per_year")).rows())
    assert rate[True] - rate[False] == pytest.approx(0.2, abs=0.07)


def test_on_a_line_with_a_few_fast_defects_the_plan_digs_them_and_counts_their_failures():
    sums = Counter()
    for seed in range(3):
        sums.update(outcome(Line(KINDS["slow, a few fast"], seed)))
    assert sums["dug"] >= 0.93 * sums["pass"] > 50
    assert sums["called"] <= 3 * sums["pass"]
    assert 0.6 <= sums["expected"] / sums["failures"] <= 1.6


def test_a_test_that_cannot_have_been_made_earns_nothing():
    impossible = judge(WEAK, test_pressure="100 MPa", tested="2023-12-01")
    assert impossible.feature()["burst_probability_in_2_years"] == burst("in_2_years")
    assert "would burst intact pipe" in impossible.warnings
    with pytest.raises(InputError, match="in the future"):
        judge(WEAK, test_pressure="11 MPa", tested="2099-01-01")


def test_corrosion_inside_a_wrap_can_leak_but_not_burst():
    row = judge([loss(75, 900, surface="internal", comment="repaired with wrap")]).feature()
    assert row["leak_probability_in_10_years"] > 0.1 > 1e-4 > row["burst_probability_in_10_years"]
