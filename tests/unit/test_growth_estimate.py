"""Pooled rates against populations that the model was not built from."""

import numpy as np
import pytest

from pitcast.methods.growth_estimate import estimate_growth

YEARS = np.array([2008, 2015, 2022])
RATES = {
    "gamma": lambda rng, n: rng.gamma(2, 0.4, n),
    "lognormal": lambda rng, n: rng.lognormal(0, 0.6, n),
    "uniform": lambda rng, n: rng.uniform(0.1, 1.5, n),
}


def read(rng, first_pct, rate, bias_pct=(0, 0, 0)):
    """Readings with ±10% tolerance and a 10% threshold, of the defects that the last run
    reports."""
    true = first_pct[:, None] + rate[:, None] * (YEARS - YEARS[0])
    depth = np.rint(true + rng.normal(bias_pct, 7.8, true.shape)).clip(0, 100)
    depth[depth < 10] = np.nan
    return depth, ~np.isnan(depth[:, -1])


def estimated(depth, distance_m=None):
    distance_m = np.arange(len(depth)) if distance_m is None else distance_m
    return estimate_growth(
        depth_pct=depth,
        inspection_years=YEARS[-depth.shape[1] :],
        sigma_pct=7.8,
        commissioned_year=1975,
        distance_m=distance_m,
    )


@pytest.mark.parametrize("population", RATES)
def test_pooling_halves_the_error_and_its_interval_is_honest(population):
    rng = np.random.default_rng(1)
    rate = RATES[population](rng, 6000)
    depth, kept = read(rng, 5 + rng.gamma(2, 6, 6000), rate)
    found, rate = estimated(depth[kept]), rate[kept]
    pit_to_pit = (depth[kept, 2] - depth[kept, 1]) / 7
    interval = found.interval_pct_per_year
    assert np.sqrt(np.mean((found.mean_pct_per_year - rate) ** 2)) < 0.5 * np.sqrt(
        np.nanmean((pit_to_pit - rate) ** 2)
    )
    assert np.mean(rate > interval.p90) < 0.18
    # A flat distribution has more slow defects than a lognormal allows, which errs on the safe
    # side.
    least = 0.6 if population == "uniform" else 0.7
    assert least <= np.mean((interval.p10 <= rate) & (rate <= interval.p90)) <= 0.92
    # Within what a drift of 3% of the wall between the first tool and the last would hide.
    assert found.mean_pct_per_year.mean() == pytest.approx(rate.mean(), abs=3 / 14)


def test_a_defect_that_truly_grows_fast_stands_out():
    rng = np.random.default_rng(2)
    rate = rng.lognormal(-0.8, 0.3, 5000)
    rate[::500] = 4.5
    depth, kept = read(rng, np.full(5000, 15.0), rate)
    found, fast = estimated(depth[kept]).mean_pct_per_year, rate[kept] > 4
    assert found[fast].min() > 2.5 > 3 * found[~fast].mean()


def test_a_fast_stretch_raises_the_rates_of_its_defects_alone():
    rng = np.random.default_rng(3)
    hot = (np.arange(4000) // 400) == 6
    depth, kept = read(rng, 12 + rng.gamma(2, 4, 4000), np.where(hot, 1.8, 0.4))
    found = estimated(depth[kept]).mean_pct_per_year
    assert found[hot[kept]].mean() > 1.3
    assert found[~hot[kept]].mean() < 0.6


def test_a_biased_middle_run_is_found_and_does_not_move_the_rates():
    rng = np.random.default_rng(4)
    depth, kept = read(rng, 15 + rng.gamma(2, 6, 6000), np.full(6000, 0.5), bias_pct=(0, 6, 0))
    found = estimated(depth[kept])
    assert found.bias_pct[1] - found.bias_pct[[0, 2]].mean() == pytest.approx(6, abs=1)
    assert found.bias_exceeds_growth
    assert found.mean_pct_per_year.mean() == pytest.approx(0.5, abs=3 / 14)


def test_shrinking_readings_do_not_rule_growth_out():
    rng = np.random.default_rng(5)
    depth, kept = read(rng, 20 + rng.gamma(2, 6, 3000), np.full(3000, 0.3), bias_pct=(0, 0, -7))
    found = estimated(depth[kept, 1:])
    assert found.bias_exceeds_growth
    assert found.interval_pct_per_year.p90.min() > 0.3


def test_one_inspection_gives_the_half_life_rule():
    """Twice 40% over 47 years, for readings too precise to be in doubt."""
    found = estimate_growth(
        depth_pct=[[40]], inspection_years=[2022], sigma_pct=1, commissioned_year=1975, distance_m=0
    )
    interval = found.interval_pct_per_year
    assert interval.p10[0] < 0.03
    assert interval.p50[0] < 80 / 47 < interval.p90[0] < 2.5 * 80 / 47


def test_a_deep_reading_among_shallow_defects_is_partly_luck():
    rng = np.random.default_rng(6)
    first_pct, rate = 8 + rng.gamma(4, 3, 6000), rng.gamma(3, 0.1, 6000)
    depth, kept = read(rng, first_pct, rate)
    true_pct, depth = (first_pct + 14 * rate)[kept], depth[kept]
    low, middle, high = estimated(depth).depth_pct()
    deepest = np.argsort(depth[:, -1])[-100:]
    assert (depth[deepest, -1] - true_pct[deepest]).mean() > 10
    assert abs((middle - true_pct)[deepest].mean()) < 4
    assert 0.75 < np.mean((low <= true_pct) & (true_pct <= high)) < 0.95


def test_a_tool_that_reads_to_another_scale_than_its_neighbours_is_found():
    rng = np.random.default_rng(7)
    true = rng.uniform(15, 60, (5000, 1)) + rng.gamma(3, 0.1, (5000, 1)) * (YEARS - YEARS[0])
    depth = np.rint(true * [1, 1.25, 1] + rng.normal(0, 4, true.shape)).clip(1, 100)
    tools = estimated(depth).tools
    scales = np.array([tool.mean[1] for tool in tools])
    assert np.exp(scales[1] - scales[[0, 2]].mean()) == pytest.approx(1.25, abs=0.06)
    assert 7.8 * tools[0].scatter(35) == pytest.approx(4, abs=1)


def test_a_measured_depth_outweighs_the_readings():
    found = estimate_growth(
        depth_pct=[[30], [30], [30]],
        inspection_years=[2022],
        sigma_pct=7.8,
        commissioned_year=1975,
        distance_m=[0, 10, 20],
        measured_pct=[np.nan, 15, 50],
        measured_sigma_pct=1,
    )
    assert found.depth_pct()[1, 1:] == pytest.approx([15, 50], abs=2)
