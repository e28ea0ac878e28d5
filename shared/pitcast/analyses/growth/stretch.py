"""What every inspection found along one stretch of the latest, and in its margins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pitcast.analyses.ingest.marks import first_rows, rows_between
from pitcast.analyses.line import floats
from pitcast.engine.blocks import Blocks
from pitcast.engine.stage import Scope
from pitcast.engine.tables import Frame
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Floats
from pitcast.methods.growth_learning import WINDOWS

IS_OWN = pl.col("is_own")
# Rivals for a match lie within a few metres, and a joint is compared as a whole.
_MARGIN_M = 50.0


@dataclass(frozen=True)
class Stretch:
    """Each run's metal loss has `aligned_m`, on the latest odometer, and `is_own`. Every row of
    every run is the own of one stretch."""

    runs: list[Frame]
    alignments: list[Alignment]

    @classmethod
    def of(
        cls,
        index: int,
        scope: Scope,
        runs: Sequence[Blocks],
        marks: Sequence[Frame],
        knots: Sequence[Frame],
    ) -> "Stretch":
        alignments, own = [alignment_of(each) for each in knots], scope.stretch(index)
        is_first, is_last = index == 0, index == scope.stretches - 1
        low_m, high_m = _reach_m(marks[-1], own, is_first, is_last)

        def near(run: int) -> Frame:
            marks_m = carried(floats(marks[run], "distance_m"), alignments[run:])
            start, stop = rows_between(marks[run], marks_m, low_m, high_m)
            rows = runs[run].between(start, stop)
            place_m = pl.Series(carried(floats(rows, "distance_m"), alignments[run:]))
            rows = rows.with_columns(aligned_m=place_m, at=pl.int_range(pl.len()) + start)
            return rows if is_first and is_last else rows.filter(place_m.is_between(low_m, high_m))

        *earlier, latest = map(near, range(len(runs)))
        at, place_m = pl.col("at"), pl.col("aligned_m")
        # Half way between the defects on both sides of a cut.
        from_m, to_m = [
            end if is_end else floats(latest.filter(at.is_in([row - 1, row])), place_m).mean()
            for row, is_end, end in ((own.start, is_first, -np.inf), (own.stop, is_last, np.inf))
        ]
        found = [
            *(
                rows.with_columns(is_own=place_m.is_between(from_m, to_m, "left"))
                for rows in earlier
            ),
            latest.with_columns(is_own=at.is_between(own.start, own.stop, "left")),
        ]
        return cls([rows.drop("at") for rows in found], alignments)


def alignment_of(knots: Frame) -> Alignment:
    earlier_m, later_m = floats(knots, "earlier_m"), floats(knots, "later_m")
    none = np.zeros(0, dtype=np.int64)
    return Alignment(
        none, none, earlier_m, later_m, bool(earlier_m[-1] < earlier_m[0]), ambiguous=False
    )


def carried(distance_m: Floats, onward: Sequence[Alignment]) -> Floats:
    """On the odometer of the run that `onward` leads to."""
    for alignment in onward:
        distance_m = alignment.to_later(distance_m)
    return distance_m


def _reach_m(marks: Frame, own: range, is_first: bool, is_last: bool) -> tuple[float, float]:
    """The margins also hold the neighbours that tell a defect's zone."""
    starts, marks_m = first_rows(marks), np.r_[-np.inf, floats(marks, "distance_m"), np.inf, np.inf]
    low_m = marks_m[np.searchsorted(starts, own.start - WINDOWS[-1], "right")]
    high_m = marks_m[np.searchsorted(starts[:-1], own.stop + WINDOWS[-1]) + 1]
    return -np.inf if is_first else low_m - _MARGIN_M, np.inf if is_last else high_m + _MARGIN_M
