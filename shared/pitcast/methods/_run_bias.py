"""Depth bias between inspections, from the mean change of matched defects.

A bias that changes steadily from run to run cannot be told from growth. Two things can be told:
a run that lies off the trend of the others, and a trend too slow to have made today's depths.
"""

from dataclasses import dataclass

import numpy as np

from pitcast.methods.arrays import Floats

_ENOUGH_PAIRS = 30
# Under a parabolic law, the slowest in common use, the rate is half of depth over age.
SLOWEST_EXPONENT = 0.5


@dataclass(frozen=True)
class RunBias:
    """`bias_pct` is each run's reading less the latest tool's, at the depth `at_depth_pct`."""

    bias_pct: Floats
    mean_change_pct: Floats
    exceeds_growth: bool
    at_depth_pct: float


def run_bias(
    depth_pct: Floats, years: Floats, sigma_pct: Floats, threshold_pct: Floats, age_years: float
) -> RunBias:
    steps = len(years) - 1
    change, error, level = np.full((3, steps), np.nan)
    for step in range(steps):
        pairs = depth_pct[:, step : step + 2]
        pairs = pairs[~np.isnan(pairs).any(axis=1)]
        sigma = sigma_pct[step : step + 2]
        # This mean is independent of the difference, so choosing by it does not bias the change,
        # while it leaves out the pairs that the reporting threshold has cut into.
        mean = pairs @ sigma**-2 / (sigma**-2).sum()
        clear = mean >= threshold_pct[step : step + 2].max() + sigma.mean()
        pairs = pairs[clear] if clear.sum() >= _ENOUGH_PAIRS else pairs
        if len(pairs) >= _ENOUGH_PAIRS:
            grown = pairs[:, 1] - pairs[:, 0]
            change[step], level[step] = grown.mean(), pairs.mean()
            error[step] = grown.std() / np.sqrt(len(grown))
    known = ~np.isnan(change)
    if not known.any():
        return RunBias(np.zeros(len(years)), change, False, 20.0)
    interval = np.diff(years)
    filled = np.where(known, change, change[known].sum() / interval[known].sum() * interval)
    trend = float(np.polyfit(years - years[-1], np.r_[0, np.cumsum(filled)], 1)[0])
    slope = max(trend, SLOWEST_EXPONENT * float(level[known].mean()) / age_years)
    off = np.where(known, change - slope * interval, 0.0)
    # What chance can explain is not called bias.
    off *= np.clip(1 - (np.nan_to_num(error) / np.maximum(np.abs(off), 1e-9)) ** 2, 0, 1)
    exceeds = np.abs(off) > np.maximum(slope * interval, 2 * np.nan_to_num(error))
    return RunBias(
        np.r_[-np.cumsum(off[::-1])[::-1], 0.0],
        change,
        bool(exceeds.any()),
        max(float(level[known].mean()), 1.0),
    )
