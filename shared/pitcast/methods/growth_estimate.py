"""Best estimates of growth rates that respect sizing error, by empirical Bayes.

A defect has a true depth today and a steady rate. Each inspection reads it with noise and bias,
reports it only above a threshold, and may miss it. The joint distribution of depth and rate is
learnt from the whole line, then again for stretches whose neighbours look slow or fast, and each
defect's readings are weighed against it. Depths are in percent of the wall.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods import _growth_grid as grid
from pitcast.methods._growth_prior import Prior
from pitcast.methods._run_bias import run_bias
from pitcast.methods.arrays import Bools, Floats, Ints, checked, divide, spaced_sample

__all__ = ["GrowthEstimate", "Interval", "estimate_growth"]

_LEVELS = (0.1, 0.5, 0.9)
_Z_90 = 1.2816
# The fit may find a tool better than stated but never worse, which would explain growth away.
_NOISE_FACTORS = (0.75, 0.56, 0.42, 0.3)
# A factor other than 1 must beat the stated tolerance by this much log likelihood.
_NOISE_PROOF = 4.0
_ENOUGH_MATCHED = 50
_MOST_LEARNT = 6000
_BLOCK = 512
_WINDOWS = (4, 16, 64, 256)
_MOST_ZONES = 5
_LEAST_PER_ZONE = 120
# Bias that drifts steadily looks like growth. This share of the stated error is allowed for it.
_HIDDEN_BIAS_SHARE = 0.13


@dataclass(frozen=True)
class Interval:
    """The 10th, 50th and 90th percentile for each defect.

    Attributes
    ----------
    p10, p50, p90
        The values that 10%, 50% and 90% of the probability lie below. The unit is in the name of
        the field or method that gives the interval.
    """

    p10: Floats
    p50: Floats
    p90: Floats


@dataclass(frozen=True)
class _Posterior:
    """`tables` and `priors` have an entry for each zone, and patterns are in order of zone."""

    tables: list[list[grid.Table]]
    priors: list[grid.Table]
    patterns: Ints
    zone: Ints
    pattern_of: Ints

    def blocks(self) -> Iterator[grid.Table]:
        for zone, (tables, prior) in enumerate(zip(self.tables, self.priors, strict=True)):
            patterns = self.patterns[self.zone == zone]
            for start in range(0, len(patterns), _BLOCK):
                cells = grid.likelihood(tables, patterns[start : start + _BLOCK])
                cells /= cells.max(axis=1, keepdims=True)
                cells *= prior
                yield cells / cells.sum(axis=1, keepdims=True)

    def rate_mass(self) -> Floats:
        masses = [cells.reshape(-1, *grid.SHAPE).sum(axis=1) for cells in self.blocks()]
        return np.concatenate([np.zeros((0, grid.SHAPE[1])), *masses])


@dataclass(frozen=True)
class GrowthEstimate:
    """Rates for each defect, and what was learnt about each run.

    Attributes
    ----------
    mean_pct_per_year
        Each defect's expected rate, in percent of the wall a year, kept within its interval.
    interval_pct_per_year
        The percentiles of each defect's rate, in percent of the wall a year.
    bias_pct
        Each run's reading less the latest tool's, in percent of the wall.
    mean_change_pct
        The mean change of matched readings in each step between runs, in percent of the wall; NaN
        with fewer than 30 pairs.
    bias_exceeds_growth
        Whether the bias in some step is greater than the growth in it.
    threshold_pct
        The reporting threshold used for each run, in percent of the wall.
    miss_rate
        The share of reportable defects that each run missed; from 0.02 to 0.9, and 0 for the
        latest.
    noise_factor
        The scatter found over that stated, at 20% depth if `noise_follows_depth`; from 0.3 to 1.
    noise_follows_depth
        Whether scatter that grows with depth fits the readings better than constant scatter.
    zones
        The number of groups that neighbours' growth sorted the defects into; from 1 to 5.
    """

    mean_pct_per_year: Floats
    interval_pct_per_year: Interval
    bias_pct: Floats
    mean_change_pct: Floats
    bias_exceeds_growth: bool
    threshold_pct: Floats
    miss_rate: Floats
    noise_factor: float
    noise_follows_depth: bool
    zones: int
    _posterior: _Posterior = field(repr=False)

    def forecast_reading_pct(self, years: float, *, sigma_pct: float) -> Interval:
        """What a tool of standard error `sigma_pct` will report `years` after the latest run.

        It is taken to have the latest tool's reporting threshold, and to report the defect.

        Parameters
        ----------
        years
            Time after the latest run, in years; at least 0.
        sigma_pct
            The tool's standard error, in percent of the wall; above 0.

        Returns
        -------
        Interval
            Each defect's reading, in percent of the wall.
        """
        sigma = float(checked("sigma_pct", sigma_pct, above=0))
        noise = grid.Noise(self.noise_factor, self.noise_follows_depth)
        table = grid.reading_table(float(checked("years", years, least=0)), sigma, noise)
        chances = (table.T * (self.threshold_pct[-1] <= grid.READINGS_PCT)).astype(np.float32)
        mass = np.concatenate(
            [np.zeros((0, 101)), *(cells @ chances for cells in self._posterior.blocks())]
        )
        found = grid.quantiles(mass, np.arange(102) - 0.5, _LEVELS).clip(0, 100)
        return Interval(*found[self._posterior.pattern_of].T)


def estimate_growth(
    *,
    depth_pct: ArrayLike,
    inspection_years: ArrayLike,
    sigma_pct: ArrayLike,
    commissioned_year: float,
    distance_m: ArrayLike,
    inspected: ArrayLike = True,
    threshold_pct: ArrayLike | None = None,
) -> GrowthEstimate:
    """Estimate the rate of every defect of the latest inspection, matched or not.

    With one inspection nothing is known about rates. They then rest on the half-life rule: about
    twice the depth over the line's age, with a 10-90% range of 0.46 to 2.2 times that.

    Parameters
    ----------
    depth_pct
        Readings in percent of the wall, from 0 to 100, with a row for each defect and a column for
        each inspection. NaN where a run did not report it; the last column is complete.
    inspection_years
        Calendar years with a fraction; rising, and after `commissioned_year`.
    sigma_pct
        Each tool's standard error, in percent of the wall; above 0. See `sizing.standard_error`.
    commissioned_year
        The calendar year in which service began.
    distance_m
        Each defect's place along the line, in m, which tells who its neighbours are.
    inspected
        Like `depth_pct`, and false where a run did not pass the defect's place. By default all did.
    threshold_pct
        Each run's reporting threshold, in percent of the wall; from 0 to 100. It is rounded, and
        taken as at most 20 and at most the run's least reading, which is also the default.

    Returns
    -------
    GrowthEstimate
        Rates for each defect, and what was learnt about each run.

    Examples
    --------
    >>> found = estimate_growth(depth_pct=[[20, 22], [18, 17], [15, 70]], sigma_pct=4,
    ...                         inspection_years=[2015, 2022], commissioned_year=1980,
    ...                         distance_m=[10, 20, 30])
    >>> (found.interval_pct_per_year.p10 > 3).tolist()
    [False, False, True]
    """
    years = checked("inspection_years", inspection_years, above=commissioned_year).ravel()
    checked("the time between inspections", np.diff(years), above=0)
    depth = checked("depth_pct", depth_pct, least=0, most=100, missing=True).reshape(-1, len(years))
    checked("depth_pct in the latest inspection", depth[:, -1])
    sigma = np.broadcast_to(checked("sigma_pct", sigma_pct, above=0), years.shape)
    distance = np.broadcast_to(checked("distance_m", distance_m), len(depth))
    passed = np.broadcast_to(np.asarray(inspected, dtype=bool), depth.shape)
    least = np.nan_to_num(np.fmin.reduce(depth, axis=0, initial=np.nan), nan=10.0)
    given = (
        least
        if threshold_pct is None
        else checked("threshold_pct", threshold_pct, least=0, most=100)
    )
    # No tool has a threshold above 20%; a higher least reading is only a short list.
    threshold = np.minimum(np.rint(np.minimum(given, least)), 20.0)
    age_years = years[-1] - commissioned_year

    deep = depth[:, -1] >= (np.quantile(depth[:, -1], 0.9) if len(depth) else 0)
    bias = run_bias(depth, years, sigma, threshold, age_years)
    runs = grid.Runs(
        years[-1] - years,
        sigma,
        bias.bias_pct,
        threshold,
        _miss_rates(depth[deep], passed[deep], threshold),
        bias.at_depth_pct,
    )
    absent = np.where(passed, grid.NOT_REPORTED, grid.NOT_INSPECTED)
    patterns, pattern_of = _distinct(
        np.where(np.isnan(depth), absent, np.rint(depth)).astype(np.int64)
    )
    prior = Prior(age_years, threshold[-1], rates_known=len(years) > 1)
    noise, shape = _fit_line(prior, runs, patterns, pattern_of)
    tables = grid.likelihood_tables(runs, noise)
    posterior = _Posterior(
        [tables], [prior.cells(shape)], patterns, np.zeros(len(patterns), np.int64), pattern_of
    )
    mass = posterior.rate_mass()

    zone = _zones((mass @ np.log(grid.RATES_PCT))[pattern_of], distance)
    if zone.any():
        zone_tables, priors = [], []
        for inside in zone == np.arange(zone.max() + 1)[:, None]:
            # Tools miss whole stretches, which must not read as corrosion that is all new.
            missed = np.maximum(
                runs.miss_rate, _miss_rates(depth[inside & deep], passed[inside & deep], threshold)
            )
            zone_tables.append(grid.likelihood_tables(replace(runs, miss_rate=missed), noise))
            local, _ = prior.fit(*_learnable(zone_tables[-1], patterns, pattern_of[inside]), shape)
            priors.append(prior.cells(local))
        kinds, kind_of = _distinct(np.c_[zone, pattern_of])
        posterior = _Posterior(zone_tables, priors, patterns[kinds[:, 1]], kinds[:, 0], kind_of)
        mass = posterior.rate_mass()

    p10, p50, p90 = np.exp(grid.quantiles(mass, np.log(grid.RATE_EDGES), _LEVELS)).T
    mean = mass @ grid.RATES_PCT
    if len(years) > 1:
        bias_sd = max(_HIDDEN_BIAS_SHARE * sigma.mean(), _off_trend_pct(bias.bias_pct, years))
        hidden = _Z_90 * bias_sd / np.linalg.norm(years - years.mean())
        p10, p90 = (
            np.maximum(p50 - np.hypot(p50 - p10, hidden), p10 / 2),
            p50 + np.hypot(p90 - p50, hidden),
        )
    each_defect = posterior.pattern_of
    return GrowthEstimate(
        mean_pct_per_year=mean.clip(p10, p90)[each_defect],
        interval_pct_per_year=Interval(p10[each_defect], p50[each_defect], p90[each_defect]),
        bias_pct=bias.bias_pct,
        mean_change_pct=bias.mean_change_pct,
        bias_exceeds_growth=bias.exceeds_growth,
        threshold_pct=threshold,
        miss_rate=runs.miss_rate,
        noise_factor=noise.factor,
        noise_follows_depth=noise.proportional,
        zones=len(posterior.priors),
        _posterior=posterior,
    )


def _off_trend_pct(bias_pct: Floats, years: Floats) -> float:
    """The scatter of the tools about their trend. As much may hide in the trend itself."""
    if len(years) < 3:
        return 0.0
    since = years - years[-1]
    off = bias_pct - np.polyval(np.polyfit(since, bias_pct, 1), since)
    return float(np.sqrt(off @ off / (len(years) - 2)))


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and which one each row is. Readings recur, so this saves most work."""
    key = np.zeros(len(rows), dtype=np.int64)
    for column in rows.T:
        if key.max(initial=0) > 1 << 30:
            key = np.unique(key, return_inverse=True)[1]
        key = key * (column.max(initial=0) + 1) + column
    kinds, inverse = np.unique(key, return_inverse=True)
    example = np.zeros(len(kinds), dtype=np.int64)
    example[inverse] = np.arange(len(rows))
    return rows[example], inverse


