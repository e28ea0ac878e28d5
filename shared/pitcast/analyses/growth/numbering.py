"""Joint numbers as a check on an alignment that the joints' lengths cannot prove."""

from collections.abc import Sequence

import numpy as np
import polars as pl
import scipy

from pitcast.engine.tables import Frame
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Ints

_MOSTLY = 0.8
# The defects of one joint may differ between runs, so its shift is the median of so many joints.
_NEIGHBOURS = 15


def by_numbers(runs: Sequence[Frame], has_welds: bool) -> Alignment | None:
    """The alignment in which joints of one number correspond, if both runs share their numbers.
    The rows are their welds, or else their defects."""
    earlier, later = (
        run.with_row_index("at")
        .drop_nulls("joint")
        .group_by("joint")
        .agg(pl.col("at").first().cast(pl.Int64), pl.col("distance_m").median())
        for run in runs
    )
    both = earlier.join(later, on="joint").sort("distance_m_right")
    is_shared = both.height >= max(_MOSTLY * min(earlier.height, later.height), 2)
    earlier_m, later_m = both["distance_m"].to_numpy(), both["distance_m_right"].to_numpy()
    if not is_shared or (np.diff(earlier_m) <= 0).any() or (np.diff(later_m) <= 0).any():
        return None
    paired = both["at"].to_numpy(), both["at_right"].to_numpy()
    if not has_welds:
        shift_m = scipy.ndimage.median_filter(later_m - earlier_m, _NEIGHBOURS, mode="reflect")
        later_m, paired = np.maximum.accumulate(earlier_m + shift_m), (paired[0][:0],) * 2
    return Alignment(*paired, earlier_m, later_m, reversed=False, ambiguous=True)


def agree(runs: Sequence[Frame], earlier_index: Ints, later_index: Ints) -> bool:
    """Whether most matches join defects with the same joint number."""
    same = runs[0]["joint"].gather(earlier_index) == runs[1]["joint"].gather(later_index)
    return bool(2 * same.sum() > same.count())
