"""Learn a line's distribution and its tools together, by penalised maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pitcast.methods import _growth_grid as grid
from pitcast.methods import _tools
from pitcast.methods._growth_prior import KNOTS, Prior
from pitcast.methods._tools import BIAS, NOISE, OWN, SCALE, SHARED, Tool
from pitcast.methods.arrays import Bools, Floats, Ints

# No model is exact, so however many readings there are, they count as only so many defects: for
# the tools' bias and scale, which they show poorly, and for everything else.
_MOST_FOR_TOOLS, _MOST_COUNTED = 300, 20_000
_ENOUGH_MATCHED = 30
_NOISE_APART = 0.15
_MOST_STEPS = 30
_SETTLED = 0.2
_STEP = 1e-4
_FIXED = 1e12


@dataclass(frozen=True)
class Sample:
    """Patterns of readings with their weights. The last are of the defects that were dug, and
    `measured` has the likelihood of each one's measurement in each cell."""

    patterns: Ints
    weights: Floats
    measured: grid.Table
    matched: int


@dataclass(frozen=True)
class Fit:
    """`tools` has a row of parameters for each tool. `covariance` is of their bias, scale and
    noise, tool by tool."""

    shape: Floats
    tools: Floats
    covariance: Floats


def likelihood(tables: Sequence[grid.Table], patterns: Ints) -> grid.Table:
    """One row for each pattern of readings, one column for each cell."""
    product = tables[0][patterns[:, 0]]
    for run in range(1, len(tables)):
        product *= tables[run][patterns[:, run]]
        if run % 2 and len(tables) > 2:
            product /= product.max(axis=1, keepdims=True)
            np.maximum(product, np.float32(1e-14), out=product)
    return product


def cell_tables(tools: Sequence[Tool], own: Floats) -> list[grid.Table]:
    return [
        tool.table(values).astype(np.float32) @ grid.earlier(tool.years_before).T
        for tool, values in zip(tools, own, strict=True)
    ]


class _Problem:
    """All parameters in one vector: the line's, each tool's own, and those that tools share."""

    def __init__(self, prior: Prior, tools: Sequence[Tool], sample: Sample) -> None:
        self.prior, self.tools, self.sample = prior, tools, sample
        self.size = size = prior.beliefs.shape[1]
        beliefs = [prior.beliefs, *(tool.beliefs() for tool in tools), _tools.SHARED_BELIEFS]
        self.guess, sd, self.least, self.most = np.hstack(beliefs)
        own = size + np.arange(len(tools) * OWN).reshape(-1, OWN)
        shared = np.arange(len(sd) - SHARED, len(sd))
        self.of_tool = np.hstack([own, np.tile(shared, (len(tools), 1))])
        self.penalty = np.diag(sd**-2)
        self.penalty[:size, :size] = prior.penalty
        total = max(sample.weights.sum(), 1)
        self.weights = sample.weights * min(_MOST_COUNTED / total, 1)
        self.excess = max(self.weights.sum() / _MOST_FOR_TOOLS, 1.0)

    def judged(self, values: Floats) -> tuple[Floats, Floats]:
        """Each pattern's log likelihood and its slopes; then those of each measurement, given the
        defect's readings. So it does not matter which readings led to a dig."""
        patterns, dug = self.sample.patterns, len(self.sample.measured)
        patterns = np.vstack([patterns, patterns[len(patterns) - dug :]])
        nudged = values[: self.size] + _STEP * np.eye(self.size + 1, self.size)
        log_prior = self.prior.log_cells(nudged)
        nodes = [tool.table(values[at]) for tool, at in zip(self.tools, self.of_tool, strict=True)]
        parts = [
            (table.astype(np.float32) @ grid.earlier(tool.years_before).T)[patterns[:, run]]
            for run, (tool, table) in enumerate(zip(self.tools, nodes, strict=True))
        ]
        cells, log_chance = parts[-1] * np.exp(log_prior[-1].clip(-40)).astype(np.float32), 0.0
        for part in parts[:-1]:
            cells *= part
            if len(parts) > 3:
                top = cells.max(axis=1, keepdims=True)
                cells, log_chance = np.maximum(cells / top, 1e-20), log_chance + np.log(top[:, 0])
        cells[len(cells) - dug :] *= self.sample.measured
        chance = cells.sum(axis=1, dtype=np.float64) + 1e-37
        scores = np.zeros((len(cells), len(values)))
        cells /= chance[:, None].astype(np.float32)
        cells[cells < 1e-12] = 0
        scores[:, : self.size] = cells @ grid.flushed((log_prior[:-1] - log_prior[-1]).T / _STEP)
        for run, (tool, at) in enumerate(zip(self.tools, self.of_tool, strict=True)):
            by_node = (cells / parts[run]) @ grid.earlier(tool.years_before)
            for index, table in tool.nudged(values[at], _STEP):
                slope = grid.flushed((table - nodes[run]) / _STEP)
                scores[:, at[index]] += np.einsum("pn,pn->p", by_node, slope[patterns[:, run]])
        found = np.c_[log_chance + np.log(chance), scores]
        found[len(found) - dug :] -= found[len(found) - 2 * dug : len(found) - dug]
        return found[:, 0], found[:, 1:]


