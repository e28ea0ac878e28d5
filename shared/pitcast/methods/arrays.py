"""Array types, argument checks and small array tools that the methods share.

Internal: the rest of Pitcast builds on this module, but it is not promised to users.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Strings = NDArray[np.str_]

_MOST_NEIGHBOURS = 200


def checked(
    name: str,
    value: ArrayLike,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    below: float | None = None,
    missing: bool = False,
) -> Floats:
    """`value` as a float array, finite and within bounds. `missing` lets NaN through."""
    array = np.asarray(value, dtype=np.float64)
    good = np.isfinite(array)
    rules = ["finite"]
    for words, compare, bound in (
        ("above", np.greater, above),
        ("at least", np.greater_equal, least),
        ("at most", np.less_equal, most),
        ("below", np.less, below),
    ):
        if bound is not None:
            good = good & compare(array, bound)
            rules.append(f"{words} {bound:g}")
    if missing:
        good = good | np.isnan(array)
    if not good.all():
        raise ValueError(f"{name} must be {' and '.join(rules)}, got {array[~good].flat[0]:g}")
    return array


def one_of(name: str, value: str, allowed: Collection[str]) -> None:
    if value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(allowed)}, got {value!r}")


def plain(array: ArrayLike) -> Any:
    """A NumPy scalar for scalar input, and the array otherwise."""
    return np.asarray(array)[()]


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float) -> Floats:
    """top / bottom where bottom is positive, and `otherwise` elsewhere, without a warning."""
    over, under = np.asarray(top, dtype=np.float64), np.asarray(bottom, dtype=np.float64)
    out = np.full(np.broadcast_shapes(over.shape, under.shape), otherwise)
    with np.errstate(over="ignore"):
        np.divide(over, under, out=out, where=under > 0)
    return out


def last_before(reached: Callable[[Floats], Bools], high: Floats, steps: int = 30) -> Floats:
    """The last x in [0, high] before `reached(x)` turns true.

    Bisection needs no continuity, which matters because B31G jumps.
    """
    low = np.zeros_like(high)
    step = high
    for _ in range(steps):
        step = step / 2
        low = low + step * ~reached(low + step)
    return low


def expand_ranges(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with start[i] <= j < stop[i]."""
    count = np.maximum(stop - start, 0)
    owner = np.repeat(np.arange(len(start)), count)
    return owner, np.arange(len(owner)) + np.repeat(start - (np.cumsum(count) - count), count)


def neighbours(x_m: Floats, reach_m: Floats | float, sorted_m: Floats) -> tuple[Ints, Ints]:
    """Pairs within reach along the line. The cap keeps a pile of defects from being quadratic."""
    middle = np.searchsorted(sorted_m, x_m)
    start = np.maximum(np.searchsorted(sorted_m, x_m - reach_m), middle - _MOST_NEIGHBOURS)
    stop = np.searchsorted(sorted_m, x_m + reach_m, side="right")
    return expand_ranges(start, np.minimum(stop, middle + _MOST_NEIGHBOURS))


def spaced_sample(count: int, most: int) -> Ints:
    """At most `most` evenly spaced indexes into `count` things."""
    return np.arange(0, count, max(1, -(-count // most)))


def nearest(sorted_values: Floats, wanted: Floats) -> Ints:
    """The index of the value nearest to each wanted one."""
    return np.searchsorted((sorted_values[1:] + sorted_values[:-1]) / 2, wanted)


def wrap_deg(angle_deg: Floats) -> Floats:
    """An angle in [-180, 180]."""
    wrapped: Floats = angle_deg - 360.0 * np.rint(angle_deg / 360.0)
    return wrapped


def robust_spread(values: Floats) -> float:
    """The standard deviation that the median absolute deviation implies for normal data."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def student_density(value: Floats, sd: Floats | float) -> Floats:
    """The t density with five degrees of freedom: position errors have long tails."""
    base = 1 + (value / sd) ** 2 / 5
    density: Floats = 0.3796 / sd / (base * base * base)
    return density
