"""A cluster's weakest stretch against a search over every stretch, a centimetre at a time."""

import numpy as np
import pytest

from pitcast.methods.cluster_strength import Members, covered_share, weakest_stretches
from pitcast.methods.strength import Strength
from tests.support.lines import DIAMETER_MM, SMYS_MPA, WALL_MM, burst_mpa

STEP_MM = 10


def weakest(start_mm, length_mm, depth_pct, growth_pct=0.0, limit_mpa=1.0):
    same = np.ones(len(start_mm))
    sizes = (start_mm, length_mm, np.divide(depth_pct, 100), np.divide(growth_pct, 100))
    values = (same * each for each in (*sizes, WALL_MM, SMYS_MPA, 1e3))
    return weakest_stretches(
        Members(np.zeros(len(same), dtype=int), *values),
        lambda *steel: Strength.of("modified_b31g", DIAMETER_MM, *steel, "smys_plus_10ksi"),
        DIAMETER_MM,
        np.array([[limit_mpa]]),
    )


def searched_mpa(start_mm, length_mm, depth_pct):
    profile = np.zeros(max(start_mm + length_mm) // STEP_MM)
    for start, length, depth in zip(start_mm, length_mm, depth_pct, strict=True):
        inside = slice(start // STEP_MM, (start + length) // STEP_MM)
        profile[inside] = np.maximum(profile[inside], depth)
    pressures = []
    for first in np.flatnonzero(profile):
        for last in first + np.flatnonzero(profile[first:]):
            part = profile[first : last + 1]
            cells = (len(part), np.count_nonzero(part))
            pressures.append(max(burst_mpa(part.sum() / n, n * STEP_MM) for n in cells))
    return min(pressures)


def boxes(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 7)
    start_mm, length_mm = STEP_MM * random.integers([[0], [1]], [[50], [45]], (2, count))
    return start_mm, length_mm, random.uniform(5, 75, count)


@pytest.mark.parametrize("seed", range(25))
def test_it_finds_the_weakest_stretch(seed):
    found_mpa = weakest(*boxes(seed)).pressure_mpa[0]
    assert found_mpa == pytest.approx(searched_mpa(*boxes(seed)), rel=0.003)


@pytest.mark.parametrize("seed", range(25))
def test_it_is_never_stronger_than_a_member(seed):
    _, length_mm, depth_pct = boxes(seed)
    least_mpa = min(map(burst_mpa, depth_pct, length_mm))
    assert weakest(*boxes(seed)).pressure_mpa[0] <= least_mpa * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_grown_for_its_time_it_is_at_the_limit(seed):
    start_mm, length_mm, depth_pct = boxes(seed)
    limit_mpa = 0.9 * searched_mpa(start_mm, length_mm, depth_pct)
    years = weakest(start_mm, length_mm, depth_pct, 1.0, limit_mpa).years[0, 0]
    assert searched_mpa(start_mm, length_mm, depth_pct + years) == pytest.approx(
        limit_mpa, rel=5e-3
    )


@pytest.mark.parametrize(
    ("clock_deg", "width_deg", "covered_deg"),
    [
        ([90, 270], [30, 40], 70),
        ([90, 100], [30, 40], 45),
        ([355, 10], [30, 20], 40),
        ([90, np.nan], [30, 40], 70),
        ([0, 180], [300, np.inf], 360),
    ],
)
def test_the_share_of_the_circumference(clock_deg, width_deg, covered_deg):
    share = covered_share(np.zeros(2, dtype=int), np.array(clock_deg), np.array(width_deg), 1)
    assert share[0] == pytest.approx(covered_deg / 360)