def fitted(
    prior: Prior,
    tools: Sequence[Tool],
    sample: Sample,
    known: dict[int, tuple[Floats, Floats]],
    *,
    learns_noise: bool,
) -> Fit:
    """By Fisher scoring. `known` has what earlier digs showed of some tools."""
    problem, dug = _Problem(prior, tools, sample), len(sample.measured)
    centre, stated = problem.guess.copy(), problem.penalty.copy()
    calibration = problem.of_tool[:, [BIAS, SCALE, NOISE]]
    for run, (mean, covariance) in known.items():
        centre[calibration[run]] = mean
        stated[np.ix_(calibration[run], calibration[run])] = np.linalg.inv(covariance)
    firm = np.ones(len(centre))
    # The last tool's scatter looks much like a spread of rates, so tools are held to be alike.
    noises = np.ix_(calibration[:, 2], calibration[:, 2])
    alike = (np.eye(len(tools)) - 1 / len(tools)) / _NOISE_APART**2
    firm[calibration[:, :2]] = np.sqrt(problem.excess)
    penalty = stated * np.outer(firm, firm)
    penalty[noises] += alike * problem.excess
    weights = np.r_[problem.weights, np.full(dug, problem.excess)]
    is_compared = sample.matched >= _ENOUGH_MATCHED
    frozen = np.zeros(len(centre), dtype=bool)
    frozen[KNOTS:] = not is_compared
    frozen[calibration[-1]] &= not dug
    frozen[problem.of_tool[:, [NOISE, _tools.POWER, _tools.OUTLIERS]]] |= not learns_noise
    common = _common(problem, calibration)
    if not dug and not known:
        # Readings cannot show an error that all tools share.
        penalty += (
            1e4
            * stated
            @ common
            @ np.linalg.solve(common.T @ stated @ common, common.T @ stated)
            * problem.excess
        )
    values, scores = _climbed(problem, centre, penalty, weights, frozen)
    own = len(scores) - dug
    information = scores[:own].T * weights[:own] @ scores[:own] / problem.excess * is_compared
    blind = np.eye(len(centre)) - common @ np.linalg.pinv(common)
    information = _of(information + stated * (firm == 1) / problem.excess, calibration.ravel())
    at = np.ix_(calibration.ravel(), calibration.ravel())
    information = blind[at] @ information @ blind[at]
    information += scores[own:, calibration.ravel()].T @ scores[own:, calibration.ravel()]
    return Fit(
        values[: problem.size], values[problem.of_tool], np.linalg.inv(information + stated[at])
    )


def _common(problem: _Problem, calibration: Ints) -> Floats:
    """The directions in which all tools' bias, and all their scales, move together."""
    found = np.zeros((len(problem.guess), 2))
    found[calibration[:, 0], 0] = found[calibration[:, 1], 1] = 1
    return found


def _of(information: Floats, kept: Ints) -> Floats:
    """The information on some parameters, once the others are allowed to vary."""
    rest = np.setdiff1d(np.arange(len(information)), kept)
    across = information[np.ix_(rest, kept)]
    inner = information[np.ix_(rest, rest)] + 1e-9 * np.eye(len(rest))
    found: Floats = information[np.ix_(kept, kept)] - across.T @ np.linalg.solve(inner, across)
    return found


def _climbed(
    problem: _Problem, centre: Floats, penalty: Floats, weights: Floats, frozen: Bools
) -> tuple[Floats, Floats]:
    def height(values: Floats, log_chance: Floats) -> float:
        return float(weights @ log_chance - (values - centre) @ penalty @ (values - centre) / 2)

    values, damping, stride = centre, 1.0, 1.0
    log_chance, scores = problem.judged(values)
    best, unit = height(values, log_chance), np.sqrt(np.diag(problem.penalty))
    for _ in range(_MOST_STEPS):
        gradient = weights @ scores - penalty @ (values - centre)
        held = np.where(gradient < 0, values <= problem.least, values >= problem.most) | frozen
        curvature = scores.T * weights @ scores + penalty + np.diag(_FIXED * held)
        step = stride * np.linalg.solve(curvature + damping * np.diag(unit**2), gradient) * ~held
        step /= max(1.0, np.abs(step * unit).max() / 2)
        trial = (values + step).clip(problem.least, problem.most)
        promised = gradient @ step
        if promised < _SETTLED * problem.excess:
            break
        log_chance, trial_scores = problem.judged(trial)
        gain = height(trial, log_chance) - best
        if gain > 0:
            values, scores, best, damping = trial, trial_scores, best + gain, damping / 3
            # The squared scores misjudge the curvature where the model does not quite fit.
            stride = float(np.clip(stride * 0.5 / max(1 - gain / promised, 0.25), 0.5, 3))
        else:
            damping, stride = damping * 4 + 5, min(stride, 1) / 2
    return values, scores
