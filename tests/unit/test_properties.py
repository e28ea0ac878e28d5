"""What must hold over the whole input range. Any numerical warning fails a test."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pitcast.methods import burst, entropy, pit_depth
from pitcast.methods.b31g_1991 import assess_1991
from pitcast.methods.damage_types import damage_types
from pitcast.methods.dimensions import dimension_class
from pitcast.methods.effective_area import effective_area
from pitcast.methods.failure_probability import failure_probability
from pitcast.methods.growth_bound import growth_bound
from pitcast.methods.growth_estimate import estimate_growth
from pitcast.methods.interaction import assess_clusters, find_clusters
from pitcast.methods.state_graph import state_graph, state_probabilities
from pitcast.units import parse_length_mm, parse_pressure_mpa

share = st.floats(0, 1)
length_mm = st.floats(0, 2e4)
method = st.sampled_from(burst.METHODS)
pipes = st.builds(
    lambda d, t, y, u: {"diameter_mm": d, "wall_mm": t, "smys_mpa": y, "smts_mpa": y * u},
    st.floats(100, 1500),
    st.floats(2, 40),
    st.floats(170, 700),
    st.floats(1, 1.8),
)


def assert_no_nan(result):
    for name, value in dataclasses.asdict(result).items():
        assert np.asarray(value).dtype.kind != "f" or not np.isnan(value).any(), name


@given(method, pipes, share, share, length_mm, length_mm)
def test_burst_pressure_never_rises_with_depth_or_length(method, pipe, a, b, short, long):
    depth = np.array(sorted((a, b)))[:, None] * pipe["wall_mm"]
    pressure = burst.failure_pressure(
        method, **pipe, depth_mm=depth, length_mm=sorted((short, long))
    ).pressure_mpa
    assert (pressure >= 0).all()
    assert (np.diff(pressure, axis=0) <= 1e-9).all()
    assert (np.diff(pressure, axis=1) <= 1e-9).all()


@given(pipes, share, share, length_mm, length_mm)
def test_the_1991_safe_pressure_never_rises_either(pipe, a, b, short, long):
    del pipe["smts_mpa"]
    depth = np.array(sorted((a, b)))[:, None] * pipe["wall_mm"]
    found = assess_1991(
        **pipe, depth_mm=depth, length_mm=sorted((short, long)), maop_mpa=3, design_factor=0.72
    )
    assert_no_nan(found)
    assert (np.diff(found.safe_pressure_mpa, axis=0) <= 1e-9).all()
    assert (np.diff(found.safe_pressure_mpa, axis=1) <= 1e-9).all()


@given(pipes, st.lists(st.tuples(st.floats(0, 300), share, share), min_size=2, max_size=10))
def test_effective_area_never_rises_with_a_deeper_profile(pipe, points):
    step_mm, a, b = np.array(points).T
    shallow, deep = (
        effective_area(**pipe, position_mm=step_mm.cumsum(), depth_mm=ratio * pipe["wall_mm"])
        for ratio in (np.minimum(a, b), a)
    )
    assert 0 <= deep.pressure_mpa <= shallow.pressure_mpa + 1e-6


@given(method, st.floats(4, 56), st.floats(0.1, 1), share, st.floats(0, 100), st.floats(30, 80))
def test_inch_and_metric_inputs_agree(method, diameter, wall, ratio, length, ksi):
    sizes = {
        "diameter_mm": diameter,
        "wall_mm": wall,
        "depth_mm": wall * ratio,
        "length_mm": length,
    }

    def pressure(size, stress):
        steel = {
            "smys_mpa": parse_pressure_mpa(stress(ksi)),
            "smts_mpa": parse_pressure_mpa(stress(ksi + 15)),
        }
        return burst.failure_pressure(
            method, **{name: parse_length_mm(size(value)) for name, value in sizes.items()}, **steel
        ).pressure_mpa

    inch = pressure(lambda value: f"{value!r} in", lambda value: f"{value!r} ksi")
    assert inch == pytest.approx(
        pressure(lambda value: f"{value * 25.4!r} mm", lambda value: f"{value * 6.894757!r} MPa"),
        rel=1e-6,
        abs=1e-6,
    )


@given(st.floats(0, 500), st.integers(3, 100))
def test_death_states_sum_to_1_and_give_the_entropy(steps, states):
    chances = entropy.state_probabilities(steps, states=states)
    assert chances.sum() == pytest.approx(1)
    assert entropy.entropy(steps, states=states) == pytest.approx(
        -(chances * np.log(chances + 1e-300)).sum(), abs=1e-8
    )


@given(method, pipes, share, length_mm, st.floats(0, 5), st.floats(0, 50), st.floats(0.1, 30))
def test_limit_times_are_in_order(method, pipe, ratio, length, rate, length_rate, operating):
    process = entropy.degradation(
        **pipe,
        method=method,
        depth_mm=ratio * pipe["wall_mm"],
        length_mm=length,
        depth_growth_mm_per_year=rate,
        length_growth_mm_per_year=length_rate,
        operating_mpa=operating,
    )
    limits, curve = process.limits(), process.curve(np.arange(0, 101, 10))
    assert_no_nan(curve)
    assert 0 <= limits.safe_pressure_years <= limits.rupture_years
    assert 0 <= limits.peak_years <= limits.rupture_years
    assert 0 <= limits.depth_80_years <= limits.through_wall_years
    assert (np.diff(curve.rupture_probability) >= -1e-12).all()


@given(st.floats(3, 80), st.floats(0, 50), st.floats(0, 50), st.floats(0, 3), st.integers(1, 150))
def test_depth_forecasts_sum_to_1_and_compose(age, first, second, exponent, states):
    def matrix(start, years):
        return pit_depth.transition_matrix(
            pit_depth.stay_probability(
                age_years=start, later_age_years=start + years, exponent=exponent
            ),
            states,
        )

    whole = matrix(age, first + second)
    assert whole.sum(axis=1) == pytest.approx(1)
    assert np.abs(matrix(age, first) @ matrix(age + first, second) - whole).max() < 1e-9


@given(st.integers(1, 4), st.floats(0, 2), st.floats(0, 2), st.floats(0, 50), st.floats(0, 50))
def test_state_forecasts_sum_to_1_and_compose(k, rate, repair, first, second):
    graph = state_graph(k)
    rates = {
        "transition_per_year": rate * np.linspace(0.2, 1, len(graph.edges)),
        "repair_per_year": repair,
    }
    midway, whole = state_probabilities(graph, **rates, years=[first, first + second])
    assert whole.sum() == pytest.approx(1)
    assert state_probabilities(graph, **rates, years=second, initial=midway) == pytest.approx(
        whole, abs=1e-9
    )


@given(
    st.lists(st.tuples(st.floats(0.1, 12), share, st.floats(0.001, 0.6)), min_size=1, max_size=7),
    st.floats(0, 60),
)
def test_no_growth_bound_is_negative(readings, warranty):
    gap, remaining, error = np.array(readings).T
    found = growth_bound(
        inspection_years=2000 + gap.cumsum(),
        remaining_mm=remaining * 10,
        error_bound_mm=error * 10,
        nominal_wall_mm=10,
        commissioned_year=1990,
        coating_warranty_years=warranty,
    )
    assert_no_nan(found)
    assert 0 < found.weighted_mm_per_year < found.bound_mm_per_year < np.inf
    assert (
        1989
        <= found.initiation_year
        <= found.through_hole_earliest_year
        <= found.through_hole_year
        <= found.through_hole_latest_year
    )


EDGES = {
    "zero depth": [[0, 0, 0]],
    "through the wall": [[100, 100, 100], [0, 50, 100]],
    "equal depths": [[25, 25, 25]] * 200,
    "a single defect": [[10, 20, 30]],
    "no defects": np.zeros((0, 3)),
    "shrinking readings": [[90, 50, 10], [100, 0, 0]] * 100,
}


@pytest.mark.parametrize("case", EDGES)
def test_every_method_takes_the_edge_cases(case):
    depth_pct = np.array(EDGES[case], dtype=float)
    depth_mm, place_m = depth_pct[:, -1] / 10, np.arange(len(depth_pct)) * 0.05
    pipe = {
        "diameter_mm": 610,
        "wall_mm": 10,
        "smys_mpa": 448,
        "smts_mpa": 531,
        "depth_mm": depth_mm,
        "length_mm": 40,
    }
    runs = {"inspection_years": [2005, 2012, 2020], "commissioned_year": 1980}
    estimate = estimate_growth(**runs, depth_pct=depth_pct, sigma_pct=7.8, distance_m=place_m)
    rates = estimate.interval_pct_per_year
    assert (
        (rates.p10 >= 0)
        & (rates.p10 <= estimate.mean_pct_per_year)
        & (estimate.mean_pct_per_year <= rates.p90)
    ).all()
    cluster = find_clusters(
        start_m=place_m, clock_deg=0, length_mm=40, width_mm=20, wall_mm=10, diameter_mm=610
    )
    assert len(dimension_class(length_mm=depth_mm, width_mm=0, wall_mm=10)) == len(depth_mm)
    results = [
        estimate.forecast_reading_pct(5, sigma_pct=7.8),
        growth_bound(
            **runs, remaining_mm=10 - depth_pct / 10, error_bound_mm=1.3, nominal_wall_mm=10
        ),
        damage_types(10 - depth_mm),
        pit_depth.forecast(
            depth_mm=depth_mm, wall_mm=10, age_years=40, years=[0, 30], exponent=0.9
        ),
        assess_clusters(**pipe, cluster=cluster, start_m=place_m, limit_mpa=[7]),
    ]
    for name in burst.METHODS:
        process = entropy.degradation(
            **pipe,
            method=name,
            depth_growth_mm_per_year=0.1,
            length_growth_mm_per_year=1,
            operating_mpa=7,
        )
        uncertain = {
            "depth_sd_mm": 0.8,
            "growth_median_mm_per_year": 0.1,
            "growth_log_sd": 0.5,
            "capacity_cov": 0.1,
        }
        results += [
            burst.assess(**pipe, method=name, maop_mpa=7, design_factor=0.72, growth_mm_per_year=0),
            process.limits(),
            process.curve([0, 30]),
            failure_probability(**pipe, **uncertain, method=name, operating_mpa=7, years=[0, 30]),
        ]
    for result in results:
        assert_no_nan(result)
