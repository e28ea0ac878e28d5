"""What was learnt of a line, as plain data, and each defect's distribution under it.

It is internal to Pitcast.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from pitcast.methods import _growth_grid as grid
from pitcast.methods._growth_fit import cell_tables, likelihood
from pitcast.methods._growth_prior import REFERENCE_PCT, Prior
from pitcast.methods._tools import Tool
from pitcast.methods.arrays import Bools, Floats, Ints

# A rate does not stay as it was. It changes by a lognormal factor with this spread and a mean of 1.
RATE_CHANGE = 0.25
# This share of it is spread around each of three factors.
_SMOOTHED = 0.6
_BLOCK = 128
# Keeps the products of small probabilities within single precision.
_SCALE = 1e15
# What a zone's neighbours say tilts the odds by depth, by rate and for dormancy.
TILTS = np.c_[
    np.log(grid.DEPTH / REFERENCE_PCT),
    np.log(np.maximum(grid.RATE, grid.RATES_PCT[1])) * (grid.RATE > 0),
    grid.RATE == 0,
]


@dataclass(frozen=True)
class Evidence:
    """Of each defect: its readings as whole percents or codes, its zone, and any depth measured in
    the ditch, with its time after the latest run and its standard error. NaN is no measurement."""

    readings: Ints
    zone: Ints
    measured: Floats

    def __getitem__(self, rows: Ints | Bools | slice) -> "Evidence":
        return Evidence(self.readings[rows], self.zone[rows], self.measured[rows])

    def distinct(self) -> tuple["Evidence", Ints]:
        """The distinct rows, and which each one is. Readings recur, so this saves most work."""
        is_dug = ~np.isnan(self.measured[:, 0])
        key = np.cumsum(is_dug) * is_dug
        for column in (self.zone, *self.readings.T):
            if key.max(initial=0) > 1 << 30:
                key = np.unique(key, return_inverse=True)[1]
            key = key * (column.max(initial=0) + 1) + column
        kinds, inverse = np.unique(key, return_inverse=True)
        example = np.zeros(len(kinds), dtype=np.int64)
        example[inverse] = np.arange(len(key))
        return self[example], inverse


def measured_cells(measured: Floats) -> grid.Table:
    depth_pct, years, sigma_pct = measured.T[..., None]
    sd = np.hypot(sigma_pct, np.hypot(grid.cell_sd_pct(0), 0.1 * grid.RATE * years))
    z = (depth_pct - np.minimum(grid.DEPTH + grid.RATE * years, 100)) / sd
    density: Floats = np.exp(-0.5 * np.minimum(z * z, 60)) / sd
    return density.astype(np.float32)


@dataclass(frozen=True)
class Zoning:
    """A defect's zone follows from how much more active than `mean` its neighbours are, summed over
    `window` each way, by the `edges` between the zones."""

    window: int
    mean: float
    edges: list[float]


@dataclass(frozen=True)
class Model:
    """`own` has each tool's parameters, and `covariance` is of their bias, scale and noise."""

    prior: Prior
    tools: list[Tool]
    shape: list[float]
    own: list[list[float]]
    covariance: list[list[float]]
    tilts: list[list[float]]
    zoning: Zoning | None = None

    @cached_property
    def _tables(self) -> list[grid.Table]:
        return cell_tables(self.tools, np.array(self.own))

    @cached_property
    def _priors(self) -> grid.Table:
        tilted = self.prior.log_cells(np.array(self.shape)) + np.array(self.tilts) @ TILTS.T
        found: Floats = np.exp(scipy.special.log_softmax(tilted, axis=1).clip(-35))
        return (found * _SCALE).astype(np.float32)

    @cached_property
    def _by_zone_and_reading(self) -> grid.Table:
        return self._priors[:, None] * self._tables[-1]

    def weights(self, seen: Evidence) -> grid.Table:
        """A row for each defect, in proportion to the probability of each cell."""
        cells: grid.Table = self._by_zone_and_reading[seen.zone, seen.readings[:, -1]]
        if len(self.tools) > 1:
            cells *= likelihood(self._tables[:-1], seen.readings)
        if len(dug := np.flatnonzero(~np.isnan(seen.measured[:, 0]))):
            both = cells[dug].astype(np.float64) * measured_cells(seen.measured[dug])
            cells[dug] = np.maximum(both / both.max(axis=1, keepdims=True), 1e-35) * _SCALE
        return cells

    def means(self, seen: Evidence, by_cell: Floats) -> Floats:
        """For each defect, the expected value of each column of `by_cell`."""
        table = grid.flushed(np.column_stack([by_cell, np.ones(len(by_cell))]))
        sums = np.empty((len(seen.zone), table.shape[1]))
        for start in range(0, len(sums), _BLOCK):
            block = slice(start, start + _BLOCK)
            sums[block] = self.weights(seen[block]) @ table
        return sums[:, :-1] / sums[:, -1:]

    def tool_sd_pct(self, now: float, years: float, depth_pct: Floats) -> Floats:
        """The error that all defects share, from what is not known of the tools: `now` times that
        in today's depth, plus that in the growth over `years`."""
        since = -np.array([tool.years_before for tool in self.tools])
        centred = since - since.mean()
        slope = centred / max(centred @ centred, 1e-9)
        weights = now * (1 / len(since) - since.mean() * slope) + years * slope
        by_parameter = np.c_[np.ones_like(depth_pct), depth_pct - REFERENCE_PCT, 0 * depth_pct]
        effect = (weights[:, None] * by_parameter[:, None]).reshape(-1, 3 * len(since))
        found: Floats = np.sqrt((effect @ np.array(self.covariance) * effect).sum(axis=1))
        return found

    def ahead(self, years: float) -> Floats:
        """From each cell to the bins of its true depth so much later."""
        return spread_ahead(years, self.tool_sd_pct(1, years, grid.DEPTH))

    def ahead_of_dug(self, years: float) -> Floats:
        """The same for a depth that was measured in the ditch, and owes nothing to a tool."""
        return spread_ahead(years, self.tool_sd_pct(0, years, grid.DEPTH))


def spread_ahead(years: float, tool_sd_pct: Floats) -> Floats:
    return _spread_ahead(years, tool_sd_pct.tobytes())


# Each shard of a line asks for the same dozen or two.
@lru_cache(maxsize=32)
def _spread_ahead(years: float, packed_sd_pct: bytes) -> Floats:
    tool_sd_pct = np.frombuffer(packed_sd_pct)
    # A tool's error cannot make a shallow defect deep, nor a negative one.
    sd = np.hypot(grid.cell_sd_pct(years), np.minimum(tool_sd_pct, (grid.DEPTH + 1) / 3))
    nodes, weights = np.polynomial.hermite_e.hermegauss(3 if years > 0 else 1)
    factors = np.exp(RATE_CHANGE * nodes * np.sqrt(1 - _SMOOTHED**2))
    factors /= weights @ factors / weights.sum()
    sd = np.hypot(sd, _SMOOTHED * RATE_CHANGE * grid.RATE * max(years, 0))
    edges = grid.AHEAD_EDGES[1:-1]
    parts = [grid.binned(grid.DEPTH + grid.RATE * years * factor, sd, edges) for factor in factors]
    found: Floats = np.average(parts, axis=0, weights=weights)
    found.flags.writeable = False
    return found
