"""Forecast an inspection from the earlier ones alone, and score the forecast.

The forecast is that of the growth model, which also sets the dates. A regression and four simple
rules stand beside it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked
from pitcast.methods.growth_estimate import GrowthEstimate, Interval

__all__ = ["DEFAULT_MM_PER_YEAR", "Forecasts", "Score", "forecast_inspection", "score"]

# NACE SP0502's rate for when nothing better is known.
DEFAULT_MM_PER_YEAR = 0.4
_ENOUGH_PAIRS = 30
_SHIFT_PCT = 3.0


@dataclass(frozen=True)
class Forecasts:
    """Each defect's forecast reading, in percent of the wall.

    Attributes
    ----------
    combined
        Pitcast's forecast, which is the next.
    growth_model
        The forecast of `growth_estimate`.
    regression
        The forecast from each reading's regression on the one before; `None` with fewer than 30
        pairs to learn from, or if their earlier readings are all equal.
    baselines
        Simple forecasts to compare with: `no_growth`, `pit_to_pit`, `half_life`, and `default_rate`
        at `DEFAULT_MM_PER_YEAR`.
    """

    combined: Interval
    growth_model: Interval
    regression: Interval | None
    baselines: dict[str, Floats]


@dataclass(frozen=True)
class Score:
    """How far forecasts were from the readings.

    Attributes
    ----------
    count
        The number of readings.
    mean_absolute_error_pct
        Mean size of the error, in percent of the wall.
    bias_pct
        Mean of forecast less observed, in percent of the wall.
    coverage
        The share of readings inside the 10-90% interval; `None` for a forecast without one.
    """

    count: int
    mean_absolute_error_pct: float
    bias_pct: float
    coverage: float | None


def forecast_inspection(
    estimate: GrowthEstimate,
    *,
    depth_pct: ArrayLike,
    inspection_years: ArrayLike,
    commissioned_year: float,
    wall_mm: ArrayLike,
    year: float,
    sigma_pct: float,
) -> Forecasts:
    """What a tool of standard error `sigma_pct` will read in `year`.

    Pit-to-pit carries on each defect's last change, or none where it shrank or has no earlier
    reading. Half-life takes it to have grown through the second half of the line's age.

    Parameters
    ----------
    estimate
        The result of `estimate_growth` for the same `depth_pct` and `inspection_years`.
    depth_pct
        Readings in percent of the wall, from 0 to 100, with a row for each defect and a column for
        each inspection. NaN where an earlier run did not report it.
    inspection_years
        Calendar years with a fraction, oldest first; two or more.
    commissioned_year
        The calendar year in which service began, before the inspections.
    wall_mm
        Wall thickness at each defect, in mm; above 0. Only `default_rate` uses it.
    year
        The calendar year to forecast; after the last inspection.
    sigma_pct
        That tool's standard error, in percent of the wall; above 0.

    Returns
    -------
    Forecasts
        The forecast, the regression and the baselines.

    Examples
    --------
    >>> from pitcast.methods.growth_estimate import estimate_growth
    >>> runs = dict(depth_pct=[[20, 30]], inspection_years=[2010, 2020], commissioned_year=1980)
    >>> estimate = estimate_growth(sigma_pct=7.8, distance_m=0, **runs)
    >>> ahead = forecast_inspection(estimate, wall_mm=10, year=2025, sigma_pct=7.8, **runs)
    >>> {name: reading.item() for name, reading in ahead.baselines.items()}
    {'no_growth': 30.0, 'pit_to_pit': 35.0, 'half_life': 37.5, 'default_rate': 50.0}
    """
    years = checked("inspection_years", inspection_years).ravel()
    checked("the number of inspections", len(years), least=2)
    depth = checked("depth_pct", depth_pct, least=0, most=100, missing=True).reshape(-1, len(years))
    ahead = float(checked("year", year, above=years[-1]) - years[-1])
    before, last = depth[:, -2], depth[:, -1]
    rates = {
        "no_growth": 0.0,
        "pit_to_pit": np.fmax(last - before, 0) / (years[-1] - years[-2]),
        "half_life": 2 * last / (years[-1] - commissioned_year),
        "default_rate": DEFAULT_MM_PER_YEAR / checked("wall_mm", wall_mm, above=0) * 100,
    }
    baselines = {name: np.minimum(last + rate * ahead, 100) for name, rate in rates.items()}
    model = estimate.forecast_reading_pct(ahead, sigma_pct=sigma_pct)
    regression = _regression(
        before, last, ahead / (years[-1] - years[-2]), biased=estimate.bias_exceeds_growth
    )
    return Forecasts(model, model, regression, baselines)


def score(forecast: Interval | ArrayLike, observed_pct: ArrayLike) -> Score:
    """Score one or more forecasts against what was read.

    Parameters
    ----------
    forecast
        Forecast readings, in percent of the wall. An `Interval` is scored by its median.
    observed_pct
        The same defects' readings, in percent of the wall; one or more, and none NaN.

    Returns
    -------
    Score
        Error, bias and coverage.

    Examples
    --------
    >>> score([20, 30], [25, 29])
    Score(count=2, mean_absolute_error_pct=3.0, bias_pct=-2.0, coverage=None)
    """
    observed = checked("observed_pct", observed_pct).ravel()
    checked("the number of readings", len(observed), least=1)
    if not isinstance(forecast, Interval):
        error = checked("forecast", forecast) - observed
        return Score(len(observed), float(np.abs(error).mean()), float(error.mean()), None)
    middle = score(forecast.p50, observed)
    inside = (observed >= forecast.p10) & (observed <= forecast.p90)
    return Score(
        middle.count, middle.mean_absolute_error_pct, middle.bias_pct, float(inside.mean())
    )


def _regression(
    before: Floats, last: Floats, steps_ahead: float, *, biased: bool
) -> Interval | None:
    """Least squares, with scatter in proportion to the forecast. Only mean growth scales with
    time."""
    paired = ~np.isnan(before)
    x, y = before[paired], last[paired]
    if len(x) < _ENOUGH_PAIRS or x.std() < 1e-9:
        return None
    slope = float(np.clip(np.polyfit(x, y, 1)[0], 0, 1))
    fitted = np.maximum(y.mean() + slope * (x - x.mean()), 0)
    low, high = np.quantile((y - fitted) / (fitted + _SHIFT_PCT), [0.1, 0.9])
    # Where a tool's bias outweighs growth, the change between the two runs says nothing of the
    # next.
    centre, grown = (y.mean(), 0.0) if biased else (x.mean(), max(y.mean() - x.mean(), 0))
    expected = np.maximum(centre + grown * steps_ahead + slope * (last - centre), 0)
    scatter = np.array([[min(low, 0)], [0], [max(high, 0)]]) * (expected + _SHIFT_PCT)
    return Interval(*np.clip(expected + scatter, 0, 100))
