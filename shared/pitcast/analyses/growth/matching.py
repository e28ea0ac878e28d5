"""Match the defects of every step along one stretch."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import history, learning
from pitcast.analyses.growth.aligning import boxes_of
from pitcast.analyses.growth.corrections import corrected
from pitcast.analyses.growth.history import deepest_partner
from pitcast.analyses.growth.results import Aligned, Matched, StepCounts
from pitcast.analyses.growth.stretch import Stretch
from pitcast.analyses.growth.tables import HISTORIES, KNOTS, LINKS, MATCHES, PAIRS, SAMPLES
from pitcast.analyses.growth.tracing import traced
from pitcast.analyses.ingest import MARKS, RUNS
from pitcast.analyses.line import DEPTH_MM, IS_ARRESTED, IS_CORROSION, counts, flags, floats
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Each, Index, Scope, for_each
from pitcast.engine.tables import Frame
from pitcast.manifest.model import InputsGiven, Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.matching import paired

_COLUMNS = (*history.COLUMNS, "clock_deg", "length_mm", "width_mm")


@for_each(Each.STRETCH)
def match(
    index: Index,
    scope: Scope,
    runs: Annotated[Sequence[Blocks], RUNS.each(*_COLUMNS)],
    marks: Annotated[Sequence[Frame], MARKS.each("distance_m", "rows")],
    knots: Annotated[Sequence[Frame], KNOTS.each()],
    steps: Sequence[Aligned],
    inspections: Sequence[Inspection],
    inputs: InputsGiven,
) -> tuple[
    Annotated[Frame, LINKS],
    Annotated[dict[int, Frame], MATCHES],
    Annotated[dict[int, Frame], HISTORIES],
    Annotated[Frame, PAIRS],
    Annotated[Frame, SAMPLES],
    Matched,
]:
    here = Stretch.of(index, scope, runs, marks, knots)
    corrosion = [rows.filter(IS_CORROSION) for rows in here.runs]
    links, counted, pairs = [], [], [PAIRS.empty()]
    for step, known in enumerate(steps):
        (old, new), alignment = corrosion[step : step + 2], here.alignments[step]
        found = _links(old, new, alignment, known)
        moved = old.with_columns(distance_m=alignment.to_later(floats(old, "distance_m")))
        found, held = corrected(found, moved, new, inspections[step : step + 2])
        links.append(LINKS.checked(found.with_columns(step=step)))
        counted.append(_counted(links[-1], old, new, held))
        pairs.append(PAIRS.checked(_pairs(links[-1], old, new).with_columns(step=step)))
    matches, histories = traced(corrosion, links, here.alignments, inspections)
    samples, last = learning.samples(here, links, steps, inspections, scope, inputs.given["field"])
    return (
        pl.concat([LINKS.empty(), *links]),
        matches,
        histories,
        pl.concat(pairs),
        samples,
        Matched(counted, list(last.clear), list(last.lost)),
    )


def _links(old: Frame, new: Frame, alignment: Alignment, known: Aligned) -> Frame:
    found = paired(boxes_of(old), boxes_of(new), alignment, known.likeness)
    relations = np.array(["merged", "one_to_one", "split"])
    return pl.DataFrame(
        {
            "earlier": found.earlier_index,
            "later": found.later_index,
            "confidence": found.confidence,
            "relation": pl.Series(relations).gather(np.searchsorted(relations, found.relation)),
        }
    )


def _counted(links: Frame, old: Frame, new: Frame, held: list[int]) -> StepCounts:
    own = [rows["is_own"].to_numpy() for rows in (old, new)]
    sides = links["earlier"].to_numpy(), links["later"].to_numpy()
    earlier, later = (
        int(np.count_nonzero(np.bincount(side, minlength=len(is_own))[is_own]))
        for side, is_own in zip(sides, own, strict=True)
    )
    relations = counts(links["relation"].filter(own[1][sides[1]]))
    return StepCounts(relations, (int(own[0].sum()), int(own[1].sum())), (earlier, later), held)


def _pairs(links: Frame, old: Frame, new: Frame) -> Frame:
    i, j, each = links["earlier"].to_numpy(), links["later"].to_numpy(), np.arange(links.height)
    # Where boxes merge or split, only the deepest of each side stands for the corrosion.
    kept = deepest_partner(j, i, floats(old, "depth_pct"), new.height)[j] == each
    kept &= deepest_partner(i, j, floats(new, "depth_pct"), old.height)[i] == each
    kept &= flags(new, ~IS_ARRESTED & pl.col("is_own"))[j]
    depths = pl.DataFrame(
        {
            "earlier_mm": floats(old, DEPTH_MM)[i[kept]],
            "later_mm": floats(new, DEPTH_MM)[j[kept]],
            "wall_mm": floats(new, "wall_mm")[j[kept]],
        }
    )
    return depths.group_by(pl.all(), maintain_order=True).len("count")
