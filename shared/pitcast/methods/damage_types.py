"""Damage types from the histogram of residual wall thickness (Vladova).

Reference: A. Vladova, Identification of products pipelines corrosion states on the basis of graph
models, Orenburg State University (slides).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Floats, Ints, Strings, checked

__all__ = ["DamageTypes", "damage_types"]

_INTERVALS = 10
_MOST_SIGNIFICANT = 5


@dataclass(frozen=True)
class DamageTypes:
    """Ten intervals of residual wall, thinnest first.

    Attributes
    ----------
    edges
        The eleven bounds of the intervals, in the unit of the residual wall.
    counts
        The number of defects in each interval.
    significant
        The indexes of the intervals S0, S1, ... Sk; at most five.
    barrier
        The share of the defects that made an interval significant. It is above the one asked for if
        that gave more than five.
    """

    edges: Floats
    counts: Ints
    significant: Ints
    barrier: float

    @property
    def type_count(self) -> int:
        """k. There is no state graph where this is 0."""
        return max(len(self.significant) - 1, 0)

    @property
    def labels(self) -> list[str]:
        """For each interval: `S0`..., `deep_tail`, `shallow_tail`, or `minor` between types."""
        labels = ["minor"] * _INTERVALS
        if len(self.significant):
            first, last = self.significant[0], self.significant[-1]
            labels[:first] = ["deep_tail"] * first
            labels[last + 1 :] = ["shallow_tail"] * (_INTERVALS - last - 1)
        for number, interval in enumerate(self.significant):
            labels[interval] = f"S{number}"
        return labels

    def interval(self, residual_wall: ArrayLike) -> Ints:
        """The interval of each defect, as an index into `counts` and `labels`.

        Parameters
        ----------
        residual_wall
            The wall left at each defect, in the unit of `edges`; at least 0.

        Returns
        -------
        array of int
            From 0 to 9. A value beyond the edges goes to the nearest interval.
        """
        return interval_of(self.edges, checked("residual_wall", residual_wall, least=0))

    def classify(self, residual_wall: ArrayLike) -> Strings:
        """The label of each defect.

        Parameters
        ----------
        residual_wall
            The wall left at each defect, in the unit of `edges`; at least 0.

        Returns
        -------
        array of str
            The entry of `labels` for each defect's `interval`.
        """
        labels: Strings = np.array(self.labels)[self.interval(residual_wall)]
        return labels

    def type_counts(self, residual_wall: ArrayLike) -> Ints:
        """How many defects of another inspection fall in S0, S1, ... Sk.

        Parameters
        ----------
        residual_wall
            The wall left at each defect, in the unit of `edges`; at least 0.

        Returns
        -------
        array of int
            A count for each significant interval. Values beyond the edges are not counted.
        """
        residual = checked("residual_wall", residual_wall, least=0).ravel()
        inside = (residual >= self.edges[0] - 1e-9) & (residual <= self.edges[-1] + 1e-9)
        counts = np.bincount(interval_of(self.edges, residual[inside]), minlength=_INTERVALS)
        return counts[self.significant]


def damage_types(residual_wall: ArrayLike, *, barrier: float = 0.05) -> DamageTypes:
    """Cut the range of residual wall into ten equal intervals and find the significant ones.

    The deepest defects usually lie outside the types, in `deep_tail`.

    Parameters
    ----------
    residual_wall
        The wall left at each defect, in mm or in percent of the wall; at least 0.
    barrier
        The least share of the defects that makes an interval significant; above 0 and at most 1. It
        is raised until at most five are. The default is the paper's 5%.

    Returns
    -------
    DamageTypes
        The intervals, in the unit of `residual_wall`, and the barrier used.

    Examples
    --------
    >>> counts = [2, 3, 6, 27, 45, 269, 261, 126, 21, 10]
    >>> residual_mm = np.repeat(np.linspace(3.3, 11.3, 10), counts)
    >>> types = damage_types(residual_mm)
    >>> types.type_count, types.labels[3:6]
    (3, ['deep_tail', 'S0', 'S1'])
    """
    residual = checked("residual_wall", residual_wall, least=0).ravel()
    checked("barrier", barrier, above=0, most=1)
    low, high = (residual.min(), residual.max()) if residual.size else (0.0, 0.0)
    edges = np.linspace(low, high, _INTERVALS + 1)
    counts = np.bincount(interval_of(edges, residual), minlength=_INTERVALS)
    share = counts / max(residual.size, 1)
    sixth = np.sort(counts)[-_MOST_SIGNIFICANT - 1]
    if residual.size and sixth / residual.size >= barrier - 1e-12:
        barrier = float((sixth + 1) / residual.size)
    return DamageTypes(edges, counts, np.flatnonzero(share >= barrier - 1e-12), barrier)


def interval_of(edges: Floats, residual: Floats) -> Ints:
    # The nudge keeps a reading on an edge in the same interval in every unit.
    return np.searchsorted(edges[1:-1], residual + 1e-9, side="right")
