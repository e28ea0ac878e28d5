"""Corrosion rates, remaining life and next inspection of a thickness point, after API 570."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, checked, divide, plain

__all__ = ["RemainingLife", "remaining_life"]


@dataclass(frozen=True)
class RemainingLife:
    """One value for each point. Times count from its last reading.

    Attributes
    ----------
    long_term_mm_per_year
        Loss of wall since the first reading, in mm a year; at least 0.
    short_term_mm_per_year
        Loss of wall since the previous reading, in mm a year; at least 0.
    remaining_life_years
        Years until the required wall is reached; 0 if it already is, else `inf` without loss.
    next_inspection_years
        Years until the next inspection is due.
    """

    long_term_mm_per_year: Floats
    short_term_mm_per_year: Floats
    remaining_life_years: Floats
    next_inspection_years: Floats


def remaining_life(
    *,
    inspection_years: ArrayLike,
    remaining_mm: ArrayLike,
    required_mm: ArrayLike,
    max_interval_years: float,
) -> RemainingLife:
    """The long-term rate runs from the first reading and the short-term from the previous one.

    Remaining life = (last reading − required wall) / the greater rate. The next inspection is due
    within half of it, and within `max_interval_years`. A wall that reads thicker has a rate of 0.

    Parameters
    ----------
    inspection_years
        Calendar years with a fraction, rising along the last axis.
    remaining_mm
        Measured wall, in mm, with the inspections on the last axis; at least 0. NaN marks a missing
        reading; each point needs two readings.
    required_mm
        The least wall that each point must keep, in mm; at least 0.
    max_interval_years
        The longest time allowed between inspections, in years; above 0.

    Returns
    -------
    RemainingLife
        Rates and times for each point.

    References
    ----------
    API 570, Piping inspection code.

    Examples
    --------
    >>> life = remaining_life(inspection_years=[2010, 2015, 2020], remaining_mm=[10, 9.5, 8.5],
    ...                       required_mm=7.5, max_interval_years=5)
    >>> print(life.long_term_mm_per_year, life.short_term_mm_per_year, life.next_inspection_years)
    0.15 0.2 2.5
    """
    years, wall = np.broadcast_arrays(
        checked("inspection_years", inspection_years),
        checked("remaining_mm", remaining_mm, least=0, missing=True),
    )
    checked("the time between inspections", np.diff(years), above=0)
    order = np.cumsum(~np.isnan(wall), axis=-1)
    count = checked("the number of readings of a point", order[..., -1:], least=2)

    def reading(number: Floats | int) -> tuple[Floats, Floats]:
        at = (order >= number).argmax(axis=-1, keepdims=True)
        return np.take_along_axis(years, at, -1)[..., 0], np.take_along_axis(wall, at, -1)[..., 0]

    last_year, last_mm = reading(count)
    long_term, short_term = (
        np.maximum(mm - last_mm, 0) / (last_year - year)
        for year, mm in (reading(1), reading(count - 1))
    )
    spare_mm = last_mm - checked("required_mm", required_mm, least=0)
    life = np.where(spare_mm <= 0, 0.0, divide(spare_mm, np.maximum(long_term, short_term), np.inf))
    interval = np.minimum(life / 2, checked("max_interval_years", max_interval_years, above=0))
    return RemainingLife(*map(plain, (long_term, short_term, life, interval)))
