"""The probability that a defect leaks or bursts, from the distribution of its depth and rate.

It is internal to Pitcast. The true burst pressure is taken from full-scale tests, and a defect is
known to have survived the pressures that the line has held.
"""

from collections.abc import Callable, Iterator, Sequence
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
_BLOCK, _SHAPES_AT_ONCE = 128, 4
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
    """Gives the weights of the cells of the defects `rows`, and takes cells to their depths at
    another time."""

    rows: Ints
    cells: Callable[[Ints], Floats]
    ahead: Callable[[float], Floats]


def of_model(model: Model, seen: Evidence, rows: Ints) -> list[Source]:
    is_dug = ~np.isnan(seen.measured[rows, 0])
    return [
        Source(
            own, lambda at: model.weights(seen[at]), model.ahead if error else model.ahead_of_dug
        )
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
    times = np.r_[knots, loads.test_years, critical_years]
    sums = _summed(sources, loads, times, capacity, _Shapes.by_cell, 2 * len(knots) + 2)
    survived, critical = sums[:, -2], sums[:, -1]
    found = sums[:, :-2].reshape(len(sums), 2, len(knots)).transpose(1, 2, 0).copy()
    for knot in range(1, len(knots)):
        np.maximum(found[:, knot], found[:, knot - 1], out=found[:, knot])
    found /= np.maximum(survived, 1e-300)
    burst, leak = (_between(each, knots, years) for each in found)
    return Chances(burst, np.minimum(leak, 1 - burst), critical)


def critical_chance(sources: Sequence[Source], loads: Loads, years: float) -> Floats:
    """Only the `critical` of `chances`."""
    return _summed(sources, loads, np.array([years]), None, _Shapes.critical, 1)[:, 0]


def _summed(
    sources: Sequence[Source],
    loads: Loads,
    times: Floats,
    capacity: tuple[float, float] | None,
    by_cell: Callable[["_Shapes", Floats, Floats], Floats],
    columns: int,
) -> Floats:
    """For each defect, the expected values of its shape's tables."""
    shapes, shape_of = _distinct(loads)
    sums = np.zeros((len(shape_of), columns))
    for source in (each for each in sources if len(each.rows)):
        ahead = np.array([source.ahead(float(each)).T for each in times])
        for groups in _by_shape(source.rows, shape_of):
            some = shapes[shape_of[[own[0] for own in groups]]].T[..., None, None]
            tables = by_cell(_Shapes(loads.chosen.method, capacity, *some), times, ahead)
            for own, table in zip(groups, tables, strict=True):
                for start in range(0, len(own), _BLOCK):
                    block = own[start : start + _BLOCK]
                    # Single precision would round by a defect's place in its block.
                    cells = source.cells(block).astype(np.float64)
                    sums[block] = cells @ table.T / cells.sum(axis=1, keepdims=True)
    return sums


def _by_shape(rows: Ints, shape_of: Ints) -> Iterator[list[Ints]]:
    rows = rows[np.argsort(shape_of[rows], kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(shape_of[rows])) + 1)
    for first in range(0, len(groups), _SHAPES_AT_ONCE):
        yield groups[first : first + _SHAPES_AT_ONCE]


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
    order = np.lexsort([each for each in columns if each.size and np.ptp(each)] or columns)
    table = np.stack(columns, axis=1)[order]
    is_first = np.r_[True, np.diff(table, axis=0).any(axis=1)][: len(order)]
    shape_of = np.empty(len(order), dtype=np.int64)
    shape_of[order] = np.cumsum(is_first) - 1
    return table[is_first], shape_of


@dataclass(frozen=True)
class _Shapes:
    """Arrays are by shape, time and depth. Pressures are multiples of the operating pressure."""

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
        """For each shape, in rows with a value for each cell: bursts by each time, leaks by each
        time, survival so far, and the need of a dig. The last two of `times` are the test's and
        that need's. `ahead` is by time, depth and cell."""
        count, knots = len(self.held), len(times) - 2
        log_median, scatter = self._capacities(times[:-1])
        pressures = np.where(np.arange(knots + 1)[:, None] < knots, 1.0, self.test)
        # From here on, by time, by kind and shape, and by depth or cell.
        bursts = scipy.special.ndtr((np.log(pressures) - log_median) / scatter)
        bursts = bursts.transpose(2, 0, 1, 3).reshape(knots + 1, -1, len(grid.AHEAD_PCT))
        held = scipy.special.ndtr((np.log(self.held) - log_median[:, :, :1]) / scatter)
        ruled_out = np.maximum(held.reshape(bursts[0].shape) @ ahead[0], bursts[-1] @ ahead[-2])
        np.minimum(ruled_out, 1 - 1e-9, out=ruled_out)
        through = np.maximum(ahead[:knots, -1] - ahead[0, -1], 0)

        def of_kinds(values: Floats) -> Floats:
            return (values[:count] + values[-count:]) / 2

        found = np.empty((count, 2 * knots + 2, ahead.shape[-1]))
        for at in range(knots):
            found[:, at] = of_kinds(np.maximum(bursts[at] @ ahead[at] - ruled_out, 0))
            stands = 1 - of_kinds(np.maximum(bursts[at, :, -1:], ruled_out))
            found[:, knots + at] = through[at] * stands
        found[:, -2] = (1 - of_kinds(ruled_out)) * (1 - ahead[0, -1])
        found[:, -1:] = self.critical(times, ahead)
        return found

    def critical(self, times: Floats, ahead: Floats) -> Floats:
        chosen = self._pipe.pressure_mpa(grid.AHEAD_PCT / 100, self._length_mm(times[-1:]))
        is_critical = (chosen < self.needed) | (grid.AHEAD_PCT > _LIMIT_PCT)
        found: Floats = (is_critical[:, 0].astype(np.float64) @ ahead[-1])[:, None]
        return found

    @property
    def _pipe(self) -> Strength:
        return Strength(self.method, self.diameter_mm, self.wall_mm, self.chosen_margin)

    def _length_mm(self, times: Floats) -> Floats:
        return self.length_mm * np.maximum(1 + self.lengthening * times[:, None], 0.1)

    def _capacities(self, times: Floats) -> tuple[Floats, Floats]:
        """The log median of the true pressure, for one or two kinds of loss; and its scatter."""
        pipe, length_mm = self._pipe, self._length_mm(times)
        if self.capacity:
            bias, cov = self.capacity
            chosen = pipe.pressure_mpa(grid.AHEAD_PCT / 100, length_mm)
            return np.log(np.maximum(bias * chosen, 1e-30))[None], np.sqrt(np.log1p(cov**2))
        level, slope, scatter = np.array(list(BURST_TESTS.values())).T[..., None, None, None]
        bulging = modified_bulging(pipe.relative_length(length_mm))
        share = ligament(np.minimum(grid.AHEAD_PCT / 100, _DEEPEST_TESTED), bulging)
        return np.log(self.tested_margin) + level + slope * np.log(share), scatter


def _between(at_knots: Floats, knots: Floats, years: Floats) -> Floats:
    """Growing probabilities are smooth in their fourth root."""
    weights = np.array([np.interp(years, knots, row) for row in np.eye(len(knots))])
    found: Floats = np.sqrt(np.sqrt(at_knots)).T @ weights
    found *= found
    found *= found
    found[found < 1e-12] = 0
    return np.minimum(found, 1, out=found)
