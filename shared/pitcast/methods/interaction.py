"""Defects close enough to act as one, and the strength of such a cluster."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from pitcast.methods.arrays import Bools, Floats, Ints, checked, expand_ranges, one_of, wrap_deg
from pitcast.methods.effective_area import _weakest_stretches
from pitcast.methods.strength import Strength

__all__ = ["RULES", "Clusters", "assess_clusters", "find_clusters"]

# The axial gap in walls and in mm, then the circumferential gap in walls.
_GAPS = {"6t x 6t": (6, 0.0, 6), "3t x 3t": (3, 0.0, 3), "1in x 6t": (0, 25.4, 6)}
RULES = tuple(_GAPS)
_BLOCK_PAIRS = 2_000_000


@dataclass(frozen=True)
class Clusters:
    """One value for each cluster.

    Attributes
    ----------
    start_m, end_m
        Distances of its upstream and downstream edge, in m.
    pressure_mpa
        Failure pressure by effective area, in MPa.
    effective_length_mm
        Length of the stretch that governs that pressure, in mm.
    valid
        Whether its deepest member is within 80% of the wall.
    growth_allowance_mm
        Row k is how much deeper all its members may get before it bursts at `limit_mpa[k]`, in mm;
        at least 0.
    """

    start_m: Floats
    end_m: Floats
    pressure_mpa: Floats
    effective_length_mm: Floats
    valid: Bools
    growth_allowance_mm: Floats


def widest_gap_mm(wall_mm: float) -> float:
    """Along the pipe, by any rule."""
    return max(walls * wall_mm + mm for walls, mm, _ in _GAPS.values())


def find_clusters(
    *,
    start_m: ArrayLike,
    clock_deg: ArrayLike,
    length_mm: ArrayLike,
    width_mm: ArrayLike,
    wall_mm: ArrayLike,
    diameter_mm: float,
    rule: str = "6t x 6t",
) -> Ints:
    """The cluster of each defect, numbered from 0 along the line; −1 for one that stands alone.

    Two boxes interact when both their axial and their circumferential gap, edge to edge, are within
    the rule; t is the thicker wall. The circumference wraps and interaction is transitive. A box
    with an unknown (NaN) clock or width is taken to reach all round the pipe.

    Parameters
    ----------
    start_m
        Distance of each box's upstream edge, in m, in any order.
    clock_deg
        Clock position of its centre, in degrees; NaN if unknown.
    length_mm
        Axial length, in mm; at least 0.
    width_mm
        Circumferential width, in mm; at least 0, or NaN if unknown.
    wall_mm
        Wall thickness t, in mm; above 0.
    diameter_mm
        Outside diameter, in mm; above 0.
    rule
        The greatest axial by circumferential gap, one of `RULES`: `6t x 6t`, `3t x 3t` or `1in x
        6t`. The default is a common choice of operators, and the widest of the three in all but
        thin walls.

    Returns
    -------
    array of int
        A cluster number for each defect, in the order given.

    Examples
    --------
    >>> find_clusters(start_m=[1.0, 1.09, 1.09], clock_deg=[355, 5, 180], length_mm=40, width_mm=30,
    ...               wall_mm=10, diameter_mm=610).tolist()
    [0, 0, -1]
    """
    one_of("rule", rule, RULES)
    axial_walls, axial_mm, round_walls = _GAPS[rule]
    arrays = np.broadcast_arrays(
        np.atleast_1d(checked("start_m", start_m)) * 1e3,
        checked("clock_deg", clock_deg, missing=True),
        checked("length_mm", length_mm, least=0),
        checked("width_mm", width_mm, least=0, missing=True),
        checked("wall_mm", wall_mm, above=0),
    )
    order = np.argsort(arrays[0], kind="stable")
    start, clock, length, width, wall = (array[order] for array in arrays)
    mm_per_deg = np.pi * checked("diameter_mm", diameter_mm, above=0) / 360
    count = len(start)
    stop = np.searchsorted(
        start, start + length + axial_walls * wall.max(initial=0) + axial_mm + 1e-3
    )
    label = np.arange(count)
    blocks = np.cumsum(stop - label - 1) // _BLOCK_PAIRS
    for block in np.split(np.arange(count), np.flatnonzero(np.diff(blocks)) + 1) if count else ():
        at, j = expand_ranges(block + 1, stop[block])
        i = block[at]
        thicker = np.maximum(wall[i], wall[j])
        round_gap = np.abs(wrap_deg(clock[j] - clock[i])) * mm_per_deg - (width[i] + width[j]) / 2
        close = start[j] - start[i] - length[i] <= axial_walls * thicker + axial_mm + 1e-4
        close &= ~(round_gap > round_walls * thicker + 1e-4)
        links = scipy.sparse.coo_array(
            (np.ones(close.sum(), dtype=bool), (label[i[close]], label[j[close]])), (count, count)
        )
        label = scipy.sparse.csgraph.connected_components(links, directed=False)[1][label]
    shared = np.bincount(label)[label] > 1
    cluster = np.full(count, -1)
    cluster[order[shared]] = np.unique(label[shared], return_inverse=True)[1]
    return cluster


def assess_clusters(
    *,
    cluster: ArrayLike,
    start_m: ArrayLike,
    length_mm: ArrayLike,
    depth_mm: ArrayLike,
    wall_mm: ArrayLike,
    diameter_mm: float,
    smys_mpa: ArrayLike,
    smts_mpa: ArrayLike | None = None,
    flow_stress: str = "smys_plus_10ksi",
    limit_mpa: ArrayLike = (),
) -> Clusters:
    """Effective area over each cluster's profile: at each place, the deepest member's box.

    Boxes are at full depth over their whole length, which is conservative. A cluster has the
    thinnest wall and the weakest steel of its members.

    Parameters
    ----------
    cluster
        Each defect's cluster, as from `find_clusters`: numbers from 0 with none skipped, or −1 to
        leave the defect out.
    start_m
        Distance of each box's upstream edge, in m.
    length_mm
        Axial length, in mm; at least 0.
    depth_mm
        Depth, in mm; from 0 to the wall.
    wall_mm
        Wall thickness, in mm; above 0 and below half the diameter.
    diameter_mm
        Outside diameter, in mm; above 0.
    smys_mpa
        Specified minimum yield strength Y, in MPa; above 0.
    smts_mpa
        Specified minimum tensile strength, in MPa; above 0. It caps the flow stress, and
        `mean_smys_smts` needs it.
    flow_stress
        One of `burst.FLOW_RULES`. The default, Y + 68.95 MPa, is modified B31G's.
    limit_mpa
        Pressures at which to find the growth allowance, in MPa; above 0. By default there are none.

    Returns
    -------
    Clusters
        The extent and strength of each cluster, in the order of their numbers.

    Examples
    --------
    >>> found = assess_clusters(cluster=[0, 0], start_m=[1.0, 1.1], length_mm=[100, 110],
    ...                         depth_mm=4, wall_mm=11.3, diameter_mm=609, smys_mpa=554 - 68.95)
    >>> found.pressure_mpa.round(3).tolist()
    [15.815]
    """
    strength = Strength.of("modified_b31g", diameter_mm, wall_mm, smys_mpa, smts_mpa, flow_stress)
    arrays = np.broadcast_arrays(
        np.atleast_1d(checked("cluster", cluster, least=-1)),
        checked("start_m", start_m) * 1e3,
        checked("length_mm", length_mm, least=0),
        strength.depth_ratio(depth_mm),
        strength.wall_mm,
        strength.intact_mpa,
    )
    number, start, length, ratio, wall, intact = (array[arrays[0] >= 0] for array in arrays)
    owner = number.astype(np.int64)
    count = int(owner.max(initial=-1)) + 1
    checked("the number of members of each cluster", np.bincount(owner), least=1)

    def least(values: Floats, index: Ints = owner) -> Floats:
        found = np.full(count, np.inf)
        np.minimum.at(found, index, values)
        return found

    x_mm, profile = np.r_[start, start + length], np.r_[owner, owner]
    order = np.lexsort((x_mm, profile))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    x_mm, profile = x_mm[order], profile[order]
    member, segment = expand_ranges(place[: len(owner)], place[len(owner) :])
    deepest = np.zeros(len(x_mm))
    np.maximum.at(deepest, segment, ratio[member])
    step_mm = np.diff(x_mm, append=x_mm[-1:]) * (deepest > 0)
    area_mm, corroded_mm = (np.cumsum(part) - part for part in (step_mm * deepest, step_mm))

    thinnest, weakest = least(wall), least(intact)
    limits = checked("limit_mpa", limit_mpa, above=0).reshape(-1, 1) / weakest
    share, end, growth = _weakest_stretches(
        x_mm, area_mm, corroded_mm, profile, diameter_mm * thinnest, limits
    )
    cluster_share = least(share, profile)
    governs = share == cluster_share[profile]
    return Clusters(
        start_m=least(start) / 1e3,
        end_m=-least(-start - length) / 1e3,
        pressure_mpa=weakest * cluster_share,
        effective_length_mm=least((x_mm[end] - x_mm)[governs], profile[governs]),
        valid=-least(-ratio) <= 0.8 + 1e-12,
        growth_allowance_mm=np.array([least(row, profile) for row in growth]).reshape(
            len(growth), count
        )
        * thinnest,
    )
