"""The best pairing of two stretches of welds, by dynamic programming over span evidence."""

from dataclasses import dataclass

import numpy as np

from pitcast.methods.arrays import Floats, Ints, nearest, student_density

# Scores are log likelihood ratios. The reward makes a pairing worth having where all joints are
# alike and their lengths prove nothing.
_PAIR_REWARD = 0.7
_SKIP_COST = 0.7
SLIP_COST = 4.5
JUMP_COST = 7.0
_MOST_SKIPPED = 8
_MOST_CELLS = 3_000_000
_LEAST_BAND = 60
_DRIFT_PER_M = 6e-4
# Vendors place a weld at a bend or a wall change this much apart.
_MISPLACED_M = 0.15
_SMALL_SLIP_M, _SMALL_SLIP_COST = 2.0, 3.3
_BIN_M = 0.02
_TABLE_M = 120.0


@dataclass(frozen=True)
class SpanModel:
    """How well two measures of one span agree, against how common such a span is."""

    noise_m: float
    log_background: Floats

    @classmethod
    def of(cls, weld_m: Floats, noise_m: float) -> "SpanModel":
        steps = range(1, min(_MOST_SKIPPED, len(weld_m) - 1) + 1)
        spans = np.concatenate([weld_m[step:] - weld_m[:-step] for step in steps])
        bins = int(_TABLE_M / _BIN_M)
        counts = np.bincount((spans[spans < _TABLE_M] / _BIN_M).astype(np.int64), minlength=bins)
        kernel = np.exp(-0.5 * (np.arange(-25, 26) * _BIN_M / max(noise_m, 0.03)) ** 2)
        density = np.convolve(counts, kernel / kernel.sum(), "same") / (len(weld_m) * _BIN_M)
        log_background = np.log(density + 0.02)
        log_background[-1] = np.log(0.3)
        return cls(noise_m, log_background)

    def evidence(self, span_m: Floats, other_m: Floats) -> Floats:
        sd = np.hypot(self.noise_m, _DRIFT_PER_M * span_m)
        miss_m = span_m - other_m
        density = 0.93 * student_density(miss_m, sd) + 0.07 * student_density(
            miss_m, np.hypot(sd, _MISPLACED_M)
        )
        bin_ = np.minimum(np.abs(other_m) / _BIN_M, len(self.log_background) - 1).astype(np.int64)
        evidence: Floats = np.log(density) - self.log_background[bin_]
        return evidence


def skip_cost(sparser_step: Ints, fuller_step: Ints) -> Floats:
    """Leaving out a weld of the sparser list is a free choice, and so costs more: with enough such
    choices any two lines would seem to fit."""
    return np.where(sparser_step > 1, 2.0 + 0.7 * sparser_step, _SKIP_COST * (fuller_step > 1))


def best_path(
    a_m: Floats, b_m: Floats, model: SpanModel, scale: float, *, tied_start: bool, tied_end: bool
) -> tuple[Ints, Ints]:
    """Index pairs, rising in both. A tied end is a pair that is already known."""
    if len(a_m) > len(b_m):
        # Any number of welds may be skipped in b, so the fuller list goes there.
        of_b, of_a = best_path(b_m, a_m, model, 1 / scale, tied_start=tied_start, tied_end=tied_end)
        return of_a, of_b
    n, m = len(a_m), len(b_m)
    width = min(m, max(_MOST_CELLS // n, _LEAST_BAND))
    low = np.clip(_expected(a_m, b_m, scale, tied_start, tied_end) - width // 2, 0, m - width)
    score = np.full((n, width), -np.inf)
    came_from = np.full((n, width), -1)
    best_before, best_cell = np.full(m + 1, -np.inf), np.full(m + 1, -1)
    columns = np.arange(width)
    for i in range(n):
        j = low[i] + columns
        if tied_start:
            options = [np.where((j == 0) & (i == 0), 0.0, -np.inf)]
        else:
            # Among equal patterns, the one nearest the odometer's own reading wins.
            options = [-0.3 * np.log1p(np.abs(b_m[j] - a_m[i]))]
        sources = [np.full(width, -1)]
        if i:
            before = np.arange(max(i - _MOST_SKIPPED, 0), i)[:, None]
            span_m = (a_m[i] - a_m[before]) * scale
            partner = nearest(b_m, b_m[j] - span_m)
            gain = model.evidence(span_m, b_m[j] - b_m[partner])
            gain -= skip_cost(i - before, j - partner)
            before, partner = np.vstack([before, [[i - 1]]]), np.vstack([partner, j - 1])
            small = np.abs(b_m[j] - b_m[j - 1] - span_m[-1]) < _SMALL_SLIP_M
            gain = np.vstack([gain, np.where(small, -_SMALL_SLIP_COST, -SLIP_COST)])
            column = partner - low[before]
            usable = (partner < j) & (column >= 0) & (column < width)
            column = column.clip(0, width - 1)
            options += [*np.where(usable, score[before, column] + gain, -np.inf)]
            # A jump may land anywhere, so what follows must beat the best of that many chances.
            known = tied_end & (i == n - 1) & (j == m - 1)
            options.append(best_before[j] - JUMP_COST - np.log(n * width) * ~known)
            sources += [*(before * width + column), best_cell[j]]
        choice = np.argmax(options, axis=0)
        score[i] = np.array(options)[choice, columns] + _PAIR_REWARD
        came_from[i] = np.array(sources)[choice, columns]
        running = np.maximum.accumulate(score[i])
        cell = i * width + np.maximum.accumulate(np.where(score[i] == running, columns, 0))
        better = running > best_before[j + 1]
        best_before[j[better] + 1], best_cell[j[better] + 1] = running[better], cell[better]
        ahead = slice(j[-1] + 2, low[min(i + 1, n - 1)] + width + 1)
        best_before[ahead], best_cell[ahead] = best_before[j[-1] + 1], best_cell[j[-1] + 1]
    path = [score.size - 1 if tied_end else int(np.argmax(score))]
    while (previous := came_from.flat[path[-1]]) >= 0:
        path.append(previous)
    rows, offsets = np.divmod(np.array(path[::-1]), width)
    return rows, low[rows] + offsets


def _expected(a_m: Floats, b_m: Floats, scale: float, tied_start: bool, tied_end: bool) -> Ints:
    """Where each weld of a should lie in b, to centre the band on a long stretch."""
    if tied_start and tied_end:
        return nearest(b_m, np.interp(a_m, a_m[[0, -1]], b_m[[0, -1]]))
    end = -1 if tied_end else 0
    if tied_start or tied_end or a_m[0] > b_m[-1] or b_m[0] > a_m[-1]:
        return nearest(b_m, b_m[end] + (a_m - a_m[end]) * scale)
    return nearest(b_m, a_m)
