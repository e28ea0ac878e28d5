"""Account for every match and corrosion defect of every inspection."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import deepest_partner
from pitcast.analyses.growth.tables import HISTORIES, MATCHES
from pitcast.analyses.line import floats
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats

_NEAREST = 20


def traced(
    runs: Sequence[Frame],
    links: Sequence[Frame],
    alignments: Sequence[Alignment],
    inspections: Sequence[Inspection],
) -> tuple[dict[int, Frame], dict[int, Frame]]:
    """Of a stretch's corrosion: the `MATCHES` of each step, and the `HISTORIES` of each run."""
    matches, histories = {0: MATCHES.empty()}, dict[int, Frame]()
    for index, rows in reversed(list(enumerate(runs))):
        place_m, name = floats(rows, "distance_m"), pl.lit(inspections[index].label)
        origin, fate = pl.lit("first_inspection"), pl.lit("latest")
        latest_row, clock_deg = pl.col("source_row"), floats(rows, "clock_deg")
        if index:
            covered = alignments[index - 1].covers(place_m)
            origin = _status(links[index - 1]["later"], covered, "new")
        if index < len(links):
            later, alignment, onward = histories[index + 1], alignments[index], links[index]
            covered = alignment.covers(alignment.to_later(place_m))
            fate = _status(onward["earlier"], covered, "not_seen_again")
            sides = onward["earlier"].to_numpy(), onward["later"].to_numpy()
            link = deepest_partner(*sides, floats(later, "depth_pct"), rows.height)
            heir = onward["later"].gather(pl.Series(link).replace(-1, None))
            latest_row = pl.lit(later["latest_row"].gather(heir))
            matches[index] = onward.select(
                *("confidence", "relation", "by_hand"),
                earlier_inspection=name,
                earlier_row=rows["source_row"].gather(sides[0]),
                later_inspection=pl.lit(inspections[index + 1].label),
                later_row=later["source_row"].gather(sides[1]),
            ).filter(later["is_own"].gather(sides[1]))
            place_m = floats(rows, "aligned_m")
            clock_deg = _turned(clock_deg, place_m, later, onward, alignments[index:])
        histories[index] = rows.with_columns(
            inspection=name,
            origin=origin,
            fate=fate,
            latest_row=latest_row,
            aligned_deg=pl.Series(clock_deg, nan_to_null=True),
        )
    names = HISTORIES.schema.names()
    return matches, {
        at: rows.select(names).filter(rows["is_own"]) for at, rows in histories.items()
    }


def _turned(
    clock_deg: Floats, place_m: Floats, later: Frame, links: Frame, onward: Sequence[Alignment]
) -> Floats:
    """Each is turned as the matches nearest to it are."""
    own_deg: Floats = clock_deg * (-1) ** sum(each.reversed for each in onward)
    old, new = links["earlier"].to_numpy(), links["later"].to_numpy()
    turns = np.exp(1j * np.radians(floats(later, "aligned_deg")[new] - own_deg[old]))
    known = np.flatnonzero(~np.isnan(turns))
    if len(known) < _NEAREST // 4:
        return own_deg % 360
    known = known[np.argsort(place_m[old[known]], kind="stable")]
    total = np.r_[0, np.cumsum(turns[known])]
    at = np.searchsorted(place_m[old[known]], place_m)
    near = total[np.minimum(at + _NEAREST, len(known))] - total[np.maximum(at - _NEAREST, 0)]
    turned: Floats = (own_deg + np.degrees(np.angle(near))) % 360
    return turned


def _status(linked: pl.Series, covered: Bools, otherwise: str) -> pl.Expr:
    code = covered.astype(np.int64)
    code[linked.to_numpy()] = 2
    return pl.lit(pl.Series(["not_inspected", otherwise, "matched"]).gather(code))
