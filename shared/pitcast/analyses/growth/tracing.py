"""Account for every weld pair, match and corrosion defect of every inspection."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import alignment_of, deepest_partner
from pitcast.analyses.growth.tables import HISTORIES, KNOTS, LINKS, MATCHES, WELD_PAIRS, WELDS
from pitcast.analyses.ingest import RUNS
from pitcast.analyses.line import IS_CORROSION, floats
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.arrays import Bools

_READING = ("source_row", "distance_m", "depth_pct", "length_mm", "width_mm", "clock_deg")


def trace(
    runs: Annotated[Sequence[Frame], RUNS.each("kind", *_READING)],
    weld_pairs: Annotated[Sequence[Frame], WELD_PAIRS.each()],
    links: Annotated[Sequence[Frame], LINKS.each()],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    inspections: Sequence[Inspection],
) -> tuple[Annotated[Frame, WELDS], Annotated[Frame, MATCHES], Annotated[Frame, HISTORIES]]:
    alignments = [alignment_of(each) for each in knots]
    histories: list[Frame] = []
    matches: list[Frame] = []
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
                onward.select("confidence", "relation").with_columns(
                    earlier_inspection=name,
                    earlier_row=rows["source_row"].gather(sides[0]),
                    later_inspection=pl.lit(inspections[index + 1].label),
                    later_row=later["source_row"].gather(sides[1]),
                )
            )
        for alignment in alignments[index:]:
            place_m = alignment.to_later(place_m)
        histories.append(
            rows.with_columns(
                inspection=name, aligned_m=place_m, origin=origin, fate=fate, latest_row=latest_row
            )
        )
    return (
        pl.concat([WELDS.empty(), *weld_pairs]),
        pl.concat(matches[::-1] or [MATCHES.empty()]),
        pl.concat(histories[::-1]),
    )


def _status(linked: pl.Series, covered: Bools, otherwise: str) -> pl.Expr:
    code = covered.astype(np.int64)
    code[linked.to_numpy()] = 2
    return pl.lit(pl.Series(["not_inspected", otherwise, "matched"]).gather(code))
