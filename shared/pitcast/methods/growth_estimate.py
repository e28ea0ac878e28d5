"""Each defect's true depth and growth rate, by empirical Bayes.

A defect has a true depth today and a rate, which may be nil. Each tool reads it with its own bias,
scale and scatter, reports it only above a threshold, and may miss it. The tools and the joint
distribution of depth and rate are learnt from the whole line and from any depths measured in the
ditch. Each defect's readings are then weighed against them. Depths are in percent of the wall.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods import _growth_grid as grid
from pitcast.methods import _tools
from pitcast.methods._growth_prior import REFERENCE_PCT
from pitcast.methods.arrays import Floats, Ints, checked
from pitcast.methods.growth_learning import LineSample, evidence, learnt, zoned
from pitcast.methods.growth_model import Evidence, Model

__all__ = ["Calibration", "GrowthEstimate", "Interval", "estimate_growth"]

_LEVELS = (0.1, 0.5, 0.9)
_Z_90 = 1.2816
ENOUGH_PAIRS = 30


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
class Calibration:
    """How one tool reads a true depth.

    Attributes
    ----------
    mean
        Its bias at 20% depth, in percent of the wall; the log of its scale; and the log of its
        scatter at 20% depth over the stated one.
    covariance
        Of those three.
    power
        The power of depth by which its scatter grows; from 0 to 1.
    """

    mean: Floats
    covariance: Floats
    power: float

    def scatter(self, depth_pct: float) -> float:
        """Its standard error over the stated one.

        Parameters
        ----------
        depth_pct
            The true depth, in percent of the wall.

        Returns
        -------
        float
            At most 1.3.
        """
        own = np.zeros(_tools.OWN + _tools.SHARED)
        own[: len(self.mean)], own[_tools.POWER] = self.mean, self.power
        return float(_tools.scatter_pct(own, 1.0, depth_pct))

    def bias_pct(self, depth_pct: float) -> tuple[float, float]:
        """Reported less true depth, and the standard error of that.

        Parameters
        ----------
        depth_pct
            The true depth, in percent of the wall.

        Returns
        -------
        tuple
            Both in percent of the wall.
        """
        slopes = np.array([1, np.exp(self.mean[1]) * (depth_pct - REFERENCE_PCT), 0])
        bias_pct = _tools.mean_reading_pct(self.mean, depth_pct) - depth_pct
        return float(bias_pct), float(np.sqrt(slopes @ self.covariance @ slopes))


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
        Each run's reading less the latest tool's at the usual depth, in percent of the wall.
    mean_change_pct
        The mean change of matched readings in each step between runs, in percent of the wall; NaN
        with fewer than 30 pairs.
    bias_exceeds_growth
        Whether the bias in some step is greater than the growth in it.
    threshold_pct
        The reporting threshold used for each run, in percent of the wall.
    miss_rate
        The share of defects of 20% depth that each run missed; 0 for the latest.
    noise_factor
        The latest tool's scatter at 20% depth over the stated one; from 0.1 to 1.3.
    noise_follows_depth
        Whether the scatter grows with depth, at least as its square root.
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
    _posterior: tuple[Model, Evidence] = field(repr=False)

    @property
    def tools(self) -> list[Calibration]:
        """What was learnt of each run's tool."""
        return calibrations_of(self._posterior[0])

    def depth_pct(self, years: float = 0.0, *, levels: tuple[float, ...] = _LEVELS) -> Floats:
        """Percentiles of each defect's true depth, with the errors of depth and rate together.

        Parameters
        ----------
        years
            Time after the latest run, in years; at least 0.
        levels
            Probabilities, each above 0 and below 1.

        Returns
        -------
        array
            A row for each level, in percent of the wall. Above 100, a defect is through the wall.
        """
        checked("levels", levels, above=0, below=1)
        ahead = [float(checked("years", years, least=0))]
        found: Floats = depth_quantiles(*self._posterior, ahead, levels)[0]
        return found

    def forecast_reading_pct(self, years: float, *, sigma_pct: float) -> Interval:
        """What a tool of standard error `sigma_pct` will report `years` after the latest run.

        It is taken to have the latest tool's threshold and errors, and to report the defect.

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
        mass, kind_of = self._readings(years, sigma_pct)
        found = grid.quantiles(mass, np.arange(102) - 0.5, _LEVELS).clip(0, 100)
        return Interval(*found[kind_of].T)

    def reading_probability(
        self, least_pct: ArrayLike, years: float, *, sigma_pct: float
    ) -> Floats:
        """The probability that such a reading is at least `least_pct`.

        Parameters
        ----------
        least_pct
            One or more depths, in percent of the wall.
        years
            Time after the latest run, in years; at least 0.
        sigma_pct
            The tool's standard error, in percent of the wall; above 0.

        Returns
        -------
        array
            A row for each depth, and a column for each defect.
        """
        mass, kind_of = self._readings(years, sigma_pct)
        deep = checked("least_pct", least_pct).reshape(-1, 1) <= _tools.READINGS_PCT
        found: Floats = deep @ mass.T / (mass.sum(axis=1) + 1e-300)
        return found[:, kind_of]

    def _readings(self, years: float, sigma_pct: float) -> tuple[Floats, Ints]:
        sigma = float(checked("sigma_pct", sigma_pct, above=0))
        model, seen = self._posterior
        read = _tools.readings(np.array(model.own[-1]), sigma, grid.AHEAD_PCT).T
        ahead = model.ahead_of_dug(float(checked("years", years, least=0)))
        table = ahead @ (read * (self.threshold_pct[-1] <= _tools.READINGS_PCT))
        kinds, kind_of = seen.distinct()
        return model.means(kinds, table), kind_of


def posterior_of(estimate: GrowthEstimate) -> tuple[Model, Evidence]:
    return estimate._posterior


def depth_quantiles(
    model: Model, seen: Evidence, years: list[float], levels: tuple[float, ...]
) -> Floats:
    """By year, level and defect."""
    kinds, kind_of = seen.distinct()
    found = np.zeros((len(years), len(levels), len(kinds.zone)))
    is_dug = ~np.isnan(kinds.measured[:, 0])
    for chosen, spread in ((~is_dug, model.ahead), (is_dug, model.ahead_of_dug)):
        if len(rows := np.flatnonzero(chosen)):
            ahead = np.hstack([spread(each) for each in years])
            mass = model.means(kinds[rows], ahead)
            for at, own in enumerate(np.split(mass, len(years), axis=1)):
                found[at][:, rows] = grid.quantiles(own, grid.AHEAD_EDGES, levels).T
    return found[..., kind_of]


def estimate_growth(
    *,
    depth_pct: ArrayLike,
    inspection_years: ArrayLike,
    sigma_pct: ArrayLike,
    commissioned_year: float,
    distance_m: ArrayLike,
    inspected: ArrayLike = True,
    threshold_pct: ArrayLike | None = None,
    chance_matches: ArrayLike = 0.0,
    lost_share: ArrayLike = 0.0,
    measured_pct: ArrayLike = np.nan,
    measured_year: ArrayLike = np.nan,
    measured_sigma_pct: ArrayLike = 2.5,
    calibrations: Mapping[int, Calibration] | None = None,
) -> GrowthEstimate:
    """Estimate the rate of every defect of the latest inspection, matched or not.

    With one inspection nothing is known about rates. They then rest on the half-life rule: an
    active defect grows at about twice its depth over the line's age.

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
    chance_matches
        For each run, the share of its readings that may be another defect's; from 0 to 1. Above a
        half, they are taken to be paired by rank, which hides the tools' scatter.
    lost_share
        For each run, the share of its clear, unrepaired readings that the next has no match for;
        from 0 to 1. Corrosion does not heal, so at least as many of today's defects lack an earlier
        reading without being new.
    measured_pct, measured_year, measured_sigma_pct
        Each defect's depth as measured in the ditch, NaN for none; the calendar year of that, by
        default the latest run's; and its standard error, in percent of the wall.
    calibrations
        What earlier digs showed of some tools, by the run's index.

    Returns
    -------
    GrowthEstimate
        Rates for each defect, and what was learnt about each run.

    Examples
    --------
    >>> found = estimate_growth(depth_pct=[[20, 22], [18, 17], [15, 70]], sigma_pct=4,
    ...                         inspection_years=[2015, 2022], commissioned_year=1980,
    ...                         distance_m=[10, 20, 30])
    >>> (found.interval_pct_per_year.p50 > 3).tolist()
    [False, False, True]
    """
    years = checked("inspection_years", inspection_years, above=commissioned_year).ravel()
    checked("the time between inspections", np.diff(years), above=0)
    depth = checked("depth_pct", depth_pct, least=0, most=100, missing=True).reshape(-1, len(years))
    checked("depth_pct in the latest inspection", depth[:, -1])
    sigma = np.broadcast_to(checked("sigma_pct", sigma_pct, above=0), years.shape)
    distance = np.broadcast_to(checked("distance_m", distance_m), len(depth))
    passed = np.broadcast_to(np.asarray(inspected, dtype=bool), depth.shape)
    given = 100 if threshold_pct is None else threshold_pct
    chance, lost = (
        np.broadcast_to(checked(name, shares, least=0, most=1), years.shape)
        for name, shares in (("chance_matches", chance_matches), ("lost_share", lost_share))
    )
    measured = (
        checked("measured_pct", measured_pct, least=0, most=100, missing=True),
        np.nan_to_num(checked("measured_year", measured_year, missing=True) - years[-1]),
        checked("measured_sigma_pct", measured_sigma_pct, above=0),
    )
    columns = [np.broadcast_to(each, len(depth)) for each in measured]
    order = np.argsort(distance, kind="stable")
    seen = evidence(depth, passed, np.stack(columns, axis=1))[order]
    model = learnt(
        LineSample.of(seen),
        years=years,
        commissioned_year=commissioned_year,
        sigma_pct=sigma,
        threshold_pct=checked("threshold_pct", given, least=0, most=100),
        chance_matches=chance,
        lost_share=lost,
        known={run: (each.mean, each.covariance) for run, each in (calibrations or {}).items()},
    )
    return described(model, zoned(model, seen)[np.argsort(order)], depth, years)


def calibrations_of(model: Model) -> list[Calibration]:
    count = len(model.own)
    covariance = np.array(model.covariance).reshape(count, 3, count, 3)
    return [
        Calibration(np.array(own[:3]), covariance[run, :, run], own[_tools.POWER])
        for run, own in enumerate(model.own)
    ]


def miss_rates(model: Model) -> Floats:
    return np.array([*(1 / (1 + np.exp(-own[_tools.MISSES])) for own in model.own[:-1]), 0.0])


def exceeds_growth(bias_pct: Floats, years: Floats, mean_pct_per_year: float) -> bool:
    grown_pct = np.diff(years) * mean_pct_per_year
    return bool((np.abs(np.diff(bias_pct)) > np.maximum(grown_pct, 1)).any())


def described(model: Model, seen: Evidence, depth_pct: Floats, years: Floats) -> GrowthEstimate:
    kinds, kind_of = seen.distinct()
    found = model.means(kinds, np.c_[grid.DEPTH, grid.RATE[:, None] == grid.RATES_PCT])
    true_pct, mass = found[:, 0], found[:, 1:]
    p10, p50, p90 = grid.quantiles(mass, grid.RATE_EDGES, _LEVELS).T
    shared = _Z_90 * model.tool_sd_pct(0, 1, true_pct)
    p10, p90 = np.maximum(p50 - np.hypot(p50 - p10, shared), 0), p50 + np.hypot(p90 - p50, shared)
    mean = (mass @ grid.RATES_PCT).clip(p10, p90)[kind_of]
    own = np.array(model.own)
    usual_pct = float(true_pct[kind_of].mean()) if len(kind_of) else REFERENCE_PCT
    read_pct = _tools.mean_reading_pct(own.T, usual_pct)
    changes = [column[~np.isnan(column)] for column in np.diff(depth_pct).T]
    change = np.array([c.mean() if len(c) >= ENOUGH_PAIRS else np.nan for c in changes])
    return GrowthEstimate(
        mean_pct_per_year=mean,
        interval_pct_per_year=Interval(p10[kind_of], p50[kind_of], p90[kind_of]),
        bias_pct=read_pct - read_pct[-1],
        mean_change_pct=change,
        bias_exceeds_growth=exceeds_growth(read_pct, years, mean.mean() if len(mean) else 0),
        threshold_pct=np.array([tool.threshold_pct for tool in model.tools]),
        miss_rate=miss_rates(model),
        noise_factor=float(np.exp(own[-1, _tools.NOISE])),
        noise_follows_depth=bool(own[-1, _tools.POWER] >= 0.5),
        zones=len(model.tilts),
        _posterior=(model, seen),
    )
