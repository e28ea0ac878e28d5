"""The probability that a defect leaks or bursts, from the distribution of its depth and rate.

It is internal to Pitcast. The true burst pressure is taken from full-scale tests, and a defect is
known to have survived the pressures that the line has held.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from pitcast.methods import _growth_grid as grid
from pitcast.methods.arrays import Floats, Ints
from pitcast.methods.growth_model import Evidence, Model, spread_ahead
from pitcast.methods.strength import Strength, ligament, modified_bulging

# ln(burst pressure / modified B31G's for intact pipe) = a + b·ln(share left by a flat box),
# with scatter s. They are least-squares fits to 39 tests of real corrosion and 20 of machined flat
# loss. A tally does not tell the two apart, so each has half the weight.
BURST_TESTS = {"uneven": (0.196, 0.296, 0.100), "flat": (0.365, 1.084, 0.086)}
# The tests end here. A deeper defect that has not burst leaks instead.
_DEEPEST_TESTED = 0.85
_KNOTS_YEARS = np.array([0, 1, 2, 3, 5, 7, 10, 14, 20, 30, 50, 100.0])
_MARGIN_STEP, _LENGTH_STEP, _GROWTH_STEP = 0.01, 0.06, 0.06
_BLOCK = 1024
_LIMIT_PCT = 80.0


@dataclass(frozen=True)
class Loads:
    """For each defect. `tested` is the pipe by modified B31G, and `chosen` by the user's method.

    It has held `held_mpa` at the inspection and `test_mpa` so many `test_years` after it, which are
    negative for an earlier test. It needs a dig once its pressure falls to `needed_mpa`.
    """

    tested: Strength
    chosen: Strength
    length_mm: Floats
    length_mm_per_year: Floats
    operating_mpa: Floats
    needed_mpa: Floats
    held_mpa: Floats
    test_mpa: Floats
    test_years: float


@dataclass(frozen=True)
class Chances:
    """`burst` and `leak` have a column for each year. `critical` is of needing a dig."""

    burst: Floats
    leak: Floats
    critical: Floats


@dataclass(frozen=True)
class Source:
    """Gives the cells of the defects `rows`, and takes cells to their depths at another time."""

    rows: Ints
    cells: Callable[[Ints], Floats]
    ahead: Callable[[float], Floats]


def of_model(model: Model, seen: Evidence, rows: Ints) -> list[Source]:
    is_dug = ~np.isnan(seen.measured[rows, 0])
    return [
        Source(own, lambda at: model.cells(seen[at]), model.ahead if error else model.ahead_of_dug)
        for own, error in ((rows[~is_dug], True), (rows[is_dug], False))
    ]


def of_readings(
    depth_pct: Floats, sigma_pct: Floats, median_pct: Floats, log_sd: Floats, rows: Ints
) -> Source:
    """Without a model: a normal depth, and a lognormal rate apart from it."""

    def cells(at: Ints) -> Floats:
        depth = grid.binned(depth_pct[at], np.maximum(sigma_pct[at], 0.5), grid.DEPTH_EDGES[1:-1])
        log_median = np.log(np.maximum(median_pct[at], 1e-9))
        rate = grid.binned(log_median, np.maximum(log_sd[at], 0.1), np.log(grid.RATE_EDGES[1:-1]))
        return (depth[:, :, None] * rate[:, None]).reshape(len(at), -1)

    return Source(rows, cells, lambda years: spread_ahead(years, np.zeros(len(grid.DEPTH))))


def chances(
    sources: Sequence[Source],
    loads: Loads,
    years: Floats,
    critical_years: float,
    capacity: tuple[float, float] | None,
) -> Chances:
    """`capacity` is a median and a coefficient of variation of the true over the chosen method's
    pressure, in place of the tests. Defects in no source have no chance of anything."""
    knots = _KNOTS_YEARS[: np.searchsorted(_KNOTS_YEARS, years.max()) + 1]
    shapes, shape_of = _distinct(loads)
    sums = np.zeros((len(shape_of), 2 * len(knots) + 2))
    for source in (each for each in sources if len(each.rows)):
        times = (*knots, loads.test_years, critical_years)
        ahead = np.array([source.ahead(float(each)) for each in times])
        rows = source.rows[np.argsort(shape_of[source.rows], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(shape_of[rows])) + 1):
            shape = _Shape(loads.chosen.method, capacity, *shapes[shape_of[own[0]]])
            by_cell = shape.by_cell(np.array(times), ahead)
            for start in range(0, len(own), _BLOCK):
                block = own[start : start + _BLOCK]
                sums[block] = source.cells(block) @ by_cell
    survived, critical = sums[:, -2], sums[:, -1]
    found = np.maximum.accumulate(sums[:, :-2].reshape(len(sums), 2, len(knots)), axis=-1)
    found /= np.maximum(survived, 1e-300)[:, None, None]
    burst = _between(found[:, 0], knots, years)
    return Chances(burst, np.minimum(_between(found[:, 1], knots, years), 1 - burst), critical)


def _distinct(loads: Loads) -> tuple[Floats, Ints]:
    """Defects that are alike within a rounding share their tables."""

    def rounded(values: Floats, step: float) -> Floats:
        return np.exp(np.rint(np.log(np.maximum(values, 1e-3)) / step) * step)

    tested, chosen, operating_mpa = loads.tested, loads.chosen, loads.operating_mpa
    length_mm = np.maximum(loads.length_mm, 1)
    columns = np.broadcast_arrays(
        tested.diameter_mm,
        tested.wall_mm.round(1),
        rounded(length_mm, _LENGTH_STEP),
        (rounded(1 + 10 * loads.length_mm_per_year / length_mm, _GROWTH_STEP) - 1) / 10,
        rounded(tested.intact_mpa / operating_mpa, _MARGIN_STEP),
        rounded(chosen.intact_mpa / operating_mpa, _MARGIN_STEP),
        *(
            rounded(mpa / operating_mpa, _MARGIN_STEP)
            for mpa in (loads.needed_mpa, loads.held_mpa, loads.test_mpa)
        ),
    )
    order = np.lexsort(columns)
    table = np.stack(columns, axis=1)[order]
    is_first = np.r_[True, np.diff(table, axis=0).any(axis=1)][: len(order)]
    shape_of = np.empty(len(order), dtype=np.int64)
    shape_of[order] = np.cumsum(is_first) - 1
    return table[is_first], shape_of


@dataclass(frozen=True)
class _Shape:
    """Pressures are multiples of the operating pressure."""

    method: str
    capacity: tuple[float, float] | None
    diameter_mm: Floats
    wall_mm: Floats
    length_mm: Floats
    lengthening: Floats
    tested_margin: Floats
    chosen_margin: Floats
    needed: Floats
    held: Floats
    test: Floats

    def by_cell(self, times: Floats, ahead: Floats) -> Floats:
        """For each cell: bursts by each time, leaks by each time, survival so far, and the need of
        a dig. The last two of `times` are the test's and that need's."""
        length_mm = (self.length_mm * np.maximum(1 + self.lengthening * times, 0.1))[:, None]
        ratio = grid.AHEAD_PCT / 100
        pipe = Strength(self.method, self.diameter_mm, self.wall_mm, self.chosen_margin)
        chosen = pipe.pressure_mpa(ratio, length_mm)
        log_median, scatter = self._capacities(pipe, chosen, length_mm)
        pressures = np.r_[np.ones(len(times) - 2), self.test, 1.0][:, None]
        bursts = scipy.special.ndtr((np.log(pressures) - log_median) / scatter)
        held = scipy.special.ndtr((np.log(self.held) - log_median[:, 0]) / scatter[:, 0])
        by_time = ahead[:-1] @ bursts[:, :-1].transpose(1, 2, 0)
        ruled_out = np.maximum(ahead[0] @ held.T, by_time[-1]).clip(None, 1 - 1e-9)
        burst = (by_time[:-1] - ruled_out).clip(0).mean(axis=-1)
        through = (ahead[:-2, :, -1] - ahead[0, :, -1]).clip(0)[..., None]
        stands = 1 - np.maximum(bursts[:, :-2, -1].T[:, None], ruled_out)
        is_critical = (chosen[-1] < self.needed) | (grid.AHEAD_PCT > _LIMIT_PCT)
        survived = (1 - ruled_out).mean(axis=-1) * (1 - ahead[0, :, -1])
        leak = (through * stands).mean(axis=-1)
        return np.column_stack([burst.T, leak.T, survived, ahead[-1] @ is_critical])

    def _capacities(
        self, pipe: Strength, chosen: Floats, length_mm: Floats
    ) -> tuple[Floats, Floats]:
        """The log median of the true pressure, by kind, time and depth; and its scatter."""
        if self.capacity:
            bias, cov = self.capacity
            scatter = np.full((1, 1, 1), np.sqrt(np.log1p(cov**2)))
            return np.log(np.maximum(bias * chosen, 1e-30))[None], scatter
        level, slope, scatter = np.array(list(BURST_TESTS.values())).T[..., None, None]
        bulging = modified_bulging(pipe.relative_length(length_mm))
        share = ligament(np.minimum(grid.AHEAD_PCT / 100, _DEEPEST_TESTED), bulging)
        return np.log(self.tested_margin) + level + slope * np.log(share), scatter


def _between(at_knots: Floats, knots: Floats, years: Floats) -> Floats:
    """Growing probabilities are smooth in their fourth root."""
    weights = np.array([np.interp(years, knots, row) for row in np.eye(len(knots))])
    found: Floats = np.minimum((at_knots**0.25 @ weights) ** 4, 1)
    return np.where(found < 1e-12, 0, found)
