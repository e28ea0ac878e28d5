"""One step between two inspections: pair the welds, and learn how the two tools place a defect."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
import polars as pl

from pitcast import engine
from pitcast.analyses.growth import numbering
from pitcast.analyses.growth.results import Aligned, Drift, WeldCounts
from pitcast.analyses.growth.tables import KNOTS, WELD_PAIRS
from pitcast.analyses.ingest import MARKS, RUNS, WELD_ROWS, Line, Shown
from pitcast.analyses.ingest.marks import rows_between
from pitcast.analyses.line import IS_CORROSION, floats
from pitcast.engine.blocks import Blocks, stacked
from pitcast.engine.stage import Each, Index, Warn, for_each
from pitcast.engine.tables import Frame
from pitcast.errors import InputError
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment, DifferentLinesError, align_defects, align_welds
from pitcast.methods.arrays import Floats, spaced_sample
from pitcast.methods.matching import Boxes, boxes, compared, match_defects

_BOX = ("distance_m", "clock_deg", "length_mm", "width_mm")
_USUAL_DIAMETER_MM = 500.0
_LONGEST_JOINT_M = 25.0
_MOSTLY = 0.8
# Long runs are compared in so many places, or in more until enough defects may have a partner.
_PLACES, _ROWS_AT_A_PLACE = 10, 1000
_ENOUGH_NEAR, _NEAR_M = 2000, 1.0


@for_each(Each.STEP)
def align(
    step: Index,
    runs: Annotated[Sequence[Blocks], RUNS.each("kind", "joint", *_BOX)],
    marks: Annotated[Sequence[Frame], MARKS.each("distance_m", "rows")],
    weld_rows: Annotated[Sequence[Frame], WELD_ROWS.each()],
    inspections: Sequence[Inspection],
    line: Line,
    shown: Shown,
    warn: Warn,
) -> tuple[Annotated[Frame, WELD_PAIRS], Annotated[Frame, KNOTS], Aligned]:
    both = slice(step, step + 2)
    names, welds = [run.label for run in inspections[both]], weld_rows[both]
    title, two = f"Inspections {names[0]} and {names[1]}", _Runs(runs[both], marks[both])
    alignment = _aligned(title, welds, two, warn)
    diameter_mm = line.diameter_mm or _USUAL_DIAMETER_MM
    if not line.diameter_mm:
        size = shown.display.quoted(diameter_mm, "mm")
        warn(f"Without pipeline.outside_diameter, defects are matched as on a {size} pipe.")
    if not len(alignment.later_index) or alignment.ambiguous:
        alignment = _checked_by_numbers(title, alignment, two, welds, diameter_mm, warn)
    before, after = welds[0][alignment.earlier_index], welds[1][alignment.later_index]
    weld_pairs = before.select(earlier_row="source_row", earlier_m="distance_m").with_columns(
        earlier_inspection=pl.lit(names[0]),
        later_inspection=pl.lit(names[1]),
        later_row=after["source_row"],
        later_m=after["distance_m"],
    )
    old, new = two.sample(alignment)
    result = Aligned(
        welds=WeldCounts(welds[0].height, welds[1].height, len(alignment.later_index)),
        reversed=alignment.reversed,
        drift=_drift(alignment),
        diameter_mm=diameter_mm,
        likeness=compared(boxes_of(old), boxes_of(new), diameter_mm, alignment),
        is_sampled=two.are_long,
    )
    knots = pl.DataFrame({"earlier_m": alignment.earlier_m, "later_m": alignment.later_m})
    # A weld known only from a joint's length has no row to name.
    return weld_pairs.drop_nulls(), knots, result


def boxes_of(rows: Frame) -> Boxes:
    return boxes(**{name: floats(rows, name) for name in _BOX})


@dataclass(frozen=True)
class _Runs:
    blocks: Sequence[Blocks]
    marks: Sequence[Frame]

    @property
    def are_long(self) -> bool:
        return max(run.height for run in self.blocks) > engine.STRETCH_ROWS

    @cached_property
    def whole(self) -> list[Frame]:
        """Long runs need this only if their welds cannot align them, or they share few defects."""
        return [run.where(IS_CORROSION).drop("kind") for run in self.blocks]

    def sample(self, alignment: Alignment) -> list[Frame]:
        """Their corrosion at evenly spaced places that both passed."""
        places = _PLACES
        while self.are_long and places * _ROWS_AT_A_PLACE < self.blocks[1].height:
            old, new = found = self._at(places, alignment)
            both_m = (
                np.sort(alignment.to_later(floats(old, "distance_m"))),
                floats(new, "distance_m"),
            )
            if min(_count_near(*both_m), _count_near(*both_m[::-1])) >= _ENOUGH_NEAR:
                return found
            places *= 4
        return self.whole

    def _at(self, places: int, alignment: Alignment) -> list[Frame]:
        old_m, new_m = (floats(each, "distance_m") for each in self.marks)
        old_m = alignment.to_later(old_m)
        first, stop = rows_between(self.marks[1], new_m, *alignment.later_m[[0, -1]])
        parts: tuple[list[Frame], list[Frame]] = [], []
        for start in range(first, stop, max((stop - first) // places, _ROWS_AT_A_PLACE)):
            new = self.blocks[1].between(start, min(start + _ROWS_AT_A_PLACE, stop))
            ends_m = new["distance_m"][0], new["distance_m"][-1]
            old = self.blocks[0].between(*rows_between(self.marks[0], old_m, *ends_m))
            place_m = pl.Series(alignment.to_later(floats(old, "distance_m")))
            parts[0].append(old.filter(place_m.is_between(*ends_m)))
            parts[1].append(new)
        return [
            stacked(own or [run.empty()]).filter(IS_CORROSION)
            for own, run in zip(parts, self.blocks, strict=True)
        ]


def _count_near(own_m: Floats, others_m: Floats) -> int:
    """`others_m` is sorted."""
    low, high = np.searchsorted(others_m, [own_m - _NEAR_M, own_m + _NEAR_M])
    return int(np.count_nonzero(high > low))


def _checked_by_numbers(
    title: str,
    alignment: Alignment,
    runs: _Runs,
    welds: Sequence[Frame],
    diameter_mm: float,
    warn: Warn,
) -> Alignment:
    has_welds = min(run.height for run in welds) >= 2
    if not (numbered := numbering.by_numbers(welds if has_welds else runs.whole, has_welds)):
        return alignment

    def tried(way: Alignment) -> tuple[float, bool]:
        sample = runs.sample(way)
        found = match_defects(*map(boxes_of, sample), diameter_mm=diameter_mm, alignment=way)
        agrees = numbering.agree(sample, found.earlier_index, found.later_index)
        return float(found.confidence.sum()), agrees

    weight, agrees = tried(alignment)
    if agrees:
        return alignment
    if (other := tried(numbered)[0]) and other >= _MOSTLY * weight:
        warn(f"{title}: their joint numbers settle the alignment. Check that both count alike.")
        return numbered
    if weight:
        warn(
            f"{title}: the matches contradict the joint numbers. Unless the joints were numbered "
            "anew, the growth rates are wrong."
        )
    return alignment


def _drift(alignment: Alignment) -> Drift:
    shown = spaced_sample(len(alignment.later_m), 300)
    offset_m = alignment.later_m - alignment.earlier_m * (-1 if alignment.reversed else 1)
    return Drift(alignment.later_m[shown].round(2).tolist(), offset_m[shown].round(3).tolist())


def _aligned(title: str, welds: Sequence[Frame], runs: _Runs, warn: Warn) -> Alignment:
    if min(run.height for run in welds) < 2:
        warn(
            f"{title}: a tally lists no welds or joints, so the runs are aligned by their defects "
            "alone."
        )
        return _by_defects(*runs.whole)
    weld_m = [floats(run, "distance_m") for run in welds]
    try:
        alignment = align_welds(*weld_m)
    except DifferentLinesError as error:
        # A list of only the joints with defects may be too thin to prove anything.
        is_thin = max(np.diff(run).mean() for run in weld_m) > _LONGEST_JOINT_M
        if is_thin and not (fallback := _by_defects(*runs.whole)).ambiguous:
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