def _miss_rates(depth_pct: Floats, passed: Bools, threshold_pct: Floats) -> Floats:
    """How often each run lacks one of today's deep defects, beyond those then under its
    threshold."""
    seen = ~np.isnan(depth_pct)
    count = seen.sum(axis=0)
    mean = divide(np.nansum(depth_pct, axis=0), count, 100.0)
    sd = np.sqrt(divide(np.nansum((depth_pct - mean) ** 2, axis=0), count, 0.0)) + 1
    reportable = scipy.special.ndtr((mean - threshold_pct + 0.5) / sd)
    missed = np.maximum(passed.sum(axis=0) - count / reportable, 0)
    rates: Floats = ((missed + 1) / (passed.sum(axis=0) + 10)).clip(0.02, 0.9)
    rates[-1] = 0
    return rates


def _learnable(
    tables: list[grid.Table], patterns: Ints, pattern_of: Ints
) -> tuple[grid.Table, Floats]:
    kinds, counts = np.unique(
        pattern_of[spaced_sample(len(pattern_of), _MOST_LEARNT)], return_counts=True
    )
    return grid.likelihood(tables, patterns[kinds]), counts.astype(np.float64)


def _fit_line(
    prior: Prior, runs: grid.Runs, patterns: Ints, pattern_of: Ints
) -> tuple[grid.Noise, Floats]:
    """The noise and the prior of the whole line. The search starts from the stated noise."""

    def fitted(noise: grid.Noise) -> tuple[grid.Noise, Floats, float]:
        return noise, *prior.fit(
            *_learnable(grid.likelihood_tables(runs, noise), patterns, pattern_of)
        )

    best = fitted(grid.Noise())
    if (
        np.count_nonzero(np.count_nonzero(patterns[:, :-1] < grid.NOT_REPORTED, axis=1)[pattern_of])
        < _ENOUGH_MATCHED
    ):
        return best[:2]
    for found in (best, fitted(grid.Noise(1.0, proportional=True))):
        for factor in _NOISE_FACTORS:
            trial = fitted(grid.Noise(factor, found[0].proportional))
            if trial[2] < found[2] + _NOISE_PROOF:
                break
            found = trial
        if found[2] > best[2] + _NOISE_PROOF:
            best = found
    return best[:2]


def _zones(log_rate: Floats, distance_m: Floats) -> Ints:
    """Groups by how fast the neighbours grow. A defect is no neighbour of itself, so its own
    readings count once. The window is the one that best predicts a defect from its neighbours."""
    count = len(log_rate)
    zones = min(_MOST_ZONES, count // _LEAST_PER_ZONE)
    zone = np.zeros(count, dtype=np.int64)
    if zones < 2 or np.ptp(log_rate) < 1e-6:
        return zone
    order = np.argsort(distance_m, kind="stable")
    own = log_rate[order] - log_rate.mean()
    total = np.r_[0, np.cumsum(own)]
    index = np.arange(count)
    best, signal = 3 / np.sqrt(count), None
    for window in (w for w in _WINDOWS if 4 * w <= count):
        around = (
            total[np.minimum(index + window + 1, count)]
            - total[np.maximum(index - window, 0)]
            - own
        )
        skill = own @ around / (np.linalg.norm(own) * np.linalg.norm(around) + 1e-300)
        if skill > best:
            best, signal = skill, around
    if signal is not None:
        zone[order] = np.unique(
            np.searchsorted(np.quantile(signal, np.arange(1, zones) / zones), signal),
            return_inverse=True,
        )[1]
    return zone
