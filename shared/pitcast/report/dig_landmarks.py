"""Markers and valves that only an earlier inspection lists, on the latest's odometer."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.tables import WELDS
from pitcast.analyses.ingest import LANDMARKS
from pitcast.analyses.integrity.whereabouts import with_landmarks
from pitcast.analyses.line import floats
from pitcast.engine.job_result import JobResult
from pitcast.engine.tables import Frame

# Further from a paired weld than this, the odometers may have parted.
_REACH_M = 30.0


def with_earlier_landmarks(digs: Frame, result: JobResult) -> tuple[Frame, dict[str, str]]:
    """The digs, and for each kind that the latest inspection lacks, the inspection that has it.

    Runs give one name to different markers, so two runs' markers are never mixed.
    """
    *earlier, latest = (run.label for run in result.manifest.inspections)
    every, borrowed = result.table(LANDMARKS), {}
    used = [every.filter(inspection=latest)]
    for kind in ("marker", "valve"):
        listing = set(every.filter(kind=kind)["inspection"])
        if listing and latest not in listing:
            borrowed[kind] = label = next(each for each in earlier[::-1] if each in listing)
            own = every.filter(kind=kind, inspection=label)
            used.append(_carried(own, earlier[earlier.index(label) :], result))
    return with_landmarks(digs, pl.concat(used)) if borrowed else digs, borrowed


def _carried(landmarks: Frame, steps: Sequence[str], result: JobResult) -> Frame:
    welds = result.table(WELDS) if result.has(WELDS) else WELDS.empty()
    for label in steps:
        pairs = welds.filter(earlier_inspection=label).sort("earlier_m")
        if pairs.height < 2:
            return landmarks.clear()
        at_m, earlier_m = floats(landmarks, "distance_m"), floats(pairs, "earlier_m")
        after = np.searchsorted(earlier_m, at_m).clip(1, pairs.height - 1)
        inside_m = np.minimum(at_m - earlier_m[after - 1], earlier_m[after] - at_m)
        landmarks = landmarks.with_columns(
            distance_m=np.interp(at_m, earlier_m, floats(pairs, "later_m")).round(4)
        ).filter((inside_m >= 0) & (inside_m <= _REACH_M))
    return landmarks
