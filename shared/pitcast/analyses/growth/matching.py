"""One step between two inspections: align the welds, then match the defects."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import polars as pl

from pitcast.analyses.growth import numbering
from pitcast.analyses.growth.corrections import corrected
from pitcast.analyses.growth.results import Drift, Step, WeldCounts
from pitcast.analyses.growth.tables import KNOTS, LINKS, WELD_PAIRS
from pitcast.analyses.ingest import RUNS, WELD_ROWS, Line, Shown
from pitcast.analyses.line import IS_CORROSION, counts, floats
from pitcast.engine.stage import Each, Index, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.errors import InputError
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment, DifferentLinesError, align_defects, align_welds
from pitcast.methods.arrays import spaced_sample
from pitcast.methods.matching import boxes, match_defects

_BOX = ("distance_m", "clock_deg", "length_mm", "width_mm")
_USUAL_DIAMETER_MM = 500.0
_DOUBTFUL_RATE = 0.3
_LONGEST_JOINT_M = 25.0
_MOSTLY = 0.8


@for_each(Each.STEP)
def match(
    step: Index,
    runs: Annotated[Sequence[Frame], RUNS.each("source_row", "kind", "joint", *_BOX)],
    weld_rows: Annotated[Sequence[Frame], WELD_ROWS.each()],
    inspections: Sequence[Inspection],
    line: Line,
    shown: Shown,
    warn: Warn,
) -> tuple[Annotated[Frame, WELD_PAIRS], Annotated[Frame, LINKS], Annotated[Frame, KNOTS], Step]:
    names = [run.label for run in inspections[step : step + 2]]
    title = f"Inspections {names[0]} and {names[1]}"
    old, new = (runs[run].filter(IS_CORROSION).drop("kind") for run in (step, step + 1))
    welds = weld_rows[step : step + 2]
    alignment = _aligned(title, welds, old, new, warn)
    diameter_mm = line.diameter_mm or _USUAL_DIAMETER_MM
    if not line.diameter_mm:
        size = shown.display.quoted(diameter_mm, "mm")
        warn(f"Without pipeline.outside_diameter, defects are matched as on a {size} pipe.")
    old_boxes, new_boxes = (
        boxes(**{name: floats(run, name) for name in _BOX}) for run in (old, new)
    )
    found = match_defects(old_boxes, new_boxes, diameter_mm=diameter_mm, alignment=alignment)
    is_proven = len(alignment.later_index) and not alignment.ambiguous
    numbered = None if is_proven else numbering.by_numbers((old, new), welds)
    if numbered and not numbering.agree((old, new), found.earlier_index, found.later_index):
        other = match_defects(old_boxes, new_boxes, diameter_mm=diameter_mm, alignment=numbered)
        if len(other.confidence) and other.confidence.sum() >= _MOSTLY * found.confidence.sum():
            alignment, found = numbered, other
            warn(f"{title}: their joint numbers settle the alignment. Check that both count alike.")
        elif len(found.confidence):
            warn(
                f"{title}: the matches contradict the joint numbers. Unless the joints were "
                "numbered anew, the growth rates are wrong."
            )
    before, after = welds[0][alignment.earlier_index], welds[1][alignment.later_index]
    weld_pairs = before.select(earlier_row="source_row", earlier_m="distance_m").with_columns(
        earlier_inspection=pl.lit(names[0]),
        later_inspection=pl.lit(names[1]),
        later_row=after["source_row"],
        later_m=after["distance_m"],
    )
    links = pl.DataFrame(
        {
            "earlier": found.earlier_index,
            "later": found.later_index,
            "confidence": found.confidence,
            "relation": pl.Series(found.relation, dtype=pl.String),
        }
    )
    moved = old.with_columns(distance_m=alignment.to_later(floats(old, "distance_m")))
    links = corrected(links, moved, new, (inspections[step], inspections[step + 1]), warn)
    if (fewer := min(old.height, new.height)) >= 20 and links.height < 0.1 * fewer:
        warn(
            f"{title}: only {links.height:,} defects match. Check that both tallies are of this "
            "line."
        )
    matched = links["earlier"].n_unique(), links["later"].n_unique()
    result = Step(
        earlier=names[0],
        later=names[1],
        welds=WeldCounts(welds[0].height, welds[1].height, len(alignment.later_index)),
        reversed=alignment.reversed,
        matches=links.height,
        relations=counts(links["relation"]),
        earlier_matched=matched[0],
        later_matched=matched[1],
        not_seen_again=old.height - matched[0],
        new=new.height - matched[1],
        false_match_rate=found.false_match_rate,
        shifted_match_rate=found.shifted_match_rate,
        axial_offset_mm=found.axial_offset_mm,
        axial_scatter_mm=found.axial_scatter_mm,
        clock_offset_deg=np.quantile(found.clock_offset_deg, [0.05, 0.5, 0.95]).tolist()
        if old.height
        else None,
        clock_scatter_deg=found.clock_scatter_deg,
        drift=_drift(alignment),
    )
    if result.chance > _DOUBTFUL_RATE:
        then = "Growth rates from them are weak."
        if result.is_mostly_chance:
            then = (
                "So growth is taken from each joint's depths as a whole, deepest against deepest."
            )
        warn(f"{title}: up to {min(result.chance, 1):.0%} of the matches may be chance. {then}")
    knots = pl.DataFrame({"earlier_m": alignment.earlier_m, "later_m": alignment.later_m})
    # A weld known only from a joint's length has no row to name.
    return weld_pairs.drop_nulls(), links, knots, result


def _drift(alignment: Alignment) -> Drift:
    shown = spaced_sample(len(alignment.later_m), 300)
    offset_m = alignment.later_m - alignment.earlier_m * (-1 if alignment.reversed else 1)
    return Drift(alignment.later_m[shown].round(2).tolist(), offset_m[shown].round(3).tolist())


def _aligned(title: str, welds: Sequence[Frame], old: Frame, new: Frame, warn: Warn) -> Alignment:
    if min(run.height for run in welds) < 2:
        warn(
            f"{title}: a tally lists no welds or joints, so the runs are aligned by their defects "
            "alone."
        )
        return _by_defects(old, new)
    weld_m = [floats(run, "distance_m") for run in welds]
    try:
        alignment = align_welds(*weld_m)
    except DifferentLinesError as error:
        # A list of only the joints with defects may be too thin to prove anything.
        is_thin = max(np.diff(run).mean() for run in weld_m) > _LONGEST_JOINT_M
        if is_thin and not (fallback := _by_defects(old, new)).ambiguous:
            warn(f"{title}: too few joints are listed, so the defects align the runs.")
            return fallback
        raise InputError(
            f"{title} are not the same line: {error}. Check the files, sheets and distance units."
        ) from error
    if (paired := len(alignment.later_m)) < _MOSTLY * (fewer := min(map(len, weld_m))):
        warn(
            f"{title}: only {paired:,} of {fewer:,} welds pair. Away from them, defects may go "
            "unmatched."
        )
    if alignment.reversed:
        warn(f"{title} were run in opposite directions. Results follow the later one.")
    if alignment.ambiguous:
        warn(
            f"{title}: the joints are too few or too alike to prove the alignment, so it leans on "
            "the odometer."
        )
    return alignment


def _by_defects(old: Frame, new: Frame) -> Alignment:
    return align_defects(
        earlier_m=floats(old, "distance_m"),
        earlier_deg=floats(old, "clock_deg"),
        later_m=floats(new, "distance_m"),
        later_deg=floats(new, "clock_deg"),
    )
