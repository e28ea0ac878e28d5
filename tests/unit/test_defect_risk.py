"""The model error against burst tests, and the integrals against sampling."""

import numpy as np
import polars as pl
import pytest

from pitcast.methods import defect_risk
from pitcast.methods.strength import Strength


def modified_b31g(diameter_mm, wall_mm, depth_ratio, length_mm, smys_mpa):
    """The pressure of intact pipe, and the share that a flat box leaves of it."""
    z = length_mm**2 / diameter_mm / wall_mm
    short = np.minimum(z, 50)
    bulging = np.where(z > 50, 0.032 * z + 3.3, np.sqrt(1 + 0.6275 * short - 0.003375 * short**2))
    intact_mpa = 2 * (smys_mpa + 68.95) * wall_mm / diameter_mm
    return intact_mpa, (1 - depth_ratio) / (1 - depth_ratio / bulging)


def burst_tests(data, defect):
    rows = pl.read_csv(data / "burst-tests.csv").filter(pl.col("defect").str.contains(defect))
    sizes = rows.select(
        *("diameter_mm", "wall_mm", pl.col("depth_mm") / pl.col("wall_mm")),
        *("length_mm", "smys_of_grade_mpa"),
    )
    intact_mpa, share = modified_b31g(*sizes.to_numpy().T)
    return np.log(share), np.log(rows["burst_measured_mpa"].to_numpy() / intact_mpa)


@pytest.mark.parametrize(
    ("kind", "defect", "count"), [("uneven", "real", 39), ("flat", "single", 20)]
)
def test_the_model_error_is_that_of_the_burst_tests(data, kind, defect, count):
    x, y = burst_tests(data, defect)
    slope, level = np.polyfit(x, y, 1)
    scatter = np.std(y - level - slope * x, ddof=2)
    assert len(x) == count
    assert defect_risk.BURST_TESTS[kind] == pytest.approx((level, slope, scatter), abs=0.002)


def test_colonies_which_were_not_fitted_burst_above_the_lower_fits_fifth_percentile(data):
    x, y = burst_tests(data, "colony")
    least = np.min([a + b * x - 1.645 * s for a, b, s in defect_risk.BURST_TESTS.values()], axis=0)
    assert (len(x), (y < least).sum()) == (16, 0)


@pytest.mark.parametrize(("depth_pct", "length_mm"), [(45, 600), (60, 200), (65, 30)])
def test_the_chances_agree_with_sampling(depth_pct, length_mm):
    one, years, rng, count = np.ones(1), 5, np.random.default_rng(0), 400_000
    pipe = Strength.of("modified_b31g", 610 * one, 10 * one, 414 * one, 517 * one, None)
    loads = defect_risk.Loads(
        pipe, pipe, length_mm * one, 0 * one, 9 * one, 12 * one, 9 * one, 0 * one, 0.0
    )
    source = defect_risk.of_readings(depth_pct * one, 7 * one, 2 * one, 0.5 * one, np.arange(1))
    found = defect_risk.chances([source], loads, np.array([years]), years, None)

    now_pct = rng.normal(depth_pct, 7, count)
    rate = 2 * rng.lognormal(0, 0.5, count) * rng.lognormal(-(0.25**2) / 2, 0.25, count)
    then_pct = now_pct + years * rate
    fits = np.array([[0.196, 0.296, 0.100], [0.365, 1.084, 0.086]])
    level, slope, scatter = fits[rng.integers(2, size=count)].T
    luck = np.exp(level + scatter * rng.normal(size=count))

    def bursts(pct):
        intact_mpa, share = modified_b31g(610, 10, np.clip(pct / 100, 0, 0.85), length_mm, 414)
        return intact_mpa * luck * share**slope < 9

    held = ~bursts(now_pct) & (now_pct < 100)
    burst, through = bursts(then_pct)[held], then_pct[held] >= 100
    assert found.burst.item() == pytest.approx(burst.mean(), rel=0.1, abs=1e-4)
    assert found.leak.item() == pytest.approx((through & ~burst).mean(), rel=0.15, abs=1e-4)
