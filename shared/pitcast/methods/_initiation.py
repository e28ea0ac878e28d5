"""When a defect began, by Galakhar's rules. Arrays have one row a defect, one column a run."""

from dataclasses import dataclass

import numpy as np

from pitcast.methods.arrays import Bools, Floats, Strings, divide

_NEWTON_STEPS = 60
# A reading of no loss, or of no wall, has no weight on one side. This keeps the line inside (0, 1).
_LEAST_WEIGHT = 1e-6


@dataclass(frozen=True)
class Initiation:
    year: Floats
    rule: Strings
    hole_year: Floats
    mean_remaining: Floats


def beta_shape(mode: Floats, variance: Floats) -> tuple[Floats, Floats]:
    # Equation 4 rewritten for s = α + β, which stays regular at a mode of 0 or 1.
    spread = mode * (1 - mode)
    variance = np.minimum(variance, 1 / 12)
    a2, a1, a0 = 1 - spread / variance, (4 * spread - 1) / variance, (1 - 4 * spread) / variance
    radius = np.sqrt(a2 * a2 / 9 - a1 / 3)
    q = a2 * (2 * a2 * a2 / 27 - a1 / 3) + a0
    angle = np.arccos(np.clip(-q / (2 * radius * radius * radius), -1, 1))
    weight = np.maximum(2 * radius * np.cos(angle / 3) - a2 / 3 - 2, 0)
    return 1 + mode * weight, 1 + (1 - mode) * weight


def likeliest_line(
    years: Floats, alpha: Floats, beta: Floats, seen: Bools
) -> tuple[Floats, Floats]:
    """T_0 and T_d that maximise Σ (α − 1)·ln μ + (β − 1)·ln(1 − μ), with μ linear in time.

    The unknowns are μ at the first and the last reading. The problem is concave in them and its
    domain is the unit square, so a damped Newton step solves all defects at once.
    """
    first = np.where(seen, years, np.inf).min(axis=1)
    last = np.where(seen, years, -np.inf).max(axis=1)
    late = np.where(seen, (years - first[:, None]) / (last - first)[:, None], 0.5).T.copy()
    left = np.where(seen, np.maximum(alpha - 1, _LEAST_WEIGHT), 0).T.copy()
    lost = np.where(seen, np.maximum(beta - 1, _LEAST_WEIGHT), 0).T.copy()
    ends = np.tile((left.sum(axis=0) / (left + lost).sum(axis=0)).clip(0.01, 0.99), (2, 1))
    active = np.arange(len(first))
    for _ in range(_NEWTON_STEPS):
        now, w = ends[:, active], late[:, active]
        mu = now[0] + w * (now[1] - now[0])
        up, down = left[:, active] / mu, lost[:, active] / (1 - mu)
        slope, bend = up - down, up / mu + down / (1 - mu)
        g0, g1 = (slope * (1 - w)).sum(axis=0), (slope * w).sum(axis=0)
        h00, h01, h11 = ((bend * f).sum(axis=0) for f in ((1 - w) ** 2, w * (1 - w), w * w))
        step = divide(np.array([h11 * g0 - h01 * g1, h00 * g1 - h01 * g0]), h00 * h11 - h01**2, 0.0)
        room = divide(np.where(step > 0, 1 - now, now), np.abs(step), np.inf).min(axis=0)
        ends[:, active] = np.clip(now + step * np.minimum(1, 0.7 * room), 1e-12, 1 - 1e-12)
        active = active[np.abs(step).max(axis=0) > 1e-10]
        if not active.size:
            break
    loss_per_year = (ends[0] - ends[1]) / (last - first)
    # A level line has no finite dates. It reads as one that began before any structure.
    loss_per_year = np.where(np.abs(loss_per_year) < 1e-11, 1e-11, loss_per_year)
    return first - (1 - ends[0]) / loss_per_year, first + ends[0] / loss_per_year


def initiation(
    years: Floats,
    remaining: Floats,
    variance: Floats,
    bound: Floats,
    *,
    built_year: Floats,
    warranty_end_year: Floats,
    last_clear_year: Floats,
) -> Initiation:
    """`remaining` is the share of the wall left, NaN where the defect was not measured."""
    seen = ~np.isnan(remaining)
    mode = np.where(seen, remaining, 0.5)
    rows = np.arange(len(mode))
    first, last = seen.argmax(axis=1), seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    first_year, last_year = years[rows, first], years[rows, last]
    count = seen.sum(axis=1)
    alpha, beta = beta_shape(mode, variance)

    loss = beta / (alpha + beta)
    grown = loss[rows, last] - loss[rows, first]
    year = first_year - divide(loss[rows, first] * (last_year - first_year), grown, np.inf)
    rule = np.where(count == 2, "two_inspections", "likelihood").astype("U32")
    hole_year = np.full(len(mode), np.inf)

    def plausible() -> Bools:
        within: Bools = (count > 1) & (year >= built_year) & (year < first_year)
        return within

    def fit(which: Bools) -> None:
        year[which], hole_year[which] = likeliest_line(
            years[which], alpha[which], beta[which], seen[which]
        )

    def deepen(which: Bools, column: np.ndarray, name: str) -> None:
        at = (rows[which], column[which])
        alpha[at], beta[at] = beta_shape(np.maximum(mode[at] - bound[at], 0), variance[at])
        rule[which] = name
        fit(which)

    fit(count > 2)
    deepen((count > 2) & ~plausible(), last, "likelihood_last_deepened")
    early_hole = (hole_year < last_year) & (mode[rows, last] > 0)
    deepen((count > 2) & early_hole, first, "likelihood_first_deepened")

    solved = plausible()
    cleared = last_clear_year < first_year
    start = np.where(warranty_end_year < first_year, warranty_end_year, built_year)
    return Initiation(
        year=np.where(solved, year, np.where(cleared, last_clear_year, (start + first_year) / 2)),
        rule=np.where(solved, rule, np.where(cleared, "last_clear_inspection", "midpoint")),
        hole_year=np.where(solved, hole_year, np.inf),
        mean_remaining=alpha / (alpha + beta),
    )
