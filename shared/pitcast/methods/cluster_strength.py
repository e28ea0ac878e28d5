"""The strength of interacting defects, by the method that assesses each of them alone. Internal.

As in the procedure for interacting defects of DNV-RP-F101, the members are projected on one line
along the pipe. Every stretch of that profile is assessed as one defect, with the stretch's length
and its mean depth, and the weakest governs. A stretch is never taken as weaker than the same metal
loss with its gaps closed up, so sound pipe between two defects cannot lower a pressure.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pitcast.methods.arrays import Floats, Ints, divide, expand_ranges
from pitcast.methods.burst import years_to_grow
from pitcast.methods.strength import Strength

# The weakest stretch may end inside a long box. It is looked for at these distances from the box's
# ends, in units of √(D·t), the length over which a shell feels a defect.
_INNER_ENDS = 0.5 * np.sqrt(2) ** np.arange(10)


@dataclass(frozen=True)
class Members:
    """Defects, each in one of the clusters 0, 1, 2... `start_mm` is along the line."""

    cluster: Ints
    start_mm: Floats
    length_mm: Floats
    depth_ratio: Floats
    growth_ratio_per_year: Floats
    wall_mm: Floats
    smys_mpa: Floats
    smts_mpa: Floats


@dataclass(frozen=True)
class Weakest:
    """For each cluster: its weakest stretch as one defect, and for each limit, the years until
    any stretch falls to it. The pressure is `inf` where no member has a length."""

    pressure_mpa: Floats
    start_mm: Floats
    end_mm: Floats
    length_mm: Floats
    area_mm: Floats
    wall_mm: Floats
    smys_mpa: Floats
    smts_mpa: Floats
    years: Floats


def weakest_stretches(
    members: Members,
    strength_of: Callable[[Floats, Floats, Floats], Strength],
    diameter_mm: float,
    limits_mpa: Floats,
) -> Weakest:
    """`strength_of` takes wall, SMYS and SMTS. `limits_mpa` has a column for each cluster.

    `area_mm` is depth over wall times length. Where a cluster crosses into other pipe, a stretch
    has the mean wall and steel of its corroded length.
    """
    count = limits_mpa.shape[1]
    owner, x_mm, step_mm, per_mm = _profile(members, diameter_mm)
    pieces = per_mm * step_mm
    following = np.searchsorted(owner, owner, side="right") - np.arange(len(owner))
    best = np.zeros((8, len(owner)))
    best[0] = np.inf
    years = np.full((len(limits_mpa), len(owner)), np.inf)
    first = np.flatnonzero(pieces[0] > 0)
    sums = np.zeros((len(pieces), len(first)))
    for span in range(int(following.max(initial=0))):
        reaches = following[first] > span
        first, sums = first[reaches], sums[:, reaches]
        sums += pieces[:, first + span]
        # A stretch ends in metal loss, as it starts.
        ends = pieces[0, first + span] > 0
        at, (corroded_mm, area_mm, growth_mm, *pipe) = first[ends], sums[:, ends]
        end_mm = x_mm[at + span] + step_mm[at + span]
        wall_mm, smys_mpa, smts_mpa = (total / corroded_mm for total in pipe)
        model = strength_of(wall_mm, smys_mpa, smts_mpa)
        lengths_mm = np.stack([np.maximum(end_mm - x_mm[at], corroded_mm), corroded_mm])
        both = model.pressure_mpa(np.minimum(area_mm / lengths_mm, 1), lengths_mm)
        length_mm = np.where(both[0] >= both[1], *lengths_mm)
        found = [
            both.max(axis=0),
            x_mm[at],
            end_mm,
            length_mm,
            area_mm,
            wall_mm,
            smys_mpa,
            smts_mpa,
        ]
        weaker = found[0] < best[0, at]
        best[:, at[weaker]] = np.array(found)[:, weaker]
        critical = model.critical_depth_ratio(limits_mpa[:, None, owner[at]], lengths_mm)
        spare_mm = (critical * lengths_mm).max(axis=1) - area_mm
        years[:, at] = np.minimum(years[:, at], years_to_grow(spare_mm, growth_mm))
    starts = np.searchsorted(owner, np.arange(count))
    governs = np.lexsort((best[0], owner))[starts]
    soonest = np.minimum.reduceat(years, starts, axis=1) if count else years
    return Weakest(*best[:, governs], years=soonest)  # type: ignore[misc]


def covered_share(cluster: Ints, clock_deg: Floats, width_deg: Floats, count: int) -> Floats:
    """The share of the circumference that each cluster's members cover between them. A member
    without a clock position is taken to lie beside the others."""
    placed = ~np.isnan(clock_deg)
    width = np.minimum(width_deg, 360)
    start = (clock_deg - width / 2)[placed] % 360
    end = start + width[placed]
    # Each cluster has a turn of its own on one axis, and an arc past 12:00 goes on from zero.
    turn = np.tile(cluster[placed], 2)
    low = np.r_[start, np.zeros(len(start))] + turn * 720
    high = np.r_[np.minimum(end, 360), np.maximum(end - 360, 0)] + turn * 720
    order = np.argsort(low, kind="stable")
    reached = np.maximum.accumulate(np.r_[0, high[order]])
    fresh = np.maximum(high[order] - np.maximum(low[order], reached[:-1]), 0)
    covered = np.bincount(turn[order], fresh, count)
    return np.minimum((covered + np.bincount(cluster[~placed], width[~placed], count)) / 360, 1)


def _profile(members: Members, diameter_mm: float) -> tuple[Ints, Floats, Floats, Floats]:
    """The pieces of all profiles: their cluster, start and length, and what a millimetre of each
    adds to a stretch's corroded length, area, growth, wall, SMYS and SMTS."""
    cluster, length_mm = members.cluster, members.length_mm
    deepest = np.zeros(cluster.max(initial=-1) + 1)
    np.maximum.at(deepest, cluster, members.depth_ratio)
    scale_mm = np.sqrt(diameter_mm * members.wall_mm)
    inside = np.searchsorted(_INNER_ENDS, divide(length_mm, scale_mm, 0.0))
    # Only beside something deeper can a box be weakest short of its end.
    inside *= members.depth_ratio < deepest[cluster]
    box, nth = expand_ranges(np.zeros_like(inside), inside)
    reach_mm = _INNER_ENDS[nth] * scale_mm[box]
    start_mm, end_mm = members.start_mm, members.start_mm + length_mm
    x_mm = np.r_[start_mm, end_mm, start_mm[box] + reach_mm, end_mm[box] - reach_mm].round(4)
    owner = np.r_[cluster, cluster, cluster[box], cluster[box]]
    order = np.lexsort((x_mm, owner))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    x_mm, owner = x_mm[order], owner[order]
    member, piece = expand_ranges(place[: len(cluster)], place[len(cluster) : 2 * len(cluster)])
    per_mm = np.zeros((6, len(x_mm)))
    per_mm[0, piece] = 1
    for row, values in ((1, members.depth_ratio), (2, members.growth_ratio_per_year)):
        np.maximum.at(per_mm[row], piece, values[member])
    for row, values in enumerate((members.wall_mm, members.smys_mpa, members.smts_mpa), 3):
        per_mm[row, piece] = np.inf
        np.minimum.at(per_mm[row], piece, values[member])
    return owner, x_mm, np.diff(x_mm, append=x_mm[-1:]), per_mm
