"""Account for every weld pair, match and corrosion defect of every inspection."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import alignment_of, deepest_partner
from pitcast.analyses.growth.tables import (
    HISTORIES,
    KNOTS,
    LINKS,
    MATCHES,
    REPAIR_SPANS,
    WELD_PAIRS,
    WELDS,
)
from pitcast.analyses.ingest import REPAIRS, RUNS
from pitcast.analyses.line import IS_CORROSION, floats
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats

_NEAREST = 20
_READING = ("source_row", "distance_m", "depth_pct", "length_mm", "width_mm", "clock_deg")


def trace(
    runs: Annotated[Sequence[Frame], RUNS.each("kind", *_READING)],
    weld_pairs: Annotated[Sequence[Frame], WELD_PAIRS.each()],
    links: Annotated[Sequence[Frame], LINKS.each()],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    repairs: Annotated[Sequence[Frame], REPAIRS.each()],
    inspections: Sequence[Inspection],
) -> tuple[
    Annotated[Frame, WELDS],
    Annotated[Frame, MATCHES],
    Annotated[Frame, HISTORIES],
    Annotated[Frame, REPAIR_SPANS],
]:
    alignments = [alignment_of(each) for each in knots]
    histories: list[Frame] = []
    matches: list[Frame] = []
    spans: list[Frame] = []
    inward = None
    for index in reversed(range(len(runs))):
        rows = runs[index].filter(IS_CORROSION).drop("kind")
        place_m, name = floats(rows, "distance_m"), pl.lit(inspections[index].label)
        origin, fate = pl.lit("first_inspection"), pl.lit("latest")
        latest_row = pl.col("source_row")
        onward, inward = inward, links[index - 1] if index else None
        if inward is not None:
            origin = _status(inward["later"], alignments[index - 1].covers(place_m), "new")
        if onward is not None:
            later, alignment = histories[-1], alignments[index]
            covered = alignment.covers(alignment.to_later(place_m))
            fate = _status(onward["earlier"], covered, "not_seen_again")
            sides = onward["earlier"].to_numpy(), onward["later"].to_numpy()
            link = deepest_partner(*sides, floats(later, "depth_pct"), rows.height)
            heir = onward["later"].gather(pl.Series(link).replace(-1, None))
            latest_row = pl.lit(later["latest_row"].gather(heir))
            matches.append(
                onward.select("confidence", "relation", "by_hand").with_columns(
                    earlier_inspection=name,
                    earlier_row=rows["source_row"].gather(sides[0]),
                    later_inspection=pl.lit(inspections[index + 1].label),
                    later_row=later["source_row"].gather(sides[1]),
                )
            )
        ends_m = [floats(repairs[index], end) for end in ("start_m", "end_m")]
        for alignment in alignments[index:]:
            place_m, *ends_m = map(alignment.to_later, (place_m, *ends_m))
        spans.append(
            repairs[index].with_columns(
                inspection=name, start_m=np.minimum(*ends_m), end_m=np.maximum(*ends_m)
            )
        )
        clock_deg = floats(rows, "clock_deg")
        if onward is not None:
            clock_deg = _turned(clock_deg, place_m, histories[-1], onward, alignments[index:])
        histories.append(
            rows.with_columns(
                inspection=name,
                aligned_m=place_m,
                origin=origin,
                fate=fate,
                latest_row=latest_row,
                aligned_deg=pl.Series(clock_deg, nan_to_null=True),
            )
        )
    return (
        pl.concat([WELDS.empty(), *weld_pairs]),
        pl.concat(matches[::-1] or [MATCHES.empty()]),
        pl.concat(histories[::-1]),
        pl.concat(spans[::-1]),
    )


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
